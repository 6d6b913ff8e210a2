"""The zeros of a smooth formula in many digits, found without the derivation's solver."""

from functools import lru_cache
from itertools import pairwise

import sympy
from sympy import Expr, Symbol

from varstruct.formula.balls import Point, enclose, exactly
from varstruct.formula.precision import mp, mpf
from varstruct.verification.sampler.precise_functions import Functions, find_root

_SCAN = [mpf(10) ** power for power in (-30, -12, *(quarter / 4 for quarter in range(-24, 25)), 9, 12, 18, 30, 60, 100)]


@lru_cache(maxsize=4096)
def coefficients_of(expr: Expr, symbol: Symbol) -> list[Expr] | None:
    """Those of a polynomial of low degree, highest first."""
    coefficients, derivative = [], expr
    if any(part.has(symbol) for part in expr.atoms(sympy.Function, sympy.Integral)):
        return None
    for degree in range(5):
        coefficients.append(derivative.xreplace({symbol: 0}) / sympy.factorial(degree))
        if not derivative.has(symbol):
            return coefficients[::-1]
        derivative = derivative.diff(symbol)
    return None


def roots(switch: Expr, symbol: Symbol, point: Point, functions: Functions | None = None) -> list[mpf]:
    """The zeros of a formula in one symbol: all those of a polynomial, otherwise those that a scan finds."""
    if not switch.has(symbol):
        return []
    if formulas := coefficients_of(switch, symbol):
        coefficients = [enclose(formula, point, functions).middle for formula in formulas]
        while coefficients and not coefficients[0]:
            del coefficients[0]
        if len(coefficients) < 2 or not all(map(mp.isfinite, coefficients)):
            return []
        if len(coefficients) == 2:
            return [-coefficients[1] / coefficients[0]]
        try:
            return [root.real for root in mp.polyroots(coefficients, maxsteps=400, extraprec=400)]
        except mp.NoConvergence:
            pass

    def gap(at: mpf) -> mpf:
        return enclose(switch, {**point, symbol: exactly(at)}, functions).middle

    scan = pairwise((at, gap(at)) for at in _SCAN)
    return [find_root(gap, low, high) for (low, first), (high, second) in scan if first * second <= 0 and second]
