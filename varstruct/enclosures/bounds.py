"""Bounds on a formula over a box, which may be wide or endless.

A ball around a wide interval loses its sign, so each operation is taken at the ends, in Arb, and rounded outwards.
The bounds hold wherever the formula is real and finite. That it is so is for the caller to show.
"""

from collections.abc import Mapping, Sequence
from functools import lru_cache, reduce
from typing import NamedTuple, TypeAlias

import sympy
from flint import arb
from sympy import Expr, Symbol

from varstruct.enclosures.balls import INFINITY, domain_of, value_of, whole_power
from varstruct.formula.functions import KNOWN, record_of

_ZERO, _ONE = arb(0), arb(1)
_MODERATE = arb(2**20)  # every known function can be evaluated here


class Bounds(NamedTuple):
    """The finite numbers between two exact ends, of which either may be infinite."""

    low: arb
    high: arb

    @classmethod
    def of(cls, ball: arb) -> "Bounds":
        """The ends of a ball."""
        return cls(ball.lower(), ball.upper()) if ball.is_finite() else ANYTHING

    @property
    def is_finite(self) -> bool:
        """Whether both ends are."""
        return self.low.is_finite() and self.high.is_finite()

    @property
    def ball(self) -> arb:
        """A ball around them."""
        return self.low.union(self.high)

    def is_tight(self, tolerance: float) -> bool:
        """Whether the ends agree to this relative tolerance."""
        return self.low == self.high or (self.is_finite and self.high - self.low < tolerance * abs(self.low))

    def plus(self, other: "Bounds") -> "Bounds":
        """Bounds on a sum."""
        return Bounds(_down(self.low + other.low), _up(self.high + other.high))

    def times(self, other: "Bounds") -> "Bounds":
        """Bounds on a product. An infinite end is never reached, so zero annuls it."""
        if self.low >= 0 and other.low >= 0:
            return Bounds(_product(self.low, other.low)[0], _product(self.high, other.high)[1])
        lows, highs = zip(*(_product(a, b) for a in self for b in other), strict=True)
        return Bounds(min(lows), max(highs))

    def negated(self) -> "Bounds":
        """Bounds on the negative."""
        return Bounds(self.high.neg(exact=True), self.low.neg(exact=True))

    def size(self) -> "Bounds":
        """Bounds on the absolute value."""
        mirrored = self.negated()
        return Bounds(max(self.low, mirrored.low, _ZERO), max(self.high, mirrored.high))

    def hull(self, other: "Bounds") -> "Bounds":
        """The least bounds that hold both."""
        return Bounds(min(self.low, other.low), max(self.high, other.high))

    def reciprocal(self) -> "Bounds":
        """Bounds on 1/a, where a is not 0."""
        if self.low < 0:
            return self.negated().reciprocal().negated() if self.high <= 0 else ANYTHING
        return Bounds(max(_down(1 / self.high), _ZERO), _up(1 / self.low))

    def power(self, exponent: int) -> "Bounds":
        """Bounds on a whole power."""
        if exponent <= 0:
            return self.power(-exponent).reciprocal() if exponent else ONE
        low, high = self if exponent % 2 else self.size()
        return Bounds(_down(whole_power(low, exponent)), _up(whole_power(high, exponent)))

    def raised(self, exponent: "Bounds") -> "Bounds":
        """Bounds on any power. A negative base has real ones only at whole exponents."""
        if self.low < 0 and (not exponent.is_finite or exponent.ball.contains_integer()):
            return ANYTHING
        found = exp(exponent.times(log(self)))
        return found if self.low > 0 else found.hull(ZERO) if exponent.high > 0 else found


Box: TypeAlias = Mapping[Symbol, Bounds]

ANYTHING = Bounds(-INFINITY, INFINITY)
ZERO, ONE, NOT_NEGATIVE = Bounds(_ZERO, _ZERO), Bounds(_ONE, _ONE), Bounds(_ZERO, INFINITY)
_EXP, _LOG, _SIN, _COS = (function(sympy.Dummy()) for function in (sympy.exp, sympy.log, sympy.sin, sympy.cos))


