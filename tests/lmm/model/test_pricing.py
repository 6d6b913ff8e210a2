from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import quad

import lmm
from lmm.model.correlation import ExponentialCorrelation
from lmm.model.pricing import atm_price, atm_vol, call_price, model_vols, underlying_swap

CONVENTIONS = st.sampled_from(["black", "shifted", "normal"])


def model_on(tenor, **changes):
    dates = np.arange(0, 12 + tenor, tenor)
    forwards = 0.01 + 0.003 * dates[:-1]
    correlation = ExponentialCorrelation(0.4, 0.2, 0.5)
    return replace(lmm.Model(dates, forwards, lmm.Rebonato(0, 0, 0, 1, 0.2), correlation), **changes)


@given(st.floats(0.001, 0.1), st.floats(0.001, 0.1), st.floats(0.01, 1), st.floats(0.1, 30))
def test_prices_match_quantlib(forward, strike, vol, time):
    ql = pytest.importorskip("QuantLib")
    option = ql.Option.Call, strike, forward
    expected = {
        "black": ql.blackFormula(*option, vol * time**0.5),
        "shifted": ql.blackFormula(*option, vol * time**0.5, 1, 0.02),
        "normal": ql.bachelierBlackFormula(*option, vol * time**0.5),
    }
    for convention, price in expected.items():
        assert call_price(forward, strike, vol, time, convention, 0.02) == pytest.approx(price, abs=1e-12)


@given(st.floats(0.001, 0.1), st.floats(0.01, 1), st.floats(0.1, 30), CONVENTIONS)
def test_the_implied_volatility_gives_the_price_back(forward, vol, time, convention):
    price = call_price(forward, forward, vol, time, convention, 0.02)
    assert atm_price(vol, forward, time, convention, 0.02) == pytest.approx(price)
    assert atm_vol(price, forward, time, convention, 0.02) == pytest.approx(vol)


def test_a_price_above_the_rate_has_no_black_volatility():
    assert atm_vol(0.011, 0.01, 5) == np.inf


@pytest.mark.parametrize(
    ("tenor", "per_year", "quote", "dates"),
    [
        (1, 2, lmm.Quote("swaption", 2, 2, 0.2), [3, 4]),
        (0.25, 2, lmm.Quote("swaption", 2, 2, 0.2), [2.5, 3, 3.5, 4]),
        (0.25, 1, lmm.Quote("swaption", 2, 1.5, 0.2), [2.5, 3.5]),
        (0.25, 4, lmm.Quote("caplet", 2, 1, 0.2), [3]),
    ],
)
def test_the_fixed_leg_and_the_swap_rates_sensitivities(tenor, per_year, quote, dates):
    model = model_on(tenor, fixed_payments_per_year=per_year, shift=0.02)

    def log_rate(bumps):
        bonds = replace(model, forwards=(model.forwards + 0.02) * np.exp(bumps) - 0.02).discounts
        start, *paid = np.interp([quote.expiry, *dates], model.rate_times, bonds)
        return np.log((start - paid[-1]) / (np.diff([quote.expiry, *dates]) @ paid) + 0.02)

    swap, bumps = underlying_swap(model, quote), 1e-5 * np.eye(len(model.forwards))
    assert model.rate_times[swap.payments].tolist() == dates
    assert np.log(swap.rate + 0.02) == pytest.approx(log_rate(0))
    assert_allclose(swap.weights, [(log_rate(b) - log_rate(-b)) / 2e-5 for b in bumps[swap.rates]], rtol=1e-6)


def test_a_caplets_volatility_is_the_root_mean_square_of_g(printed_model):
    variance = quad(lambda t: printed_model.volatility(t, 7) ** 2, 0, 7)[0]
    assert model_vols(printed_model, [lmm.Quote("caplet", 7, 1, 0.3)]) == pytest.approx((variance / 7) ** 0.5, rel=1e-9)


@pytest.mark.parametrize("tenor", [1, 0.25])
def test_an_in_arrears_caplet_gains_a_third_of_its_period(tenor):
    model = model_on(tenor, backward_looking=True)
    quotes = [lmm.Quote(kind, 3, tenor, 0.2) for kind in ("caplet", "swaption")]
    assert model_vols(model, quotes) == pytest.approx([0.2 * ((3 + tenor / 3) / (3 + tenor)) ** 0.5, 0.2])


def test_step_covariances_give_the_same_volatilities_and_damping_lowers_them(printed_model):
    class Quarter:
        def V(self, y):
            return y / 4

        def f(self, x):
            return np.full_like(x, 0.5)

    plain = model_vols(printed_model)
    assert_allclose(model_vols(printed_model, steps=lmm.step_covariances(printed_model)), plain, rtol=1e-4)
    assert_allclose(model_vols(printed_model, steps=lmm.step_covariances(printed_model, Quarter())), plain / 2, 1e-4)


@given(st.floats(0, 1), st.floats(0, 3), st.floats(0.05, 1))
def test_the_exponential_correlation_is_one(rho_inf, beta, gamma):
    matrix = ExponentialCorrelation(rho_inf, beta, gamma)(np.arange(0, 30, 0.5))
    assert_allclose(matrix.diagonal(), 1)
    assert np.linalg.eigvalsh(matrix)[0] > -1e-12


def test_neighbouring_schoenmakers_coffey_correlations_rise_with_maturity():
    matrix = lmm.SchoenmakersCoffey(0.2, 0.6, 0.3)(np.arange(60.0))
    assert (np.diff(matrix.diagonal(1)) >= -1e-15).all()
    assert matrix[0, -1] == pytest.approx(0.3)
