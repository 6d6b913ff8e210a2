import math
from dataclasses import replace

import numpy as np
import pytest

import lmm
import varstruct
from varstruct.workflows.threshold_rates import threshold_rates

ONE_RATE = {"forward": 0.02845, "variance": 2.1416, "tau_min": 0.9551}


@pytest.fixture(scope="module")
def model():
    return lmm.Model(
        rate_times=np.arange(7.0),
        forwards=np.linspace(0.02, 0.03, 6),
        volatility=lmm.Rebonato(0, 0, 0, 1, 0.6),
        correlation=lmm.SchoenmakersCoffey(0, 0, 0.5),
        quotes=(lmm.Quote("caplet", 2, 1, 0.6),),
    )


@pytest.mark.parametrize(
    ("name", "tau", "r_min"), [("exponential", 1.3454799514, 1.47563), ("freeze", 1.8707840777, 0.71893)]
)
def test_root_finding_gives_the_appendix_values(name, tau, r_min):
    result = threshold_rates(name, level=2, **ONE_RATE)
    assert (round(result.threshold, 10), round(result.r_min, 5), round(result.r_max, 5)) == (tau, r_min, 2.51066)


@pytest.mark.parametrize(
    ("name", "level", "case"),
    [
        ("exponential", 0.02, "none"),  # the rate starts above it
        ("exponential", 0.7, "only inconsistent"),
        ("exponential", 2, "some"),
        ("exponential", 2.6, "every"),  # above r_max
        ("exponential", 100, "every"),  # x* does not exist
        ("cap", 0.1, "none"),  # s alone is too much
        ("undamped", 2, "none"),
        ("undamped", 3, "every"),
    ],
)
def test_the_case_is_named(name, level, case):
    result = threshold_rates(name, level=level, **ONE_RATE)
    assert result.case == case
    assert (result.threshold is None) == (case in ("none", "every"))


@pytest.mark.parametrize(("name", "parameter"), [("gaussian", "tau"), ("cap", "s"), ("freeze", "eps")])
def test_any_parameter_is_solved_for_with_or_without_a_formula(name, parameter):
    found = threshold_rates(name, level=1.5, threshold=parameter, **ONE_RATE).threshold
    tuned = varstruct.load(name).with_values(**{parameter: found})
    assert threshold_rates(tuned, level=1.5, **ONE_RATE).bound == pytest.approx(1.5, rel=1e-9)


def test_a_scheme_that_amplifies_is_met_from_above():
    (rate,) = threshold_rates("segments: y, 4*y; thresholds: tau; tau=1", level=4, **ONE_RATE).rates.values()
    assert rate.meeting == ((pytest.approx((4 * 2.1416 - rate.x_star) / 3), math.inf),)


def test_the_shared_threshold_is_that_of_the_worst_rate(model):
    result = threshold_rates("exponential", model, level=1.1)
    assert list(result.rates) == [1, 2, 3, 4, 5]
    assert [rate.case for rate in result.rates.values()] == ["every"] * 3 + ["some"] * 2
    assert result.threshold == result.rates[5].threshold < result.rates[4].threshold
    assert result.least_threshold == pytest.approx(0.72)


def test_the_bound_is_passed_as_often_as_asked(model):
    """Shifted and backward-looking, simulated, and weighted to the last rate's own measure."""
    model = replace(model, shift=0.02, backward_looking=True, quotes=())
    last = threshold_rates("exponential", model, paths=5, probability=0.3).rates[5]
    assert last.variance == pytest.approx(0.36 * (5 + 1 / 3))
    passes = {"passes": lambda paths: (paths.fixings[-1] > last.bound) * paths.deflators[-1] / model.discounts[-1]}
    damping = varstruct.load("exponential").numeric()
    share = lmm.simulate(model, damping, paths=40_000, sampling="random", payoffs=passes).payoffs["passes"]
    assert abs(share.value - (1 - 0.7 ** (1 / 5))) < 4 * share.standard_error


def test_a_per_rate_scheme_is_taken_rate_by_rate(model):
    parts = {"damping": ["1", "k"], "breakpoints": ["tau"], "parameters": {"tau": 1, "k": 0.5}}
    result = threshold_rates(varstruct.Scheme(**parts, per_rate={"k": "1/(1 + T)"}), model)
    assert [result.rates[T].damped_variance for T in (4, 5)] == pytest.approx([1 + 0.44 / 25, 1 + 0.8 / 36])


def test_command_shows_formulas_numbers_and_the_measure(cli, model, tmp_path):
    lmm.save_model(model, tmp_path / "model.json")
    run = cli("thresholds", "exponential", "--model", tmp_path / "model.json", "--level", 1.3)
    assert run.status == 0
    assert all(text in run.out for text in ("LambertW", "own forward measure", "some thresholds meet the bound"))
    found = cli("thresholds", "freeze", "--level", 2, "--forward", 0.02845, "--variance", 2.1416, "--json").json
    assert found["threshold"] == pytest.approx(1.8707840777)
    assert found["formulas"]["parameter"] == "tau"


@pytest.mark.parametrize(
    ("options", "status"),
    [
        (["--forward", 0.03, "--variance", 2, "--level", 0.02], 1),
        (["--forward", 0.03], 2),
        (["--forward", -1, "--variance", 2], 2),
        (["--forward", 0.03, "--variance", "nan"], 2),
        (["--probability", 20], 2),
        (["--threshold", "sigma"], 2),
        (["--model", "missing.json"], 2),
    ],
)
def test_command_status(cli, options, status):
    assert cli("thresholds", "exponential", *options).status == status


def test_a_per_rate_scheme_gives_the_same_bounds_after_at():
    model = lmm.Model(range(4), [0.03] * 3, lmm.Rebonato(0, 0, 0, 1, 0.2), lmm.SchoenmakersCoffey(0, 0, 0.5))
    scheme = varstruct.Scheme(damping="c", parameters={"c": 1}, per_rate={"c": "1/(1 + T)"})
    rates = varstruct.threshold_rates(scheme.at(), model).rates
    assert rates[2].damped_variance == pytest.approx(rates[2].variance / 9)
