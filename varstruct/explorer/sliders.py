"""The values at which each parameter's slider can stop."""

import math
from typing import Any

import numpy as np

import lmm
from lmm.model.model import least_threshold
from varstruct.definition.parameters import Parameter
from varstruct.formula.parser import exact
from varstruct.formula.printers import decimal
from varstruct.scheme import Scheme
from varstruct.thresholds.formulas import threshold_parameter

_STOPS = 101
_REACH = 20  # a parameter that is only known to be positive slides this factor to either side
_BEYOND_TAU_MAX = 1.15


def sliders(scheme: Scheme, model: lmm.Model) -> list[dict[str, Any]]:
    """One for each parameter that all rates share. A threshold's has τ_min and τ_max among its stops."""
    thresholds = {threshold_parameter(scheme, None), scheme.decorrelation, *scheme.definition.cuts}
    marks = {"min": f"{least_threshold(model):.10g}", "max": f"{math.ceil(model.tau_max * 1e4) / 1e4:.10g}"}
    if not model.quotes:
        del marks["min"]
    return [
        _slider(parameter, marks if parameter.symbol in thresholds else {})
        for name, parameter in scheme.parameters.items()
        if name not in scheme.per_rate
    ]


def _slider(parameter: Parameter, marks: dict[str, str]) -> dict[str, Any]:
    own = decimal(parameter.value)
    points = _spread(parameter, marks)
    rounded = ([f"{point:.{digits}g}" for point in points] for digits in range(3, 18))
    texts = [*next((texts for texts in rounded if len(set(texts)) == len(points)), []), *marks.values(), own]
    by_value = {value: text for text in texts if parameter.allows(value := exact(text))}
    stops = sorted(by_value)
    return {
        "name": parameter.name,
        "range": parameter.range_text,
        "declared": own,
        "stops": [{"text": by_value[stop], "number": float(stop)} for stop in stops],
        "marks": {name: stops.index(exact(text)) for name, text in marks.items() if exact(text) in by_value},
    }


def _spread(parameter: Parameter, marks: dict[str, str]) -> Any:
    low, high, value = float(parameter.range.start), float(parameter.range.end), float(parameter.value)
    if marks and max(low, 0) < (end := min(high, _BEYOND_TAU_MAX * max(float(marks["max"]), value))):
        return np.linspace(max(low, 0), end, _STOPS)
    if (low, high) == (0, math.inf) and value > 0:
        return [0, *np.geomspace(value / _REACH, value * _REACH, _STOPS)]
    reach = 4 * max(abs(value), 1)
    ends = (low if low > -math.inf else value - reach), (high if high < math.inf else value + reach)
    return np.linspace(*ends, _STOPS).round(12)
