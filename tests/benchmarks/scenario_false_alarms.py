"""How often `validate --scenarios` fails a right file, at its default significance of 1%.

usage: python tests/benchmarks/scenario_false_alarms.py [RUNS]

The files come from examples/own_generator, which shares no code with lmm: 1,000 paths, rounded to four decimal places,
in antithetic pairs and independent by turns. Every run has a seed of its own, for the file and for the model.
"""

import runpy
import sys
import tempfile
from pathlib import Path

import lmm
import varstruct

EXAMPLE = Path(__file__).parents[2] / "examples" / "own_generator"
PATHS, MODEL_PATHS = 1000, 4096

if __name__ == "__main__":
    runs = int(sys.argv[1]) if sys.argv[1:] else 50
    theirs, model = runpy.run_path(str(EXAMPLE / "generator.py")), lmm.import_model(EXAMPLE / "model.toml")
    dampings = {"undamped": None} | {
        name: varstruct.load(name).at(tau=0.6).numeric() for name in ("exponential", "freeze")
    }
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "theirs.csv")
        for number, (name, damping) in enumerate(dampings.items()):
            failed, functions = 0, theirs["NO_DAMPING"] | ({"V": damping.V} if damping else {})
            for seed in range(number * runs, (number + 1) * runs):
                curves = theirs["simulate"](functions, PATHS * (1 + seed % 2), seed)
                theirs["write"](file, (forwards[:, :PATHS] for forwards in curves))
                options = {"layout": EXAMPLE / "layout.toml", "paths": MODEL_PATHS, "seed": seed}
                if not (result := lmm.validate_scenarios(file, model, damping, **options)).passed:
                    failed += 1
                    print(f"  seed {seed}: {result.verdict}", flush=True)
            print(f"{name}: {failed} of {runs} right files failed", flush=True)
