"""The last resort for a function that fits no live formula: a table of polynomials with a measured error."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.polynomial import polynomial

from varstruct.errors import SchemeError

DEGREE = 6
_TOLERANCE = 1e-8
_NARROWEST = 1e-11
_MOST_ROWS = 5000
_FITTED = (1 - np.cos(np.pi * (np.arange(DEGREE + 1) + 0.5) / (DEGREE + 1))) / 2
_MEASURED = np.concatenate([[1e-4], np.linspace(0, 1, 41)[1:]])


@dataclass(frozen=True)
class Approximation:
    """A piecewise polynomial that interpolates a function at Chebyshev nodes."""

    rows: tuple[tuple[float, ...], ...]  # start, end, then coefficients in the position from 0 to 1, if any will do
    error: float  # the largest relative one, over 41 points in each row

    @property
    def end(self) -> float:
        """The largest argument that it covers."""
        return self.rows[-1][1]


def approximate(function: Callable[[Any], Any], edges: Sequence[float]) -> Approximation:
    """Halve the intervals between ``edges`` until a polynomial fits each. Beside a singular point none does."""
    rows, worst = [], 0.0
    pending = list(pairwise(edges))[::-1]
    while pending:
        start, end = pending.pop()
        coefficients, error = _fit(function, start, end)
        if error <= _TOLERANCE:
            rows.append((start, end, *coefficients))
            worst = max(worst, error)
        elif end - start < _NARROWEST * max(end, 1):
            rows.append((start, end))
        else:
            pending += [((start + end) / 2, end), (start, (start + end) / 2)]
        if len(rows) > _MOST_ROWS:
            raise SchemeError(
                f"this scheme fits neither live spreadsheet formulas nor a table of {_MOST_ROWS} polynomials. "
                "Smooth it, or export it to Python, C or R."
            )
    return Approximation(tuple(rows), worst)


def _fit(function: Callable[[Any], Any], start: float, end: float) -> tuple[list[float], float]:
    fitted, measured = np.split(function(start + (end - start) * np.append(_FITTED, _MEASURED)), [len(_FITTED)])
    with np.errstate(all="ignore"):
        coefficients = np.linalg.solve(polynomial.polyvander(_FITTED, DEGREE), fitted)
        # Rounded, so that the table does not depend on the last digits of a machine's arithmetic.
        rounded = [float(f"{value:.11e}") if abs(value) > 1e-11 * abs(fitted).max() else 0.0 for value in coefficients]
        misses = abs(polynomial.polyval(_MEASURED, rounded) - measured)
        return rounded, float(np.where(misses == 0, 0, misses / abs(measured)).max())
