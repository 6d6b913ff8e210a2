"""Wall time and peak memory of the default study, a design, and the help text, each in a process of its own."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

VARSTRUCT = str(Path(sys.executable).with_name("varstruct"))


def measure(*command, repeats=1):
    runs = []
    for _ in range(repeats):
        start = time.perf_counter()
        process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            sys.exit(f"failed: {command}")
        runs.append((time.perf_counter() - start, usage.ru_maxrss / 1024))
    return min(runs)


with tempfile.TemporaryDirectory() as folder:
    os.chdir(folder)
    for command in (
        "study -o .",
        "design model.json -o design.toml",
        "design model.json -o design.toml --share 0.05",
        "design model.json -o design.toml --share 0.1 --scheme freeze --free tau,eps",
    ):
        seconds, megabytes = measure(VARSTRUCT, *command.split())
        print(f"{seconds:6.1f} s {megabytes:5.0f} MB  varstruct {command}", flush=True)
    helped = measure(VARSTRUCT, "--help", repeats=5)[0]
    imported = measure(sys.executable, "-c", "import sympy, scipy", repeats=5)[0]
    print(f"{helped:6.2f} s for --help: {helped / imported:.2f} of the {imported:.2f} s that sympy and scipy take")
