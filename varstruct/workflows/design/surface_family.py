"""The family with the least distortion: the turn and the scale as tensor-product cubic B-splines."""

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import BSpline

import lmm
from lmm.design.scales import Scales, mean_times
from lmm.types import Array
from varstruct.scheme import Scheme
from varstruct.workflows.design.family import MOST_RAISE, QuotedRegion, SchemeFamily, decimal_above
from varstruct.workflows.design.formula_family import FormulaFamily

_SIDE = 6  # coefficients along each of the two axes
_FADE = 3  # years from the quoted region, over which the scale is faded in
_LARGEST_TURN, _LARGEST_LOSS = 30.0, 0.95
_BENDING = 2e-4  # the price of the coefficients' squared second differences, which keeps idle corners smooth
_DECIMALS = 3


class SurfaceFamily(SchemeFamily):
    """A point holds the coefficients of the turn, then those of the lost volatility, each by time and by maturity.

    The axes are t and the square root of the distance to the fixing, which is finer where rates are about to fix.
    B-splines sum to 1, so bounds on the coefficients bound the surface.
    """

    name = "surface"
    method = "spline surfaces of the turn and the scale"
    largest_step = 8.0

    def __init__(self, model: lmm.Model, spared: QuotedRegion, may_raise: bool) -> None:
        horizon, times = round(float(model.rate_times[-1]), 2), mean_times(model)
        fixing, expiry = decimal_above(spared.fixing), decimal_above(spared.expiry)
        self._time = f"t/{horizon:g}"
        self._axes = {"turn": f"sqrt({spared.distance}/{horizon:g})", "loss": f"sqrt(max(T - t, 0)/{horizon:g})"}
        self._fades = {"turn": "1", "loss": "1"}
        if spared.expiry:
            self._fades = {"turn": self._axes["turn"], "loss": f"min(max(T - {fixing}, t - {expiry}, 0)/{_FADE}, 1)"}

        def on_grid(formula: str) -> Array:
            return Scheme(turn=formula).numeric().turn(times, model.fixings, 0)

        def basis(key: str) -> Array:
            products = _basis(times / horizon)[..., :, None] * _basis(on_grid(self._axes[key]))[..., None, :]
            return products.reshape(*times.shape, -1) * on_grid(self._fades[key])[..., None]

        self._turn_basis, self._loss_basis = basis("turn"), basis("loss")
        turns, losses = (-_LARGEST_TURN, _LARGEST_TURN), (-MOST_RAISE * may_raise, _LARGEST_LOSS)
        self.bounds = [turns] * _SIDE**2 + [losses] * _SIDE**2
        formula, live = FormulaFamily(model, spared, may_raise), times < model.stop_times
        self.starts = [self._fitted(*formula.turn_and_scale(point), live) for point in formula.starts]
        self.candidates = [self._fitted(*formula.turn_and_scale(point), live) for point in formula.candidates]

    def _fitted(self, turn: Array, scale: Array, live: NDArray[np.bool_]) -> Array:
        """The point whose surfaces are nearest to these, by ridge regression."""
        point = [
            np.linalg.solve(basis[live].T @ basis[live] + 1e-2 * np.eye(_SIDE**2), basis[live].T @ values[live])
            for basis, values in ((self._turn_basis, turn), (self._loss_basis, 1 - scale))
        ]
        return np.concatenate(point).clip(*np.transpose(self.bounds))

    def scales(self, point: Array) -> Scales:
        turn, loss = point.reshape(2, -1)
        return Scales.turning(1 - self._loss_basis @ loss, self._turn_basis @ turn)

    def penalty(self, point: Array) -> float:
        tables = point.reshape(2, _SIDE, _SIDE)
        return _BENDING * float(sum(np.sum(np.diff(tables, 2, axis=axis) ** 2) for axis in (1, 2))) / _SIDE

    def numbers(self, point: Array) -> dict[str, float]:
        tables = zip(self._axes, _tables(point), strict=True)
        return {f"{key}_{i}_{j}": float(value) for key, table in tables for (i, j), value in np.ndenumerate(table)}

    def scheme(self, point: Array) -> Scheme:
        turn, loss = map(self._formula, self._axes, _tables(point))
        return Scheme(turn=turn, scale=f"1 - {loss}")

    def _formula(self, key: str, table: Array) -> str:
        rows = ",\n".join(f"  spline(v, {', '.join(f'{value:6.{_DECIMALS}f}' for value in row)})" for row in table)
        fade = {"1": "", self._axes[key]: "v*"}.get(self._fades[key], f"{self._fades[key]}*")
        return f"{fade}spline({self._time},\n{rows})\nwhere v = {self._axes[key]}"


def _tables(point: Array) -> Array:
    return point.reshape(2, _SIDE, _SIDE).round(_DECIMALS) + 0.0


def _basis(places: Array) -> Array:
    """The B-splines of ``spline`` at each place, along a new last axis."""
    knots = np.arange(-3, _SIDE + 1) / (_SIDE - 3)
    return BSpline.design_matrix(places.clip(0, 1).ravel(), knots, 3).toarray().reshape(*places.shape, _SIDE)
