"""The fast step against a plain one, on the same draws."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import sqrtm

import lmm
from lmm.model.factors import root_of
from lmm.model.pricing import call_price
from lmm.simulation.draws import Draws
from tests.lmm.models import Exponential, flat, paper_like

PATHS = 50


def plain_fixings(model, steps, method, draw):
    """The textbook log-Euler or predictor-corrector step under the spot measure."""
    logs = np.repeat(np.log(model.forwards + model.shift)[:, None], PATHS, axis=1)
    for index, start in enumerate(steps.times[:-1]):
        live = model.stop_times > start + 1e-9
        covariance, accruals = steps.covariances[index][np.ix_(live, live)], model.accruals[live, None]

        def drift(x, covariance=covariance, accruals=accruals):
            weights = accruals * np.exp(x) / (1 + accruals * (np.exp(x) - model.shift))
            return np.array([covariance[i, : i + 1] @ weights[: i + 1] - covariance[i, i] / 2 for i in range(len(x))])

        deviations = np.sqrt(np.diag(covariance))
        noise = deviations[:, None] * sqrtm(covariance / np.outer(deviations, deviations)) @ draw(index, live.sum())
        first = drift(logs[live])
        second = drift(logs[live] + first + noise) if method == "pc" else first
        logs[live] += (first + second) / 2 + noise
    return logs


@pytest.mark.parametrize(("precision", "tolerance"), [("double", 1e-10), ("mixed", 2e-4)])
@pytest.mark.parametrize("method", ["euler", "pc"])
@pytest.mark.parametrize(
    "model", [paper_like(), paper_like(5, 4, shift=0.03, backward_looking=True)], ids=["annual", "in arrears"]
)
def test_fast_step_matches_the_plain_one(model, method, precision, tolerance):
    steps, blocks = lmm.step_covariances(model, Exponential(0.4), steps_per_year=2), []
    options = {"method": method, "precision": precision, "sampling": "random"}
    result = lmm.simulate(steps, paths=PATHS, on_block=blocks.append, **options)
    draws = Draws(result.settings, result._plan.layout, 0, None)

    def draw(step, rates):
        out = np.empty((rates, PATHS))
        draws.fill(step, out)
        return out

    assert_allclose(blocks[0].log_fixings, plain_fixings(model, steps, method, draw), rtol=0, atol=tolerance)


def test_euler_bias_is_of_first_order_and_the_corrector_removes_most_of_it():
    model = flat(4, rate=0.5, vol=0.5, far_correlation=0.99)

    def bias(method, steps):
        result = lmm.simulate(model, paths=2**16, method=method, steps_per_year=steps, antithetic=True)
        return result.caplet(3).value / exact - 1

    exact = model.discounts[4] * call_price(0.5, 0.5, 0.5, 3)
    coarse, fine = bias("euler", 1), bias("euler", 2)
    assert 1.6 < coarse / fine < 2.6
    assert abs(bias("pc", 1)) < abs(coarse) / 4


@pytest.mark.filterwarnings("ignore:the damping changes nothing")
def test_schemes_share_their_paths():
    model = paper_like(30)
    plain, unreached, damped = (
        lmm.simulate(model, damping, paths=500).last_fixings for damping in (None, Exponential(9), Exponential(1))
    )
    assert_allclose(unreached, plain, rtol=1e-4)
    assert np.corrcoef(np.log(plain), np.log(damped))[0, 1] > 0.995


@pytest.mark.parametrize("factors", [None, 3])
def test_roots_move_little_when_the_covariance_does(factors):
    covariance = lmm.step_covariances(paper_like(20)).covariances[0]
    nudged = covariance + 1e-6 * np.diag(np.diag(covariance) * np.arange(20))
    assert_allclose(root_of(nudged, factors, 0).loadings, root_of(covariance, factors, 0).loadings, atol=1e-3)


def test_singular_covariances_have_roots():
    loadings = np.array([[0.1, 0], [0, 0], [0.2, 0], [0.1, -0.3]])
    for factors in (None, 2, 3):
        root = root_of(loadings @ loadings.T, factors, 0)
        assert_allclose(root.loadings @ root.loadings.T, loadings @ loadings.T, atol=1e-12)


def test_fewer_factors_keep_variances_and_report_the_correlation_lost():
    model = flat(far_correlation=0.4)
    results = [lmm.simulate(model, paths=2**14, factors=factors) for factors in (1, 3, 10)]
    assert results[0].correlation_lost == pytest.approx(1 - 0.4 ** (8 / 9))
    assert results[0].correlation_lost > results[1].correlation_lost > results[2].correlation_lost == 0
    for result in results:
        variance = result.own_variances()[-1]
        assert abs(variance.value - 0.2**2 * 9) < 4.5 * variance.standard_error


def test_independent_rates_keep_their_variance_on_one_factor():
    assert_allclose(root_of(np.diag([1.0, 2, 3]), 1, 0).covariance.diagonal(), [1, 2, 3])
