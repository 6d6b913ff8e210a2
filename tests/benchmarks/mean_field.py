"""The particle method against the ODE shortcut: how it converges, and what the shortcut saves at equal accuracy.

usage: python tests/benchmarks/mean_field.py [RUNS]
"""

import sys
import time

import numpy as np
from threadpoolctl import threadpool_limits

import lmm
import varstruct
from lmm.calibration.paper import PRINTED_CORRELATION
from lmm.particles import simulate_particles, simulate_rate_particles
from varstruct.moments import moment_system
from varstruct.moments.dynamics import RateVolatility

RUNS = int(sys.argv[1]) if len(sys.argv) > 1 else 40
G = 0.19  # over 59 years, about the undamped variance of the paper's last rate
VOLATILITIES = {
    "exponential": "g*exp(-max(phi - {tau}, 0)/{tau})",
    "freeze": "g if phi <= {tau} else 0.01*g",
    "inseparable": "sqrt(0.0003*t + g^2*F0^2/psi2/2)",
}
COUNTS = (250, 1000, 4000, 16_000)
PATHS, STEPS_PER_YEAR, LEVEL = 3000, 2, 0.7


def timed(function, *arguments, **keywords):
    start = time.process_time()
    return function(*arguments, **keywords), time.process_time() - start


def root_mean_square(errors):
    return np.sqrt(np.mean(np.square(errors)))


def convergence(horizon, tau, steps_per_year):
    print(f"One rate, τ = {tau}, {RUNS} runs, {steps_per_year} steps a year: largest error of φ in {horizon:g} years")
    print(f"{'':12}{'φ':>8}", *(f"{count:>8}" for count in COUNTS), "   slope   ODE s   s a run at most")
    for name, text in VOLATILITIES.items():
        volatility = RateVolatility(moment_system(text.format(tau=tau), {"g": G}), 0.03, horizon, lambda _: G)
        trajectory, ode_seconds = timed(volatility.solve, horizon)
        right, errors = trajectory(horizon), []
        for count in COUNTS:
            settings = {"particles": count, "steps_per_year": steps_per_year}
            runs = [timed(simulate_rate_particles, volatility, horizon, seed=seed, **settings) for seed in range(RUNS)]
            errors.append(root_mean_square([abs(c.total_variances - trajectory(c.times)).max() for c, _ in runs]))
        slope = np.polyfit(np.log(COUNTS), np.log(errors), 1)[0]
        print(
            f"{name:12}{right:8.4f}", *(f"{e:8.4f}" for e in errors), f"{slope:8.2f}{ode_seconds:8.3f}{runs[0][1]:8.3f}"
        )


def saving():
    """Both methods take the same Euler steps on pseudo-random draws. Squared error falls like 1/time for both."""
    model = lmm.calibrate("paper", method="paper", long_end=0.0165, correlation=PRINTED_CORRELATION).model
    settings = {"method": "euler", "steps_per_year": STEPS_PER_YEAR, "sampling": "random", "threads": 1}
    print(f"\nThe paper's 60 rates, {PATHS} paths or particles, {STEPS_PER_YEAR} steps a year, {RUNS} runs")
    for name in ("exponential", "freeze"):
        damping = varstruct.load(name).numeric()
        share = float(lmm.simulate(model, damping, paths=300_000, levels=(LEVEL,), **settings).exceedance[0].share)
        shortcut_error = np.sqrt(share * (1 - share) / PATHS)
        shortcut_seconds = timed(lmm.simulate, model, damping, paths=PATHS, **settings)[1]
        shares, variances, seconds = [], [], 0.0
        for seed in range(RUNS):
            cloud, took = timed(
                simulate_particles, model, damping, particles=PATHS, steps_per_year=STEPS_PER_YEAR, seed=seed
            )
            shares.append(np.mean(cloud.log_rates[-1] >= np.log(LEVEL)))
            variances.append(cloud.total_variances[-1])
            seconds += took / RUNS
        error, right = root_mean_square(np.subtract(shares, share)), float(damping.V(model.tau_max))
        paths_saved, time_saved = (error / shortcut_error) ** 2, seconds / shortcut_seconds
        print(f"{name}: share of the last rate above {LEVEL:g} is {share:.4f}; φ is {right:.4f}")
        print(f"  shortcut   error {shortcut_error:.4f} in {shortcut_seconds:.2f} s")
        print(f"  particles  error {error:.4f} in {seconds:.2f} s; mean share {np.mean(shares):.4f};", end=" ")
        print(f"φ off by {root_mean_square(np.subtract(variances, right)):.3f}")
        total = paths_saved * time_saved
        print(f"  saving at equal accuracy: {paths_saved:.1f} in paths × {time_saved:.1f} a path = {total:.0f}")


if __name__ == "__main__":
    with threadpool_limits(1):
        convergence(5.0, 0.1, 50)
        convergence(59.0, 0.9551, 4)
        saving()
