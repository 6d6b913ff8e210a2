"""λ as numbers: along the ODE, for the particle method, and as the variance structure of a model's rate."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import sympy
from numpy.typing import ArrayLike, NDArray
from scipy.interpolate import CubicSpline
from sympy import Expr

from varstruct.errors import SchemeError
from varstruct.formula.functions import Array
from varstruct.formula.kinks import branch, switches
from varstruct.formula.symbols import T, t
from varstruct.moments.ode import Signs, Trajectory, integrate
from varstruct.moments.system import F0, MomentSystem, g, phi, psi
from varstruct.numerics.closed_form import lambdified

_LOG_MOMENTS = {j: phi if j == 2 else sympy.Symbol(f"_m{j}", nonnegative=True) for j in psi}  # log E[Fʲ]/F0ʲ


class _Branches:
    """λ as smooth functions of (F0, T, g, t, log-moments…), each compiled when it is first met."""

    def __init__(self, cases: Expr, orders: tuple[int, ...]) -> None:
        self.cases, self._switches = cases, switches(cases)
        self.arguments = [F0, T, g, t, *(_LOG_MOMENTS[j] for j in orders)]
        self._compiled: dict[Signs, Callable] = {}
        self._gaps = lambdified(self.arguments, [self._in_log_moments(switch) for switch in self._switches])

    def _in_log_moments(self, formula: Expr) -> Expr:
        return formula.xreplace({psi[j]: F0**j * sympy.exp(symbol) for j, symbol in _LOG_MOMENTS.items()})

    def signs(self, *values: Any) -> NDArray[np.bool_]:
        shape = np.shape(values[-1])
        return np.reshape([np.broadcast_to(gap, shape) > 0 for gap in self._gaps(*values)], (-1, *shape)).astype(bool)

    def squared(self, signs: Signs, *values: Any) -> float:
        if signs not in self._compiled:
            formula = branch(self.cases, dict(zip(self._switches, signs, strict=True)))
            self._compiled[signs] = lambdified(self.arguments, [self._in_log_moments(formula)])
        return self._compiled[signs](*map(np.float64, values))[0] ** 2


_branches = lru_cache(maxsize=32)(_Branches)


@dataclass(frozen=True, eq=False)
class RateVolatility:
    """λ for one rate."""

    system: MomentSystem
    forward: float
    fixing: float
    undamped: Callable[[Any], Any]  # g, given t

    @cached_property
    def orders(self) -> tuple[int, ...]:
        """The orders of the moments that λ depends on."""
        return self.system.orders

    def squared_volatility(self, t: float, log_moments: Mapping[int, float], /) -> float:
        """λ² from each moment as it is given, for the particle method."""
        branches = _branches(self.system.cases, self.orders)
        values = tuple(
            map(np.float64, (self.forward, self.fixing, self.undamped(t), t, *map(log_moments.get, self.orders)))
        )
        with np.errstate(all="ignore"):
            return branches.squared(tuple(branches.signs(*values).tolist()), *values)

    def solve(self, horizon: float) -> Trajectory:
        """φ from 0 to the horizon."""
        return integrate(self.slope, self.signs, horizon)

    def slope(self, t: float, phi: float, signs: Signs) -> float:
        """φ′ = λ², on the branch that ``signs`` picks."""
        return _branches(self.system.cases, self.orders).squared(signs, *self._lognormal(t, phi))

    def signs(self, t: Array, phi: Array) -> NDArray[np.bool_]:
        """Whether each switch of λ is positive, with one row for each."""
        return _branches(self.system.cases, self.orders).signs(*self._lognormal(t, phi))

    def _lognormal(self, t: Any, phi: Any) -> tuple[Any, ...]:
        phi = np.maximum(phi, 0)  # only a solver's trial stage can be negative
        moments = (j * (j - 1) / 2 * phi for j in self.orders)
        return np.float64(self.forward), np.float64(self.fixing), self.undamped(t), t, *moments


class RateStructure:
    """The V that takes a model's rate from its undamped variance to the solution φ of its own ODE.

    It is exact at the times of the model's fine grid, and linear between them, as the undamped variance is.
    """

    def __init__(self, system: MomentSystem, rate: Any) -> None:
        self._rate = rate
        uses_g = system.volatility.has(g) and len(rate.times) > 1
        self._y = CubicSpline(rate.times, rate.variances) if uses_g else lambda t, order=0: 0.0
        self._volatility = RateVolatility(system, rate.forward, rate.fixing, self._undamped)
        self.orders, self.squared_volatility = self._volatility.orders, self._volatility.squared_volatility

    def V(self, y: ArrayLike) -> Array:
        """The rate's damped total variance φ, at each undamped total variance ``y``."""
        return np.interp(np.asarray(y, dtype=float), self._rate.variances, self._phi)

    def f(self, x: ArrayLike) -> Array:
        """The damping factor √V′, at each damped total variance ``x``."""
        if len(self._phi) < 2:
            return np.ones(np.shape(x))
        step = np.searchsorted(self._phi, np.asarray(x, dtype=float)).clip(1, len(self._phi) - 1) - 1
        return np.sqrt(np.diff(self._phi)[step] / np.diff(self._rate.variances)[step].clip(min=1e-300))

    def _undamped(self, t: Any) -> Any:
        return np.sqrt(np.maximum(self._y(t, 1), 0))

    @cached_property
    def _phi(self) -> Array:
        times = self._rate.times
        if len(times) < 2:
            return np.zeros(1)
        # The unknown is φ − y. It stays exactly 0 for as long as λ = g, so no quote is moved by the solver's error.
        try:
            excess = integrate(
                lambda t, gap, signs: self._volatility.slope(t, gap + self._y(t), signs) - self._undamped(t) ** 2,
                lambda t, gap: self._volatility.signs(t, gap + self._y(t)),
                times[-1],
                rtol=1e-9,
                atol=1e-10,
            )
        except SchemeError as error:
            raise self._refusal(str(error)) from None
        if excess.explodes:
            raise self._refusal(f"the model explodes at t = {excess.end:.6g}. Damp more, or take fewer rates.")
        found = np.maximum.accumulate(excess(times) + self._y(times))  # φ′ ≥ 0, so only rounding is cut
        if ((np.diff(self._rate.variances) == 0) & (np.diff(found) > 1e-9)).any():
            raise self._refusal("λ gives it variance where the model gives it none. Use a model whose g is positive.")
        return found

    def _refusal(self, cause: str) -> SchemeError:
        return SchemeError(f"the rate that fixes at {self._rate.fixing:g} years: {cause}")
