"""Each rate's damped variance on a time grid that is refined where the damping changes abruptly."""

from dataclasses import dataclass

import numpy as np

from lmm.errors import InputError
from lmm.model.damping import VarianceStructure
from lmm.model.model import Model
from lmm.model.rate import has_rule, rule_values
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
    turns: Array  # likewise

    @property
    def gains(self) -> Array:
        # V is known to rise, so what is cut here is rounding.
        return np.diff(self.variances).clip(min=0)

    def changes_nothing(self, model: Model) -> bool:
        same_variances = np.allclose(self.variances, model.variances_at(self.edges), rtol=_ROUNDING, atol=0)
        return same_variances and not self.own_shares.any() and not self.turns.any()


def damped_substeps(
    model: Model, structures: list[VarianceStructure], times: Array, halvings: int = _MAX_HALVINGS
) -> Substeps:
    """Sub-steps that include ``times`` and close in on the moment at which each rate crosses a threshold.

    The crossings are found from V, the own share and the turn alone, so no structure has to declare its thresholds.
    Between the times of the model's fine grid y is linear, so refining leaves undamped covariances as they are.
    """
    fine, damped = model.fine_grid[0], _DampedRates(model, structures)
    edges = np.union1d(times, fine[_distance(fine, times) > 1e-9])
    lows, highs = edges[:-1], edges[1:]
    for _ in range(halvings):
        middles = (lows + highs) / 2
        rough = damped.error_estimates(np.stack([lows, middles, highs])) > _TOLERANCE
        if not rough.any() or len(edges) + rough.sum() > _MAX_SUBSTEPS:
            break
        edges = np.concatenate([edges, middles[rough]])
        lows, highs = np.append(lows[rough], middles[rough]), np.append(middles[rough], highs[rough])
    edges = np.sort(edges)
    x = damped.variances(edges)
    damped.check_rises(edges, x)
    return Substeps(edges, x, *damped.directions((edges[1:] + edges[:-1]) / 2, (x[:, 1:] + x[:, :-1]) / 2))


def _distance(points: Array, grid: Array) -> Array:
    after = np.searchsorted(grid, points).clip(1, len(grid) - 1)
    return np.minimum(abs(grid[after] - points), abs(grid[after - 1] - points))


class _DampedRates:
    """A model's rates under their structures, at any times. Arrays run over rates and times."""

    def __init__(self, model: Model, structures: list[VarianceStructure]) -> None:
        self._structures = structures
        self._has_directions = any(has_rule(one, rule) for one in structures for rule in ("own_share", "turn"))
        self._rates = [rate.under(structure) for rate, structure in zip(model.rates, structures, strict=True)]

    def error_estimates(self, t: Array) -> Array:
        """About the largest covariance error in each sub-step, given its start, middle and end in the rows of ``t``."""
        x = self.variances(t.ravel())
        x0, x1, x2 = x.reshape(-1, *t.shape).swapaxes(0, 1)
        errors = (np.sqrt(abs(x1 - x0)) - np.sqrt(abs(x2 - x1))) ** 2
        own_shares, turns = self.directions(t.ravel(), x)
        for loading, used in ((np.sqrt(1 - own_shares), own_shares.any()), (turns, turns.any())):
            if used:
                # The midpoint rule integrates a smooth loading well; only a jump leaves a large second difference.
                start, middle, end = loading.reshape(-1, *t.shape).swapaxes(0, 1)
                bend = abs(start - 2 * middle + end)
                errors += (x2 - x0) * bend * (bend > abs(end - start) / 2)
        return errors.max(axis=0)

    def variances(self, t: Array) -> Array:
        """x, with one call of V for all the rates that share a structure."""
        y = np.array([np.interp(t, rate.times, rate.variances) for rate in self._rates])
        x = np.empty_like(y)
        for structure in {id(structure): structure for structure in self._structures}.values():
            rows = [index for index, other in enumerate(self._structures) if other is structure]
            given = y[rows].ravel()
            values = np.asarray(structure.V(given), dtype=float)
            if values.shape != given.shape:
                raise InputError(
                    f"V returned shape {values.shape} for {given.size} variances. "
                    "It must work on arrays, point by point."
                )
            x[rows] = values.reshape(len(rows), -1)
        if (wrong := ~np.isfinite(x)).any():
            rate = self._rates[wrong.any(axis=1).argmax()]
            raise InputError(
                f"V({y[wrong].min():.6g}) is not finite, but the rate that fixes at {rate.fixing:g} years "
                f"reaches a variance of {rate.tau_max:.6g}. The model exists only while ∫g² ≤ H(∞): damp more."
            )
        return x

    def check_rises(self, t: Array, x: Array) -> None:
        if (start := abs(x[:, 0]).max()) > _ROUNDING:
            raise InputError(f"V(0) is {start:.6g} away from 0. A variance structure must start at V(0) = 0.")
        if (falls := np.argwhere(np.diff(x) < -_ROUNDING * (1 + x[:, 1:]))).size:
            rate = self._rates[falls[0, 0]]
            y = np.interp(t[falls[0, 1]], rate.times, rate.variances)
            raise InputError(f"V falls near y = {y:.6g}, which would be a negative variance. V must increase.")

    def directions(self, t: Array, x: Array) -> tuple[Array, Array]:
        """The own shares and the turns; 0 once a rate has stopped."""
        own_shares, turns = np.zeros((2, *x.shape))
        for rate, structure in zip(self._rates, self._structures, strict=True) if self._has_directions else ():
            if rate.times[-1] > 0 and (live := t <= rate.times[-1]).any():
                own_shares[rate.index, live] = rule_values(structure, "own_share", rate, t[live], x[rate.index, live])
                turns[rate.index, live] = rule_values(structure, "turn", rate, t[live], x[rate.index, live])
        return own_shares, turns
