"""The pieces that steer the search, each against a plainer way to the same number."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import lmm
from lmm.design.annual import Scales, annual_covariances, scaled_covariances, scales_of
from lmm.design.costs import SwaptionGrid
from lmm.design.surrogate import BlowUpSurrogate

FREEZE = SimpleNamespace(V=lambda y: np.minimum(y, 0.9551 + 1e-4 * (y - 0.9551)), f=abs)
DECORRELATION = SimpleNamespace(V=lambda y: y, f=abs, own_share=lambda t, T, x: 1.0 * (x > 0.9551))


@pytest.fixture(params=["annual", "semi-annual, displaced, in arrears"])
def model(request, printed_model):
    if request.param == "annual":
        return replace(printed_model, rate_times=np.arange(21.0), forwards=np.full(20, 0.05), quotes=())
    dates, forwards = np.arange(26) / 2, np.linspace(-0.01, 0.06, 25)
    return replace(printed_model, rate_times=dates, forwards=forwards, quotes=(), shift=0.03, backward_looking=True)


@pytest.mark.parametrize(("damping", "published"), [(None, 0), (FREEZE, 0.077), (DECORRELATION, 0.050)])
def test_distortion_of_the_papers_models(printed_model, damping, published):
    assert lmm.distortion(printed_model, damping) == pytest.approx(published, abs=6e-4)


def test_changes_are_those_of_each_swaption_summed_plainly(model):
    decorrelation = SimpleNamespace(V=lambda y: y, f=abs, own_share=lambda t, T, x: 1.0 * (x > 0.5))
    grid, plain, damped = SwaptionGrid(model), lmm.step_covariances(model), lmm.step_covariances(model, decorrelation)
    damped = replace(
        damped, covariances=damped.covariances * np.linspace(1, 0.5, len(damped.covariances))[:, None, None]
    )
    weights = model.discounts[1:] * model.accruals * (model.forwards + model.shift)
    expected = []
    for expiry, tenor in zip(grid.expiries, grid.tenors, strict=True):
        w = weights * (model.fixings >= expiry) * (model.fixings < expiry + tenor)
        before, after = (w @ steps.covariances[steps.times[1:] <= expiry].sum(0) @ w for steps in (plain, damped))
        expected.append(np.sqrt(after / before) - 1)
    annual = np.add.reduceat(damped.covariances, np.flatnonzero(damped.times[:-1] % 1 == 0))
    assert_allclose(grid.changes(annual), expected, atol=1e-12)


def test_gradient_of_the_distortion(model):
    grid = SwaptionGrid(model, lambda expiry, tenor: expiry / tenor)
    covariances = 0.8 * grid.plain
    move = 1e-7 * np.random.default_rng(1).random(covariances.shape)
    change = (grid.distortion(covariances + move) ** 2 - grid.distortion(covariances - move) ** 2) / 2
    assert np.sum(grid.gradient_of_square(covariances) * move) == pytest.approx(change, rel=1e-5)


def test_scales_give_back_the_damped_covariances(printed_model):
    exact = annual_covariances(printed_model, DECORRELATION)
    rebuilt = scaled_covariances(annual_covariances(printed_model), scales_of(printed_model, DECORRELATION))
    assert_allclose(np.einsum("kii->ki", rebuilt), np.einsum("kii->ki", exact), atol=1e-13)
    assert_allclose(rebuilt.sum(0), exact.sum(0), atol=0.05)


def test_smooth_shares_and_their_gradient(model):
    plain = annual_covariances(model)
    scales = Scales(np.full(plain.shape[:2], 0.8), np.full(plain.shape[:2], 0.6))
    tilt = np.full(len(plain), 0.3)
    tails = BlowUpSurrogate(model, plain, 0.2, paths=4096, seed=np.random.SeedSequence(1), tilt=tilt)
    run = tails.evaluate(scales)
    damping = SimpleNamespace(V=lambda y: y, f=abs, own_share=lambda t, T, x: 0.36)
    simulated = lmm.simulate(model, damping, paths=16384, levels=(0.2,)).shares.value[0]
    assert_allclose(run.shares[-5:], simulated[-5:], rtol=0.2)  # smoothing lifts a share by about a tenth

    last = np.eye(len(run.shares))[-1]
    move = 2e-3 * np.random.default_rng(1).random((2, *plain.shape[:2]))
    up, down = (tails.evaluate(Scales(*(np.array(scales) + sign * move))).shares[-1] for sign in (1, -1))
    assert np.sum(np.array(tails.gradient(run, last)) * move) == pytest.approx((up - down) / 2, rel=5e-3)
