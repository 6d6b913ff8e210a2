"""Time and peak memory against the number of paths and of rates, each run in a fresh process with default settings.

usage: python tests/benchmarks/simulation_scale.py        (Linux)
"""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[2]))

import lmm
from lmm.scenarios import write_scenarios
from tests.lmm.models import paper_like

# Periods a year, paths, and the kind of scenario file
CASES = [
    *((1, paths, "") for paths in (3000, 30_000, 300_000, 1_000_000)),
    *((4, paths, "") for paths in (3000, 30_000)),
    *((1, 30_000, suffix) for suffix in (".csv", ".npz", ".parquet")),
    (1, 300_000, ".npz"),
    (4, 30_000, ".npz"),
]
MOST_MEGABYTES = 500


def measure(per_year, paths, suffix):
    model = paper_like(per_year=per_year)
    lmm.simulate(paper_like(2), paths=2)  # imports
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        if suffix:
            write_scenarios(Path(folder, f"scenarios{suffix}"), model, paths=paths, threads=2)
        else:
            lmm.simulate(model, paths=paths, threads=2)
        seconds = time.perf_counter() - start
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6
    print(f"| {60 * per_year} | {paths:,} | {suffix} | {seconds:.2f} | {1e6 * seconds / paths:.0f} | {megabytes:.0f} |")
    return megabytes > MOST_MEGABYTES


def main():
    print("| Rates | Paths | File | Seconds | µs a path | Peak MB |\n|---|---|---|---|---|---|", flush=True)
    return max(subprocess.run([sys.executable, __file__, *map(str, case)], check=False).returncode for case in CASES)


if __name__ == "__main__":
    sys.exit(measure(int(sys.argv[1]), int(sys.argv[2]), sys.argv[3]) if sys.argv[1:] else main())
