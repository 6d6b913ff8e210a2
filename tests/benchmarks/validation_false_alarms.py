"""How often `validate` fails a right model, at its default significance of 1%.

usage: python tests/benchmarks/validation_false_alarms.py [MODEL.json ...]

Without files, the paper's undamped model. Every run has a seed of its own.
"""

import sys
from itertools import count, cycle, islice
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[2]))

import lmm
from tests.lmm.models import paper_like

if __name__ == "__main__":
    models, seeds = [lmm.load_model(file) for file in sys.argv[1:]] or [paper_like()], count()
    for paths, runs in ((1024, 360), (16_384, 45)):
        verdicts = (lmm.validate(model, paths=paths, seed=next(seeds)) for model in islice(cycle(models), runs))
        print(f"{paths:,} paths: {sum(not verdict.passed for verdict in verdicts)} of {runs} runs failed", flush=True)
