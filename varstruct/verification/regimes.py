"""A scheme's formulas in general, or at one special value of its parameters."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import sympy
from sympy import Expr, Symbol

from varstruct.definition.parameters import Parameter
from varstruct.definition.spans import Definition, Span
from varstruct.derivation import Piece
from varstruct.derivation.acceptance import is_increasing
from varstruct.derivation.conditions import root_of
from varstruct.errors import SchemeError
from varstruct.formula.multiprecision import evaluate, holds
from varstruct.formula.printers import plain
from varstruct.formula.rewrite import substitute
from varstruct.formula.symbols import x, y
from varstruct.scheme import Scheme
from varstruct.validity import check_definition
from varstruct.verification.claims.statements import Relation, Statement, value_or_limit

_MOST_REGIONS = 3


def cut(kind: str, number: int) -> Symbol:
    """The paper's threshold τₙ ("tau") or its image ηₙ = V(τₙ) ("eta"): where the n-th piece ends."""
    return Symbol(f"_{kind}{number}", nonnegative=True)


@dataclass(frozen=True)
class Regime:
    values: Mapping[Symbol, Expr]  # empty in general
    pieces: tuple[Piece, ...]
    overruled_by: tuple[Mapping[Symbol, Expr], ...]  # the more special values, which have regimes of their own
    parameters: tuple[Parameter, ...]
    definition: Definition

    @property
    def label(self) -> str:
        return " and ".join(f"{symbol} = {plain(value)}" for symbol, value in self.values.items())

    def applies_at(self, values: Mapping[Symbol, Expr]) -> bool:
        def met(case: Mapping[Symbol, Expr]) -> bool:
            return all(substitute(symbol - value, values) == 0 for symbol, value in case.items())

        return met(self.values) and not any(map(met, self.overruled_by))

    @property
    def conditions(self) -> tuple[Any, ...]:
        return tuple(dict.fromkeys(condition for piece in self.pieces for condition in piece.conditions))

    @cached_property
    def cuts(self) -> dict[Symbol, Expr]:
        """A piece that is empty here ends where the one before it does."""
        cuts = {}
        for number in range(len(self.definition.formulas)):
            before = [piece for piece in self.pieces if piece.number <= number]
            for kind, variable in (("tau", y), ("eta", x)):
                value = bounds(before[-1], variable)[1] if before else sympy.S.Zero
                cuts[cut(kind, number)] = sympy.oo if value is None else value
        return cuts

    def restrict(self, statement: Statement) -> list[Statement]:
        """The statement as it reads here, if it says anything. It is limited to the variances that occur."""
        pinned = {symbol: substitute(value, self.cuts) for symbol, value in statement.pinned.items()}
        pinned = {symbol: substitute(value, self.values) for symbol, value in pinned.items()}
        pinned = {**{symbol: substitute(value, pinned) for symbol, value in self.values.items()}, **pinned}
        if not self.applies_at(pinned) or sympy.oo in pinned.values():
            return []
        conditions = []
        for lhs, sign, rhs in statement.conditions:
            low, high = (value_or_limit(substitute(side, self.cuts), pinned) for side in (lhs, rhs))
            if low is sympy.oo:
                return []
            if high is not sympy.oo:
                conditions.append(Relation(lhs if low is None else low, sign, rhs if high is None else high))
        lhs, sign, rhs = statement.relation
        restricted = Statement(Relation(substitute(lhs, self.cuts), sign, substitute(rhs, self.cuts)), (), pinned)
        variable = statement.variable
        if variable and (end := self.reach(variable)) not in (None, sympy.oo):
            conditions.append(Relation(variable, "<", end))
        return [replace(restricted, conditions=tuple(conditions))]

    def is_valid_at(self, values: Mapping[Symbol, Expr], *, everywhere: bool = False) -> bool:
        """Whether the values give a scheme, and one that these formulas are offered for.

        A range that a bare value implies may hold others. Only ``everywhere`` is sure to find a narrow fault.
        """
        if not all(holds(condition, values) for condition in self.conditions):
            return False
        if not everywhere:
            return all(_rises(piece.span, tuple(values[s] for s in piece.span.parameters)) for piece in self.pieces)
        kind = self.definition.kind
        formulas = tuple(piece.f if kind == "damping" else piece.segment for piece in self.pieces)
        cuts = tuple(bounds(piece, self.definition.variable)[0] for piece in self.pieces[1:])
        try:
            check_definition(Definition(kind, formulas, cuts), values, is_limit=bool(self.values))
        except SchemeError:
            return False
        return True

    def used_by(self, statement: Statement) -> set[Symbol]:
        """The symbols on which a statement's truth can depend."""
        behind_calls = (*self.definition.formulas, *self.definition.cuts) if statement.calls else ()
        formulas = (*statement.formulas, *statement.pinned.values(), *behind_calls)
        return set().union(*(formula.free_symbols for formula in formulas))

    def reach(self, variable: Symbol) -> Expr | None:
        return bounds(self.pieces[-1], variable)[1]


