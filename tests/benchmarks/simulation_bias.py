"""The bias of each step against its size, on the paper's undamped model and on one with far more volatility.

usage: python tests/benchmarks/simulation_bias.py [PATHS]

The deflator and the caplets have exact values. The tail share has none: compare it with the last row.
"""

import sys
from functools import partial
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[2]))

import numpy as np

import lmm
from lmm.model.pricing import call_price
from lmm.simulation.payoffs import caplets
from tests.lmm.models import flat, paper_like

EXPIRIES = np.array([10, 59])


def relative_error(estimate, exact):
    return f"{100 * (estimate.value / exact - 1):+.3f} ± {100 * estimate.standard_error / exact:.3f}"


def papers_model(paths):
    model = paper_like()
    strikes = model.forwards[EXPIRIES]
    black = [
        model.discounts[i + 1] * call_price(strike, strike, model.rates[i].tau_max ** 0.5, 1)
        for i, strike in zip(EXPIRIES, strikes, strict=True)
    ]
    print("| Step | Steps a year | 60y deflator, % off | 10y caplet, % off | 59y caplet, % off | Share ≥ 70%, % |")
    print("|---|---|---|---|---|---|")
    for method in ("euler", "pc"):
        for per_year in (1, 2, 4, 10):
            payoffs = {"caplets": partial(caplets, EXPIRIES, strikes)}
            result = lmm.simulate(model, paths=paths, method=method, steps_per_year=per_year, payoffs=payoffs)
            errors = map(
                relative_error, [result.deflators[-1], *result.payoffs["caplets"]], [model.discounts[-1], *black]
            )
            tail = result.tail(0.7)
            share = f"{100 * tail.value:.2f} ± {100 * tail.standard_error:.2f}"
            print("|", " | ".join([method, str(per_year), *errors, share]), "|", flush=True)


def volatile_model(paths):
    model = flat(20, rate=0.03, vol=0.8)
    print("\n| Steps a year | Euler, % off | Predictor-corrector, % off |\n|---|---|---|")
    for per_year in (1, 2, 4):
        runs = (lmm.simulate(model, paths=paths, method=method, steps_per_year=per_year) for method in ("euler", "pc"))
        print(
            f"| {per_year} |", " | ".join(relative_error(run.deflators[-1], model.discounts[-1]) for run in runs), "|"
        )


if __name__ == "__main__":
    for table in (papers_model, volatile_model):
        table(int(sys.argv[1]) if sys.argv[1:] else 2**18)
