"""Each rate's damped variance on a time grid that is refined where the damping changes abruptly."""

from dataclasses import dataclass

import numpy as np

from lmm.errors import InputError
from lmm.model.damping import VarianceStructure
from lmm.model.model import Model
from lmm.types import Array

# A sub-step is halved while that would move a covariance by more than this.
_TOLERANCE = 1e-8
_MAX_HALVINGS = 20
_MAX_SUBSTEPS = 50_000
_ROUNDING = 1e-11


@dataclass(frozen=True)
class Substeps:
    """What a damping does to each rate, on a time grid much finer than a simulation's."""

    edges: Array
    variances: Array  # damped total variance x, of shape (rates, edges)
    own_shares: Array  # of shape (rates, sub-steps)

    @property
    def gains(self) -> Array:
        # V is known to rise, so what is cut here is rounding.
        return np.diff(self.variances).clip(min=0)

    def changes_nothing(self, model: Model) -> bool:
        undamped = model.variances_at(self.edges)
        return not self.own_shares.any() and np.allclose(self.variances, undamped, rtol=_ROUNDING, atol=0)


def damped_substeps(
    model: Model, structures: list[VarianceStructure], times: Array, halvings: int = _MAX_HALVINGS
) -> Substeps:
    """Sub-steps that include ``times`` and close in on the moment at which each rate crosses a threshold.

    The crossings are found from V and the own share alone, so no structure has to declare its thresholds.
    Between the times of the model's fine grid y is linear, so refining leaves undamped covariances as they are.
    """
    fine = model.fine_grid[0]
    edges = np.union1d(times, fine[_distance(fine, times) > 1e-9])
    lows, highs = edges[:-1], edges[1:]
    for _ in range(halvings):
        middles = (lows + highs) / 2
        rough = _error_estimates(model, structures, np.stack([lows, middles, highs])) > _TOLERANCE
        if not rough.any() or len(edges) + rough.sum() > _MAX_SUBSTEPS:
            break
        edges = np.concatenate([edges, middles[rough]])
        lows, highs = np.append(lows[rough], middles[rough]), np.append(middles[rough], highs[rough])
    edges = np.sort(edges)
    x = _damped_variances(model, structures, edges)
    _check_rises(model, edges, x)
    return Substeps(edges, x, _own_shares(model, structures, (edges[1:] + edges[:-1]) / 2, (x[:, 1:] + x[:, :-1]) / 2))


def _distance(points: Array, grid: Array) -> Array:
    after = np.searchsorted(grid, points).clip(1, len(grid) - 1)
    return np.minimum(abs(grid[after] - points), abs(grid[after - 1] - points))


def _error_estimates(model: Model, structures: list[VarianceStructure], t: Array) -> Array:
    """About the largest covariance error in each sub-step, given its start, middle and end in the rows of ``t``."""
    x = _damped_variances(model, structures, t.ravel())
    shared = np.sqrt(1 - _own_shares(model, structures, t.ravel(), x))
    (x0, x1, x2), (s0, s1, s2) = (values.reshape(-1, *t.shape).swapaxes(0, 1) for values in (x, shared))
    uneven = (np.sqrt(abs(x1 - x0)) - np.sqrt(abs(x2 - x1))) ** 2
    # The midpoint rule integrates a smooth share well; only a jump leaves a large second difference.
    bend = abs(s0 - 2 * s1 + s2)
    return (uneven + (x2 - x0) * bend * (bend > abs(s2 - s0) / 2)).max(axis=0)


def _damped_variances(model: Model, structures: list[VarianceStructure], t: Array) -> Array:
    """x by rate and time, with one call of V for all the rates that share a structure."""
    y = model.variances_at(t)
    x = np.empty_like(y)
    for structure in {id(structure): structure for structure in structures}.values():
        rows = [index for index, other in enumerate(structures) if other is structure]
        given = y[rows].ravel()
        values = np.asarray(structure.V(given), dtype=float)
        if values.shape != given.shape:
            raise InputError(
                f"V returned shape {values.shape} for {given.size} variances. It must work on arrays, point by point."
            )
        x[rows] = values.reshape(len(rows), -1)
    if (wrong := ~np.isfinite(x)).any():
        rate = model.rates[wrong.any(axis=1).argmax()]
        raise InputError(
            f"V({y[wrong].min():.6g}) is not finite, but the rate that fixes at {rate.fixing:g} years "
            f"reaches a variance of {rate.tau_max:.6g}. The model exists only while ∫g² ≤ H(∞): damp more."
        )
    return x


def _check_rises(model: Model, t: Array, x: Array) -> None:
    if (start := abs(x[:, 0]).max()) > _ROUNDING:
        raise InputError(f"V(0) is {start:.6g} away from 0. A variance structure must start at V(0) = 0.")
    if (falls := np.argwhere(np.diff(x) < -_ROUNDING * (1 + x[:, 1:]))).size:
        rate = model.rates[falls[0, 0]]
        y = np.interp(t[falls[0, 1]], rate.times, rate.variances)
        raise InputError(f"V falls near y = {y:.6g}, which would be a negative variance. V must increase.")


def _own_shares(model: Model, structures: list[VarianceStructure], t: Array, x: Array) -> Array:
    shares = np.zeros_like(x)
    for rate, structure in zip(model.rates, structures, strict=True):
        live = t <= rate.times[-1]
        if hasattr(structure, "own_share") and live.any():
            shares[rate.index, live] = structure.own_share(t[live], rate.fixing, x[rate.index, live])
    if (wrong := np.argwhere(~((shares >= 0) & (shares <= 1)))).size:
        index, when = wrong[0]
        raise InputError(
            f"the own share of the rate that fixes at {model.fixings[index]:g} years is {shares[index, when]:.6g} "
            f"at t = {t[when]:.6g}. A share of variance must lie between 0 and 1."
        )
    return shares
