"""What stochastic variance adds to a simulation of the paper's 60 rates, and QuantLib's SVDDFwdRatePc beside it.

usage: python tests/benchmarks/stochastic_speed.py [--cpu]

Our times are medians of eleven, per path, taken by turns. The process may cost a factor of 1.3. QuantLib's is the
best of five, and covers its path loop alone. --cpu takes our CPU time on one thread, for a busy machine.
"""

import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[2]))

import lmm
from examples.quantlib.evolve import compile_evolver, evolve
from tests.lmm.models import paper_like

PROCESS = lmm.VarianceProcess(kappa=0.09, eta=0.69)
CASES = (("pc", 2, "sobol", 2**14), ("pc", 1, "random", 2**14), ("euler", 10, "random", 2**13))
MOST_RATIO, REPEATS = 1.3, 11
QUANTLIB_RUNS, QUANTLIB_PATHS = 5, 10_000


def our_times(steps, clock, paths, **options):
    """Without the process and with it."""

    def once(process):
        start = clock()
        lmm.simulate(replace(steps, variance_process=process), paths=paths, **options)
        return (clock() - start) / paths

    return np.median([[once(None), once(PROCESS)] for _ in range(REPEATS)], axis=0)


def beside_quantlib(clock):
    steps = lmm.step_covariances(paper_like(variance_process=PROCESS))
    with tempfile.TemporaryDirectory() as folder:
        program = compile_evolver(Path(folder))
        runs = [evolve(program, steps, paths=QUANTLIB_PATHS, seed=seed + 1) for seed in range(QUANTLIB_RUNS)]
    theirs, last = (
        min(run.seconds for run in runs) / QUANTLIB_PATHS,
        np.concatenate([run.fixings[:, -1] for run in runs]),
    )
    ours = our_times(steps, clock, 2**14, sampling="random", threads=1)[1]
    print(f"\nSVDDFwdRatePc, 1 step a year: {theirs * 1e6:.0f} µs a path, {theirs / ours:.1f} times ours on one thread")
    share = np.mean(~(last < 0.7))  # a rate that has overflowed comes back as NaN
    error, own = np.sqrt(share * (1 - share) / len(last)), lmm.simulate(steps, paths=2**16).shares[1, -1]
    print(f"Share of the last rate at 70% or more: {share:.4f} ± {error:.4f}; ours {own}")


def main(cpu_time):
    clock, ratios = time.process_time if cpu_time else time.perf_counter, []
    print("| Step | Sampling | Threads | Without, µs a path | With, µs a path | Ratio |\n|---|---|---|---|---|---|")
    for method, per_year, sampling, paths in CASES:
        steps = lmm.step_covariances(paper_like(), steps_per_year=per_year)
        for threads in (1,) if cpu_time else (1, 2):
            plain, stochastic = 1e6 * our_times(steps, clock, paths, method=method, sampling=sampling, threads=threads)
            ratios.append(stochastic / plain)
            cells = f"{method}, {per_year} a year | {sampling} | {threads} | {plain:.1f} | {stochastic:.1f}"
            print(f"| {cells} | {ratios[-1]:.2f} |", flush=True)
    beside_quantlib(clock)
    return int(max(ratios) > MOST_RATIO)


if __name__ == "__main__":
    sys.exit(main("--cpu" in sys.argv))
