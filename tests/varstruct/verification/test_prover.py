"""The prover and the error bounds, held against sympy's own numerics on generated formulas."""

import mpmath
import pytest
import sympy
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from varstruct.formula.balls import enclose, exactly
from varstruct.verification.prover.identities import vanishes
from varstruct.verification.prover.signs import sign

a, b = sympy.symbols("a b", positive=True)
UNARY = [
    *(lambda e: sympy.exp(-e), lambda e: 1 - e, sympy.tanh, sympy.asinh),
    *(lambda e: sympy.log(1 + e**2), lambda e: sympy.sqrt(e**2 + 1), lambda e: 1 / (2 + e**2)),
]
formulas = st.recursive(
    st.sampled_from([a, b, a / 2, 2 * b]),
    lambda inner: (
        st.builds(lambda f, e: f(e), st.sampled_from(UNARY), inner)
        | st.builds(lambda f, p, q: f(p, q), st.sampled_from([sympy.Add, sympy.Mul, lambda p, q: p - q]), inner, inner)
    ),
    max_leaves=3,
).filter(lambda formula: formula.count_ops() < 12)
points = st.fixed_dictionaries(dict.fromkeys((a, b), st.sampled_from([1 / 64, 0.5, 1.25, 3.0])))


def value(formula, point):
    return formula.xreplace({symbol: sympy.Float(at, 120) for symbol, at in point.items()}).evalf(100)


@settings(max_examples=60)
@given(formulas, points)
def test_a_proved_sign_is_the_sign(formula, point):
    assume((proved := sign(formula)) is not None)
    assert proved * value(formula, point) > 0 or abs(value(formula, point)) < 1e-90


@given(formulas, points)
def test_the_true_value_lies_in_its_ball(formula, point):
    with mpmath.workdps(15):
        ball = enclose(formula, {symbol: exactly(at) for symbol, at in point.items()})
    with mpmath.workdps(100):
        assert (
            abs(mpmath.mpf(value(formula, point)) - ball.middle) <= ball.radius + 1e-90 < 1e-6 * (1 + abs(ball.middle))
        )


@given(formulas, formulas, points)
def test_only_equal_formulas_are_proved_equal(first, second, point):
    assert not vanishes(first - second, sign) or abs(value(first - second, point)) < 1e-80


@pytest.mark.parametrize(
    "difference",
    [
        sympy.sqrt((a - 1) ** 2) - (a - 1),
        sympy.sqrt(a**2 - 2 * a + 1) - (1 - a),
        sympy.log((a - 1) ** 2) - 2 * sympy.log(a - 1) + 1,
        ((a - 1) ** 2) ** sympy.Rational(3, 2) - (a - 1) ** 3,
        sympy.LambertW(-a * sympy.exp(-a)) + a,
        sympy.LambertW(-a * sympy.exp(-a), -1) + a,
        sympy.asin(sympy.sin(a)) - a,
    ],
)
def test_what_holds_on_one_branch_only_is_not_proved(difference):
    assert not vanishes(difference, sign)
