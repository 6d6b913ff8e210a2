"""A turn and a scale in the covariances, against quadrature and the particle method."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import quad

import lmm
from tests.lmm.models import Exponential, flat

MODEL, VOL = flat(8), 0.2
RHO = MODEL.correlation(MODEL.fixings)


def damping(base=None, **rules):
    return SimpleNamespace(V=base.V if base else np.asarray, f=base.f if base else np.ones_like, **rules)


def total(rules, model=MODEL):
    return lmm.step_covariances(model, rules).covariances.sum(0)


def test_a_turn_a_scale_and_an_own_share_with_a_damped_variance():
    base = Exponential(0.05)
    rules = damping(
        base, scale=lambda t, T: 1 - t / 20, turn=lambda t, T, x: T * x + t, own_share=lambda t, T, x: t / 10
    )

    def covariance(t, first=4, second=7):
        x = base.V(VOL**2 * 20 / 3 * (1 - (1 - t / 20) ** 3))
        a, b = first * x + t, second * x + t
        correlation = (1 - t / 10) * (np.cos(a) * np.cos(b) * RHO[first, second] + np.sin(a) * np.sin(b))
        return (VOL * (1 - t / 20) * base.f(x)) ** 2 * correlation

    assert total(rules)[4, 7] == pytest.approx(quad(covariance, 0, 4, limit=200)[0], rel=1e-4)
    assert total(rules)[7, 7] == pytest.approx(base.V(VOL**2 * 20 / 3 * (1 - 0.65**3)), rel=1e-6)


def test_a_jump_of_the_turn_is_found_inside_a_step():
    jump = 0.0777 / VOL**2
    found = total(damping(turn=lambda t, T, x: np.pi * (x > 0.0777) * (T > 5)))[4, 7]
    assert found == pytest.approx(VOL**2 * RHO[4, 7] * (jump - (4 - jump)), abs=1e-7)


@given(st.floats(0.1, 3), st.floats(-1, 1))
def test_a_turn_keeps_every_variance_and_adds_one_factor(slope, start):
    one_factor = flat(8, far_correlation=1)
    plain = lmm.step_covariances(one_factor).covariances
    turned = lmm.step_covariances(one_factor, damping(turn=lambda t, T, x: start + slope * T)).covariances
    assert_allclose(np.einsum("kii->ki", turned), np.einsum("kii->ki", plain), atol=1e-15)
    assert np.linalg.eigvalsh(turned).min() > -1e-14
    assert np.linalg.matrix_rank(turned[0], tol=1e-12) == 2


def test_the_particles_turn_and_scale_alike():
    rules = damping(Exponential(0.05), scale=lambda t, T: 0.7 + 0 * t, turn=lambda t, T, x: 0.5 * T + 0 * t)
    logs = lmm.simulate_particles(flat(6, rate=1e-4), rules, particles=20_000).log_rates
    expected = total(rules, flat(6))
    assert expected[1, 5] < 0 < expected[4, 5]
    assert_allclose(np.cov(logs), expected, atol=0.003)


def test_a_number_called_scale_is_not_a_rule():
    assert_allclose(total(damping(Exponential(0.05), scale=0.5)), total(Exponential(0.05)))


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        ({"scale": lambda t, T: 1 - t / 3}, "scale of the rate that fixes at 4"),
        ({"turn": lambda t, T, x: np.nan}, "angle"),
    ],
)
def test_an_impossible_rule_is_refused_at_its_place(rules, message):
    with pytest.raises(lmm.InputError, match=message):
        total(damping(**rules))
