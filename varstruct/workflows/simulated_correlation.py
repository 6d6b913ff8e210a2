"""The route of simulation for a turn or a scale: simulated covariances against the closed-form correlation."""

from itertools import combinations
from types import SimpleNamespace

import numpy as np

import lmm
from lmm.model.rate import RULES
from lmm.types import Array
from varstruct.formula.spline import written_out
from varstruct.formula.symbols import T, t, x
from varstruct.numerics.closed_form import lambdified
from varstruct.scheme import Scheme
from varstruct.scheme.correlation import RHO, of_rate
from varstruct.verification.verdicts import Finding

_FIXINGS = (30.0, 35.0, 45.0, 55.0)
_VOLATILITY, _RHO = 0.18, 0.6
_PATHS, _STANDARD_ERRORS, _BIAS = 2**14, 4.5, 2e-3
_TIMES = np.linspace(0, _FIXINGS[-1], 5501)


def compare_covariances(scheme: Scheme, seed: int) -> Finding:
    """Simulate four rates so small that they have no drift, and compare the covariances of their logarithms."""
    model = lmm.Model(
        rate_times=np.array([0, *_FIXINGS, _FIXINGS[-1] + 1]),
        forwards=np.full(len(_FIXINGS) + 1, 1e-12),
        volatility=lmm.Rebonato(0, 0, 0, 0, _VOLATILITY),
        correlation=lambda fixings: _RHO + (1 - _RHO) * np.eye(len(fixings)),
    )
    # The scheme at its own values: a per-rate formula would give these made-up rates others.
    numeric = scheme.numeric()
    damping = SimpleNamespace(**{name: getattr(numeric, name) for name in ("V", "f", *RULES) if hasattr(numeric, name)})
    try:
        found = lmm.simulate(model, damping, paths=_PATHS, seed=seed, method="euler", steps_per_year=1)
    except lmm.InputError as error:
        return Finding("undecided", f"The test's model cannot be simulated: {error}")
    expected = _covariances(scheme)

    def products(paths: lmm.Paths) -> Array:
        logs = paths.log_fixings[1:] - np.log(model.forwards[1:, None]) + expected.diagonal()[:, None] / 2
        return logs[:, None] * logs

    means = found.mean(products)
    misses = abs(means.value - expected) - _STANDARD_ERRORS * means.standard_error - _BIAS
    i, j = np.unravel_index(misses.argmax(), misses.shape)
    seen = (
        f"For the rates that fix at {_FIXINGS[i]:g} and {_FIXINGS[j]:g} years it is {means.value[i, j]:.4f} "
        f"± {means.standard_error[i, j]:.4f}, and the formula gives {expected[i, j]:.4f}."
    )
    if misses.max() > 0:
        return Finding("refuted", seen, {"T_i": _FIXINGS[i], "T_j": _FIXINGS[j], **numeric.values})
    return Finding("sampled", f"All covariances of {len(_FIXINGS)} rates agree, with {_PATHS:,} paths. {seen}")


def _covariances(scheme: Scheme) -> Array:
    """The integral of sqrt(dx_i dx_j) times the closed-form correlation, by the midpoint rule."""
    numeric, middles = scheme.numeric(), (_TIMES[1:] + _TIMES[:-1]) / 2
    variables = [t, RHO, *(of_rate(symbol, rate) for rate in "ij" for symbol in (T, x))]
    correlation = lambdified(variables, [written_out(scheme.at().correlation)])
    variances = []
    for fixing in _FIXINGS:
        times = middles[middles < fixing]
        scale = numeric.scale(times, fixing) if hasattr(numeric, "scale") else np.ones(len(times))
        variances.append(numeric.V(np.pad(np.cumsum((scale * _VOLATILITY) ** 2 * _TIMES[1]), (1, 0))))
    covariances = np.diag([variance[-1] for variance in variances])
    for i, j in combinations(range(len(_FIXINGS)), 2):
        first, second = variances[i], variances[j][: len(variances[i])]
        x_i, x_j = ((variance[1:] + variance[:-1]) / 2 for variance in (first, second))
        with np.errstate(all="ignore"):
            (rho,) = correlation(middles[: len(x_i)], _RHO, _FIXINGS[i], x_i, _FIXINGS[j], x_j)
        covariances[i, j] = covariances[j, i] = np.sum(np.sqrt(abs(np.diff(first) * np.diff(second))) * rho)
    return covariances
