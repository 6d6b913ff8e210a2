"""Joining the pieces' own formulas into f, H and V."""

from functools import lru_cache

import sympy
from sympy import Expr, oo

from varstruct.definition.spans import Definition
from varstruct.derivation.pieces import Piece, Solution
from varstruct.formula.rewrite import expand_if_short, substitute
from varstruct.formula.symbols import u, v, x, y, z


@lru_cache(maxsize=256)
def assemble(definition: Definition, solutions: tuple[tuple[int, Solution], ...]) -> tuple[Piece, ...]:
    """Pieces from the solutions, each given with its place in the definition."""
    pieces = []
    reached = sympy.S.Zero
    for index, solution in solutions:
        span, local, bounds = definition.spans[index], solution.local, definition.bounds[index]
        other = (reached, oo if solution.reach is oo else _sum(reached, _in_x(solution.reach, definition, index)))
        reached = other[1]
        (x_start, x_end), (y_start, y_end) = (bounds, other) if definition.variable == x else (other, bounds)
        if span.formula == 0:
            x_end, f, H, V = x_start, sympy.S.Zero, oo, x_start
        else:
            f = definition.formulas[index] if span.kind.function == "f" else _placed(local.f, u, x - x_start)
            H, V = _placed(local.H, u, x - x_start, y_start), _placed(local.V, v, y - y_start, x_start)
        found = (solution.reach, solution.conditions, solution.note)
        pieces.append(Piece(index + 1, x_start, x_end, y_start, y_end, f, H, V, local, span, *found))
    return tuple(pieces)


def _in_x(reach: Expr, definition: Definition, index: int) -> Expr:
    """An integral over the offset, as one over x."""
    if not isinstance(reach, sympy.Integral):
        return reach
    return sympy.Integral(substitute(definition.formulas[index], {x: z}) ** -2, (z, *definition.bounds[index]))


def _sum(a: Expr, b: Expr) -> Expr:
    return a + b if (a + b).has(sympy.Integral, sympy.Limit) else expand_if_short(a + b)


def _placed(local: Expr | None, offset: Expr, distance: Expr, start: Expr = sympy.S.Zero) -> Expr | None:
    if local is None:
        return None
    # Left to itself, sympy would spread 4*(x - tau) into 4*x - 4*tau.
    multiples = [m for m in local.atoms(sympy.Mul) if m.args[1:] == (offset,) and m.args[0].is_Rational]
    kept = {m: sympy.Mul(m.args[0], distance, evaluate=False) for m in multiples if m.args[0] != -1 and distance.is_Add}
    placed = substitute(local, {offset: distance, **kept})
    if distance.has(sympy.Integral):
        return start + placed
    placed = placed.replace(lambda part: part.is_Add and part.has(x, y), _as_one_term)
    # tau + tau*(a - 1) is tau*a.
    scale, core = placed.as_independent(x, y, as_Add=False)
    constant, varying = core.as_independent(x, y, as_Add=True)
    return scale * varying if start + scale * constant == 0 else start + placed


def _as_one_term(total: Expr) -> Expr:
    """1 + (x - tau)/tau as x/tau. Other sums keep the distance x - tau in sight."""
    shorter = expand_if_short(total)
    return total if any(part.is_Add for part in sympy.preorder_traversal(shorter)) else shorter
