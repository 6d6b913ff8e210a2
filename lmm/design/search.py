"""The design search: the least distorting member of a family whose worst blow-up share meets a target."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from lmm.design.costs import SwaptionGrid
from lmm.design.optimiser import Family, Steering
from lmm.design.surrogate import BlowUpSurrogate
from lmm.design.target import Target
from lmm.machine.blas import one_blas_thread
from lmm.machine.resources import available_threads
from lmm.model.model import Model
from lmm.simulation.blow_up import WorstShare, worst_share
from lmm.types import Array, Progress

_PATHS_PER_STEERING_PATH = 64
_FEWEST_STEERING_PATHS, _MOST_STEERING_PATHS = 1024, 8192
_SCOUTING_ITERATIONS, _MAIN_ITERATIONS, _POLISHING_ITERATIONS = 18, 35, 8
_CONFIRMATIONS = 4
# The aim lies so many standard errors below the target, so that the confirming interval ends below it too.
_MARGIN = 3.7


@dataclass(frozen=True, eq=False)
class Outcome:
    point: Array  # if the target is out of reach, the one with the lowest share
    confirmed: WorstShare  # on paths that had no part in finding it
    confirmations: int  # how many sets of fresh paths were drawn; all but the last sent the search back to work


def search(model: Model, grid: SwaptionGrid, family: Family, target: Target, progress: Progress | None) -> Outcome:
    with one_blas_thread(), ThreadPoolExecutor(available_threads()) as pool:
        return _Search(model, grid, family, target, progress, pool).run()


class _Search:
    def __init__(
        self,
        model: Model,
        grid: SwaptionGrid,
        family: Family,
        target: Target,
        progress: Progress | None,
        pool: ThreadPoolExecutor,
    ) -> None:
        self._model, self._grid, self._family, self._target = model, grid, family, target
        self._progress, self._pool = progress, pool
        self._seeds = np.random.SeedSequence(target.seed)
        self._steering_paths = int(
            np.clip(target.paths // _PATHS_PER_STEERING_PATH, _FEWEST_STEERING_PATHS, _MOST_STEERING_PATHS)
        )
        self._done = 0
        self._work = (len(family.starts) or 2) * _SCOUTING_ITERATIONS + _MAIN_ITERATIONS + 3 * _POLISHING_ITERATIONS

    def run(self) -> Outcome:
        share = self._target.share
        scout = self._scout()
        strong = self._strong_enough(scout)
        if scout.shares(strong).max() > share / 2:
            # So near the limit, only a real simulation can tell whether the target can be met.
            found = self._measure(strong)
            if found.verdict(share) != "passes":
                return self._out_of_reach(scout, strong)
            scout.correct(strong, found.by_rate)
        point = self._best_start(scout, strong)
        steering = self._steering(self._steering_paths, scout.tilt_towards(point))
        point = steering.least_distortion(point, share, _MAIN_ITERATIONS)
        point = self._polish(steering, point, self._measure(point))
        return self._confirm(steering, point, self._measure(point), strong)

    def _tick(self) -> None:
        self._done = min(self._done + 1, self._work - 1)
        if self._progress:
            self._progress(self._done, self._work)

    def _steering(self, paths: int, tilt: Array | None = None) -> Steering:
        """Steering on new draws."""
        (seed,) = self._seeds.spawn(1)
        tails = BlowUpSurrogate(
            self._model, self._grid.plain, self._target.level, paths=paths, seed=seed, tilt=tilt, pool=self._pool
        )
        return Steering(self._family, self._grid, tails, self._tick)

    def _scout(self) -> Steering:
        paths = max(self._steering_paths // 2, _FEWEST_STEERING_PATHS)
        pilot = self._steering(paths)
        # Untilted paths see few rare events, so the first tilt is taken from a design with enough of them.
        wanted = np.log(max(self._target.share, 0.02))
        nearest = min(self._family.candidates, key=lambda point: abs(pilot.log_worst(point) - wanted))
        return self._steering(paths, pilot.tilt_towards(nearest))

    def _strong_enough(self, scout: Steering) -> Array:
        """A point well below the target, or else the one with the lowest share."""
        lowest = min(self._family.candidates, key=scout.log_worst)
        return scout.least_share(lowest, self._target.share / 2, _MAIN_ITERATIONS)

    def _best_start(self, scout: Steering, strong: Array) -> Array:
        """The problem has many local optima, so several short descents compete."""
        share = self._target.share
        meeting = [point for point in self._family.candidates if scout.shares(point).max() <= share]
        starts = self._family.starts or sorted([strong, *meeting], key=scout.cost)[:2]
        ends = [scout.least_distortion(start, share, _SCOUTING_ITERATIONS) for start in starts]

        def merit(point: Array) -> float:
            return scout.cost(point) + max(np.log(scout.shares(point).max() / share), 0)

        return min([*ends, strong], key=merit)

    def _measure(self, point: Array) -> WorstShare:
        seed = int(self._seeds.spawn(1)[0].generate_state(1)[0])
        damping = self._family.damping(point)
        found = worst_share(self._model, damping, self._target.level, paths=self._target.paths, seed=seed)
        self._tick()
        return found

    def _polish(self, steering: Steering, point: Array, found: WorstShare) -> Array:
        steering.correct(point, found.by_rate)
        share = self._target.share
        error = found.standard_error * np.sqrt(share / found.share) if found.share else 0.0
        aim = max(share - _MARGIN * error, share / 2)
        return steering.least_distortion(point, aim, _POLISHING_ITERATIONS, slack=max(error / share / 4, 1e-3))

    def _confirm(self, steering: Steering, point: Array, found: WorstShare, strong: Array) -> Outcome:
        for attempt in range(1, _CONFIRMATIONS + 1):
            point = self._polish(steering, point, found) if attempt < _CONFIRMATIONS else strong
            found = self._measure(point)
            if found.verdict(self._target.share) == "passes":
                break
        return Outcome(point, found, attempt)

    def _out_of_reach(self, scout: Steering, strong: Array) -> Outcome:
        steering = self._steering(self._steering_paths, scout.tilt_towards(strong))
        point = steering.least_share(strong, 0.0, _POLISHING_ITERATIONS)
        return Outcome(point, self._measure(point), 1)
