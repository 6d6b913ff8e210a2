"""Swaption weights written as text."""

import math
import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

import lmm
from lmm.types import Array

_NUMBER = r"(\d+(?:\.\d*)?)y?"
_SPAN = rf"(?:\*|{_NUMBER}(?:-{_NUMBER})?)"
_RULE = re.compile(rf"{_SPAN}[x×]{_SPAN}=(\d+(?:\.\d*)?|\.\d+)")


@dataclass(frozen=True)
class WeightRules:
    """Rules of the form EXPIRIESxTENORS=WEIGHT. A later rule overrides an earlier one; the rest weigh 1.

    >>> WeightRules(("*x*=0.1", "10-30x5=2"))(np.array([10, 10]), np.array([5, 6]))
    array([2. , 0.1])
    """

    rules: tuple[str, ...]

    def __str__(self) -> str:
        return " ".join(self.rules)

    def __call__(self, expiries: Array, tenors: Array) -> Array:
        weights = np.ones(len(expiries))
        for rule in self.rules:
            if not (match := _RULE.fullmatch(rule.lower().replace(" ", ""))):
                raise lmm.InputError(
                    f"cannot read the weight {rule!r}. Write EXPIRIESxTENORS=WEIGHT in years, as in 10-30x1-10=5, "
                    "with * for all."
                )
            chosen = _within(expiries, *match.group(1, 2)) & _within(tenors, *match.group(3, 4))
            if not chosen.any():
                raise lmm.InputError(
                    f"the weight {rule!r} matches no swaption. Expiries and tenors are whole years, "
                    f"and together at most {(expiries + tenors).max():g}."
                )
            weights[chosen] = float(match[5])
        return weights


def _within(values: Array, first: str | None, last: str | None) -> NDArray[np.bool_]:
    return (values >= float(first or 0)) & (values <= float(last or first or math.inf))
