"""Calibrate a market, design a damping for a target, and validate the result."""

from pathlib import Path

import lmm
import varstruct

# A short horizon and few paths keep this quick; leave both out for real work.
calibration = lmm.calibrate(Path(__file__).with_name("market") / "market.toml", horizon=30)
print(f"swaption fit: {calibration.swaptions.relative_rmse:.1%}; long end: {calibration.model.long_end}")

found = varstruct.design(calibration.model, level=0.2, share=0.02, paths=4096)
if not found.reached:
    raise SystemExit("; ".join(found.obstacles))
print(f"share at or above 20%: {found.undamped.share:.1%} undamped, {found.confirmed.share:.1%} with the design")
print(f"distortion: {found.distortion:.1%}")
found.save("design.toml")

print(lmm.validate(calibration.model, found.scheme.numeric(), paths=2048).verdict)
