"""Volatility shapes: the undamped g of each rate over time."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from lmm.errors import InputError
from lmm.model.correlation import listed
from lmm.types import Array


class VolatilityShape(Protocol):
    def __call__(self, t: Array, fixing: Array) -> Array:
        """Volatility at time ``t <= fixing`` of the rate whose period starts at ``fixing``; the two broadcast."""


@dataclass(frozen=True)
class Rebonato:
    """g = (x1 + x2 u + x3 u²) exp(−x4 u) + x5, in the time to fixing u.

    Hasenbichler, Müller and Thonhauser (arXiv:2402.10215), Section 3.
    """

    x1: float
    x2: float
    x3: float
    x4: float
    x5: float

    def __call__(self, t: Array, fixing: Array) -> Array:
        u = fixing - t
        return (self.x1 + self.x2 * u + self.x3 * u**2) * np.exp(-self.x4 * u) + self.x5

    def __str__(self) -> str:
        return f"Rebonato-type, {listed(self)}"


FLAT = Rebonato(0, 0, 0, 0, 1)  # a volatility of 1 at all times


@dataclass(frozen=True)
class Spline:
    """A positive, smooth function of time through ``values`` at ``knots``, constant from the last knot on.

    Its logarithm is a cubic spline in log(1 + t) that levels off at the last knot.
    """

    knots: tuple[float, ...]
    values: tuple[float, ...]

    def __post_init__(self) -> None:
        if not 0 < len(self.knots) == len(self.values):
            raise InputError("a spline needs as many values as knots, and at least one.")
        if self.knots[0] < 0 or (np.diff(self.knots) <= 0).any() or min(self.values) <= 0:
            raise InputError("a spline needs increasing knots from 0 on, and positive values.")

    def __call__(self, t: Array) -> Array:
        return np.exp(interpolate(self.knots, np.log(self.values), t))


def interpolate(knots: Sequence[float], values: Array, t: Array) -> Array:
    """The interpolation behind `Spline`. It is linear in ``values``, so an identity matrix gives its basis."""
    from scipy.interpolate import CubicSpline

    if len(knots) == 1:
        return np.broadcast_to(values[0], np.shape(t) + values.shape[1:])
    spline = CubicSpline(np.log1p(knots), values, bc_type=("natural", "clamped"))
    return spline(np.log1p(np.clip(t, knots[0], knots[-1])))


@dataclass(frozen=True)
class Separable:
    """k(T)·h(t)·g(T − t): a factor for the rate's fixing, one for calendar time and one for the time to fixing."""

    k: Spline
    h: Spline
    g: Spline

    def __call__(self, t: Array, fixing: Array) -> Array:
        return self.k(fixing) * self.h(t) * self.g(fixing - t)

    def __str__(self) -> str:
        return (
            f"k(T)·h(t)·g(T − t), splines with {len(self.k.knots)}, {len(self.h.knots)} and {len(self.g.knots)} knots"
        )
