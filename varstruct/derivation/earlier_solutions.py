"""Solutions that earlier runs have found, kept in the cache by the span and the ranges."""

from collections.abc import Iterator
from contextlib import suppress

import sympy
from sympy import Expr

from varstruct.cache.results import Shelf
from varstruct.definition.spans import Span
from varstruct.derivation.acceptance import SPOT, is_solution
from varstruct.derivation.conditions import Ranges, all_hold
from varstruct.derivation.pieces import Local, OtherEnd, Solution
from varstruct.formula.multiprecision import Point, evaluate

_MOST_FOR_A_SPAN = 16
_SHELF: Shelf[list[tuple[Point, Solution]]] = Shelf("solutions", (Solution, Local, OtherEnd))


def earlier_solution(span: Span, values: Point, ranges: Ranges) -> Solution | None:
    """One that was found at these values, or else one that a derivation at these values would find as well."""
    kept = _kept(span, ranges)
    same = (solution for found_at, solution in kept if found_at == values)
    alike = (solution for found_at, solution in kept if _carries_over(span, solution, found_at, values))
    return next(same, None) or next(alike, None)


def keep_solution(span: Span, values: Point, ranges: Ranges, solution: Solution) -> None:
    """Add a solution that no deadline has cut short."""
    _SHELF.put((span, ranges), [*_kept(span, ranges), (values, solution)][-_MOST_FOR_A_SPAN:])


def holds_at(span: Span, solution: Solution, values: Point) -> bool:
    """Whether a solution's conditions hold. They were found by sampling, so it is tried at the values as well."""
    needs_trial = span.parameters and span.rate.has(span.offset)
    return all_hold(solution.conditions, values) and (not needs_trial or is_solution(span, solution, values, SPOT))


def _kept(span: Span, ranges: Ranges) -> list[tuple[Point, Solution]]:
    with suppress(KeyError):
        return _SHELF.get((span, ranges))
    return []


def _carries_over(span: Span, solution: Solution, found_at: Point, values: Point) -> bool:
    """A derivation sees the values only through signs, unless it fails: other values may then find more."""
    same_signs = ((evaluate(part, found_at) > 0) == (evaluate(part, values) > 0) for part in _brackets(span, solution))
    return not solution.note and all(same_signs) and holds_at(span, solution, values)


def _brackets(span: Span, solution: Solution) -> Iterator[Expr]:
    for formula in (span.formula, *vars(solution.local).values(), solution.reach):
        if formula is not None:
            parts = formula.atoms(sympy.Add, sympy.Symbol, sympy.log)
            yield from (part for part in parts if part.free_symbols <= set(span.parameters))
