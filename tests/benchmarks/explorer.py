"""How soon the explorer's page answers, in Chromium, from an empty cache: `python -m tests.benchmarks.explorer`.

Each time runs from the input event until the frame after the one that shows the result. Every input comes while the
work on the one before is still going on. The script fails if a median is over its limit.
"""

import os
import statistics
import sys
import tempfile
import time

from tests.varstruct.explorer.visitor import Visitor, explorer
from tests.varstruct.report.browser import chromium

SLIDERS = {"exponential": "tau", "freeze": "eps", "cap": "s", "decorrelation": "tau", "turn": "A"}
SEGMENTS = ("s*atan(y/s)", "s*(1 - exp(-y/s))", "2*s*(sqrt(1 + y/s) - 1)", "y/sqrt(1 + (y/s)^2)")
FACTORS = ("s/(s + x - tau)", "1/sqrt(1 + (x - tau)/s)", "1/cosh((x - tau)/s)")
LIMITS = {"V and f": 0.1, "first shares": 0.5, "typeset V": 2.0}
TIMED_INPUT = """
const [input, value, watched, done] = arguments;
const start = performance.now();
input.value = value ?? Number(input.value) + 1;
input.dispatchEvent(new Event("input"));
const shown = (part) => new Promise((resolve) => new MutationObserver(() => {
  if (!part.classList.contains("stale")) requestAnimationFrame(() => setTimeout(() => resolve(performance.now())));
}).observe(part, { attributes: true }));
Promise.all(watched.map(shown)).then((times) => done(times.map((time) => (time - start) / 1000)));
"""

times = {name: [] for name in LIMITS}
with tempfile.TemporaryDirectory() as cache:
    os.environ["VARSTRUCT_CACHE"] = cache
    with explorer() as (address, _), chromium(1440) as page:
        page.get(address)
        visitor = Visitor(page)
        visitor.wait_for("#paths")
        plots = [visitor.find(f"figure:has(#plot-{name})") for name in ("V", "shares")]
        for name, parameter in SLIDERS.items():
            visitor.choose("#catalog", name)
            visitor.wait_for("#verdicts summary", "Verdicts:")
            slider, found = visitor.find(f"input[name={parameter}]"), []
            for _ in range(5):
                found.append(page.execute_async_script(TIMED_INPUT, slider, None, plots))
                time.sleep(1)
            for what, seconds in zip(times, zip(*found, strict=True), strict=False):
                times[what] += seconds
                print(f"  {name}, {what}: median {statistics.median(seconds):.3f} s")
        lines = [f"segments: y, {segment}; thresholds: tau" for segment in SEGMENTS]
        for line in lines + [f"damping: 1, {factor}; breakpoints: tau" for factor in FACTORS]:
            typed = (visitor.find("#text"), f"{line}; tau=1; s=0.5", [visitor.find("#formulas")])
            times["typeset V"] += page.execute_async_script(TIMED_INPUT, *typed)
            time.sleep(2)

medians = {what: statistics.median(seconds) for what, seconds in times.items()}
for what, limit in LIMITS.items():
    print(f"{what:13} median {medians[what]:.3f} s, longest {max(times[what]):.3f} s (limit {limit} s)")
sys.exit(any(medians[what] > limit for what, limit in LIMITS.items()))
