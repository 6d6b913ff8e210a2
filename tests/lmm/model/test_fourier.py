from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import quad, solve_ivp

import lmm
from lmm.model.options import implied_deviations, time_values
from lmm.model.pricing import call_price, swaption_time_values, underlying_swap
from tests.lmm.heston import DAMPED_CASES, heston_calls
from tests.lmm.models import Exponential, flat, paper_like

STRIKES = np.array([-0.005, 0.01, 0.03, 0.045, 0.09])


def calls(model, expiry, strikes, steps=None):
    swap = underlying_swap(model, lmm.Quote("caplet", expiry, model.accruals[0], 0))
    return swaption_time_values(model, [swap] * len(strikes), np.array(strikes), steps) + (swap.rate - strikes).clip(0)


def test_the_caplet_of_quantlibs_own_tests():
    model = flat(1, 2, vol=0.15541283, variance_process=lmm.VarianceProcess(1, 1))
    prices = [calls(m, 0.5, np.array([0.03]))[0] for m in (model, replace(model, variance_process=None))]
    assert 1e4 * 0.5 * 0.95 / 1.015 * np.array(prices) == pytest.approx([6.06316, 6.15194], abs=1e-5)


@pytest.mark.parametrize(("kappa", "eta"), [(1, 1), (0.09, 0.69), (0.01, 2), (3, 5)])
@pytest.mark.parametrize(("damping", "vol", "years"), DAMPED_CASES)
def test_caplets_have_hestons_prices(kappa, eta, damping, vol, years):
    model = flat(11, shift=0.01, variance_process=lmm.VarianceProcess(kappa, eta))
    steps = damping and lmm.step_covariances(model, damping)
    right = heston_calls(model.variance_process, 0.04, STRIKES + 0.01, vol, years)
    assert_allclose(calls(model, 10, STRIKES, steps), right, atol=1e-11)


def test_a_volatility_that_changes_with_time_against_an_ode_solver():
    kappa, eta = 0.2, 0.9
    model = paper_like(7, variance_process=lmm.VarianceProcess(kappa, eta))
    steps, forward = lmm.step_covariances(model, Exponential(0.3)), model.forwards[6]
    u = np.polynomial.legendre.leggauss(300)[0] * 40 + 40
    weights, state = np.polynomial.legendre.leggauss(300)[1] * 40, np.zeros(2 * len(u))
    for rate in steps.covariances[::-1, 6, 6]:

        def riccati(_, state, rate=rate):
            B = state[len(u) :]
            return np.append(kappa * B, (u**2 + 0.25) / 2 * rate - kappa * B - eta**2 / 2 * B**2)

        state = solve_ivp(riccati, (0, 1), state, "DOP853", rtol=1e-11, atol=1e-12).y[:, -1]
    amplitudes = weights * np.exp(-state.reshape(2, -1).sum(axis=0)) / (u**2 + 0.25)
    k = np.array([0.4, 1, 2.5])
    lewis = forward * (1 - np.sqrt(k) / np.pi * (np.cos(np.outer(np.log(k), u)) @ amplitudes))
    assert_allclose(calls(model, 6, k * forward, steps), lewis, rtol=1e-7)


def test_a_faint_process_gives_blacks_prices():
    model = flat(11, shift=0.01, variance_process=lmm.VarianceProcess(1, 1e-5))
    assert_allclose(calls(model, 10, STRIKES), [call_price(0.03, k, 0.2, 10, "shifted", 0.01) for k in STRIKES], 1e-8)


def test_the_models_own_volatility_prices_as_its_covariances_do():
    model = paper_like(12, 2, backward_looking=True, variance_process=lmm.VarianceProcess(0.1, 0.8))
    quotes = [lmm.Quote("caplet", 0, 0.5, 0), lmm.Quote("caplet", 5, 0.5, 0), lmm.Quote("swaption", 4, 6, 0)]
    vols = [lmm.model_vols(model, quotes, steps, offsets=0.002) for steps in (None, lmm.step_covariances(model))]
    assert_allclose(*vols, rtol=2e-4)
    assert (lmm.model_vols(model, quotes) < 0.999 * lmm.model_vols(replace(model, variance_process=None), quotes)).all()


def test_a_moved_quote_is_measured_with_the_process():
    quote, process = lmm.Quote("caplet", 10, 1, 0.2), lmm.VarianceProcess(0.05, 1)
    model = flat(11, quotes=(quote,), convention="normal", variance_process=process)
    damping, vol, years = DAMPED_CASES[-1]
    damped, plain = heston_calls(process, 0.03, [0.03], vol, years), heston_calls(process, 0.03, [0.03], 0.2, 10)
    assert lmm.moved_quotes(model, damping)[0].relative_change == pytest.approx(damped[0] / plain[0] - 1, rel=1e-8)


@given(st.sampled_from(["black", "shifted", "normal"]), st.floats(0.005, 0.2), st.floats(0.1, 3))
def test_time_values_are_the_integrals_and_give_back_their_deviations(convention, strike, size):
    deviation, shift = size * (0.1 if convention == "normal" else 1), 0.02 * (convention == "shifted")

    def payoff(z):
        lognormal = (0.03 + shift) * np.exp(deviation * z - deviation**2 / 2) - shift
        rate = 0.03 + deviation * z if convention == "normal" else lognormal
        return max((rate - strike) * (1 if strike > 0.03 else -1), 0) * np.exp(-z * z / 2) / np.sqrt(2 * np.pi)

    value = time_values(0.03, strike, deviation, convention, 0.02)
    assert value == pytest.approx(quad(payoff, -12, 12, points=range(-8, 9), limit=400)[0], abs=2e-7)
    assert implied_deviations(value, 0.03, strike, convention, 0.02) == pytest.approx(deviation, rel=1e-9)


def test_prices_that_a_convention_cannot_express():
    assert implied_deviations([0, 0.011, 0.001], 0.03, [0.01, 0.01, -0.01], "black").tolist() == [0, np.inf, np.inf]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: lmm.VarianceProcess(0.1, 70), "eta .* to 5, not 70. Write 70% as 0.7"),
        (lambda: lmm.VarianceProcess(0, 0.7), "kappa .* from 1e-06"),
        (lambda: lmm.VarianceProcess("fast", 0.7), "kappa must be a finite number"),
        (lambda: flat(variance_process=(0.1, 0.7)), r"lmm.VarianceProcess\(kappa, eta\)"),
        (lambda: flat(shift=1.01), "the Gaussian limit"),
        (lambda: lmm.model_vols(flat(), [lmm.Quote("caplet", 1, 1, 0)], offsets=[0, 0]), "2 offsets .* 1 quotes"),
        (lambda: lmm.SmileQuote(5, 5, 0.01), "either an offset"),
    ],
)
def test_bad_arguments_are_refused(make, message):
    with pytest.raises(lmm.InputError, match=message):
        make()
