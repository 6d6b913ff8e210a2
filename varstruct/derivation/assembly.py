"""Joining the pieces' own formulas into f, H and V."""

from collections.abc import Mapping
from functools import lru_cache

import sympy
from sympy import Expr, oo

from varstruct.definition import Definition, shifted
from varstruct.derivation.pieces import Piece, Solution
from varstruct.expressions import expand_if_short, substitute
from varstruct.symbols import u, v, x, y, z


def assemble(definition: Definition, solutions: Mapping[int, Solution]) -> tuple[Piece, ...]:
    """Pieces from the solutions, which are keyed by their place in the definition."""
    return _assemble(definition, tuple(solutions.items()))


@lru_cache(maxsize=256)
def _assemble(definition: Definition, solutions: tuple[tuple[int, Solution], ...]) -> tuple[Piece, ...]:
    pieces = []
    reached = sympy.S.Zero
    for index, solution in solutions:
        span, local, bounds = definition.spans[index], solution.local, definition.bounds[index]
        other = (reached, oo if solution.reach is oo else _sum(reached, _from(bounds[0], solution.reach, definition)))
        reached = other[1]
        (x_start, x_end), (y_start, y_end) = (other, bounds) if span.kind == "segments" else (bounds, other)
        if span.formula == 0:
            x_end, f, H, V = x_start, sympy.S.Zero, oo, x_start
        else:
            f = definition.formulas[index] if span.kind == "damping" else _placed(local.f, u, x - x_start)
            H, V = _placed(local.H, u, x - x_start, y_start), _placed(local.V, v, y - y_start, x_start)
        pieces.append(
            Piece(index + 1, x_start, x_end, y_start, y_end, f, H, V, local, span, solution.conditions, solution.note)
        )
    return tuple(pieces)


def _from(start: Expr, reach: Expr, definition: Definition) -> Expr:
    """An integral over the offset, as one over x."""
    if not isinstance(reach, sympy.Integral):
        return reach
    end = oo if reach.limits[0][2] is oo else _sum(start, reach.limits[0][2])
    return sympy.Integral(shifted(reach.function, z, z - start, z), (z, start, end))


def _sum(a: Expr, b: Expr) -> Expr:
    return a + b if (a + b).has(sympy.Integral, sympy.Limit) else expand_if_short(a + b)


def _placed(local: Expr | None, offset: Expr, distance: Expr, start: Expr = sympy.S.Zero) -> Expr | None:
    if local is None:
        return None
    if distance.has(sympy.Integral):
        return start + substitute(local, {offset: distance})
    return start + shifted(local, offset, distance, x if offset is u else y)