def bounds(expr: Expr, box: Box) -> Bounds:
    """Bounds for all values of the symbols in the box.

    >>> a = Symbol("a")
    >>> [float(end) for end in bounds(1 / (1 + a**2), {a: NOT_NEGATIVE})]
    [0.0, 1.0]
    """
    if expr.is_Atom:
        return box.get(expr, ANYTHING) if expr.is_Symbol else Bounds.of(value_of(expr, {}))
    if expr.is_Add or expr.is_Mul:
        return reduce(Bounds.plus if expr.is_Add else Bounds.times, [bounds(part, box) for part in expr.args])
    if expr.is_Pow:
        base = bounds(expr.base, box)
        return base.power(int(expr.exp)) if is_whole(expr.exp) else base.raised(bounds(expr.exp, box))
    if isinstance(expr, sympy.Piecewise):
        return reduce(Bounds.hull, [bounds(value, box) for value, _ in expr.args])
    return of_call(expr, [bounds(part, box) for part in expr.args]) if record_of(expr) else ANYTHING


def is_whole(exponent: Expr) -> bool:
    """Whether an exponent is an integer of a size that can be multiplied out."""
    return exponent.is_Integer and abs(exponent.p) < 2**30


def exp(a: Bounds) -> Bounds:
    """Bounds on an exponential."""
    return of_call(_EXP, [a])


def log(a: Bounds) -> Bounds:
    """Bounds on a logarithm."""
    return of_call(_LOG, [a])


def of_call(call: Expr, arguments: Sequence[Bounds]) -> Bounds:
    """Bounds on a known function, given those on its arguments, from the shape that its record states."""
    known, (a, *others) = KNOWN[type(call).__name__], arguments
    if isinstance(call, sympy.Min | sympy.Max):
        return Bounds(*map(min if isinstance(call, sympy.Min) else max, zip(*arguments, strict=True)))
    if known.shape == "tangent":
        return of_call(_SIN, [a]).times(of_call(_COS, [a]).reciprocal())
    if known.shape == "wave":
        found = Bounds.of(known.in_balls(a.ball))
        return Bounds(max(found.low, -_ONE), min(found.high, _ONE))
    if known.shape == "pole" and not (a.low >= 0 or a.high <= 0):
        return ANYTHING
    a = a.size() if known.shape == "valley" else a
    falls = known.shape == "falling" or call.args[1:] == (-1,) or (known.shape == "pole" and a.low < 0)

    def at(argument: arb) -> arb:
        return known.in_balls(argument, *(other.low for other in others))

    # At an end that cannot be evaluated, one further out serves, or the function's own limit.
    first, last = at(a.low), at(a.high)
    first = first if first.is_finite() else at(_MODERATE) if a.low > _MODERATE else _limit(call, 0)
    last = last if last.is_finite() else at(-_MODERATE) if a.high < -_MODERATE else _limit(call, 1)
    low, high = (_down(last), _up(first)) if falls else (_down(first), _up(last))
    if known.positive or (known.keeps_sign and a.low >= 0):
        low = max(low, _ZERO)
    return Bounds(low, min(high, _ZERO) if known.keeps_sign and a.high <= 0 else high)


def _limit(call: Expr, end: int) -> arb:
    return value_of(_limits(call.func, call.args[1:])[end], {})


@lru_cache(maxsize=256)
def _limits(function: type, others: tuple) -> list[Expr]:
    """A monotonic function's values at the ends of its domain; NaN where it is unbounded, or has a pole between."""
    call = function(sympy.Dummy(), *others)
    if KNOWN[function.__name__].shape == "pole":
        return [sympy.nan] * 2
    return [value if (value := function(end, *others)).is_real else sympy.nan for end in domain_of(call)]


def _down(ball: arb) -> arb:
    return ball.lower() if ball.is_finite() else ANYTHING.low


def _up(ball: arb) -> arb:
    return ball.upper() if ball.is_finite() else INFINITY


def _product(a: arb, b: arb) -> tuple[arb, arb]:
    if (product := a * b).is_finite():
        return product.lower(), product.upper()
    end = _ZERO if a.is_zero() or b.is_zero() else INFINITY if (a > 0) == (b > 0) else ANYTHING.low
    return end, end
