"""The particle method against the ODE that replaces it."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import lmm
import varstruct
from lmm.particles import simulate_particles, simulate_rate_particles
from lmm.particles.moments import estimate_log_moments
from tests.varstruct.moments.volatilities import EXPONENTIAL, FREEZE, INSEPARABLE, small_model
from varstruct.moments import moment_system
from varstruct.moments.dynamics import RateVolatility


def volatility_of(text, parameters):
    return RateVolatility(moment_system(text, parameters), 0.03, 2.0, lambda _: parameters.get("g", 0.0))


def errors(volatility, runs, **settings):
    clouds = (simulate_rate_particles(volatility, 2.0, seed=seed, **settings) for seed in range(runs))
    return np.array([cloud.total_variances[-1] for cloud in clouds]) - volatility.solve(2.0)(2.0)


@pytest.mark.parametrize("written", [EXPONENTIAL, FREEZE, INSEPARABLE])
def test_error_falls_like_the_root_of_the_number_of_particles(written):
    counts = [50, 400, 3200]
    found = [np.sqrt(np.mean(errors(volatility_of(*written), 30, particles=n, steps_per_year=25) ** 2)) for n in counts]
    assert np.polyfit(np.log(counts), np.log(found), 1)[0] == pytest.approx(-0.5, abs=0.13)


def test_bias_falls_like_the_step():
    volatility = volatility_of("0.3*exp(-3*phi)", {})
    coarse, fine = (errors(volatility, 8, particles=100_000, steps_per_year=n).mean() for n in (1, 4))
    assert np.log(coarse / fine) / np.log(4) == pytest.approx(1, abs=0.3)


def test_each_moment_is_estimated_on_its_own():
    logs = np.random.default_rng(1).normal(size=5)
    weights = np.arange(1.0, 6)
    right = np.average(np.exp(3 * logs), weights=weights) / np.average(np.exp(logs), weights=weights) ** 3
    assert estimate_log_moments(logs + 900, (2, 3), np.log(weights) - 2000)[3] == pytest.approx(np.log(right))


def damping_of(name):
    if name == "inseparable":
        return varstruct.mean_field(INSEPARABLE[0], forward=0.03, horizon=1)
    return varstruct.load(name).numeric(tau=0.15)


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("exponential", {}),
        ("freeze", {"shift": 0.1}),
        ("exponential+decorrelation", {"backward_looking": True}),
        ("inseparable", {}),
    ],
)
def test_all_rates_under_the_spot_measure_meet_the_shortcut(name, changes):
    model, damping = replace(small_model(), **changes), damping_of(name)
    cloud = simulate_particles(model, damping, particles=20_000, seed=2)
    covariance = lmm.step_covariances(model, damping).covariances.sum(axis=0)
    assert cloud.total_variances == pytest.approx(covariance.diagonal(), rel=0.04, abs=1e-12)
    spread = cloud.deflators.std(axis=1) / np.sqrt(20_000)
    assert (abs(cloud.deflators.mean(axis=1) - model.discounts[1:]) <= 4 * spread + 1e-3 * model.discounts[1:]).all()
    shortcut = []
    lmm.simulate(
        replace(model, quotes=()), damping, paths=20_000, on_block=lambda paths: shortcut.append(paths.log_fixings)
    )
    assert np.cov(cloud.log_rates) == pytest.approx(np.cov(np.hstack(shortcut)), abs=0.02)


def test_moments_are_those_of_the_rates_own_measure():
    cloud = simulate_particles(small_model(), particles=20_000)
    right, under_spot = small_model().tau_max, estimate_log_moments(cloud.log_rates[-1], (2,))[2]
    assert cloud.total_variances[-1] == pytest.approx(right, rel=0.03)
    assert under_spot > 1.15 * right


def test_the_particles_never_use_the_shortcut():
    def V(y):
        raise AssertionError

    halved = SimpleNamespace(V=V, f=lambda x: np.full_like(x, 0.5), v=lambda t, x, u: np.eye(8)[[7]])
    cloud = simulate_particles(small_model(), halved, particles=5000)
    assert cloud.total_variances[-1] == pytest.approx(small_model().tau_max / 4, rel=0.08)
    assert np.corrcoef(cloud.log_rates[-2:])[0, 1] > 0.8


def test_the_same_seed_gives_the_same_cloud():
    first, again, other = (simulate_particles(small_model(), particles=10, seed=seed).log_rates for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


@pytest.mark.parametrize("settings", [{"particles": 1}, {"particles": 10**9}, {"particles": 9, "steps_per_year": 0}])
def test_bad_sizes_are_refused(settings):
    with pytest.raises(lmm.InputError, match="whole number"):
        simulate_particles(small_model(), **settings)
