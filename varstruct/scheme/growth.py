"""How an unbounded V grows, read off its last piece at offsets so large that only the leading term is left."""

from collections.abc import Iterable

from varstruct.derivation import Piece
from varstruct.formula.multiprecision import Point, compiled
from varstruct.formula.precision import mp, mpf

_ASTRONOMICAL = (mpf(2) ** 10**20, mpf(2) ** 10**40)
_LARGE = (mpf(10) ** 8, mpf(10) ** 16)  # for a rate that is an exponential
_SLOWEST = "V grows more slowly than any power of log y"
_FASTEST = "V grows faster than any power of y"


@mp.workdps(120)
def growth(piece: Piece, values: Point) -> str:
    """In words, how V grows at infinity, given its last piece."""
    span = piece.span
    is_V = span.kind.forward == "V"  # what is measured is how the forward map grows
    rate = compiled(piece.local.slope if is_V and piece.local.slope is not None else span.rate)

    def rates(offsets: tuple[mpf, mpf]) -> list[mpf]:
        return [rate({**values, span.offset: offset}) for offset in offsets]

    far = rates(_ASTRONOMICAL)
    if all(0 < value < mp.inf for value in far):
        # The other variance grows like the offset to the power `order`.
        order = _slope(_ASTRONOMICAL, far) + 1
        if abs(order) > 1e-15:
            # A factor such as log y shows in the slope, the more so the nearer in it is measured.
            nearer = (mpf(2) ** 10**6, mpf(2) ** 10**12)
            is_pure = abs(_slope(nearer, rates(nearer)) + 1 - order) < 1e-25
            return _like_a_power(order**span.kind.power, is_pure)
        logs = [mp.log(offset) for offset in _ASTRONOMICAL]
        order = _slope(logs, [value * offset for value, offset in zip(far, _ASTRONOMICAL, strict=True)]) + 1
        return _like_a_logarithm(order) if is_V else _FASTEST
    large = rates(_LARGE)
    if all(value > 1e300 for value in large):
        return _FASTEST if is_V else _like_a_logarithm(1 / _slope(_LARGE, map(mp.log, large)))
    if all(0 < value < mp.inf for value in large) and abs(_slope(_LARGE, large)) < 0.01:
        return _like_a_power(mpf(1), False)
    return "V grows without bound"


def _slope(arguments: Iterable[mpf], values: Iterable[mpf]) -> mpf:
    """The slope between two points on logarithmic axes."""
    (a, b), (at_a, at_b) = arguments, values
    return mp.inf if mp.isinf(at_b) else mp.log(at_b / at_a) / mp.log(b / a)


def _like_a_power(power: mpf, is_pure: bool) -> str:
    shape = "linearly" if abs(power - 1) < 1e-15 else f"like y^{float(power):.6g}"
    return f"V grows {shape}" + ("" if is_pure else ", up to a factor that is bounded or varies slowly")


def _like_a_logarithm(power: mpf) -> str:
    if not power > 0.02:
        return _SLOWEST
    return "V grows like log y" if abs(power - 1) < 1e-3 else f"V grows like (log y)^{float(power):.3g}"
