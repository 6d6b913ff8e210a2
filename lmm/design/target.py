"""What a design has to achieve, and on how many paths that is judged."""

import math
from dataclasses import dataclass

import numpy as np

from lmm.errors import InputError
from lmm.model.arguments import whole_number
from lmm.model.model import Model

SMALLEST_SHARE = 1e-4
_FEWEST_BLOW_UPS = 20  # expected among the paths, for an interval to mean something
_WANTED_BLOW_UPS = 2600
_USUAL_PATHS = 2**17
_AFFORDABLE_RATE_STEPS = 10**9  # in one simulation: a few seconds


@dataclass(frozen=True)
class Target:
    """Each rate fixes at or above ``level`` on at most ``share`` of the paths, under the spot measure."""

    level: float
    share: float
    paths: int
    seed: int

    @classmethod
    def on(cls, model: Model, level: float, share: float, paths: int | None, seed: int) -> "Target":
        """Check a request, and choose the paths from the share and the model's size if they are not given."""
        if not (math.isfinite(level) and level > model.forwards.max()):
            raise InputError(
                f"level {level:g} must be finite and above the highest of today's forwards, "
                f"{model.forwards.max():.4g}. Write 70% as 0.7."
            )
        if not SMALLEST_SHARE <= share < 1:
            raise InputError(f"share {share:g} must be at least {SMALLEST_SHARE:g} and below 1. Write 1% as 0.01.")
        fewest = math.ceil(_FEWEST_BLOW_UPS / share)
        if paths is None:
            wanted = 2 ** math.ceil(math.log2(max(_WANTED_BLOW_UPS / share, _USUAL_PATHS)))
            paths = max(min(wanted, affordable_paths(model)), 2 ** math.ceil(math.log2(fewest)))
        elif whole_number("paths", paths, 2) < fewest:
            raise InputError(f"{paths} paths cannot confirm a share of {share:g}. Take at least {fewest}.")
        return cls(float(level), float(share), int(paths), whole_number("seed", seed, 0))


def affordable_paths(model: Model) -> int:
    """A power of two that depends on the model's size, not on the machine, so that a seed fixes the design."""
    rate_steps = np.sum(model.stop_times) * max(2, 1 / model.accruals.min()) * max(1, len(model.forwards) / 120)
    return 2 ** int(math.log2(np.clip(_AFFORDABLE_RATE_STEPS / rate_steps, 2**12, 2**20)))
