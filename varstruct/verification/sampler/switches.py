"""Where a formula with kinks passes from one smooth branch to another."""

from functools import lru_cache
from itertools import combinations, pairwise

import mpmath
import sympy
from mpmath import mpf
from sympy import Expr, Symbol

from varstruct.formula.balls import Point, enclose, exactly
from varstruct.verification.sampler.precise_functions import Functions, find_root

_SCAN = [mpf(10) ** power for power in (-30, -12, *(quarter / 4 for quarter in range(-24, 25)), 9, 12, 18, 30, 60, 100)]


@lru_cache(maxsize=1024)
def switches_of(formula: Expr) -> frozenset[Expr]:
    """Smooth formulas among whose zeros are all the kinks."""
    gaps = {kink.args[0] for kink in formula.atoms(sympy.Abs, sympy.sign, sympy.Heaviside)}
    gaps |= {a - b for kink in formula.atoms(sympy.Min, sympy.Max) for a, b in combinations(kink.args, 2)}
    return frozenset().union(*map(branches, gaps))


def branches(formula: Expr) -> set[Expr]:
    """Every smooth formula that one with kinks may equal."""
    for kink in sympy.preorder_traversal(formula):
        if isinstance(kink, sympy.Min | sympy.Max | sympy.Abs):
            choices = (kink.args[0], -kink.args[0]) if isinstance(kink, sympy.Abs) else kink.args
            return set().union(*(branches(formula.xreplace({kink: choice})) for choice in choices))
    return {formula}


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
        if len(coefficients) < 2 or not all(map(mpmath.isfinite, coefficients)):
            return []
        if len(coefficients) == 2:
            return [-coefficients[1] / coefficients[0]]
        try:
            return [root.real for root in mpmath.polyroots(coefficients, maxsteps=400, extraprec=400)]
        except mpmath.mp.NoConvergence:
            pass

    def gap(at: mpf) -> mpf:
        return enclose(switch, {**point, symbol: exactly(at)}, functions).middle

    scan = pairwise((at, gap(at)) for at in _SCAN)
    return [find_root(gap, low, high) for (low, first), (high, second) in scan if first * second <= 0 and second]
