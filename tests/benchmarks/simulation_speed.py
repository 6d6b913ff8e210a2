"""lmm against QuantLib's C++ evolver, on the same covariances: the paper's 60 rates, full rank, pseudo-random draws.

usage: python tests/benchmarks/simulation_speed.py [--cpu]

Times are the best of five, per path. QuantLib's cover its path loop alone. Ours cover the whole call of `simulate`,
with the checks, the roots and the statistics. --cpu takes our CPU time on one thread, for a machine that is not idle.
"""

import sys
import tempfile
import time
from itertools import product
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[2]))

import lmm
from examples.quantlib.evolve import compile_evolver, evolve
from tests.lmm.models import paper_like

CASES = (("euler", 10, 32_768, {1: 6, 2: 10}), ("pc", 1, 131_072, {1: 4.5, 2: 8}))
REPEATS = 5


def our_time(steps, clock, paths, **options):
    start = clock()
    lmm.simulate(steps, paths=paths, sampling="random", **options)
    return (clock() - start) / paths


def main(cpu_time):
    clock, short = time.process_time if cpu_time else time.perf_counter, False
    print("| Step | Precision | Paths | Threads | QuantLib, µs a path | lmm, µs a path | Times faster | Floor |")
    print("|---|---|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        program = compile_evolver(Path(folder))
        for method, per_year, paths, floors in CASES:
            steps, few = lmm.step_covariances(paper_like(), steps_per_year=per_year), 5000 // per_year
            theirs = min(evolve(program, steps, paths=few, method=method).seconds for _ in range(REPEATS)) / few
            rows = [("mixed", paths), ("mixed", 3000), ("double", paths)]
            for (precision, count), threads in product(rows, (1,) if cpu_time else (1, 2)):
                options = {"method": method, "precision": precision, "threads": threads}
                ours = min(our_time(steps, clock, count, **options) for _ in range(REPEATS))
                floor = floors[threads] if (precision, count) == rows[0] else 0
                short |= theirs / ours < floor
                print(
                    f"| {method}, {per_year} a year | {precision} | {count:,} | {threads} | {theirs * 1e6:.0f} "
                    f"| {ours * 1e6:.1f} | {theirs / ours:.1f} | {floor or ''} |",
                    flush=True,
                )
    return short


if __name__ == "__main__":
    sys.exit(main("--cpu" in sys.argv))
