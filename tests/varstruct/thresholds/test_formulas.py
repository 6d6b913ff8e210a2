import math
from functools import cache

import mpmath
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import lognorm

import varstruct
from varstruct import x, y
from varstruct.formula.multiprecision import evaluate
from varstruct.formula.symbols import tau_min
from varstruct.thresholds.bound import Target

load = cache(varstruct.load)
formulas = cache(lambda name, threshold=None: varstruct.threshold_formulas(load(name), threshold=threshold))
RAMP = "damping: 1, 1 - (x - 0.8*tau)*0.9/(0.2*tau), 0.1; breakpoints: 0.8*tau, tau; tau=1"


def at(name, formula, r=2, variance="2.1416"):
    found = formulas(name)
    point = {found.r: r, found.F0: 0.02845, found.c: Target().c, y: float(variance), tau_min: 0.9551}
    return float(evaluate(getattr(found, formula), {**load(name).values, **point}))


@pytest.mark.parametrize(
    ("name", "formula", "value", "digits"),
    [
        ("exponential", "x_star", 1.8708111593, 10),
        ("exponential", "threshold", 1.3454799514, 10),
        ("freeze", "threshold", 1.8707840777, 10),
        ("freeze", "r_min", 0.71893, 5),
        ("exponential", "r_min", 1.47563, 5),
        ("exponential", "rate_bound", 1.47563, 5),
        ("exponential", "r_max", 2.51066, 5),
    ],
)
def test_the_appendix_values(name, formula, value, digits):
    assert round(at(name, formula), digits) == value


@given(st.floats(0.01, 0.99), st.floats(0.1, 50))
def test_exponential_threshold_is_the_lower_lambert_branch(ratio, variance):
    right = 2 * ratio * variance / (ratio - mpmath.lambertw(-ratio * math.exp(ratio - 2), -1).real)
    found = formulas("exponential").threshold_at
    assert [w.args[1] for w in found.atoms(sympy.LambertW)] == [-1]
    assert evaluate(found, {x: ratio * variance, y: variance}) == pytest.approx(right, rel=1e-10)


@pytest.mark.parametrize(("name", "parameter"), [(RAMP, "tau"), ("hyperbolic", "tau"), ("hyperbolic", "s")])
@pytest.mark.parametrize("variance", [1.3, 2, 30])
def test_a_closed_form_gives_its_parameter_back(name, parameter, variance):
    scheme = load(name).with_values(**{parameter: 1.2})
    point = {**scheme.values, x: scheme.numeric().V(variance), y: variance}
    assert evaluate(formulas(name, parameter).threshold_at, point) == pytest.approx(1.2, rel=1e-9)


def test_a_true_freeze_stops_at_the_variance_allowed():
    assert varstruct.threshold_formulas(load("freeze").with_values(eps=0)).threshold_at == x


def test_a_ramp_starts_before_its_threshold():
    assert formulas(RAMP).least_threshold == 5 * tau_min / 4


def test_no_closed_form_is_said_and_the_equation_shown():
    found = formulas("cap")
    assert found.threshold is None
    assert "tanh" in str(found)
    assert "numerically" in str(found)


def test_a_parameter_called_c_is_not_the_quantile():
    found = formulas("step")
    assert found.c.name == "_c"
    assert at("step", "threshold") == pytest.approx(
        (1.8708111593 - (c := load("step").numeric().values["c"]) ** 2 * 2.1416) / (1 - c**2)
    )


def test_schemes_without_a_threshold():
    assert formulas("undamped").parameter is formulas("decorrelation").parameter is None
    with pytest.raises(varstruct.SchemeError, match="Choose from: tau"):
        formulas("exponential", "sigma")


@given(st.integers(5, 10**6), st.floats(0.001, 0.5), st.floats(0.01, 1))
def test_the_bound_is_the_quantile_of_the_largest_draw(paths, probability, variance):
    target = Target(paths, probability)
    level = target.rate(0.03, variance)
    below = lognorm(math.sqrt(variance), scale=0.03 * math.exp(-variance / 2)).logcdf(level)
    assert -math.expm1(paths * below) == pytest.approx(probability, rel=1e-7)
    assert target.variance(0.03, level) == pytest.approx(variance, rel=1e-7)


def test_the_bound_covers_every_earlier_time():
    target = Target()
    assert target.rate(0.03, 100) == target.rate(0.03, math.inf) == pytest.approx(0.03 * math.exp(target.c**2 / 2))


@pytest.mark.parametrize(("paths", "probability"), [(0, 0.2), (2.5, 0.2), (10, 0), (10, 20), (10, math.nan), (1, 0.7)])
def test_a_meaningless_target_is_refused(paths, probability):
    with pytest.raises(varstruct.SchemeError):
        Target(paths, probability)
