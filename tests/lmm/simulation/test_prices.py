"""Simulated prices against closed forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.stats import norm

import lmm
from tests.lmm.models import Exponential, flat, paper_like


def black(forward, strike, variance):
    d = np.log(forward / strike) / np.sqrt(variance) + np.sqrt(variance) / 2
    return forward * norm.cdf(d) - strike * norm.cdf(d - np.sqrt(variance))


def integrated(model, fixing):
    return quad(lambda t: model.volatility(t, fixing) ** 2, 0, fixing, limit=200)[0]


def assert_within_errors(estimate, exact, sharper_than):
    assert np.all(abs(estimate.value - exact) <= 4.5 * estimate.standard_error + 1e-12)
    assert np.all(estimate.standard_error < sharper_than * np.asarray(exact))


@pytest.mark.parametrize("damping", [None, Exponential(0.4)], ids=["undamped", "damped"])
@pytest.mark.parametrize("options", [{}, {"method": "euler", "sampling": "random"}], ids=["default", "the paper's"])
def test_caplets_match_black_with_the_damped_variance(damping, options):
    model, expiries = paper_like(21), np.array([1, 5, 20])
    variances = np.array([integrated(model, expiry) for expiry in expiries])
    variances = variances if damping is None else damping.V(variances)
    strikes = model.forwards[expiries] * np.array([[0.6], [1], [1.5]])
    exact = model.discounts[expiries + 1] * black(model.forwards[expiries], strikes, variances)
    assert_within_errors(lmm.simulate(model, damping, paths=2**15, **options).caplet(expiries, strikes), exact, 0.03)


@pytest.mark.parametrize("per_year", [1, 2, 4])
@pytest.mark.parametrize("in_arrears", [False, True])
def test_displaced_caplets_on_negative_rates_match_their_closed_form(per_year, in_arrears):
    model = flat(3, per_year, rate=-0.005, vol=0.3, shift=0.03, backward_looking=in_arrears)
    accrual, dates = 1 / per_year, np.array([0, 1, 3 * per_year - 1][not in_arrears :])
    # Lyashenko and Mercurio: a flat volatility that falls linearly over the period adds a third of its variance.
    variances = 0.3**2 * accrual * (dates + in_arrears / 3)
    exact = accrual * model.discounts[dates + 1] * black(0.025, 0.026, variances)
    assert_within_errors(lmm.simulate(model, paths=2**16).caplet(dates * accrual, -0.004), exact, 0.01)


@pytest.mark.parametrize(
    "model",
    [paper_like(), flat(10, 2, rate=0.2, vol=0.4, shift=0.03, backward_looking=True)],
    ids=["the paper's", "in arrears"],
)
def test_deflated_bonds_are_martingales(model):
    result, last = lmm.simulate(model, Exponential(1), paths=2**13), len(model.forwards)
    assert_within_errors(result.deflators, model.discounts, 0.005)
    starts, ends = np.array([[0], [3], [last // 2]]), np.array([last // 2, last - 3, last])
    bonds = result.bond(model.rate_times[starts], model.rate_times[ends])
    assert_within_errors(bonds, model.discounts[ends], 0.005)


@given(
    periods=st.lists(st.tuples(st.floats(0.1, 2), st.floats(-0.02, 0.3)), min_size=2, max_size=12),
    backward=st.booleans(),
    method=st.sampled_from(["euler", "pc"]),
)
def test_zero_volatility_reprices_any_curve_to_rounding(periods, backward, method):
    accruals, forwards = np.transpose(periods)
    still, dates = flat(vol=0), np.append(0, accruals.cumsum())
    model = lmm.Model(dates, forwards, still.volatility, still.correlation, 0.03, backward)
    result = lmm.simulate(model, paths=3, method=method)
    exact = np.append(1, np.cumprod(1 / (1 + accruals * forwards)))
    assert_allclose(result.deflators.value, exact, rtol=1e-13)
    assert_allclose(result.bond(dates, dates[-1]).value, exact[-1], rtol=1e-13)


def test_own_measure_variance_is_the_damped_variance():
    model, damping = flat(8, rate=0.1, vol=0.3, shift=0.02), Exponential(0.2)
    variances = lmm.simulate(model, damping, paths=2**16).own_variances()
    assert_within_errors(variances[1:], damping.V(0.3**2 * np.arange(1, 8)), 0.04)


def test_swaptions_match_black_where_the_swap_rate_is_all_but_lognormal():
    model = flat(10, 2, rate=0.02, vol=0.1, far_correlation=1)
    result, bonds = lmm.simulate(model, paths=2**15), model.discounts
    annuity = bonds[12::2].sum()
    rate = (bonds[10] - bonds[20]) / annuity
    assert result.swaption(5, 5).value == pytest.approx(annuity * black(rate, rate, 0.05), rel=0.015)
    assert_within_errors(result.swaption(5, 5, strike=-0.01), annuity * (rate + 0.01), 0.01)
    assert result.swaption(5, 0.5, 0.02).value == pytest.approx(result.caplet(5, 0.02).value)


def test_tail_shares_match_quantlib():
    """QuantLib 1.29's predictor-corrector, 4 steps a year, 100,000 paths."""
    result = lmm.simulate(paper_like(), paths=2**14)
    for row, share in zip(result.exceedance, (0.2672, 0.2070, 0.0833), strict=True):
        assert abs(row.share - share) < 4 * np.hypot(row.standard_error, np.sqrt(share * (1 - share) / 100_000))


def test_rates_beyond_the_range_of_floats_are_carried_and_counted():
    blocks = []
    with np.errstate(all="raise"):
        result = lmm.simulate(flat(40, rate=0.3, vol=2), paths=200, levels=[1e300], on_block=blocks.append)
    (paths,) = blocks
    assert np.isinf(paths.fixings).any()
    assert np.isfinite(paths.log_fixings).all()
    assert np.isfinite(paths.log_deflators).all()
    assert result.exceedance[0].share == np.mean(paths.log_fixings[-1] >= np.log(1e300)) > 0.3
    for estimate in (result.deflators, result.caplet(39), result.swaption(30, 10), result.bond(30, 40)):
        assert np.isfinite([estimate.value, estimate.standard_error]).all()


def test_a_cap_is_applied_only_when_asked_for():
    free, capped = (lmm.simulate(paper_like(), paths=500, cap_rates_at=cap) for cap in (None, 0.7))
    assert free.last_fixings.max() > 1000
    assert capped.last_fixings.max() == pytest.approx(0.7)
    assert "capped at 70%" in str(capped.settings)
