"""The inner loop: one block of paths, stepped through time. Arrays are laid out rates × paths."""

from collections.abc import Container
from concurrent.futures import CancelledError
from threading import Event

import numpy as np
from numpy.typing import NDArray

from lmm.model.drift import drift_weights, state_origins
from lmm.simulation.draws import Draws
from lmm.simulation.paths import Paths
from lmm.simulation.plan import Plan, Step
from lmm.types import Array


def evolve(plan: Plan, block: int, dates: Container[int], stop: Event | None = None) -> Paths:
    """Simulate a block, and keep the whole curve at the tenor dates with these indices."""
    tenor, origins, numbers = plan.tenor, state_origins(plan.tenor), plan.layout.paths_in(block)
    today = np.log(tenor.forwards + tenor.shift)[:, None]
    state = np.repeat(origins - today, len(numbers), axis=1)
    stepper = _Stepper(plan, Draws(plan.settings, plan.layout, block, plan.directions), len(numbers))
    cap = plan.settings.cap_rates_at
    curves = {0: np.broadcast_to(today, state.shape)}
    with np.errstate(under="ignore"):  # weights can be tiny
        for index, step in enumerate(plan.steps):
            if stop is not None and stop.is_set():
                raise CancelledError
            live = state[step.stopped :]
            live += stepper.increment(index, step, live)
            if cap is not None:
                np.maximum(live, origins[step.stopped :] - np.log(cap + tenor.shift), out=live)
            if step.date is not None and step.date in dates:
                curves[step.date] = origins[step.date :] - state[step.date :]
    return Paths(tenor, numbers, np.subtract(origins, state, out=state), curves)


class _Stepper:
    """Computes the change of the state over a step, in buffers that every step reuses."""

    def __init__(self, plan: Plan, draws: Draws, paths: int) -> None:
        rates = len(plan.tenor.forwards)
        self._draws = draws
        self._operand = np.ones((2 * rates + 2, paths), plan.dtype)
        self._change, self._predicted = np.empty((2, rates, paths), plan.dtype)
        self._variances = None if plan.variance is None else draws.variance_means(plan.variance, paths, plan.dtype)

    def increment(self, index: int, step: Step, state: Array) -> NDArray[np.floating]:
        rates, rows = step.matrix.shape
        operand, change, predicted = self._operand[:rows], self._change[:rates], self._predicted[:rates]
        weights = operand[1 : rates + 1]
        self._draws.fill(index, operand[rates + 1 :])
        v: NDArray[np.floating] | float = 1
        if self._variances is not None:
            v = operand[0] = self._variances[index]
            operand[rates + 1 :] *= np.sqrt(v)
        start = weights if step.corrector is None else predicted
        start[...] = state
        drift_weights(start, out=weights, v=v)
        np.matmul(step.matrix, operand, out=change)
        if step.corrector is not None:
            predicted += change
            drift_weights(predicted, out=predicted, v=v)
            predicted -= weights
            change += np.matmul(step.corrector, predicted, out=weights)
        return change
