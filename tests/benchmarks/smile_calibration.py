"""Time `varstruct calibrate --stochastic-variance` from start to exit on cubes of 1,000 quotes; each has 20 s.

usage: python tests/benchmarks/smile_calibration.py [FOLDER OF MARKETS WITH SMILES]
"""

import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[2]))

from tests.benchmarks.calibration import ROOT, measure
from tests.lmm.smile_markets import EXAMPLE, true_model, write_market

LIMIT_SECONDS = 20
EXPIRIES, TENORS = (1, 2, 3, 4, 5, 7, 10, 12, 15, 20, 25, 30), (1, 2, 3, 5, 10, 15, 20)
OFFSETS = tuple(bp / 1e4 for bp in (-200, -150, -100, -75, -50, -25, 0, 25, 50, 75, 100, 150, 200))

if __name__ == "__main__":
    real = Path(sys.argv[1]) if sys.argv[1:] else ROOT.parent / "shared" / "smiles"
    with tempfile.TemporaryDirectory() as folder:
        write_market(Path(folder), true_model(), EXPIRIES, TENORS, OFFSETS)
        (synthetic := Path(folder, "market.toml")).write_bytes((EXAMPLE / "market.toml").read_bytes())
        times = [
            measure(market, "--stochastic-variance") for market in (synthetic, *sorted(real.glob("*/market.toml")))
        ]
    sys.exit(max(times) > LIMIT_SECONDS)
