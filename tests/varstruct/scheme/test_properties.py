import math

import pytest

import varstruct
from tests.varstruct.references import derived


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


def test_existence(printed_model):
    assert varstruct.load("exponential").existence(printed_model).holds
    broken = derived("damping: 1 + x").existence(printed_model)
    assert (broken.holds, broken.fixing, broken.H_limit) == (False, 59, 1)
    assert broken.failing_rates == sum(rate.tau_max > 1 for rate in printed_model.rates)
