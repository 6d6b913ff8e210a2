import pytest
import sympy
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import varstruct
from tests.varstruct.derivation.invented import BY_METHOD
from tests.varstruct.references import EXPECTED, assert_agrees, derived, from_definition
from varstruct import Scheme, x, y
from varstruct.catalog import CATALOG
from varstruct.definition.spans import Span
from varstruct.derivation import acceptance, attempts
from varstruct.formula.multiprecision import holds
from varstruct.formula.parser import parse
from varstruct.formula.printers import latex, plain
from varstruct.formula.symbols import u, v

POINTS = [0.3, 0.97, 1.1, 1.3, 1.9]


def symbols_of(scheme):
    return [parameter.symbol for parameter in scheme.parameters.values()]


@pytest.mark.parametrize("name", EXPECTED)
def test_reference_case(name):
    scheme, case = derived(name), EXPECTED[name]
    assert set(case["closed_form"]) <= set(scheme.closed_form)
    assert_agrees(scheme, case["x"], case["y"], case["f"])
    for function in scheme.closed_form:
        formula = getattr(scheme, function)
        assert formula.free_symbols - {x, y}
        assert not formula.has(sympy.Integral, sympy.core.function.AppliedUndef)


@pytest.mark.parametrize("name", EXPECTED)
def test_printed_formulas_read_back(name):
    scheme = derived(name)
    names = {"x": x, "y": y, **{symbol.name: symbol for symbol in symbols_of(scheme)}}
    for piece in scheme.active_pieces:
        for formula in (getattr(piece, function) for function in scheme.closed_form):
            point = {**scheme.values, x: 1.01, y: 1.01}
            assert complex(parse(plain(formula), names).subs(point)) == pytest.approx(complex(formula.subs(point)))
            assert latex(formula).count("{") == latex(formula).count("}")


@pytest.mark.parametrize("method", BY_METHOD)
def test_method(method):
    text, closed = BY_METHOD[method]
    scheme = derived(text)
    assert "".join(scheme.closed_form) == closed
    assert_agrees(scheme, *from_definition(scheme, POINTS), rtol=1e-8)


@pytest.mark.parametrize("name", CATALOG)
def test_catalogue_scheme(name):
    scheme = varstruct.load(name)
    assert_agrees(scheme, *from_definition(scheme, POINTS[:4]), rtol=1e-8)


def test_exponential_damping_is_the_papers():
    (tau,) = symbols_of(scheme := varstruct.load("exponential"))
    assert sympy.simplify(scheme.pieces[1].f - sympy.exp(-(x - tau) / tau)) == 0
    assert "exp(-(x - tau)/tau)   for x > tau" in str(scheme)


def test_freeze_is_the_papers():
    tau, eps, delta = symbols_of(scheme := varstruct.load("freeze"))
    _, ramp, rest = scheme.pieces
    assert sympy.simplify(ramp.y_end - (tau + delta * (1 / eps - 1) * tau)) == 0
    assert sympy.simplify(ramp.segment - y * delta * tau / (y * (1 - eps) + delta * tau)) == 0
    assert rest.segment == eps**2 * y
    assert set(map(plain, scheme.conditions)) == {"delta > 0", "eps > 0"}
    assert [case.values for case in scheme.cases] == [{delta: 0, eps: 0}, {delta: 0}, {eps: 0}]


@pytest.mark.parametrize("delta", [0, 0.3])
@pytest.mark.parametrize("by", ["factor", "segments"])
def test_freeze_at_eps_zero_is_the_limit(by, delta):
    by_segments = (
        "segments: y, y*delta*tau/(y*(1 - eps) + delta*tau), eps^2*y; tau=0.9551; eps=0.2 in [0, 1);"
        "thresholds: (1 - delta)*tau, tau + delta*(1/eps - 1)*tau; delta=0.3 in [0, 1)"
    )
    scheme = derived("freeze" if by == "factor" else by_segments)
    at_zero, beside = scheme.numeric(eps=0, delta=delta), scheme.numeric(eps=1e-9, delta=delta)
    assert at_zero.V([0.5, 1, 50]) == pytest.approx(beside.V([0.5, 1, 50]), rel=1e-8)
    assert (at_zero.V(float("inf")), at_zero.f(1), at_zero.H(1)) == (0.9551, 0, float("inf"))


def test_a_definition_that_is_singular_at_a_value_takes_its_limit():
    scheme = varstruct.load("power").with_values(p=0)
    _, s, p = symbols_of(scheme)
    assert scheme.case == {p: 0}
    assert scheme.active_pieces[1].segment == s * sympy.log(1 + y / s)


def test_the_whole_formula_holds_in_a_special_case_and_beside_it():
    scheme = derived("power_at_its_log_case")
    tau, p = symbols_of(scheme)
    assert scheme.H.subs({p: sympy.S.Half}).subs({tau: 1, x: 2}) == 1 + sympy.log(2)
    assert scheme.H.subs({p: 1}).subs({tau: 1, x: 2}) == sympy.Rational(3, 2)


def test_other_values_beyond_a_condition_get_the_other_branch():
    scheme = derived("log_with_floor")
    assert list(map(plain, scheme.conditions)) == ["eps < 1"]
    beyond = scheme.with_values(eps=1.5)
    assert list(map(plain, beyond.conditions)) == ["eps > 1"]
    assert_agrees(beyond, *from_definition(beyond, POINTS))


