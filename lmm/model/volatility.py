"""Volatility shapes: the undamped g of each rate over time."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, Protocol

import numpy as np

from lmm.errors import InputError
from lmm.model.correlation import listed, nearest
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


@dataclass(frozen=True)
class VolatilityTable:
    """Volatilities that are constant between ``breaks``, which count the time from today or the time to fixing.

    ``values`` has a row for each of the ``fixings``, or a single row for all rates if there are none, and one column
    more than there are breaks. A rate takes the row of the nearest fixing. At a break, the column before it holds.
    """

    by: Literal["time", "time to fixing"]
    breaks: tuple[float, ...]
    fixings: tuple[float, ...]
    values: tuple[tuple[float, ...], ...]

    def __post_init__(self) -> None:
        if [len(row) for row in self.values] != [len(self.breaks) + 1] * max(len(self.fixings), 1):
            raise InputError("a volatility table needs a row for each fixing, and one column more than it has breaks.")
        if (np.diff(self.breaks) <= 0).any() or (np.diff(self.fixings) <= 0).any() or not self._table.min() >= 0:
            raise InputError("a volatility table needs increasing breaks and fixings, and no negative value.")

    @cached_property
    def _table(self) -> Array:
        return np.array(self.values, dtype=float)

    def __call__(self, t: Array, fixing: Array) -> Array:
        t, fixing = np.broadcast_arrays(t, fixing)
        columns = np.searchsorted(self.breaks, t if self.by == "time" else fixing - t)
        return self._table[nearest(self.fixings, fixing), columns]

    def __str__(self) -> str:
        return f"a table of {len(self.values)} × {len(self.breaks) + 1} values by {self.by}"
