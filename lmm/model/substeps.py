"""Each rate's damped variance on a time grid that is refined where the damping changes abruptly."""

from dataclasses import dataclass

import numpy as np

from lmm.errors import InputError
from lmm.model.damping import VarianceStructure
from lmm.model.model import Model, Rate
from lmm.types import Array

# A sub-step is halved while that would move a covariance by more than this.
_TOLERANCE = 1e-8
_MAX_HALVINGS = 20
_MAX_SUBSTEPS = 50_000
_ROUNDING = 1e-11


@dataclass(frozen=True)
class Substeps:
    edges: Array
    variances: Array  # damped total variance x, of shape (rates, edges)
    own_shares: Array  # of shape (rates, sub-steps)

    @property
    def gains(self) -> Array:
        # V is known to rise, so what is cut here is rounding.
        return np.diff(self.variances).clip(min=0)


def damped_substeps(model: Model, structures: list[VarianceStructure], times: Array) -> Substeps:
    """Sub-steps that include ``times`` and close in on the moment at which each rate crosses a threshold.

    The crossings are found from V and the own share alone, so no structure has to declare its thresholds.
    Between the times of the model's fine grid y is linear, so refining leaves undamped covariances as they are.
    """
    fine = model.fine_grid[0]
    edges = np.union1d(times, fine[_distance(fine, times) > 1e-9])
    lows, highs = edges[:-1], edges[1:]
    for _ in range(_MAX_HALVINGS):
        middles = (lows + highs) / 2
        rough = _roughness(model, structures, np.stack([lows, middles, highs])) > _TOLERANCE
        if not rough.any() or len(edges) + rough.sum() > _MAX_SUBSTEPS:
            break
        edges = np.concatenate([edges, middles[rough]])
        lows, highs = np.append(lows[rough], middles[rough]), np.append(middles[rough], highs[rough])
    edges = np.sort(edges)
    variances = np.empty((len(structures), len(edges)))
    own_shares = np.empty((len(structures), len(edges) - 1))
    for rate, structure in zip(model.rates, structures, strict=True):
        x = variances[rate.index] = _damped_variance(rate, structure, edges)
        _check_rises(rate, edges, x)
        own_shares[rate.index] = _own_share(rate, structure, (edges[1:] + edges[:-1]) / 2, (x[1:] + x[:-1]) / 2)
    return Substeps(edges, variances, own_shares)


def _distance(points: Array, grid: Array) -> Array:
    after = np.searchsorted(grid, points).clip(1, len(grid) - 1)
    return np.minimum(abs(grid[after] - points), abs(grid[after - 1] - points))


def _roughness(model: Model, structures: list[VarianceStructure], t: Array) -> Array:
    """About the largest covariance error in each sub-step, given its start, middle and end in the rows of ``t``."""
    worst = np.zeros(t.shape[1])
    for rate, structure in zip(model.rates, structures, strict=True):
        live = t[1] < rate.times[-1]
        if not live.any():
            continue
        x = _damped_variance(rate, structure, t[:, live])
        first, second = np.sqrt(np.diff(x, axis=0).clip(min=0))
        shared = np.sqrt(1 - _own_share(rate, structure, t[:, live], x))
        jump = np.ptp(shared, axis=0)
        # The midpoint rule integrates a smooth share well; only a jump leaves a large second difference.
        bend = abs(shared[0] - 2 * shared[1] + shared[2])
        error = (first - second) ** 2 + (x[2] - x[0]) * bend * (bend > jump / 2)
        worst[live] = np.maximum(worst[live], error)
    return worst


def _damped_variance(rate: Rate, structure: VarianceStructure, t: Array) -> Array:
    y = np.interp(t, rate.times, rate.variances)
    x = np.asarray(structure.V(y.ravel()), dtype=float)
    if x.shape != (y.size,):
        raise InputError(f"V returned shape {x.shape} for {y.size} variances. It must work on arrays, point by point.")
    if not np.isfinite(x).all():
        raise InputError(
            f"V({y.ravel()[~np.isfinite(x)].min():.6g}) is not finite, but the rate that fixes at {rate.fixing:g} "
            f"years reaches a variance of {rate.tau_max:.6g}. The model exists only while ∫g² ≤ H(∞): damp more."
        )
    return x.reshape(t.shape)


def _check_rises(rate: Rate, t: Array, x: Array) -> None:
    if abs(x[0]) > _ROUNDING:
        raise InputError(f"V(0) is {x[0]:.6g}. A variance structure must start at V(0) = 0.")
    if (falls := np.diff(x) < -_ROUNDING * (1 + x[1:])).any():
        y = np.interp(t[falls.argmax()], rate.times, rate.variances)
        raise InputError(f"V falls near y = {y:.6g}, which would be a negative variance. V must increase.")


def _own_share(rate: Rate, structure: VarianceStructure, t: Array, x: Array) -> Array:
    own_share = getattr(structure, "own_share", None)
    if own_share is None:
        return np.zeros(t.shape)
    t = np.minimum(t, rate.times[-1])
    share = np.broadcast_to(own_share(t.ravel(), rate.fixing, x.ravel()), t.size).reshape(t.shape)
    if (wrong := ~((share >= 0) & (share <= 1))).any():
        raise InputError(
            f"the own share of the rate that fixes at {rate.fixing:g} years is {share[wrong][0]:.6g} at "
            f"t = {t[wrong][0]:.6g}. A share of variance must lie between 0 and 1."
        )
    return share