@pytest.mark.parametrize("declared", [0.3, -0.3])
def test_a_sign_that_only_moves_the_far_end_is_no_condition(declared):
    scheme = derived(f"segments: y, ((1 + y)^lam - 1)/lam; thresholds: 1; lam={declared} in [-2, 1]")
    (lam,) = symbols_of(scheme)
    assert list(map(plain, scheme.conditions)) == ["lam != 0"]
    assert ("For lam < 0, piece 2 ends at x = 1 - 1/lam." if declared > 0 else "piece 2 has no end") in str(scheme)
    found = [scheme.H.subs(lam, sign * sympy.S.Half).subs(x, at) for sign in (1, -1) for at in (2, 5)]
    assert found == [sympy.Rational(9, 4), 9, 4, sympy.oo]


def test_a_first_threshold_of_zero():
    scheme = derived("damping: 1, 1/2; breakpoints: tau; tau=0")
    assert [piece.number for piece in scheme.active_pieces] == [2]
    assert (scheme.numeric().V(4), scheme.numeric().f(0)) == (1, 0.5)
    assert scheme.numeric(tau=1).V(5) == 2


def test_pieces_of_one_shape_are_derived_once(monkeypatch):
    calls, solve = [], attempts.solve_span
    monkeypatch.setattr(attempts, "solve_span", lambda span, *rest: calls.append(span) or solve(span, *rest))
    scheme = Scheme(
        segments=[f"s{k}*log(1 + y/s{k})" for k in range(12)],
        thresholds=[f"t{k}" for k in range(1, 12)],
        parameters={**{f"s{k}": 1 + k for k in range(12)}, **{f"t{k}": k / 8 for k in range(1, 12)}},
        budget=float("inf"),
    )
    assert len(calls) == 3  # the first piece, one in the middle, and the last
    assert_agrees(scheme, *from_definition(scheme, POINTS))


def test_a_missing_closed_form_shows_its_equation():
    piece = derived("gaussian").pieces[1]
    assert piece.V is None
    assert piece.note == "no inverse of H was found"
    assert piece.implicit("V") == sympy.Eq(piece.H.subs(x, sympy.Function("V")(y)), y, evaluate=False)
    assert derived("no_antiderivative").H.has(sympy.Integral)


def test_the_checks_refuse_the_wrong_lambert_branch():
    span = Span("segments", v - sympy.log(1 + v), sympy.oo)
    upper, lower = (-1 - sympy.LambertW(-sympy.exp(-u - 1), branch) for branch in (0, -1))
    assert acceptance.is_inverse(span, span.formula, lower, {}, acceptance.THOROUGH)
    assert not acceptance.is_inverse(span, span.formula, upper, {}, acceptance.THOROUGH)


def test_the_checks_refuse_an_antiderivative_that_is_off_or_jumps():
    span = Span("damping", sympy.sqrt(1 + u**2), sympy.oo)
    assert acceptance.is_integral(span, sympy.atan(u), {}, acceptance.THOROUGH)
    for wrong in (sympy.atan(u) + 1, sympy.atan(u) * 1.0001, sympy.atan(2 * u / (1 - u**2)) / 2):
        assert not acceptance.is_integral(span, wrong, {}, acceptance.THOROUGH)


OUTER = ["{}", "log(1 + {})", "sqrt(1 + {}) - 1", "({0})/(1 + {0})", "asinh({})", "{0} + ({0})^2"]
INNER = ["y/a", "y^a", "log(1 + a*y)", "a*y + y/2"]
FACTORS = ["exp(-a*(x - tau))", "(tau/x)^a", "1/(1 + a*(x - tau))", "1/sqrt(1 + a*(x - tau)^2)", "a"]
_values = st.integers(3, 30).map(lambda tenths: tenths / 10)


@settings(max_examples=5)
@given(st.sampled_from(OUTER), st.sampled_from(INNER), _values, _values)
def test_generated_segments(outer, inner, a, other):
    scheme = derived(f"segments: y, {outer.format(inner)}; thresholds: tau; tau=0.9; a=1.25").with_values(a=a)
    assert scheme.closed_form == ("f", "H", "V")
    for variant in (scheme, scheme.with_values(a=other, tau=a / 4)):
        assert_agrees(variant, *from_definition(variant, POINTS[2:]), rtol=1e-8)


@settings(max_examples=4)
@given(st.sampled_from(FACTORS), st.sampled_from(FACTORS), _values)
def test_generated_factors(first, second, a):
    text = f"damping: 1, {first}, {second}; breakpoints: tau, 1.2; tau=0.9; a=1.25"
    scheme = derived(text).with_values(a=a)
    assert_agrees(scheme, *from_definition(scheme, POINTS[2:]), rtol=1e-8)


@given(st.sampled_from(["log_with_floor", "rational_with_floor", "freeze_factor"]), st.floats(0.01, 3), _values)
def test_formulas_hold_wherever_their_conditions_do(name, eps, tau):
    scheme = derived(name)
    values = {**scheme.values, scheme.parameters["eps"].symbol: eps, scheme.parameters["tau"].symbol: tau}
    assume(all(holds(condition, values) for condition in scheme.conditions) and abs(eps - 1) > 1e-3)
    piece = scheme.pieces[1]
    start, end = (min(float(bound.subs(values)), 9) for bound in (piece.y_start, piece.y_end))
    middle = (start + end) / 2
    damped = piece.V.subs({**values, y: middle})
    assert float(piece.H.subs({**values, x: damped})) == pytest.approx(middle, rel=1e-8)
    assert float(piece.f.subs({**values, x: damped})) ** 2 == pytest.approx(
        float(piece.V.diff(y).subs({**values, y: middle}))
    )
