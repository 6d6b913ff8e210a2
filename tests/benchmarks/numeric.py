"""Time f, H and V on a million points: 0.1 s for an elementary formula, 1 s otherwise. Then time new values.

The first call may build tables and import scipy; the limits apply to the second.

usage: python tests/benchmarks/numeric.py
"""

import sys
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import sympy

sys.path.insert(0, str(Path(__file__).parents[2]))

import varstruct
from tests.varstruct.references import EXPECTED, derived

POINTS = np.random.default_rng(0).uniform(0, 3, 1_000_000)


def seconds(function, *arguments):
    start = time.process_time()
    function(*arguments)
    return time.process_time() - start


def within_limits(name):
    scheme = derived(name)
    numeric, cells, good = scheme.numeric(), [], True
    for function in "VHf":
        points = POINTS if function == "V" else numeric.V(POINTS)
        first, second = (seconds(getattr(numeric, function), points) for _ in range(2))
        elementary = function in scheme.closed_form and not getattr(scheme, function).has(sympy.LambertW, sympy.erfi)
        good &= second < (0.1 if elementary else 1)
        cells.append(f"{function}{' ' if elementary else '*'}{first:6.3f}{second:6.3f}")
    print(f"{name:24}", *cells, "" if good else "TOO SLOW", sep="   ", flush=True)
    return good


def time_new_values():
    few = POINTS[:2000]
    for name in ("exponential", "freeze", "power", "gaussian"):
        scheme = varstruct.load(name)
        spent = sum(seconds(lambda s, tau: s.numeric(tau=tau).V(few), scheme, tau) for tau in np.linspace(0.5, 2, 50))
        print(f"{name:24}   {spent / 50 * 1e3:5.1f} ms for new values and 2,000 points")
    per_rate = varstruct.Scheme(
        segments=["y", "s*log(1 + y/s)"], thresholds="tau", parameters={"tau": 1, "s": 0.5}, per_rate={"tau": "T/100"}
    ).numeric()
    rates = [SimpleNamespace(fixing=fixing, tau_min=0, tau_max=2) for fixing in range(1, 241)]
    print(f"{'for_rate':24}   {sum(seconds(per_rate.for_rate, rate) for rate in rates) / 240 * 1e3:5.1f} ms a rate")


if __name__ == "__main__":
    print("CPU seconds of the first and the second call; * is not elementary")
    results = [within_limits(name) for name in EXPECTED]
    time_new_values()
    sys.exit(not all(results))
