"""The family of last resort, which gives each rate a driver of its own. That makes forward curves rough.

Once its last quote has expired, a rate hands the share (1 + tanh(p))/2 of its variance to a driver of its own,
where p is a quartic in the time t and the fixing T. Beyond a threshold, which lies between the rate's own
tau_min and tau_max at a position that is smooth in T, its volatility is also scaled by eps.
"""

from collections.abc import Sequence

import numpy as np
from numpy.polynomial.polynomial import polyval, polyval2d

import lmm
from lmm.design.scales import Scales
from lmm.model.annual import year_edges
from lmm.types import Array
from varstruct.scheme import Scheme
from varstruct.workflows.design.family import SchemeFamily

_DEGREE = 4
_POWERS = [(i, j) for i in range(_DEGREE + 1) for j in range(_DEGREE + 1 - i)]  # of t and of T
_THRESHOLD_POWERS = 3
_RIDGE = 1e-4  # keeps the surface from turning into a cliff
_SMALLEST_EPS = 1e-3
_ANY_NUMBER = "(-inf, inf)"


class OwnDriversFamily(SchemeFamily):
    """A point holds the coordinates of p, then of the threshold's position, then eps.

    The coordinates are orthonormal over the years and rates on which no quote depends, which the optimiser needs.
    """

    name = "own-drivers"
    method = "per-rate thresholds and own drivers"
    has_own_drivers = True
    largest_step = 6.0

    def __init__(self, model: lmm.Model) -> None:
        self._model, self._span = model, float(model.fixings[-1])
        edges = year_edges(model)
        self._y = model.variances_at(edges).T
        self._tau_min, self._tau_max = np.array([(rate.tau_min, rate.tau_max) for rate in model.rates]).T
        self._free = self._share_beyond(self._tau_min)
        middles = (edges[:-1, None] + np.minimum(edges[1:, None], model.stop_times)) / 2
        self._t, self._T = np.broadcast_arrays(middles / self._span, model.fixings / self._span)
        t, fixing = self._t[self._free > 0], self._T[self._free > 0]
        self._surface_basis = _orthonormal([t**i * fixing**j for i, j in _POWERS])
        self._threshold_basis = _orthonormal([fixing**j for j in range(_THRESHOLD_POWERS)])
        self.bounds = [(-100.0, 100.0)] * (len(_POWERS) + _THRESHOLD_POWERS) + [(-10.0, 10.0)]
        self.starts = [self._uniform(-0.5, 1.5, 1), self._uniform(-1.2, 2.5, 1), self._uniform(0, 1, 0)]
        self.candidates = [self._uniform(4, 4, 4), self._uniform(4, -5, -5)]

    def _uniform(self, own: float, position: float, eps: float) -> Array:
        """The point at which every rate is treated alike; each argument goes through ``_squash``."""
        point = np.zeros(len(self.bounds))
        point[[0, len(_POWERS), -1]] = 2 * own, 2 * position, 2 * eps
        return point

    def _coefficients(self, point: Array) -> tuple[Array, Array, float]:
        surface = np.zeros((_DEGREE + 1, _DEGREE + 1))
        surface[tuple(np.transpose(_POWERS))] = self._surface_basis @ point[: len(_POWERS)] / 2
        position = self._threshold_basis @ point[len(_POWERS) : -1] / 2
        return surface, position, _SMALLEST_EPS + (1 - _SMALLEST_EPS) * float(_squash(point[-1] / 2))

    def _share_beyond(self, thresholds: Array) -> Array:
        """How much of each year's undamped variance each rate gains beyond its threshold."""
        gains = np.diff(self._y, axis=0)
        return np.divide((self._y[1:] - thresholds).clip(0, gains), gains, out=np.zeros_like(gains), where=gains > 0)

    def scales(self, point: Array) -> Scales:
        surface, position, eps = self._coefficients(point)
        own = _squash(polyval2d(self._t, self._T, surface))
        tau = self._tau_min + (self._tau_max - self._tau_min) * _squash(polyval(self._T[0], position))
        slowed = self._share_beyond(tau)
        shared = 1 - self._free + np.sqrt(1 - own) * (self._free - slowed * (1 - eps))
        return Scales(shared, np.zeros_like(shared), np.sqrt((1 - slowed * (1 - eps**2) - shared**2).clip(min=0)))

    def penalty(self, point: Array) -> float:
        return _RIDGE * float(point @ point)

    def numbers(self, point: Array) -> dict[str, float]:
        surface, position, eps = self._coefficients(point)
        numbers = {f"share_{i}_{j}": surface[i, j] for i, j in _POWERS}
        numbers |= {f"threshold_{j}": value for j, value in enumerate(position)}
        return {name: round(float(value), 3) for name, value in numbers.items()} | {"eps": round(eps, 4)}

    def scheme(self, point: Array) -> Scheme:
        """The design as formulas. The values under [parameters] are those of the last rate."""
        surface, position, eps = self._coefficients(point)
        surface, position = surface.round(3), position.round(3)
        last, fixing, time = self._model.rates[-1], f"T/{self._span:g}", f"t/{self._span:g}"
        tau = last.tau_min + (last.tau_max - last.tau_min) * float(_squash(position.sum()))
        names = [f"a{i}" for i in range(_DEGREE + 1)]
        return Scheme(
            damping=["1", "eps"],
            breakpoints=["tau"],
            decorrelation="tau_quoted",
            own_share=f"(1 + tanh({_polynomial(names, time)}))/2",
            parameters={
                "tau": {"value": round(tau, 4), "range": "[0, inf)"},
                "eps": {"value": round(eps, 4), "range": "(0, 1]"},
                "tau_quoted": {"value": round(last.tau_min, 4), "range": "[0, inf)"},
                **{
                    name: {"value": round(float(row.sum()), 3), "range": _ANY_NUMBER}
                    for name, row in zip(names, surface, strict=True)
                },
            },
            per_rate={
                "tau": f"tau_min + (tau_max - tau_min)*(1 + tanh({_polynomial(_decimals(position), fixing)}))/2",
                "tau_quoted": "tau_min",
                **{
                    name: _polynomial(_decimals(row[: _DEGREE + 1 - i]), fixing)
                    for i, (name, row) in enumerate(zip(names, surface, strict=True))
                },
            },
        )


def _squash(value: Array) -> Array:
    return (1 + np.tanh(value)) / 2


def _orthonormal(columns: Sequence[Array]) -> Array:
    """Combinations of the columns, the first of them constant, that are orthonormal in the mean.

    A little is added to the diagonal, since a few free years cannot tell all the columns apart.
    """
    gram = np.array(columns) @ np.array(columns).T / max(len(columns[0]), 1)
    return np.linalg.inv(np.linalg.cholesky(gram + 1e-10 * np.eye(len(gram)))).T


def _decimals(values: Array) -> list[str]:
    return [f"{value + 0:.3f}" for value in values]


def _polynomial(coefficients: Sequence[str], variable: str) -> str:
    powers = ["", f"*({variable})", *(f"*({variable})^{k}" for k in range(2, len(coefficients)))]
    return " + ".join(c + power for c, power in zip(coefficients, powers, strict=False)).replace("+ -", "- ")
