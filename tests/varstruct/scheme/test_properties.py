import math

import mpmath
import pytest

import varstruct
from tests.varstruct.references import derived
from varstruct.report.derivation import verdict


def underived(source):
    """With no time for closed forms, or for anything else that needs the worker."""
    with pytest.warns(varstruct.SchemeWarning, match="time budget"):
        return varstruct.load(source, budget=0)


@pytest.mark.parametrize(
    ("name", "shape", "differentiable", "growth"),
    [
        ("log_segment", "concave", True, "V grows like log y"),
        ("exponential_factor", "concave", True, "V grows like log y"),
        ("gaussian", "concave", True, "V grows like (log y)^0.5"),
        ("shifted_power", "concave", True, "V grows like y^0.3"),
        ("inverse_power", "concave", True, "V grows like y^0.25"),
        ("decimal_exponent", "convex", False, "V grows like y^1.37"),
        ("staircase", "linear", False, "V grows linearly"),
        ("tanh_with_floor", "concave", True, "V grows linearly"),
        ("power_at_its_log_case", "convex", True, "V grows faster than any power of y"),
    ],
)
def test_shape_join_and_growth(name, shape, differentiable, growth):
    found = derived(name).properties
    assert (found.shapes[2], found.thresholds[0].differentiable, found.growth) == (shape, differentiable, growth)
    assert (found.V_limit, found.H_limit, found.flags) == (math.inf, math.inf, ())


def test_both_kinds_of_threshold():
    first, second = derived("freeze_factor").properties.thresholds
    assert (first.y, first.x, second.y, second.x) == pytest.approx((0.76408, 0.76408, 0.9551 * 2.8, 0.9551))
    assert second.differentiable


@pytest.mark.parametrize(
    ("source", "flag"),
    [
        ("variance_cap", "V is bounded by 1.3551"),
        ("damping: 1, eps; breakpoints: 1; eps=0", "piece 2 is flat"),
        ("damping: 1/sqrt(2 + sin(x))", "piece 1 is neither concave nor convex"),
        ("damping: 1 + x", "H(∞) = 1 is finite"),
    ],
)
def test_what_lies_outside_the_papers_definition_is_flagged(source, flag):
    assert any(found.startswith(flag) for found in derived(source).properties.flags)


@pytest.mark.parametrize(
    ("source", "growth"),
    [
        ("damping: 1, exp(-log(x)^2/2); breakpoints: 1", "V grows more slowly than any power of y"),
        ("damping: exp(1 - exp(x))", "V grows more slowly than any power of log y"),
        ("damping: 1 - tanh(x)", "V grows like log y"),
        ("damping: (3 + cos(x))/4", "V grows linearly, up to a factor that is bounded or varies slowly"),
        ("damping: 1/log(3 + x)", "V grows linearly, up to a factor that is bounded or varies slowly"),
        ("damping: min(1 + x, 1e90)", "V grows linearly"),
        ("segments: log(1 + log(1 + y))", "V grows more slowly than any power of log y"),
        ("segments: log(1 + y)^0.001", "V grows like (log y)^0.001"),
        ("damping: sqrt(x^2 + 1) - x", "V grows like y^0.333333"),
        ("damping: exp(1/(1 + x)) - 1", "V grows without bound; how fast is unknown"),
    ],
)
def test_growth_is_established_or_unknown(source, growth):
    found = underived(source).properties
    assert (found.growth, found.V_limit, found.H_limit) == (growth, math.inf, math.inf)


@pytest.mark.parametrize(
    ("source", "V_limit", "H_limit"),
    [
        ("segments: asin(tanh(y))", math.pi / 2, math.inf),
        ("segments: 10*(1 - (1 + log(1 + y))^-0.1)", 10, math.inf),
        ("damping: 1, 4*sqrt(x)*(1 + log(x))^0.55; breakpoints: 1", math.inf, 1.625),
        ("damping: (1 + x^1.3)^0.39", math.inf, float(mpmath.beta(1 / 1.3, 0.78 - 1 / 1.3)) / 1.3),
        ("damping: exp(x^2/2), exp(x^2/2); breakpoints: 1", math.inf, math.sqrt(math.pi) / 2),
        ("damping: x^0.25*sqrt(1 + x)", math.inf, math.pi),
    ],
)
def test_limits_need_no_closed_form(source, V_limit, H_limit):
    scheme = underived(source)
    found, numeric = scheme.properties, scheme.numeric()
    assert (found.V_limit, found.H_limit) == pytest.approx((V_limit, H_limit), rel=1e-10)
    assert (numeric.V(math.inf), numeric.H(math.inf)) == pytest.approx((V_limit, H_limit), rel=1e-10)


def test_a_limit_whose_terms_cancel_comes_from_a_series():
    assert derived("segments: log(1 + 2*y) - log(1 + y)").properties.V_limit == pytest.approx(math.log(2))
    found = underived("segments: log(1 + 2*y) - log(1 + y)").properties
    assert math.isnan(found.V_limit) and 0.69 < found.V_limit_bounds[0] < math.log(2) < found.V_limit_bounds[1]


def test_an_unknown_limit_has_bounds_by_which_existence_is_judged(printed_model):
    """The integral of (2 + cos x)/(1 + x²) is π + π/(2e). Its tail oscillates, and is only bounded."""
    scheme, right = underived("damping: c*sqrt((1 + x^2)/(2 + cos(x))); c=1"), math.pi + math.pi / (2 * math.e)
    found = scheme.existence(printed_model)
    low, high = found.H_limit_bounds
    assert math.isnan(found.H_limit) and low < right < high < low * 1.01
    assert found.holds is True and printed_model.tau_max < low
    on_the_edge = scheme.with_values(c=math.sqrt(right / printed_model.tau_max)).existence(printed_model)
    assert (on_the_edge.holds, on_the_edge.failing_rates, on_the_edge.undecided_rates) == (None, 0, 1)
    assert verdict(on_the_edge).startswith("Whether the model exists is unknown")


def test_a_slowly_converging_H_has_an_end(printed_model):
    scheme = derived("damping: 1, 4*sqrt(x)*(1 + log(x))^p; breakpoints: 1; p=0.55")
    assert (scheme.existence(printed_model).holds, scheme.numeric().V(2.1)) == (False, math.inf)
    assert scheme.with_values(p=0.5).existence(printed_model).holds


def test_a_factor_that_oscillates_is_integrated_over_one_period_or_with_a_warning():
    """Over a period, 16/(3 + cos x)² has the integral 3π√2."""
    periodic = underived("damping: (3 + cos(x))/4").numeric()
    assert periodic.H(2e9 * math.pi) == pytest.approx(3e9 * math.pi * math.sqrt(2), rel=1e-9)
    chirp = underived("damping: (3 + cos(x^2))/4").numeric()
    with pytest.warns(varstruct.SchemeWarning, match="varies too fast"):
        assert chirp.H(1e12) == pytest.approx(1.5e12 * math.sqrt(2), rel=0.05)


def test_validity_is_certified_or_said_to_be_searched():
    assert derived("log_segment").properties.validity == {1: "certified", 2: "certified"}
    assert underived("damping: 1, 1/x; breakpoints: 1").properties.validity == {1: "certified", 2: "searched"}


def test_existence(printed_model):
    assert varstruct.load("exponential").existence(printed_model).holds
    broken = derived("damping: 1 + x").existence(printed_model)
    assert (broken.holds, broken.fixing, broken.H_limit) == (False, 59, 1)
    assert broken.failing_rates == sum(rate.tau_max > 1 for rate in printed_model.rates)
