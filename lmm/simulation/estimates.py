"""Means with standard errors from independent replications, accumulated block by block."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtrit

from lmm.errors import InputError
from lmm.types import Array

_SORTED_AT_ONCE = 2**16  # a multiple of every size of replication


@dataclass(frozen=True, eq=False)
class Estimate:
    """A Monte Carlo mean and its standard error: two floats, or two arrays that can be indexed together.

    >>> low, high = Estimate(0.2, 0.01, replications=1000).interval()
    >>> print(f"{low:.3f} to {high:.3f}")
    0.180 to 0.220
    """

    value: Any
    standard_error: Any  # infinite if there is only one replication
    replications: int

    def __post_init__(self) -> None:
        if np.ndim(self.value) == 0:
            object.__setattr__(self, "value", float(self.value))
            object.__setattr__(self, "standard_error", float(self.standard_error))

    def __getitem__(self, index: Any) -> "Estimate":
        return Estimate(self.value[index], self.standard_error[index], self.replications)

    def __str__(self) -> str:
        if np.ndim(self.value):
            return f"{self.value} ± {self.standard_error}"
        return f"{self.value:.6g} ± {self.standard_error:.2g}"

    def interval(self, confidence: float = 0.95) -> tuple[Any, Any]:
        """The lower and the upper end of Student's interval at this ``confidence``."""
        if not 0 < confidence < 1:
            raise InputError(f"confidence must lie between 0 and 1, not {confidence}. Write 95% as 0.95.")
        reach = float(stdtrit(max(self.replications - 1, 1), (1 + confidence) / 2)) * self.standard_error
        return self.value - reach, self.value + reach

    def to_dict(self) -> dict[str, Any]:
        """The value and the standard error, as plain numbers or lists."""
        return {name: np.asarray(getattr(self, name)).tolist() for name in ("value", "standard_error")}


@dataclass(frozen=True, eq=False)
class Tally:
    """What is kept of some replications. One of n paths whose values sum to S has the residual r = S − n·mean."""

    paths: int
    replications: int
    total: Array  # Σ S
    squares: Array  # Σ r²
    cross: Array  # Σ n r
    weight: int  # Σ n²

    @classmethod
    def of(cls, values: NDArray[Any], replication: int) -> "Tally":
        """Tally values whose last axis runs over paths, ``replication`` of them at a time."""
        paths = values.shape[-1]
        starts = np.arange(0, paths, replication)
        sizes = np.diff(starts, append=paths).astype(float)
        with np.errstate(all="ignore"):
            sums = values.astype(float) if replication == 1 else np.add.reduceat(values, starts, axis=-1, dtype=float)
            total = sums.sum(axis=-1)
            sums -= total[..., None] / paths * (1 if replication == 1 else sizes)
            return cls(paths, len(sizes), total, np.vecdot(sums, sums), np.vecdot(sums, sizes), int(sizes @ sizes))

    def __add__(self, other: "Tally") -> "Tally":
        paths = self.paths + other.paths
        with np.errstate(all="ignore"):
            total = self.total + other.total
            (squares, cross), (more_squares, more_cross) = (part._about(total / paths) for part in (self, other))
            replications, weight = self.replications + other.replications, self.weight + other.weight
            return Tally(paths, replications, total, squares + more_squares, cross + more_cross, weight)

    def _about(self, mean: Array) -> tuple[Array, Array]:
        gap = self.total / self.paths - mean
        return self.squares + gap * (2 * self.cross + gap * self.weight), self.cross + gap * self.weight

    def estimate(self) -> Estimate:
        with np.errstate(all="ignore"):
            error = np.sqrt(abs(self.squares) / (self.paths**2 - self.weight))
        # One replication says nothing of the spread, and neither do values whose squares overflow.
        known = np.isfinite(error) & (self.replications > 1)
        return Estimate(self.total / self.paths, np.where(known, error, np.inf), self.replications)


def tail_shares(values: Array, levels: Array, replication: int) -> Estimate:
    """The share of ``values`` at or above each level, by sorting, so that the number of levels hardly matters."""
    sums = np.zeros((3, *levels.shape))  # over replications, of the count S, of n S and of S²
    for part in np.split(values, range(_SORTED_AT_ONCE, len(values), _SORTED_AT_ONCE)):
        member_of, rank = np.divmod(np.arange(len(part)), replication)
        ranked = part[np.lexsort((-part, member_of))]
        # As the level falls past the (k + 1)th largest value of a replication, S² grows by 2k + 1.
        gains = np.stack([np.ones(len(part)), np.bincount(member_of)[member_of], 2 * rank + 1])
        order = np.argsort(-ranked)
        reached = np.searchsorted(-ranked[order], -levels, side="right")
        sums += np.pad(gains[:, order].cumsum(axis=1), ((0, 0), (1, 0)))[:, reached]
    whole, rest = divmod(len(values), replication)
    weight, share = whole * replication**2 + rest**2, sums[0] / len(values)
    squares, cross = sums[2] - share * (2 * sums[1] - share * weight), sums[1] - share * weight
    return Tally(len(values), whole + bool(rest), sums[0], squares, cross, weight).estimate()
