"""Wall time and peak memory of the commands, in this order from an empty cache. The best of three such rounds."""

import os
import shlex
import subprocess
import sys
import tempfile
import time
from pathlib import Path

VARSTRUCT = str(Path(sys.executable).with_name("varstruct"))
NEW = "'segments: y, s*(1 - exp(-y/s)); thresholds: tau; tau=1; s=0.5'"
COMMANDS = (
    "--help",
    f"derive {NEW}",
    f"derive {NEW} --set s=2",
    f"export {NEW} -o new.h",
    f"export {NEW} -o new.py",
    "study -o .",
    "study -o .",
    "verify freeze --no-cache",
    "verify freeze",
    "simulate model.json --scheme freeze",
    "design model.json -o design.toml",
)


def measure(command, folder):
    """The memory is that of the largest process, and not the sum with the worker's."""
    start, quiet = time.perf_counter(), subprocess.DEVNULL
    environment = os.environ | {"VARSTRUCT_CACHE": f"{folder}/cache"}
    process = subprocess.Popen(command, cwd=folder, env=environment, stdout=quiet, stderr=quiet)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"failed: {command}")
    return time.perf_counter() - start, usage.ru_maxrss / 1024


commands = [[sys.executable, "-c", "import sympy, scipy.optimize"], *([VARSTRUCT, *shlex.split(c)] for c in COMMANDS)]
rounds = []
for _ in range(3):
    with tempfile.TemporaryDirectory() as folder:
        rounds.append([measure(command, folder) for command in commands])
for command, runs in zip(commands, zip(*rounds, strict=True), strict=True):
    seconds, megabytes = min(runs)
    print(f"{seconds:6.2f} s {megabytes:5.0f} MB  {shlex.join(command[1:])}")