@lru_cache(maxsize=4096)
def _rises(span: Span, numbers: tuple[Expr, ...]) -> bool:
    values = dict(zip(span.parameters, numbers, strict=True))
    return span.formula == 0 or evaluate(span.length, values) == 0 or is_increasing(span, values)


def closed_ends(parameter: Parameter) -> list[Expr]:
    start, end, left_open, right_open = parameter.range.args
    return [value for value, is_open in ((start, left_open), (end, right_open)) if not is_open]


def bounds(piece: Piece, variable: Symbol) -> tuple[Expr, Expr | None]:
    """Where a piece starts and ends. None stands for an end that is known only as a limit."""
    start, end = (piece.x_start, piece.x_end) if variable == x else (piece.y_start, piece.y_end)
    is_limit = end.has(sympy.Limit) or (end.has(sympy.Integral) and end.has(sympy.oo))
    return start, None if is_limit else end


def regimes(scheme: Scheme) -> list[Regime]:
    """The general formulas, then each special case."""
    cases = [*((case.values, case.pieces) for case in scheme.cases), ({}, scheme.pieces)]
    parameters = tuple(scheme.parameters.values())
    if not parameters:  # Scheme.at() leaves empty pieces out of its definition, but keeps their numbers
        cases = [({}, tuple(replace(piece, number=number) for number, piece in enumerate(scheme.pieces, 1)))]
    found = [
        Regime(values, pieces, tuple(earlier for earlier, _ in cases[:index]), parameters, scheme.definition)
        for index, (values, pieces) in enumerate(cases)
    ]
    return sorted(found, key=lambda regime: len(regime.values))


def regimes_beyond(scheme: Scheme, known: list[Regime]) -> list[Regime]:
    """The formulas on the other side of each condition: where p < 1/2 gives one set, p > 1/2 may give another."""
    found: list[Regime] = []
    waiting = [known[0]]
    while waiting and len(found) < _MOST_REGIONS:
        for values in _across_conditions(waiting.pop(0)):
            if any(all(holds(c, values) for c in regime.conditions) for regime in (known[0], *found)):
                continue
            try:
                other = scheme.with_values(**{symbol.name: value for symbol, value in values.items()})
            except SchemeError:
                continue
            if not other.case:
                found.append(replace(known[0], pieces=other.pieces, parameters=tuple(other.parameters.values())))
                waiting.append(found[-1])
    return found


def _across_conditions(regime: Regime) -> Iterator[dict[Symbol, Expr]]:
    own = {parameter.symbol: parameter.value for parameter in regime.parameters}
    for condition in regime.conditions:
        root = root_of(condition.lhs - condition.rhs) if condition.rel_op in ("<", ">") else None
        for symbol, place in (root or {}).items():
            edge = substitute(place, own)
            if edge.is_Rational:
                yield from ({**own, symbol: edge + (edge - own[symbol]) / steps} for steps in (3, 101))
