"""Whether a design still holds under another long end, or in a generator with fewer factors."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import lmm
from lmm.calibration.run import recalibrate
from lmm.simulation.blow_up import WorstShare, worst_of
from varstruct.workflows.design.family import QuotedRegion
from varstruct.workflows.design.result import Design

_POINT = 0.01
_FEW_FACTORS = 4


@dataclass(frozen=True)
class Stress:
    """The design, unchanged, in a changed setting. The shares are None where that setting makes no model."""

    name: str
    note: str
    worst_rate: WorstShare | None = None
    any_rate: WorstShare | None = None


def stresses(found: Design, paths: int) -> Iterator[Stress]:
    """With the long end one point higher and lower, and cut to four factors."""
    level, numeric = found.confirmed.level, found.scheme.numeric()

    def shares(model: lmm.Model, factors: int | None = None) -> tuple[lmm.Simulation, WorstShare, WorstShare]:
        run = lmm.simulate(model, numeric, paths=paths, seed=found.seed, levels=(level,), factors=factors)
        return run, worst_of(run, level, "fixings"), worst_of(run, level, "paths")

    for direction, change in (("higher", _POINT), ("lower", -_POINT)):
        name = f"long end one point {direction}"
        try:
            model = _with_long_end_moved(found.model, change)
            yield Stress(name, model.long_end, *shares(model)[1:])
        except lmm.InputError as error:
            yield Stress(name, f"not run: {error}")
    run, worst_rate, any_rate = shares(found.model, _FEW_FACTORS)
    note = f"principal components of each step; a correlation changes by up to {run.correlation_lost:.2g}"
    yield Stress(f"cut to {_FEW_FACTORS} factors", note, worst_rate, any_rate)


def _with_long_end_moved(model: lmm.Model, change: float) -> lmm.Model:
    """Calibrated again if the model records its market. Otherwise the forwards beyond the quoted ones are moved."""
    if "market" not in model.provenance:
        last = QuotedRegion.of(model).fixing
        words = f"forwards beyond year {last:g} moved by {change:+.0%}"
        return replace(model, forwards=model.forwards + change * (model.fixings > last), long_end=words)
    return recalibrate(model, long_end=recalibrate(model).curve.parameters["long_end"] + change).model
