"""The variance that Sobol points and antithetic draws save, and how often their 95% intervals cover.

usage: python tests/benchmarks/simulation_variance.py [SEEDS]

The paper's undamped model, predictor-corrector, one step a year. The variance is that of the estimate across seeds.
An interval covers if it holds the mean over all runs of that size.
"""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[2]))

import numpy as np

import lmm
from tests.lmm.models import paper_like

KINDS = [(sampling, antithetic) for sampling in ("random", "sobol") for antithetic in (False, True)]


def estimates(steps, **options):
    """The value and the ends of the interval, for the share above 70% and the 60-year deflator."""
    result = lmm.simulate(steps, **options)
    return [(estimate.value, *estimate.interval()) for estimate in (result.tail(0.7), result.deflators[-1])]


def main(seeds):
    steps = lmm.step_covariances(paper_like())
    plain = lmm.simulate(steps, paths=2**18, sampling="random", seed=seeds)
    variance_of_a_path = 2**18 * np.array([plain.tail(0.7).standard_error, plain.deflators[-1].standard_error]) ** 2
    print("| Paths | Sampling | Variance saved: share ≥ 70% | 60y deflator | Coverage: share | deflator |")
    print("|---|---|---|---|---|---|")
    for paths, repeats in ((3000, seeds), (32_768, seeds // 5)):
        runs = np.array(
            [
                [estimates(steps, paths=paths, seed=seed, sampling=kind, antithetic=pairs) for seed in range(repeats)]
                for kind, pairs in KINDS
            ]
        )
        values, lows, highs = np.moveaxis(runs, -1, 0)
        truth = values.mean(axis=(0, 1))
        saved = variance_of_a_path / paths / values.var(axis=1, ddof=1)
        covered = ((lows <= truth) & (truth <= highs)).mean(axis=1)
        for (kind, pairs), gains, shares in zip(KINDS, saved, covered, strict=True):
            cells = [f"{paths:,}", kind + ", antithetic" * pairs, *(f"{gain:.1f}×" for gain in gains)]
            print("|", " | ".join([*cells, *(f"{share:.0%}" for share in shares)]), "|", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 200)
