"""Damping in a market model of one's own, with an exported module and numpy alone.

    python examples/own_simulator.py

The only change to the classical model is one line: a rate's variance in a step is V(y₁) − V(y₀), not y₁ − y₀.
"""

import numpy as np
from exports import freeze

YEARS, PATHS, LEVEL = 40, 4000, 0.7
FORWARD, VOLATILITY, DECAY = 0.03, 0.25, 0.02  # a flat curve, a flat volatility, and correlation exp(-DECAY |Ti - Tj|)


def last_log_fixings(V, seed=1):
    """Annual rates under the spot measure, in log-Euler steps of a year."""
    generator = np.random.default_rng(seed)
    fixings = np.arange(1, YEARS + 1)
    correlation = np.exp(-DECAY * abs(fixings - fixings[:, None]))
    root = np.linalg.cholesky(correlation)
    logs = np.full((YEARS, PATHS), np.log(FORWARD))
    for year in range(YEARS):
        before, after = (VOLATILITY**2 * np.minimum(time, fixings) for time in (year, year + 1))
        variances = V(after) - V(before)  # here
        deviations = np.sqrt(variances)[:, None]
        weights = np.exp(-np.logaddexp(0, -logs))  # F / (1 + F), which stays finite when F explodes
        drift = np.tril(deviations * correlation * deviations.T) @ weights - variances[:, None] / 2
        logs += drift + deviations * (root @ generator.standard_normal(logs.shape))
    return logs[-1]


if __name__ == "__main__":
    for name, V in (("undamped", lambda y: y), ("freeze", freeze.V), ("freeze, tau = 0.5", freeze.Scheme(tau=0.5).V)):
        share = np.mean(last_log_fixings(V) >= np.log(LEVEL))
        print(f"{name:18} {share:6.1%} of paths fix the last rate at {LEVEL:.0%} or more")
