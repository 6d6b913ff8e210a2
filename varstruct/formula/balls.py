"""Values with a bound on their rounding error.

Two precisions that agree prove nothing: log(1 + exp(-y)) * exp(y) is 0 at any precision once y is large enough, and
should be 1. So a counterexample counts only if its gap is far larger than the error carried along with it.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple, TypeAlias

import sympy
from sympy import Expr, Symbol
from sympy.core.function import AppliedUndef

from varstruct.formula.functions import record_of
from varstruct.formula.multiprecision import compiled
from varstruct.formula.precision import mp, mpf


class Ball(NamedTuple):
    """A real number in midpoint-radius (ball) arithmetic."""

    middle: mpf
    radius: mpf

    @property
    def is_known(self) -> bool:
        """Whether it is real and its error is bounded."""
        return self.radius < mp.inf and self.is_real

    @property
    def is_real(self) -> bool:
        """False where the formula has no real value."""
        return self.middle == self.middle


Point: TypeAlias = Mapping[Symbol, Ball]
Calls: TypeAlias = Callable[[str, Ball], Ball]  # gives f, H and V their meaning

_ZERO = mpf(0)
UNKNOWN = Ball(_ZERO, mp.inf)
NOT_REAL = Ball(mp.nan, _ZERO)
_SLOTS = sympy.symbols("_a:2", real=True)


def exactly(value: Any) -> Ball:
    """A ball without error."""
    return Ball(value if isinstance(value, mpf) else mpf(value), _ZERO)


def enclose(expr: Expr, point: Point, calls: Calls | None = None) -> Ball:
    """A formula's value at mpmath's current precision.

    >>> a = Symbol("a")
    >>> value = enclose(sympy.log(1 + sympy.exp(-a)) * sympy.exp(a), {a: exactly(1000)})
    >>> abs(value.middle - 1) < value.radius
    True
    """
    if expr.is_Symbol:
        return point[expr]
    if expr.is_Atom:
        return _constant(expr, mp.prec)
    if isinstance(expr, sympy.Piecewise):
        chosen = next((value for value, condition in expr.args if holds(condition, point, calls)), sympy.nan)
        return enclose(chosen, point, calls)
    if isinstance(expr, sympy.Integral):
        return _integral(expr, tuple((symbol, point[symbol]) for symbol in expr.free_symbols), mp.prec)
    parts = [enclose(part, point, calls) for part in expr.args]
    for part in parts:
        if not part.is_known:
            return UNKNOWN if all(part.is_real for part in parts) else NOT_REAL
    if isinstance(expr, AppliedUndef):
        return calls(expr.name, parts[0]) if calls else UNKNOWN
    if expr.is_Add:
        return _rounded(mp.fsum(part.middle for part in parts), mp.fsum(part.radius for part in parts))
    if expr.is_Mul:
        return _product(parts)
    if isinstance(expr, sympy.Min | sympy.Max):
        extreme = (min if isinstance(expr, sympy.Min) else max)(parts)
        near = (part for part in parts if order(part, extreme) == 0)
        return Ball(extreme.middle, max(part.radius for part in near))
    return _function(expr, parts)


def order(first: Ball, second: Ball) -> int:
    """−1, 0 or 1; 0 where the two cannot be told apart."""
    if first.middle == second.middle or abs(first.middle - second.middle) <= first.radius + second.radius:
        return 0
    return -1 if first.middle < second.middle else 1


def holds(condition: Any, point: Point, calls: Calls | None = None) -> bool:
    """Whether a condition is true. Sides that cannot be told apart are equal, and nothing is true of an unknown."""
    if not condition.is_Relational:
        return bool(
            condition.func(*(holds(part, point, calls) for part in condition.args)) if condition.args else condition
        )
    left, right = enclose(condition.lhs, point, calls), enclose(condition.rhs, point, calls)
    return left.is_known and right.is_known and bool(condition.func(order(left, right), 0))


def _rounded(middle: mpf, radius: mpf) -> Ball:
    if not mp.isfinite(middle):
        return UNKNOWN
    return Ball(middle, radius + mp.ldexp(abs(middle), 2 - mp.prec))


@lru_cache(maxsize=4096)
def _constant(number: Expr, precision: int) -> Ball:
    value = compiled(number)({})
    is_binary = number.is_Rational and number.q.bit_count() == 1 and number.p.bit_length() < precision
    if is_binary or not mp.isfinite(value):
        return exactly(value)
    # A sympy Float stands for a power that was too long to work out exactly.
    return _rounded(value, mp.ldexp(abs(value), 12 - number._prec) if number.is_Float else _ZERO)


def _product(parts: Sequence[Ball]) -> Ball:
    middle, radius = parts[0]
    for other, spread in parts[1:]:
        middle, radius = _rounded(middle * other, abs(middle) * spread + radius * (abs(other) + spread))
    return Ball(middle, radius)


@lru_cache(maxsize=256)
def _operation(function: Any, count: int) -> Callable:
    return compiled(function(*_SLOTS[:count], evaluate=False))


def _function(expr: Expr, parts: list[Ball]) -> Ball:
    """The error is what the value moves by when each argument goes to either end of its ball."""
    operation = _operation(expr.func, len(parts))
    middles = {slot: part.middle for slot, part in zip(_SLOTS, parts, strict=False)}
    value = operation(middles)
    ends = [
        operation({**middles, slot: part.middle + side * part.radius})
        for slot, part in zip(_SLOTS, parts, strict=False)
        for side in (-2, 2)
        if part.radius
    ]
    first = parts[0]
    if all(end != end for end in (value, *ends)):
        return NOT_REAL if first.radius <= abs(first.middle) and abs(first.middle) < 1e300 else UNKNOWN
    may_be_pole = expr.is_Pow and parts[1].middle < 0 and 4 * first.radius > abs(first.middle)
    known = record_of(expr)
    is_wide = known and known.is_periodic and first.radius > 1e-3
    has_underflowed = not value and first.middle and (known.positive if known else expr.is_Pow)
    if may_be_pole or is_wide or has_underflowed or not all(map(mp.isfinite, ends)):
        return UNKNOWN
    return _rounded(value, 2 * max((abs(end - value) for end in ends), default=_ZERO))


@lru_cache(maxsize=4096)
def _integral(integral: sympy.Integral, items: tuple[tuple[Symbol, Ball], ...], precision: int) -> Ball:
    ((variable, *limits),) = integral.limits
    point = dict(items)
    low, high = (enclose(limit, point) for limit in limits)
    if not (low.is_known and high.is_known and mp.isfinite(high.middle)):
        return UNKNOWN
    middles, integrand = {symbol: ball.middle for symbol, ball in items}, compiled(integral.function)
    edges = [low.middle, high.middle]
    value, error = mp.quad(lambda at: integrand({**middles, variable: at}), edges, error=True, maxdegree=6)
    if not error < 1e-35 * max(abs(value), 1):
        return UNKNOWN  # across a kink, say, the estimate of the error is itself in doubt
    return _rounded(value, 1000 * error + max(abs(value), 1) * mpf(10) ** (10 - mp.dps))
