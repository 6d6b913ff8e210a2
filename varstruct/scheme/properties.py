"""What a scheme is like at its values: the shape of each piece, the joins between them, and the far end."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Literal

import numpy as np
import sympy

from varstruct.derivation import Piece
from varstruct.formula.multiprecision import Point, evaluate, one_sided
from varstruct.formula.sign_scan import first_fault
from varstruct.numerics import NumericScheme
from varstruct.scheme.growth import growth

Shape = Literal["flat", "linear", "concave", "convex", "neither concave nor convex"]


@dataclass(frozen=True)
class Threshold:
    """Where one piece hands over to the next."""

    y: float
    x: float
    f_before: float
    f_after: float

    @property
    def differentiable(self) -> bool:
        """Whether V is, since V′ = f²."""
        return math.isfinite(self.f_before) and math.isclose(self.f_before, self.f_after, rel_tol=1e-9)


@dataclass(frozen=True)
class Properties:
    """What a scheme is like at its values, found numerically: shapes, thresholds, growth and limits."""

    shapes: dict[int, Shape]  # of V, by the number of the piece
    thresholds: tuple[Threshold, ...]
    growth: str  # of V at infinity, in words
    V_limit: float
    H_limit: float
    flags: tuple[str, ...]  # where the scheme lies outside the paper's definition of a variance structure


@dataclass(frozen=True)
class Existence:
    """The Corollary's condition ∫g² ≤ H(∞), shown for the rate that comes closest to breaking it."""

    fixing: float
    variance: float
    H_limit: float
    failing_rates: int

    @property
    def holds(self) -> bool:
        """Whether every rate keeps the condition."""
        return self.failing_rates == 0


def describe(pieces: Sequence[Piece], values: Point, numeric: NumericScheme) -> Properties:
    """The properties of the pieces that hold at these values."""
    shapes = {piece.number: _shape(piece, values) for piece in pieces}
    V_limit, H_limit = float(numeric.V(math.inf)), float(numeric.H(math.inf))
    thresholds = tuple(
        Threshold(y, x, _factor(before, values, at_end=True), _factor(after, values, at_end=False))
        for (x, y), (before, after) in zip(numeric.thresholds, pairwise(pieces), strict=False)
    )
    if math.isfinite(V_limit):
        far = f"V is bounded by {V_limit:.6g}"
    elif math.isfinite(H_limit):
        far = f"V is infinite from y = {H_limit:.6g} on"
    else:
        far = growth(pieces[-1], values)
    return Properties(shapes, thresholds, far, V_limit, H_limit, tuple(_flags(shapes, V_limit, H_limit)))


def existence(numeric: NumericScheme, model: Any) -> Existence:
    """The condition for every rate of an ``lmm.Model``."""
    for_rate = getattr(numeric, "for_rate", lambda _: numeric)
    own = [for_rate(rate) for rate in model.rates]
    pairs = [(rate.under(scheme), float(scheme.H(math.inf))) for rate, scheme in zip(model.rates, own, strict=True)]
    closest, limit = max(pairs, key=lambda pair: (pair[0].tau_max / pair[1], pair[0].tau_max))
    return Existence(closest.fixing, closest.tau_max, limit, sum(rate.tau_max > limit for rate, limit in pairs))


def _flags(shapes: dict[int, Shape], V_limit: float, H_limit: float) -> Iterator[str]:
    if math.isfinite(V_limit):
        yield f"V is bounded by {V_limit:.6g}, so it does not reach every variance"
    if math.isfinite(H_limit):
        yield f"H(∞) = {H_limit:.6g} is finite, so V exists only for undamped variances below that"
    for number, shape in shapes.items():
        if shape == "flat":
            yield f"piece {number} is flat, so V does not increase strictly"
        elif shape == "neither concave nor convex":
            yield f"piece {number} is {shape}"


def _factor(piece: Piece, values: Point, *, at_end: bool) -> float:
    """f at one end of a piece, from the inside."""
    span = piece.span
    factor = span.formula if span.kind.function == "f" else sympy.sqrt(span.rate)
    return float(one_sided(factor, span.offset, span.length if at_end else sympy.S.Zero, values))


def _shape(piece: Piece, values: Point) -> Shape:
    span = piece.span
    rising = span.steepness
    if piece.flat or not rising.has(span.offset):
        return "flat" if piece.flat else "linear"
    length = float(evaluate(span.length, values))
    if span.has_kink:
        # A kink has no second derivative, so slopes are compared on a grid.
        grid = np.geomspace(1e-6, 1, 300, endpoint=False) * min(length, 1e4)
        slopes = [evaluate(rising, {**values, span.offset: offset}) for offset in grid.tolist()]
        falls, rises = (any(sign * (b - a) > 1e-12 * abs(b) for a, b in pairwise(slopes)) for sign in (-1, 1))
    else:
        faults = (
            first_fault(s * rising.diff(span.offset), span.offset, length, values, "not negative") for s in (1, -1)
        )
        falls, rises = (fault is not None and fault.kind != "zero" for fault in faults)
    if falls == rises:
        return "neither concave nor convex" if falls else "linear"
    return "concave" if falls else "convex"
