"""Calibrate a market, design a damping for a target, and validate the result."""

from pathlib import Path

import lmm
import varstruct

# Quotes that end after 15 years are left out, which frees the long rates. The short horizon keeps this quick.
calibration = lmm.calibrate(Path(__file__).with_name("market") / "market.toml", horizon=30, quoted_until=15)
print(f"swaption fit: {calibration.swaptions.relative_rmse:.1%}; long end: {calibration.model.long_end}")

found = varstruct.design(calibration.model, level=0.1, share=0.03, paths=4096)
if not found.reached:
    raise SystemExit("; ".join(found.obstacles))
print(f"share at or above 10%: {found.undamped.share:.1%} undamped, {found.confirmed.share:.1%} with the design")
print(f"distortion: {found.distortion:.1%}")
found.save("design.toml")

print(lmm.validate(calibration.model, found.scheme.numeric(), paths=2048).verdict)
