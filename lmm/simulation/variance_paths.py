"""Paths of the variance process, as the mean of v over each time step.

v moves by Andersen's quadratic-exponential (QE) scheme, which has the exact mean and variance in each sub-step and
never goes below zero. The mean of v between two such values is then drawn too: the trapezoidal rule alone would miss
a quarter of its variance in the first step, and so misprice short options.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from lmm.model.tenor import SAME_TIME
from lmm.model.variance_process import VarianceProcess
from lmm.simulation.normals import Normals
from lmm.types import Array

Floats = NDArray[np.floating]

_LONGEST_SUBSTEP = 0.5  # in years, and as a multiple of 1/κ and of 1/η²
_SWITCH = 1.5  # Andersen's critical ratio of the variance to the squared mean
_TINY = 1e-30


@dataclass(frozen=True, eq=False)
class VarianceSteps:
    """The sub-steps in which a process crosses a simulation's steps."""

    process: VarianceProcess
    edges: Array
    counts: NDArray[np.intp]  # of sub-steps in each step

    @classmethod
    def of(cls, process: VarianceProcess, times: Array) -> "VarianceSteps":
        """Cut each step between ``times`` into equal sub-steps that are short enough for ``process``."""
        per_year = max(1, process.kappa, process.eta**2) / _LONGEST_SUBSTEP
        counts = np.ceil(np.diff(times) * per_year - SAME_TIME).astype(np.intp).clip(min=1)
        edges = np.interp(np.arange(counts.sum() + 1), np.append(0, counts.cumsum()), times)
        return cls(process, edges, counts)

    def __len__(self) -> int:
        return len(self.edges) - 1

    def means(self, moves: Floats, bridges: Floats) -> Floats:
        """Each step's mean of v by path, from two arrays of standard normals of shape (sub-steps, paths)."""
        lengths = np.diff(self.edges)
        v = np.ones((len(self) + 1, moves.shape[1]), moves.dtype)
        with np.errstate(under="ignore"):
            for index, length in enumerate(lengths.tolist()):
                v[index + 1] = _next_value(self.process, length, v[index], moves[index])
            means = _means_between(self.process, lengths[:, None], v, bridges)
        if len(means) == len(self.counts):
            return means
        return np.add.reduceat(means, self.counts.cumsum() - self.counts) / self.counts[:, None].astype(means.dtype)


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


def _next_value(process: VarianceProcess, length: float, v: Floats, z: Floats) -> Floats:
    """One QE step: a squared normal where v is well above zero, and else an exponential with a mass at zero."""
    pull = -float(np.expm1(-process.kappa * length))
    mean = v * (1 - pull) + pull
    half_variance = (mean - pull / 2) * (process.eta**2 * pull / process.kappa / 2)
    square = mean * mean
    centre = np.sqrt(abs(square - half_variance))
    following = (np.sqrt(centre) + np.sqrt(half_variance / (mean + centre)) * z) ** 2
    (low,) = (half_variance > _SWITCH / 2 * square).nonzero()
    odds = 0.5 + half_variance[low] / square[low]  # one over the chance of a value above zero
    following[low] = -mean[low] * odds * np.log(np.minimum(odds * ndtr(-z[low]), 1))
    return following


def _means_between(process: VarianceProcess, lengths: Array, v: Floats, z: Floats) -> Floats:
    """The mean of v over each sub-step given its ends: lognormal, with the moments of a mean-reverting bridge."""
    x = process.kappa * lengths
    # (1 − tanh(x/2) / (x/2)) / x², by its series, since x is at most 1/2.
    bridge = np.polyval([-31 / 362880, 17 / 20160, -1 / 120, 1 / 12], x * x)
    pull, spread = (np.asarray(part, v.dtype) for part in (x * x * bridge, process.eta**2 * lengths * bridge))
    expected = (v[1:] + v[:-1]) * ((1 - pull) / 2) + (pull + _TINY)
    log_variance = np.log1p(spread / expected)
    return expected * np.exp(np.sqrt(log_variance) * z - log_variance / 2)
