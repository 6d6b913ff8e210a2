"""Formulas in a size and a share, and their values by sympy's own numerics."""

import sympy
from hypothesis import strategies as st

from varstruct.prover.coordinates import share, size

a, b = size(sympy.Symbol("a")), share(sympy.Symbol("b"))
UNARY = [
    *(lambda e: sympy.exp(-e), lambda e: 1 - e, sympy.tanh, sympy.asinh, sympy.atan, sympy.cos, sympy.erfc, abs),
    *(lambda e: sympy.log(1 + e**2), lambda e: sympy.sqrt(e**2 + 1), lambda e: 1 / (2 + e**2), lambda e: 1 / (e - 7)),
]
formulas = st.recursive(
    st.sampled_from([a, b, a / 2, 2 * b]),
    lambda inner: (
        st.builds(lambda f, e: f(e), st.sampled_from(UNARY), inner)
        | st.builds(lambda f, p, q: f(p, q), st.sampled_from([sympy.Add, sympy.Mul, lambda p, q: p - q]), inner, inner)
    ),
    max_leaves=4,
).filter(lambda formula: formula.count_ops() < 12)
POINTS = [{a: size, b: share} for size in (1 / 64, 1.25, 7.125, 40.0) for share in (1 / 64, 0.875)]


def value(formula, point):
    return formula.xreplace({symbol: sympy.Float(at, 120) for symbol, at in point.items()}).evalf(100)
