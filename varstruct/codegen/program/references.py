"""Points at which an export is compared with the product's own numbers."""

from itertools import pairwise

import numpy as np
import sympy

from varstruct.codegen.program.nodes import Reference
from varstruct.formula.functions import Array
from varstruct.formula.multiprecision import evaluate
from varstruct.scheme import Scheme

_NUDGE = 1e-9
_WORST_CONDITION = 1e5
_FEW = ((0.3, 0.8), (0.1, 1, 10))  # shares of a piece that ends, and distances into one that does not
_MANY = ((1e-7, 1e-4, 0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.999), (1e-7, 1e-5, 1e-3, 0.01, 0.03, 0.1, 0.3, 1, 2, 4, 10, 30))


def rounded(value: float, digits: int = 12) -> float:
    """Short of the last digits, which differ from machine to machine."""
    return float(f"{value:.{digits}g}")


def undamped_edges(scheme: Scheme) -> list[float]:
    """Where in y each piece starts, and where the last one ends."""
    numeric, edges = scheme.numeric(), [0.0]
    for piece in scheme.active_pieces:
        if not piece.y_end.has(sympy.Integral, sympy.Limit):
            edges.append(float(evaluate(piece.y_end, scheme.values)))
        else:
            end = float(evaluate(piece.x_end, scheme.values))
            edges.append(rounded(float(numeric.H(min(end, 1e8)))))
    return edges


def sample(scheme: Scheme, *, many: bool) -> dict[str, tuple[Array, Array]]:
    """For f, H and V, points on every piece and the values there. Points too sensitive to rounding are left out."""
    numeric, edges = scheme.numeric(), undamped_edges(scheme)
    shares, distances = map(np.array, _MANY if many else _FEW)
    points = []
    for start, end in pairwise(edges):
        if start < np.inf:
            points += [start + (shares * (end - start) if end - start < 2 * distances[-1] else distances)]
    digits = 15 if many else 8
    y = np.array([rounded(point, digits if many else 4) for point in np.concatenate(points)])
    x = np.array([rounded(point, digits) for point in numeric.V(y)])
    found = {}
    for name, at in (("f", x), ("H", x), ("V", y)):
        at = np.unique(at[np.isfinite(at)])
        below, values, above = getattr(numeric, name)(np.outer([1 - _NUDGE, 1, 1 + _NUDGE], at))
        with np.errstate(invalid="ignore"):
            steady = np.isfinite(above) & (abs(above - below) <= 2 * _NUDGE * _WORST_CONDITION * values)
        found[name] = at[steady], values[steady]
    return found


def as_references(points: Array, values: Array) -> tuple[Reference, ...]:
    """Points and values of a function of one argument, for a self-test."""
    return tuple(Reference((point,), rounded(value)) for point, value in zip(points.tolist(), values, strict=True))
