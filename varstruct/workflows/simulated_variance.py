"""The route of simulation for V: a simulated rate's second moment against the definition."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np

import lmm
from lmm.simulation.paths import Paths
from lmm.types import Array
from varstruct.verification.numeric_checks import Row
from varstruct.verification.verdicts import Finding

_PATHS = 2**14
_STANDARD_ERRORS = 5.5
_BIAS = 1e-3  # of V, allowed for the time steps
_LARGEST_VARIANCE = 3.0
_VARIANCE_PER_YEAR = 0.1
_LEAST_GAIN = 1e-3


def simulate_and_compare(numeric: Any, rows: Sequence[Row], seed: int) -> Finding:
    """Steer a rate through the rows' y, and see whether its second moment passes through their x.

    A miss counts only if fresh draws repeat it.
    """
    years, x, y = _itinerary(rows)
    if len(x) < 2:
        return Finding("undecided", "No variance that the definition gives is of a size that can be simulated.")
    gains = np.diff(np.interp(np.arange(years[-1] + 1), years, y))
    model = lmm.Model(
        rate_times=np.arange(years[-1] + 2.0),
        forwards=np.full(years[-1] + 1, 0.01),
        volatility=_YearByYear(np.sqrt(gains)),
        correlation=lmm.SchoenmakersCoffey(0, 0, 0.5),
    )
    # The scheme at its own values: a per-rate formula would give this made-up rate others.
    damping = SimpleNamespace(
        **{name: getattr(numeric, name) for name in ("V", "f", "own_share") if hasattr(numeric, name)}
    )
    missed = np.ones(len(x) - 1, dtype=bool)
    for attempt in range(2):
        found, errors = _total_variances(model, damping, years[1:], seed + attempt)
        missed &= ~(abs(found - x[1:]) <= _STANDARD_ERRORS * errors + _BIAS * x[1:])
        index = missed.argmax() if missed.any() else -1
        seen = (
            f"At ∫g² = {y[1:][index]:.4g} it is {found[index]:.4f} ± {errors[index]:.4f}, and V is {x[1:][index]:.4f}"
        )
        if not missed.any():
            beyond = sorted({row.piece for row in rows} - {row.piece for row in rows if row.y <= y[-1]})
            limit = f" Piece {beyond[0]} starts at a variance too large to simulate." if beyond else ""
            return Finding("sampled", f"{len(found)} dates agree, with {_PATHS:,} paths. {seen}.{limit}")
    return Finding("refuted", f"{seen}; other draws missed it too.", {"y": float(y[1:][index]), **numeric.values})


def _itinerary(rows: Sequence[Row]) -> tuple[Any, Array, Array]:
    """Rows from the origin on, and the year in which each is reached."""
    stops = [(0, 0.0, 0.0)]
    for row in rows:
        year, x, y = stops[-1]
        if row.x <= _LARGEST_VARIANCE and row.y < 1e6 and (row.x - x > 20 * _LEAST_GAIN or row.y > 4 * y + _LEAST_GAIN):
            stops.append((year + max(1, round((row.x - x) / _VARIANCE_PER_YEAR)), row.x, row.y))
    table = np.array(stops)
    return table[:, 0].astype(int), table[:, 1], table[:, 2]


@dataclass(frozen=True)
class _YearByYear:
    """A volatility that is constant within each year and the same for every rate."""

    volatilities: Array

    def __call__(self, t: Array, fixing: Array) -> Array:
        return self.volatilities[np.minimum(t.astype(int), len(self.volatilities) - 1)] + 0 * fixing


def _total_variances(model: lmm.Model, damping: Any, years: Any, seed: int) -> tuple[Array, Array]:
    """log E[F²]/F(0)² of the last rate under its own measure, and the standard errors.

    F² itself has too heavy a tail to average. But under that measure the yearly returns are independent,
    so the moment is the product of theirs.
    """

    def squared_returns(paths: Paths) -> Array:
        dates = range(years[-1] + 1)
        logs = [paths.log_forwards(date)[-1].copy() for date in dates]  # a view would hold the whole curve
        returns = np.diff(logs, axis=0)
        densities = [paths.deflator(date) * paths.bonds(date)[-1] / model.discounts[-1] for date in dates]
        # A return R has mean 1, so 1 + (R − 1)² has the mean of R², with a fraction of its noise.
        return 1 + np.array(densities[1:]) * np.expm1(returns) ** 2

    settings: dict[str, Any] = {"steps_per_year": 1, "sampling": "random", "precision": "double"}
    payoffs = {"moments": squared_returns}
    with warnings.catch_warnings(action="ignore", category=lmm.ModelWarning):  # of a model that is not the user's
        simulation = lmm.simulate(model, damping, paths=_PATHS, seed=seed, payoffs=payoffs, **settings)
    moments = simulation.payoffs["moments"]
    variances = ((moments.standard_error / moments.value) ** 2).cumsum()
    return np.log(moments.value).cumsum()[years - 1], np.sqrt(variances)[years - 1]
