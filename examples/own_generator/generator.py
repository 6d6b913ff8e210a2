"""A scenario generator of one's own, in numpy alone, and what a damping adds to it.

    python generator.py scenarios.csv [damping.py]

damping.py is what `varstruct export design.toml --minimal` writes. The lines marked "damping" are all that it takes.
"""

import runpy
import sys
from pathlib import Path

import numpy as np

HERE = Path(__file__).parent
YEARS, STEPS_PER_YEAR, SHIFT, MATURITIES = 30, 4, 0.01, range(1, 11)
NO_DAMPING = {"V": lambda y: y, "scale": lambda t, T: 1, "turn": lambda t, T, x: 0 * T}


def table(name):
    return np.loadtxt(HERE / name, delimiter=",", skiprows=1).T


def todays_forwards():
    maturities, percent = table("curve.csv")
    logs = np.interp(range(YEARS + 1), [0, *maturities], [0, *(maturities * np.log1p(percent / 100))])
    return np.expm1(np.diff(logs))


def step_loadings(damping):
    """For each step, a row for each rate: its loadings on the three factors, and on the damping's driver."""
    (ends, percent), factors = table("volatilities.csv"), table("loadings.csv")[1:].T
    factors = np.vstack([factors[0], factors])  # the first rate is fixed already
    factors /= np.linalg.norm(factors, axis=1, keepdims=True)
    T, y, dt = np.arange(float(YEARS)), np.zeros(YEARS), 1 / STEPS_PER_YEAR
    for t in np.arange(dt / 2, YEARS - 1, dt):
        g = np.where(t < T, percent[np.searchsorted(ends, T - t)] / 100, 0)
        y, before = y + (g * damping["scale"](t, T)) ** 2 * dt, y  # damping
        x0, x1 = damping["V"](before), damping["V"](y)  # damping
        turn = damping["turn"](t, T, (x0 + x1) / 2)[:, None]  # damping
        yield np.sqrt(x1 - x0)[:, None] * np.hstack([np.cos(turn) * factors, np.sin(turn)])


def drift(covariance, logs):
    """Of log(forward + shift) under the spot measure."""
    weights = 1 / (1 + (1 - SHIFT) * np.exp(-logs))
    return np.tril(covariance) @ weights - np.diag(covariance)[:, None] / 2


def simulate(damping, paths=2000, seed=1):
    """Yield each year's forward curves, by rate and path. The second half of the paths mirrors the first."""
    generator = np.random.default_rng(seed)
    logs = np.repeat(np.log(todays_forwards() + SHIFT)[:, None], paths, axis=1)
    yield np.exp(logs) - SHIFT
    for step, loadings in enumerate(step_loadings(damping), 1):
        draws = generator.standard_normal((loadings.shape[1], paths // 2))
        covariance, noise = loadings @ loadings.T, loadings @ np.hstack([draws, -draws])
        predicted = drift(covariance, logs)
        logs = logs + noise + (predicted + drift(covariance, logs + noise + predicted)) / 2
        if step % STEPS_PER_YEAR == 0:
            yield np.exp(logs[step // STEPS_PER_YEAR :]) - SHIFT


def write(file, curves):
    """A cash index and spot rates, year by year, as layout.toml describes them."""
    cash = 100
    with Path(file).open("w", encoding="utf-8") as out:
        out.write(";".join(["Trial", "Year", "Cash", *(f"Spot {maturity}Y" for maturity in MATURITIES)]) + "\n")
        for year, forwards in enumerate(curves):
            growth = np.log1p(forwards[: len(MATURITIES)]).cumsum(axis=0)
            spots = 100 * np.expm1(growth / np.arange(1, len(growth) + 1)[:, None])
            row = f"%d;{year};%.4f" + ";%.4f" * len(spots) + ";" * (len(MATURITIES) - len(spots)) + "\n"
            trials = np.arange(forwards.shape[1]) + 1
            numbers = np.column_stack([trials, cash * np.ones(len(trials)), *spots])
            out.write((row * len(trials) % tuple(numbers.ravel().tolist())).replace(".", ","))
            cash = cash * (1 + forwards[0])


if __name__ == "__main__":
    exported = runpy.run_path(sys.argv[2]) if sys.argv[2:] else {}
    if exported.keys() & {"own_share", "for_rate"}:
        sys.exit("This generator takes V, scale and turn. Design with --family formula.")
    write(sys.argv[1], simulate(NO_DAMPING | exported))
