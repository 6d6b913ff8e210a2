"""Verification by all four routes. The fourth, simulation, is the one that needs ``lmm``."""

import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from types import SimpleNamespace
from typing import Any

import numpy as np

import lmm
from lmm.defaults import DEFAULT_SEED
from lmm.simulation.paths import Paths
from lmm.types import Array, FilePath
from varstruct.errors import SchemeError
from varstruct.scheme import Scheme
from varstruct.verification import Verification, check_scheme, run
from varstruct.verification.decision import as_check
from varstruct.verification.numeric_checks import Row
from varstruct.verification.verdicts import Check, Finding, warn_of_undecided
from varstruct.workflows.load import load
from varstruct.workflows.simulated_correlation import compare_covariances

ROUTES = (*run.ROUTES, "simulation")

_PATHS = 2**14
_STANDARD_ERRORS = 5.5
_BIAS = 1e-3  # of V, allowed for the time steps
_LARGEST_VARIANCE = 3.0
_VARIANCE_PER_YEAR = 0.1
_LEAST_GAIN = 1e-3


def verify(
    scheme: Scheme | FilePath,
    *,
    routes: Iterable[str] = ROUTES,
    claims: Mapping[str, Any] | None = None,
    seed: int = DEFAULT_SEED,
    budget: float = run.DEFAULT_BUDGET,
    progress: Callable[[int, int], None] | None = None,
    on_check: Callable[[Check], None] | None = None,
) -> Verification:
    """Give each claim about a scheme one verdict: proved, sampled, refuted or undecided.

    The claims are those of the derivation, the scheme's ``[claims]`` and the formulas that the paper prints of it.

    scheme
        A :class:`Scheme`, or anything that :func:`load` takes.
    routes
        Any of "algebra", "sampling", "ode" and "simulation". Without one of the first two, a written claim stays
        undecided.
    claims
        A further table like ``[claims]``, such as ``{"V": "min(y, tau)"}``.
    seed
        Of the simulation.
    budget
        The most seconds for one claim.
    progress
        Called with the number of claims done and their total.
    on_check
        Called with the verdicts that take long, one by one as they are reached. The result has them all.

    Returns a :class:`Verification`, with one :class:`Check` for each claim. A refuted claim raises nothing, and an
    undecided one gives a ``SchemeWarning``.

    >>> print(verify("exponential", routes=["algebra", "sampling"], claims={"tau1": "2*tau"}).refuted[0])
    refuted    tau1 = 2*tau
    """
    routes = (routes,) if isinstance(routes, str) else tuple(routes)
    unknown = [route for route in routes if route not in ROUTES]
    if unknown or not routes:
        cause = f"there is no route {unknown[0]!r}" if unknown else "no route was chosen"
        raise SchemeError(f"{cause}. Choose from: {', '.join(ROUTES)}.")
    scheme = load(scheme)
    result = check_scheme(scheme, routes=routes, claims=claims, budget=budget, progress=progress, on_check=on_check)
    if "simulation" in routes:
        result = with_simulation(result, scheme, seed, budget)
    warn_of_undecided(result)
    return result


def with_simulation(
    others: Verification, scheme: Scheme, seed: int = DEFAULT_SEED, budget: float = run.DEFAULT_BUDGET
) -> Verification:
    """The checks of the other routes, and those of the fourth."""
    checks, from_cache = run.recall_checks(scheme, ("simulation", seed), lambda: _by_simulation(scheme, seed, budget))
    return replace(others.including(*checks), from_cache=others.from_cache or from_cache)


def _by_simulation(scheme: Scheme, seed: int, budget: float) -> tuple[Check, ...]:
    rows = run.reference_rows(scheme, budget)
    finding = rows if isinstance(rows, Finding) else simulate_and_compare(scheme.numeric(), rows, seed)
    latex = r"\log\left(\mathrm{E}[F^{2}]/F(0)^{2}\right) = V\left(\int g^{2}\right)"
    checks = [as_check("log E[F²]/F(0)² = V(∫g²) in simulation", latex, "simulation", finding)]
    if scheme.turn is not None or scheme.scale is not None:
        claim = "simulated covariances follow the scale and the closed-form correlation"
        checks.append(as_check(claim, None, "simulation", compare_covariances(scheme, seed)))
    return tuple(checks)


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
        returns = np.diff([paths.log_forwards(date)[-1] for date in dates], axis=0)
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
