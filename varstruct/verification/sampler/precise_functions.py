"""f, H and V in many digits: by their formulas, or by quadrature and root finding where there are none."""

from collections.abc import Callable
from dataclasses import dataclass

import sympy
from sympy import Expr

from varstruct.derivation import Piece
from varstruct.formula.balls import NOT_REAL, UNKNOWN, Ball, Point, enclose, exactly, order
from varstruct.formula.precision import mp, mpf
from varstruct.formula.symbols import v, x, y
from varstruct.scheme.regimes import bounds

_MOST_ITERATIONS = 120


@dataclass(frozen=True)
class Functions:
    """The functions of a scheme at one point of its parameters."""

    pieces: tuple[Piece, ...]
    point: Point

    def __call__(self, name: str, argument: Ball) -> Ball:
        if order(argument, exactly(0)) < 0:
            return NOT_REAL
        for piece in self.pieces:
            end = bounds(piece, y if name == "V" else x)[1]
            if end is None or order(argument, enclose(end, self.point)) <= 0:
                return self._on(piece, name, argument)
        return exactly(0 if name == "f" else mp.inf)

    def _on(self, piece: Piece, name: str, argument: Ball) -> Ball:
        formula = _formula(piece, name)
        if formula is not None:
            value = enclose(formula, {**self.point, (y if name == "V" else x): argument})
            return value if value.is_real else UNKNOWN  # beyond an end that is not known
        if name == "f":
            slope = sympy.sqrt(piece.span.rate.xreplace({v: y - piece.y_start}))
            return enclose(slope, {**self.point, y: self._on(piece, "H", argument)})
        inverse, variable = ("H", x) if name == "V" else ("V", y)
        if _formula(piece, inverse) is None or piece.flat or not argument.is_known:
            return UNKNOWN
        start, end = (enclose(sympy.oo if end is None else end, self.point).middle for end in bounds(piece, variable))
        return solve_rising(lambda at: self._on(piece, inverse, exactly(at)), argument, start, end)


def _formula(piece: Piece, name: str) -> Expr | None:
    return piece.formula(name) if name == piece.given.forward else getattr(piece, name)


def solve_rising(function: Callable[[mpf], Ball], target: Ball, start: mpf, end: mpf) -> Ball:
    """Where a rising function meets the target above ``start``, with a radius that is seen to hold the root."""
    low, width = start, min(end - start, mpf(1) / 4)
    while (top := function(start + width)).is_known and top.middle < target.middle:
        if width > 1e30 or start + width >= end:
            return UNKNOWN
        low, width = start + width, min(end - start, width * (2 if width < 64 else 1000))
    if not top.is_known:
        return UNKNOWN
    root = find_root(lambda at: function(at).middle - target.middle, low, start + width)
    for lost_digits in (8, 18):
        radius = abs(root) * mpf(10) ** (lost_digits - mp.dps)
        if (root - radius <= start or order(function(root - radius), target) < 0) and order(
            function(root + radius), target
        ) > 0:
            return Ball(root, radius)
    return UNKNOWN


def find_root(function: Callable[[mpf], mpf], low: mpf, high: mpf) -> mpf:
    """The sign change between two points, by secant steps that give way to bisection when they stall."""
    old, new = (low, function(low)), (high, function(high))
    rises, steps = new[1] > 0, [mp.inf] * 2
    for _ in range(_MOST_ITERATIONS + mp.prec):
        if not new[1] or steps[-1] <= abs(new[0]) * mp.eps * 16:
            break
        at = new[0] - new[1] * (new[0] - old[0]) / (new[1] - old[1]) if new[1] != old[1] else mp.nan
        if not (low <= at <= high and abs(at - new[0]) < steps[-2] / 2):
            at = (low + high) / 2
        steps.append(abs(at - new[0]))
        old, new = new, (at, function(at))
        low, high = (low, at) if (new[1] > 0) == rises else (at, high)
    return new[0]
