"""Paths of the variance process, as the mean of v over each time step.

v moves by Andersen's quadratic-exponential (QE) scheme, which has the exact mean and variance in each sub-step and
never goes below zero. The mean of v between two such values is then drawn too: the trapezoidal rule alone would miss
a quarter of its variance in the first step, and so misprice short options.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy.special import log_ndtr

from lmm.model.tenor import SAME_TIME
from lmm.model.variance_process import VarianceProcess
from lmm.simulation.normals import Normals
from lmm.types import Array

Floats = NDArray[np.floating]

_LONGEST_SUBSTEP = 0.5  # as a multiple of 1/κ and of 1/η²
_AT_ONCE = 12  # sub-steps; with more, the arrays leave the cache
_SWITCH = 1.5  # Andersen's critical ratio of the variance to the squared mean
_REACH, _CELLS_PER_UNIT = 8, 4096  # of the table that turns a normal draw into an exponential one
_TINY = 1e-15  # keeps a mean of v, whose square is divided by, above 0 in float32


@dataclass(frozen=True, eq=False)
class VarianceSteps:
    """The sub-steps in which a process crosses a simulation's steps."""

    process: VarianceProcess
    edges: Array
    counts: NDArray[np.intp]  # of sub-steps in each step

    @classmethod
    def of(cls, process: VarianceProcess, times: Array) -> "VarianceSteps":
        """Cut each step between ``times`` into equal sub-steps that are short enough for ``process``."""
        per_year = max(process.kappa, process.eta**2) / _LONGEST_SUBSTEP
        counts = np.ceil(np.diff(times) * per_year - SAME_TIME).astype(np.intp).clip(min=1)
        edges = np.interp(np.arange(counts.sum() + 1), np.append(0, counts.cumsum()), times)
        return cls(process, edges, counts)

    def __len__(self) -> int:
        return len(self.edges) - 1

    def means(self, moves: Floats, bridges: Floats) -> Floats:
        """Each step's mean of v by path, from two arrays of standard normals of shape (sub-steps, paths)."""
        means, last = np.empty_like(moves), np.ones_like(moves[0])
        with np.errstate(under="ignore"):
            for start in range(0, len(self), _AT_ONCE):
                some, v = slice(start, start + _AT_ONCE), [last]
                lengths = np.diff(self.edges)[some]
                for length, z, e in zip(lengths.tolist(), moves[some], _exponentials_of(moves[some]), strict=True):
                    v.append(last := _next_value(self.process, length, last, z, e))
                means[some] = _means_between(self.process, lengths[:, None], np.array(v), bridges[some])
        if len(means) == len(self.counts):
            return means
        return np.array([part.mean(axis=0) for part in np.split(means, self.counts.cumsum()[:-1])])


def mean_variances(
    process: VarianceProcess, times: Array, paths: int, seed: int | np.random.SeedSequence
) -> NDArray[np.floating]:
    """The mean of v over each step between ``times``, of shape (steps, paths), in float32 from pseudo-random draws.

    On a path, a step's covariances and drift are multiplied by this number, and its noise by the square root.
    """
    steps = VarianceSteps.of(process, times)
    normals = np.empty((2, len(steps), paths), np.float32)
    Normals(seed if isinstance(seed, np.random.SeedSequence) else np.random.SeedSequence(seed)).fill(normals)
    return steps.means(*normals)


def _next_value(process: VarianceProcess, length: float, v: Floats, z: Floats, e: Floats) -> Floats:
    """One QE step: a squared normal where v is well above zero, and else an exponential with a mass at zero.

    ``z`` and ``e`` are the same draws, as standard normals and as standard exponentials.
    """
    pull = -float(np.expm1(-process.kappa * length))
    mean = v * (1 - pull) + (pull + _TINY)
    half_variance = (mean - pull / 2) * (process.eta**2 * pull / process.kappa / 2)
    square = mean * mean
    centre = np.sqrt(abs(square - half_variance))
    following = (np.sqrt(centre) + np.sqrt(half_variance / (mean + centre)) * z) ** 2
    odds = half_variance / square + 0.5  # one over the chance that the exponential is above zero
    exponential = mean * odds * np.maximum(e - np.log(odds), 0)
    is_low = odds > (_SWITCH + 1) / 2
    return exponential * is_low + following * ~is_low  # several times as fast as a choice that is random


def _exponentials_of(z: Floats) -> Floats:
    """−log(1 − Φ(z)), the standard exponential of the same rank, at the nearest multiple of 1/4096."""
    return _exponential_table().take(
        (z * _CELLS_PER_UNIT + (_REACH * _CELLS_PER_UNIT + 0.5)).astype(np.intp), mode="clip"
    )


@cache
def _exponential_table() -> NDArray[np.float32]:
    return -log_ndtr(np.linspace(_REACH, -_REACH, 2 * _REACH * _CELLS_PER_UNIT + 1)).astype(np.float32)


def _means_between(process: VarianceProcess, lengths: Array, v: Floats, z: Floats) -> Floats:
    """The mean of v over each sub-step given its ends: lognormal, with the moments of a mean-reverting bridge."""
    square = (process.kappa * lengths) ** 2
    # (1 − tanh(x/2) / (x/2)) / x² by its series, since x = κ · length is at most 1/2.
    bridge = np.polyval([-31 / 362880, 17 / 20160, -1 / 120, 1 / 12], square)
    pull, spread = (np.asarray(part * bridge, v.dtype) for part in (square, process.eta**2 * lengths))
    expected = (v[1:] + v[:-1]) * ((1 - pull) / 2) + (pull + _TINY)
    deviation = np.sqrt(np.log(spread / expected + 1))
    return expected * np.exp(deviation * (z - deviation / 2))
