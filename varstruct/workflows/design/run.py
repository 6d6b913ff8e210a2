"""The three ways to a design: tune a scheme, find the best, or fit a view."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import lmm
from lmm.defaults import BLOW_UP_LEVEL, DEFAULT_SEED
from lmm.design.annual import annual_covariances
from lmm.design.costs import SwaptionGrid, SwaptionWeights
from lmm.design.search import search
from lmm.design.target import Target
from lmm.io.model_file import model_checksum
from lmm.simulation.blow_up import WorstShare, worst_share
from lmm.types import FilePath, Progress
from varstruct.scheme import Scheme
from varstruct.version import __version__
from varstruct.workflows.design.own_drivers import OwnDriversFamily
from varstruct.workflows.design.result import Design
from varstruct.workflows.design.tuned_family import Free, TunedFamily
from varstruct.workflows.design.view import ViewOutOfReach, fit_view
from varstruct.workflows.design.weights import WeightRules
from varstruct.workflows.load import load

DEFAULT_SHARE = 0.01
_RECORDED = (
    *("method", "level", "target_share", "seed", "paths", "confirmation_seed"),
    *("share", "interval", "distortion", "long_end"),
)
_GLANCE = 2**15  # paths that show whether damping is needed at all


def design(
    model: lmm.Model | FilePath,
    *,
    level: float = BLOW_UP_LEVEL,
    share: float | None = None,
    scheme: Scheme | FilePath | None = None,
    free: Free | None = None,
    view: Mapping[float, float] | None = None,
    weights: SwaptionWeights | None = None,
    paths: int | None = None,
    seed: int = DEFAULT_SEED,
    progress: Progress | None = None,
) -> Design:
    """Find the least distorting damping under which every rate fixes at or above ``level`` on at most ``share``
    of the paths, under the spot measure, and every calibrated quote keeps its price.

    share
        1% unless given. A view has no target unless one is given.
    scheme, free
        Tune these parameters of this scheme, all of them by default. A mapping gives intervals to search.
        Without a scheme, the search is over per-rate thresholds and correlation factors.
    view
        Caplet volatilities by expiry, to be reproduced by power segments instead.
    weights
        A function of arrays of expiries and tenors that says how much each swaption counts in the distortion.
    paths
        On how many fresh paths the share is confirmed. The search's own effort grows with it.

    A target that is out of reach raises nothing: see ``reached`` and ``obstacles`` of the result.
    """
    if view is not None and scheme is not None:
        raise lmm.InputError("a view builds a scheme of its own. Give a view or a scheme to tune, not both.")
    if free is not None and scheme is None:
        raise lmm.InputError("parameters can be set free only in a scheme. Name the scheme to tune.")
    model = model if isinstance(model, lmm.Model) else lmm.load_model(model)
    target = Target.on(model, level, DEFAULT_SHARE if share is None else share, paths, seed)
    task = _Task(model, target, SwaptionGrid(model, weights), weights, progress)
    if view is not None:
        return task.fit(view, share)
    return task.find_best() if scheme is None else task.tune(load(scheme), free)


@dataclass(frozen=True)
class _Task:
    model: lmm.Model
    target: Target
    grid: SwaptionGrid
    weights: SwaptionWeights | None
    progress: Progress | None

    def find_best(self) -> Design:
        if self.undamped.verdict(self.target.share) == "passes":
            return self._result(load("undamped"), "none needed: the undamped model meets the target", self.undamped)
        family = OwnDriversFamily(self.model)
        outcome = search(self.model, self.grid, family, self.target, self.progress)
        method = "per-rate thresholds and correlation factors"
        return self._result(family.scheme(outcome.point), method, outcome.confirmed, outcome.confirmations)

    def tune(self, scheme: Scheme, free: Free | None) -> Design:
        family = TunedFamily(self.model, scheme, free)
        method = f"{scheme.name or 'a scheme'} with {', '.join(family.free)} tuned"
        if not family.candidates:
            reason = (
                f"at every value tried the scheme is invalid or moves a quote. It must leave variance alone up to "
                f"tau_min = {self.model.tau_min:.5g}: start it with the segment y, and set its threshold free"
            )
            return replace(self._result(load("undamped"), method, self.undamped), obstacles=(reason,))
        outcome = search(self.model, self.grid, family, self.target, self.progress)
        found = self._result(family.scheme(outcome.point), method, outcome.confirmed, outcome.confirmations)
        limits = () if found.reached else family.limits_reached(outcome.point)
        return replace(found, obstacles=(*found.obstacles, *limits))

    def fit(self, view: Mapping[float, float], share: float | None) -> Design:
        method = "power segments through the caplet volatilities " + ", ".join(
            f"{v:g} at {e:g}y" for e, v in view.items()
        )
        try:
            scheme = fit_view(self.model, view)
        except ViewOutOfReach as obstacle:
            found = self._result(load("undamped"), method, self.undamped, judged=share is not None)
            return replace(found, obstacles=(str(obstacle),))
        return self._result(scheme, method, self._measure(scheme, self.target.paths), judged=share is not None)

    @cached_property
    def undamped(self) -> WorstShare:
        glance = self._measure(None, min(_GLANCE, self.target.paths))
        return glance if glance.verdict(self.target.share) == "blows up" else self._measure(None, self.target.paths)

    def _measure(self, scheme: Scheme | None, paths: int) -> WorstShare:
        damping = None if scheme is None else scheme.numeric()
        return worst_share(self.model, damping, self.target.level, paths=paths, seed=self.target.seed)

    def _result(
        self, scheme: Scheme, method: str, found: WorstShare, confirmations: int = 1, *, judged: bool = True
    ) -> Design:
        numeric = scheme.numeric()
        obstacles = [_worst_rate(self.model, found)] if judged and found.verdict(self.target.share) != "passes" else []
        if moved := lmm.moved_quotes(self.model, numeric):
            obstacles.append(f"the scheme moves {len(moved)} calibrated quotes, most of all the {moved[0].quote}")
        result = Design(
            scheme=scheme,
            model=self.model,
            method=method,
            target_share=self.target.share if judged else None,
            confirmed=found,
            confirmations=confirmations,
            undamped=self.undamped,
            distortion=self.grid.distortion(annual_covariances(self.model, numeric)),
            weights=self.weights,
            seed=self.target.seed,
            obstacles=tuple(obstacles),
        )
        return replace(result, scheme=_labelled(result))


def _worst_rate(model: lmm.Model, found: WorstShare) -> str:
    rate = model.rates[found.rate]
    holding = [quote for quote in model.quotes if rate.index in range(len(model.rates))[model.rates_in(quote)]]
    worst = f"the rate that fixes at {rate.fixing:g} years is the worst"
    if not holding:
        return f"{worst}, though no quote holds it: it takes its drift from the earlier rates"
    last = max(holding, key=model.exercise_time)
    return (
        f"{worst}. The {last} holds it until year {model.exercise_time(last):g}, by when it has gathered "
        f"{rate.tau_min / rate.tau_max:.0%} of its variance; calibrating to fewer quotes would set it free sooner"
    )


def _labelled(result: Design) -> Scheme:
    """The scheme with the record of how it was found."""
    record = {key: value for key, value in result.to_dict().items() if key in _RECORDED and value is not None}
    record |= {key: round(record[key], 6) for key in ("share", "distortion")}
    record["interval"] = [round(end, 6) for end in record["interval"]]
    if result.weights is not None:
        record["weights"] = (
            str(result.weights) if isinstance(result.weights, WeightRules) else "a function given in Python"
        )
    description = (
        f"Rates fix at or above {result.confirmed.level:g} on at most {result.confirmed.share:.2%} of paths, "
        f"at a distortion of {result.distortion:.1%}."
    )
    record |= {"model_checksum": model_checksum(result.model) or "none: built in Python", "varstruct": __version__}
    return result.scheme.labelled(name="design", description=description, design=record)
