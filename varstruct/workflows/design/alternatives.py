"""What a design is compared with: other targets, other schemes, and the two cures that practitioners use."""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

import lmm
from lmm.calibration import recorded_market
from lmm.calibration.result import Fit
from lmm.design.target import SMALLEST_SHARE, affordable_paths
from lmm.simulation.blow_up import WorstShare, worst_share
from lmm.types import Progress
from lmm.validation.run import AMPLE_PATHS
from varstruct.scheme import Scheme
from varstruct.workflows.design.result import Design
from varstruct.workflows.design.run import design
from varstruct.workflows.paper import paper_schemes
from varstruct.workflows.progress import counter

_PATHS = 2**16
_EXTRA_SHIFTS = (0.0, 0.01, 0.03, 0.1)
_FRONTIER_POINTS = 4


@dataclass(frozen=True)
class Point:
    name: str
    found: WorstShare
    distortion: float
    moved_quotes: int = 0


@dataclass(frozen=True)
class Displacement:
    """The undamped model, calibrated again with another shift."""

    shift: float
    fit: Fit  # to all the quotes
    found: WorstShare
    negative: lmm.Estimate  # the largest share of negative fixings of any rate


@dataclass(frozen=True)
class Alternatives:
    frontier: list[Point]
    paper: list[Point]
    own: list[Point]
    displacements: list[Displacement]  # none if the model does not record its market
    validations: dict[str, lmm.Validation]  # of the capped model, then of the design
    paths: int


def alternatives(found: Design, schemes: Mapping[str, Scheme], progress: Progress | None = None) -> Alternatives:
    model, level = found.model, found.confirmed.level
    paths = min(_PATHS, found.confirmed.paths, affordable_paths(model) // 4)
    paper = paper_schemes(model)
    shifts = [model.shift + extra for extra in _EXTRA_SHIFTS] if "market" in model.provenance else []
    step = counter(progress, _FRONTIER_POINTS + len(paper) + len(schemes) + len(shifts) + 2)

    def point(name: str, scheme: Scheme) -> Point:
        numeric = scheme.numeric()
        share = worst_share(model, numeric, level, paths=paths, seed=found.seed)
        cost = lmm.distortion(model, numeric, weights=found.weights)
        return step(Point(name, share, cost, len(lmm.moved_quotes(model, numeric))))

    def validation(damping: lmm.VarianceStructure | None, cap: float | None) -> lmm.Validation:
        return step(lmm.validate(model, damping, paths=max(paths // 2, AMPLE_PATHS), seed=found.seed, cap_rates_at=cap))

    return Alternatives(
        frontier=[step(best) for best in _frontier(found, paths)],
        paper=[point(*named) for named in paper.items()],
        own=[point(*named) for named in schemes.items()],
        displacements=[step(_displacement(found, shift, paths)) for shift in shifts],
        validations={
            f"rates capped at {level:.0%}": validation(None, level),
            "this design": validation(found.scheme.numeric(), None),
        },
        paths=paths,
    )


def _frontier(found: Design, paths: int) -> Iterator[Point]:
    """A design for a stricter target, or the nearest miss, and then designs spread between that and no damping."""

    def best_for(share: float) -> Point:
        share = float(f"{share:.2g}")
        best = design(
            found.model, level=found.confirmed.level, share=share, weights=found.weights, paths=paths, seed=found.seed
        )
        name = f"design for a target of {share:.2%}" + ("" if best.reached else " (out of reach)")
        return Point(name, best.confirmed, best.distortion)

    highest = found.undamped.share
    lowest = max(min(found.confirmed.share, highest / 4) / 2, SMALLEST_SHARE, 100 / paths)
    if lowest < highest:
        yield (strictest := best_for(lowest))
        between = np.geomspace(max(strictest.found.share, lowest), highest, _FRONTIER_POINTS + 1)[1:-1]
        yield from map(best_for, between)


def _displacement(found: Design, shift: float, paths: int) -> Displacement:
    with warnings.catch_warnings(action="ignore", category=lmm.ModelWarning):  # the table shows a poor fit
        calibration = lmm.calibrate(recorded_market(found.model), shift=shift)
    model = calibration.model
    positive = lmm.simulate(model, paths=paths, seed=found.seed, levels=(0,)).shares[0]
    least = positive[positive.value.argmin()]
    return Displacement(
        shift=shift,
        fit=Fit(calibration.caplets.rows + calibration.swaptions.rows),
        found=worst_share(model, None, found.confirmed.level, paths=paths, seed=found.seed),
        negative=lmm.Estimate(1 - least.value, least.standard_error, least.replications),
    )
