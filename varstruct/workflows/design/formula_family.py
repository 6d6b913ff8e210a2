"""The default family of designs: the catalogue's scheme "turn", fitted to a model."""

import numpy as np

import lmm
from lmm.design.scales import Scales, mean_times
from lmm.types import Array
from varstruct.catalog import SCALE, TURN, TURN_NUMBERS
from varstruct.scheme import Scheme
from varstruct.workflows.design.family import MOST_RAISE, QuotedRegion, SchemeFamily, decimal_above

_RAISE = (0.1, "[0, 1]", "the share by which the volatility of distant rates is raised, to make up for the turn")
# The intervals searched. One that starts above 0 is searched in the logarithm.
_INTERVALS = {
    "A": (0, 60),
    "p": (0.2, 5),
    "w": (0.5, 200),
    "B": (0, 20),
    "c": (0, 1),
    "k": (0.05, 50),
    "m": (0.3, 1000),
    "r": (0, MOST_RAISE),
}
_UNITS = {"A": 4.0, "B": 1.0, "c": 0.4, "r": 0.1}  # of those that are not
_STARTS = (
    {"A": 8, "p": 1.4, "w": 12, "B": 1, "c": 0.7, "k": 8, "m": 4, "r": 0.1},  # mostly turning
    {"A": 8, "p": 1, "w": 12, "B": 2, "c": 0.8, "k": 1.5, "m": 20, "r": 0.1},  # with a broad loss of volatility
)
_STRONGEST = {"A": 10, "p": 0.7, "w": 15, "B": 4, "c": 0.99, "k": 0.1, "m": 500, "r": 0}
_DIGITS = 4


class FormulaFamily(SchemeFamily):
    """Seven numbers, which leave ``spared`` alone. ``may_raise`` adds an eighth, which raises volatilities."""

    name = "formula"
    method = "a formula that turns rates towards one new driver"

    def __init__(self, model: lmm.Model, spared: QuotedRegion, may_raise: bool) -> None:
        self._numbers = TURN_NUMBERS | ({"r": _RAISE} if may_raise else {})
        self._times, self._fixings = mean_times(model), model.fixings
        horizon = round(float(model.rate_times[-1]), 2)
        expiry = decimal_above(spared.expiry)
        since_expiry = f"max(t - {expiry}, 0)" if spared.expiry else "t"
        passed = f"u = min({since_expiry}/{max(horizon - float(expiry), 1):.6g}, 1)"
        distance = f"d = {spared.distance}"
        raised = f"(1 + r*(1 - exp(-d/w)))*({SCALE}) where {distance}, {passed}"
        self._scheme = Scheme(
            turn=f"{TURN.format(horizon=horizon)} where {distance}",
            scale=raised if may_raise else f"{SCALE} where {passed}",
            parameters={name: {"value": value, "range": span} for name, (value, span, _) in self._numbers.items()},
        )
        self.bounds = [_bounds(name) for name in self._numbers]
        self.starts, self.candidates = list(map(self._point, _STARTS)), [self._point(_STRONGEST)]

    def _point(self, values: dict[str, float]) -> Array:
        return np.array([_coordinate(name, values[name]) for name in self._numbers])

    def _values(self, point: Array) -> dict[str, float]:
        return {name: _value(name, at) for name, at in zip(self._numbers, point.tolist(), strict=True)}

    def turn_and_scale(self, point: Array) -> tuple[Array, Array]:
        """Both by year and rate."""
        numeric = self._scheme.numeric(**self._values(point))
        return numeric.turn(self._times, self._fixings, 0), numeric.scale(self._times, self._fixings)

    def scales(self, point: Array) -> Scales:
        turn, scale = self.turn_and_scale(point)
        return Scales.turning(scale, turn)

    def numbers(self, point: Array) -> dict[str, float]:
        return {name: float(f"{round(value, 6):.{_DIGITS}g}") for name, value in self._values(point).items()}

    def meanings(self) -> dict[str, str]:
        return {name: meaning for name, (_, _, meaning) in self._numbers.items()}

    def scheme(self, point: Array) -> Scheme:
        return self._scheme.with_values(**self.numbers(point))


def _coordinate(name: str, value: float) -> float:
    return value / _UNITS[name] if name in _UNITS else float(np.log(value))


def _value(name: str, coordinate: float) -> float:
    value = coordinate * _UNITS[name] if name in _UNITS else np.exp(coordinate)
    return round(float(np.clip(value, *_INTERVALS[name])), 12)  # rounding may have carried it past its interval


def _bounds(name: str) -> tuple[float, float]:
    low, high = _INTERVALS[name]
    return _coordinate(name, low), _coordinate(name, high)
