"""Time `varstruct calibrate` from start to exit; each market has 5 s.

usage: python tests/benchmarks/calibration.py [FOLDER OF MARKETS]
"""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

LIMIT_SECONDS = 5
ROOT = Path(__file__).parents[2]


def measure(market, *options):
    command = [sys.executable, "-m", "varstruct", "calibrate", str(market), "--json", *options]
    start, before = time.perf_counter(), os.times()
    result = json.loads(subprocess.run(command, check=True, capture_output=True).stdout)
    seconds, after = time.perf_counter() - start, os.times()
    cpu = after.children_user + after.children_system - before.children_user - before.children_system
    quotes = len(result["caplets"] + result["swaptions"] + result["smiles"])
    error = result["errors"]["swaptions"]["relative_rmse"] or 0
    print(f"{result['market']:32} {quotes:4} quotes  swaption RMSE {error:6.2%}  {seconds:5.2f} s  ({cpu:.2f} s CPU)")
    return seconds


if __name__ == "__main__":
    folder = Path(sys.argv[1]) if sys.argv[1:] else ROOT.parent / "shared" / "markets"
    markets = sorted(folder.glob("*/market.toml")) or ["paper", ROOT / "examples" / "market"]
    sys.exit(max(map(measure, markets)) > LIMIT_SECONDS)
