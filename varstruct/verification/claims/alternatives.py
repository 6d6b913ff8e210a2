"""A claim with conditionals in it, as plain claims that each hold under conditions of their own."""

from collections.abc import Iterator, Sequence
from typing import Any

import sympy

from varstruct.formula.reading.builder import negated
from varstruct.formula.rewrite import substitute
from varstruct.formula.symbols import x, y
from varstruct.verification.claims.statements import Relation, Sign

Conditions = tuple[Relation, ...]


def opposites(conditions: Sequence[Relation]) -> Iterator[Conditions]:
    """The ways in which not all of the conditions hold."""
    for index, (lhs, sign, rhs) in enumerate(conditions):
        flipped = [Relation(rhs, "<=" if sign == "<" else "<", lhs), *[Relation(lhs, "<", rhs)] * (sign == "=")]
        yield from ((*conditions[:index], relation) for relation in flipped)


def is_contradictory(conditions: Sequence[Relation]) -> bool:
    """Whether one condition is the plain opposite of another, or leaves no positive variance."""
    if any(lhs in (x, y) and sign != "=" and rhs == 0 for lhs, sign, rhs in conditions):
        return True
    return any(way[0] in conditions for relation in conditions for way in opposites([relation]))


def without_conditionals(relation: Relation, conditions: Conditions) -> Iterator[tuple[Relation, Conditions]]:
    """The relation in each case of each conditional, with the conditions of that case added."""
    sides = (side for lhs, _, rhs in (relation, *conditions) for side in (lhs, rhs))
    cases = next((part for side in sides for part in sympy.preorder_traversal(side) if part.is_Piecewise), None)
    if cases is None:
        yield relation, conditions
        return
    missed = sympy.true
    for value, test in cases.args:
        chosen, *kept = (
            Relation(substitute(lhs, {cases: value}), sign, substitute(rhs, {cases: value}))
            for lhs, sign, rhs in (relation, *conditions)
        )
        for way in _ways([missed, test], tuple(kept)):
            yield from without_conditionals(chosen, way)
        missed &= negated(test)


def _ways(wanted: list[Any], met: Conditions) -> Iterator[Conditions]:
    """Each set of relations that makes sympy's ``wanted`` conditions hold, beside those that are ``met`` already."""
    if is_contradictory(met):
        return
    if not wanted:
        yield tuple(dict.fromkeys(met))
        return
    condition, *rest = wanted
    if isinstance(condition, sympy.And):
        yield from _ways([*condition.args, *rest], met)
    elif isinstance(condition, sympy.Or):
        yield from (way for part in condition.args for way in _ways([part, *rest], met))
    elif isinstance(condition, sympy.Ne):
        yield from _ways([(condition.lhs < condition.rhs) | (condition.lhs > condition.rhs), *rest], met)
    elif isinstance(condition, sympy.Eq):
        yield from _ways(rest, (*met, Relation(condition.lhs, "=", condition.rhs)))
    elif condition.is_Relational:
        sign: Sign = "<" if condition.rel_op in ("<", ">") else "<="
        yield from _ways(rest, (*met, Relation(condition.lts, sign, condition.gts)))
    elif condition:
        yield from _ways(rest, met)
