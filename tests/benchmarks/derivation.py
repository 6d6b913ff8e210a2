"""Time the derivation of the reference cases and of the invented schemes; each has 20 s, and their median 3 s.

Each scheme is loaded in a new interpreter, so the times include the imports and the start of the worker.

usage: python tests/benchmarks/derivation.py [--invented]
"""

import os
import statistics
import subprocess
import sys
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[2]))

from tests.varstruct.derivation.invented import BY_METHOD, MORE
from tests.varstruct.references import CASES, EXPECTED

LIMIT_SECONDS, MEDIAN_SECONDS = 20, 3
LOAD = "import sys, varstruct; print(*varstruct.load(sys.argv[1]).closed_form)"


def measure(source, known):
    start = time.perf_counter()
    found = subprocess.run([sys.executable, "-c", LOAD, source], check=True, capture_output=True, text=True).stdout
    seconds, missing = time.perf_counter() - start, sorted(set(known) - set(found.split()))
    label = source.stem if isinstance(source, Path) else source.partition(";")[0]
    print(f"{label:64} {seconds:5.2f} s  {found.strip():6} {f'MISSING {missing}' if missing else ''}", flush=True)
    return seconds, missing


if __name__ == "__main__":
    os.environ["VARSTRUCT_CACHE"] = ""
    jobs = [(CASES / f"{name}.toml", case["closed_form"]) for name, case in EXPECTED.items()]
    jobs += [*BY_METHOD.values(), *MORE] if "--invented" in sys.argv else []
    times, missing = zip(*(measure(*job) for job in jobs), strict=True)
    median, complete = statistics.median(times), missing.count([])
    print(f"{complete} of {len(jobs)} with every known closed form; median {median:.2f} s, longest {max(times):.2f} s")
    sys.exit(complete < len(jobs) or median > MEDIAN_SECONDS or max(times) > LIMIT_SECONDS)
