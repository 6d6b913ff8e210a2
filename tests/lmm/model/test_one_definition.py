"""Two routes to one figure give the same figure."""

from dataclasses import replace

import numpy as np
import pytest

import lmm
from tests.lmm.models import Exponential, flat


def test_a_semi_annual_model_and_its_covariances_price_a_swaption_alike():
    model = flat(6, 2, rate=0.08, fixed_payments_per_year=2)
    steps = lmm.step_covariances(model, steps_per_year=2)
    direct, rebuilt = (lmm.simulate(source, paths=256).swaption(2, 3, 0.08).value for source in (model, steps))
    yearly = lmm.simulate(replace(steps, fixed_payments_per_year=1), paths=256).swaption(2, 3, 0.08).value
    assert rebuilt == direct != pytest.approx(yearly, rel=0.02)


@pytest.mark.parametrize("convention", ["black", "normal"])
def test_a_moved_quote_moves_as_its_model_volatility_does(printed_model, convention):
    model, damping = replace(printed_model, convention=convention), Exponential(0.1)
    moved = lmm.moved_quotes(model, damping)
    quotes = [move.quote for move in moved]
    ratios = lmm.model_vols(model, quotes, lmm.step_covariances(model, damping)) / lmm.model_vols(model, quotes)
    assert min(ratios) < 0.6
    assert [move.relative_change for move in moved] == pytest.approx(ratios - 1, abs=2e-4)


def test_a_share_near_the_limit_is_too_close_to_call_in_a_validation_too():
    result = lmm.validate(flat(25, rate=0.06, vol=0.2, far_correlation=0.8), paths=1000, sampling="random")
    assert result.costs.worst_rate.interval[0] < 0.05 < result.costs.worst_rate.interval[1]
    assert (result.blows_up, result.to_dict()["blow_up_verdict"]) == (False, "too close to call")
    assert "too close to call" in result.remarks[0]


def test_a_validation_runs_the_callers_functions_too():
    sizes, payoffs = [], {"last": lambda paths: paths.deflators[-1]}
    result = lmm.validate(flat(5), paths=1024, on_block=lambda paths: sizes.append(len(paths)), payoffs=payoffs)
    assert (sum(sizes), result.fans[0].paths) == (1024, 1024)
    assert result.simulation.payoffs["last"].value == result.simulation.deflators.value[-1]
    with pytest.raises(lmm.InputError, match="of its own called 'bonds'"):
        lmm.validate(flat(10), paths=1024, payoffs={"bonds": np.ones})


def test_a_damping_that_changes_nothing_says_so():
    with pytest.warns(lmm.ModelWarning, match=r"changes nothing.*tau_max = 0.36"):
        lmm.simulate(flat(10), Exponential(0.37), paths=16)
