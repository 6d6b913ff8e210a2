"""The time and memory of `varstruct validate --scenarios`, on files of 60 years by 40 columns. For Linux.

usage: python tests/benchmarks/scenario_validation.py [PATHS ...]

By default 10,000 and 100,000 paths; the larger file takes 3 GB of disk. It repeats the smaller's paths under new
numbers, which is quicker to write and as slow to read. Its verdict therefore means nothing.
"""

import os
import subprocess
import sys
import tempfile
import time
from itertools import islice
from pathlib import Path

YEARS, BONDS, SIMULATED = 60, 36, 10_000
# In a process of its own, since a child's peak memory starts from its parent's.
WRITE = f"""
import lmm, varstruct
model = lmm.calibrate("paper", method="paper", long_end=0.0165, horizon={YEARS + BONDS}).model
lmm.save_model(model, "model.json")
grid = dict(years={YEARS - 1}, maturities=range(1, {BONDS + 1}), layout=dict(decimals=10))
lmm.write_scenarios("simulated.csv", model, varstruct.load("freeze").numeric(), paths={SIMULATED}, **grid)
"""


def repeat(source, target, paths):
    with target.open("w") as out:
        for first in range(0, paths, SIMULATED):
            with source.open() as lines:
                header = next(lines)
                out.write("" if first else header)
                for row, line in enumerate(islice(lines, (paths - first) * YEARS)):
                    out.write(f"{first + row // YEARS + 1}{line[line.index(',') :]}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run([sys.executable, "-W", "ignore", "-c", WRITE], cwd=folder, check=True)
        for paths in map(int, sys.argv[1:] or (10_000, 100_000)):
            repeat(Path(folder, "simulated.csv"), file := Path(folder, "theirs.csv"), paths)
            command = ["-m", "varstruct", "validate", "model.json", "--scheme", "freeze", "--scenarios", file.name]
            start = time.perf_counter()
            child = subprocess.Popen([sys.executable, *command], cwd=folder, stdout=subprocess.DEVNULL)
            _, status, usage = os.wait4(child.pid, 0)
            print(
                f"{paths:,} paths, {file.stat().st_size / 1e6:,.0f} MB: {time.perf_counter() - start:.1f} s, "
                f"{usage.ru_utime + usage.ru_stime:.1f} CPU s, {usage.ru_maxrss / 1024:.0f} MB of memory, "
                f"exit status {os.waitstatus_to_exitcode(status)}",
                flush=True,
            )
