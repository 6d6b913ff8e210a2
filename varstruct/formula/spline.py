"""``spline(u, c0, …, ck)``: the uniform cubic B-spline with these coefficients on 0 ≤ u ≤ 1, and level beyond.

It stays one function in what is printed, and is written out in min, max and abs for numerics and exports.
"""

import sympy
from sympy import Expr

from varstruct.formula.rewrite import build
from varstruct.formula.vocabulary import positive_part

FEWEST_COEFFICIENTS = 4
DEFINITION = (
    "spline(u, c0, ..., ck) is the sum of cj*B((k - 2)*u - j + 1), with u cut to [0, 1] and the cubic B-spline "
    "B(z) = (max(2 - |z|, 0)^3 - 4*max(1 - |z|, 0)^3)/6."
)


class spline(sympy.Function):
    """The unevaluated spline. Its first argument is the place, and the others are its coefficients."""

    nargs = tuple(range(1 + FEWEST_COEFFICIENTS, 22))


def written_out(formula: Expr) -> Expr:
    """The formula with every spline as a sum of B-splines.

    >>> written_out(spline(sympy.Rational(1, 4), 1, 2, 3, 4, 5))
    5/2
    """
    if not formula.has(spline):
        return formula
    arguments = [written_out(argument) for argument in formula.args]
    if not isinstance(formula, spline):
        return build(formula.func, *arguments)
    place, *coefficients = arguments
    knots = (len(coefficients) - 3) * build(sympy.Min, positive_part(place), sympy.S.One)
    return sympy.Add(*(weight * _b_spline(knots - index + 1) for index, weight in enumerate(coefficients)))


def _b_spline(offset: Expr) -> Expr:
    distance = build(sympy.Abs, offset)
    return (positive_part(2 - distance) ** 3 - 4 * positive_part(1 - distance) ** 3) / 6
