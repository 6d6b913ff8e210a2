"""Constrained optimisation of a family of dampings against the smooth stand-in for its tail shares."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import lru_cache
from typing import Protocol

import numpy as np
from scipy.optimize import minimize
from scipy.special import logsumexp, softmax

from lmm.design.annual import Scales, gradient_by_scales, scaled_covariances
from lmm.design.costs import SwaptionGrid
from lmm.design.surrogate import BlowUpSurrogate, TailRun
from lmm.model.damping import Damping
from lmm.types import Array

_SHARPNESS = 20  # of the soft maximum over the rates
_TOLERANCE = 1e-4  # a step that saves less than this share of the distortion ends a descent
_PATIENCE = 10  # trials without real progress, beside two for each coordinate
_SHARE_FLOOR = 1e-9
_DISTORTION_FLOOR = 1e-3


class Family(Protocol):
    """Dampings indexed by a point. A unit step in any coordinate should matter about equally."""

    @property
    def candidates(self) -> Sequence[Array]:
        """Points that span the family, from mild to strong."""

    @property
    def starts(self) -> Sequence[Array]:
        """Where descents start; if empty, at the best candidates that meet the target."""

    @property
    def bounds(self) -> Sequence[tuple[float, float]]: ...

    @property
    def difference_step(self) -> float: ...

    @property
    def gain(self) -> float:
        """The weight of the log distortion, which sets the length of the optimiser's first steps."""

    def scales(self, point: Array) -> Scales: ...

    def roughness(self, point: Array) -> float:
        """A small penalty, added to the log distortion."""

    def quote_margin(self, point: Array) -> float:
        """Negative where the damping would move a quote."""

    def damping(self, point: Array) -> Damping:
        """The damping exactly as it would be delivered."""


class _Enough(Exception):
    """Ends an optimisation early."""


class Steering:
    """``corrections`` multiplies each rate's smooth share, to bring it into line with a real simulation."""

    def __init__(self, family: Family, grid: SwaptionGrid, tails: BlowUpSurrogate, on_iteration: Callable[[], None]):
        self._family, self._grid, self._tails, self._on_iteration = family, grid, tails, on_iteration
        self._corrections = np.ones(grid.plain.shape[1])
        self._run_of = lru_cache(1)(lambda key: tails.evaluate(family.scales(np.array(key))))
        self._slopes_of = lru_cache(1)(lambda key: self._differences(family.scales, np.array(key)))

    def run(self, point: Array) -> TailRun:
        return self._run_of(tuple(point))

    def shares(self, point: Array) -> Array:
        return self.run(point).shares * self._corrections + _SHARE_FLOOR

    def tilt_towards(self, point: Array) -> Array:
        return self._tails.tilt_towards(self.run(point))

    def correct(self, point: Array, simulated: Array) -> None:
        # The cushion keeps rates with hardly any blow-ups, and so only noise, from being corrected.
        cushion = 0.02 * simulated.max() + _SHARE_FLOOR
        self._corrections = (simulated + cushion) / (self.run(point).shares + cushion)

    def log_worst(self, point: Array) -> float:
        """A soft maximum of the log shares."""
        return float(logsumexp(_SHARPNESS * np.log(self.shares(point)))) / _SHARPNESS

    def cost(self, point: Array) -> float:
        return float(np.log(self._square(self.run(point).scales))) / 2 + self._family.roughness(point)

    def _square(self, scales: Scales) -> float:
        return self._grid.distortion(scaled_covariances(self._grid.plain, scales)) ** 2 + _DISTORTION_FLOOR**2

    def _log_worst_gradient(self, point: Array) -> Array:
        shares = self.shares(point)
        by_shares = softmax(_SHARPNESS * np.log(shares)) / shares * self._corrections
        return self._by_point(point, self._tails.gradient(self.run(point), by_shares))

    def _cost_gradient(self, point: Array) -> Array:
        plain, scales = self._grid.plain, self.run(point).scales
        by_scales = gradient_by_scales(plain, scales, self._grid.gradient_of_square(scaled_covariances(plain, scales)))
        roughness = self._differences(self._family.roughness, point)
        return self._by_point(point, by_scales) / (2 * self._square(scales)) + roughness

    def _by_point(self, point: Array, by_scales: Scales) -> Array:
        return np.tensordot(self._slopes_of(tuple(point)), np.array(by_scales), axes=3)

    def _differences(self, function: Callable[[Array], Scales | float], point: Array) -> Array:
        step = self._family.difference_step
        steps = np.where(point + step <= np.array(self._family.bounds)[:, 1], step, -step)
        here = np.array(function(point))
        return np.array([(np.array(function(point + move)) - here) / move.sum() for move in np.diag(steps)])

    def least_distortion(self, start: Array, aim: float, iterations: int, slack: float = 0.02) -> Array:
        """The least distorting point found whose worst share exceeds ``aim`` by at most the fraction ``slack``."""
        # The soft maximum lies above the true one, by about as much at the optimum as here.
        limit = np.log(aim) + self.log_worst(start) - np.log(self.shares(start).max())

        def merit(point: Array) -> tuple[float, float]:
            excess = self.log_worst(point) - limit
            return max(excess, slack), self.cost(point) + max(excess, 0)

        gain = self._family.gain
        target = {
            "type": "ineq",
            "fun": lambda point: limit - self.log_worst(point),
            "jac": lambda point: -self._log_worst_gradient(point),
        }
        objective = (lambda point: gain * self.cost(point), lambda point: gain * self._cost_gradient(point))
        return self._descend(start, objective, [target], merit, iterations)

    def least_share(self, start: Array, enough: float, iterations: int) -> Array:
        """The point found with the lowest worst share; the first one below ``enough`` ends the search."""
        objective = (self.log_worst, self._log_worst_gradient)
        low_enough = (np.log(enough + _SHARE_FLOOR), 0.0)
        return self._descend(start, objective, [], lambda point: (self.log_worst(point), 0.0), iterations, low_enough)

    def _descend(
        self,
        start: Array,
        objective: tuple[Callable[[Array], float], Callable[[Array], Array]],
        constraints: list[dict],
        merit: Callable[[Array], tuple[float, float]],
        iterations: int,
        enough: tuple[float, float] = (-np.inf, 0.0),
    ) -> Array:
        """SLSQP. Its last iterate need not be its best, so the best one by ``merit`` that moves no quote is kept."""
        family = self._family
        low, high = np.array(family.bounds).T
        best, idle = (merit(start), start), 0

        def value(point: Array) -> float:
            nonlocal best, idle
            idle += 1
            if family.quote_margin(point) >= -1e-7 and merit(point) < best[0]:
                if abs(np.subtract(merit(point), best[0])).max() > 10 * _TOLERANCE:
                    idle = 0
                best = (merit(point), point.copy())
            # Near a kink the line search can go on trying without end.
            if best[0] < enough or idle > _PATIENCE + 2 * len(point):
                raise _Enough
            return objective[0](point)

        quotes = {
            "type": "ineq",
            "fun": family.quote_margin,
            "jac": lambda point: self._differences(family.quote_margin, point),
        }
        with suppress(_Enough):
            minimize(
                value,
                start.clip(low, high),
                jac=objective[1],
                method="SLSQP",
                bounds=family.bounds,
                constraints=[*constraints, quotes],
                callback=lambda _: self._on_iteration(),
                options={"maxiter": iterations, "ftol": _TOLERANCE * family.gain},
            )
        return best[1]
