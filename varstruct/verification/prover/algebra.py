"""The route of algebra: prove a statement on each piece that it covers, with the parameters as symbols."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import product
from typing import Literal

import sympy
from sympy import Dummy, Expr, Symbol, oo
from sympy.core.function import AppliedUndef

from varstruct.definition.parameters import closed_ends
from varstruct.derivation import Piece
from varstruct.formula.effort import effort
from varstruct.formula.rewrite import substitute
from varstruct.formula.symbols import x, y
from varstruct.scheme.regimes import Regime, bounds
from varstruct.verification.claims.statements import Relation, Statement, is_defined, value_or_limit
from varstruct.verification.prover.identities import vanishes
from varstruct.verification.prover.signs import sign

Outcome = Literal["proved", "empty", "open"]

_EFFORT = 1_500_000  # Python calls for one statement
_SYMPY_GIVES_UP = (ArithmeticError, NotImplementedError, TypeError, ValueError, sympy.polys.BasePolynomialError)
_OFFSET = Symbol("_offset", positive=True)
_FRACTION = Symbol("_fraction", positive=True)


def prove(statement: Statement, regime: Regime) -> Outcome:
    """Try to show the statement wherever both its sides are real. It is "empty" if its conditions hold nowhere."""
    with effort(_EFFORT), suppress(*_SYMPY_GIVES_UP):
        outcomes = {_prove(part, regime) for part in _with_edges(statement, regime)}
        return next(outcome for outcome in ("open", "proved", "empty") if outcome in outcomes)
    return "open"


@dataclass(frozen=True)
class _Region:
    """The variable runs from ``low`` over an offset below ``width``; each parameter over its range."""

    regime: Regime
    pinned: Mapping[Symbol, Expr]
    ranges: Mapping[Symbol, Expr]  # each parameter in terms of a positive symbol
    width: Expr = oo

    def sign(self, expr: Expr) -> int | None:
        found = sign(expr.xreplace(self.ranges))
        if found is None and self.width is not oo and expr.has(_OFFSET):
            inside = expr.xreplace({_OFFSET: self.width * _FRACTION / (1 + _FRACTION)})
            return sign(inside.xreplace(self.ranges))
        return found

    def at_most(self, low: Expr, high: Expr) -> bool:
        return high is oo or (low is not oo and self.sign(high - low) in (0, 1))

    def fix(self, expr: Expr | None) -> Expr:
        fixed = oo if expr is None else value_or_limit(expr, self.pinned)
        return sympy.nan if fixed is None else fixed


def _with_edges(statement: Statement, regime: Regime) -> Iterator[Statement]:
    """The statement on open intervals, then at the single values that do not follow from those by continuity.

    They do not if the inequality is strict, or if f, which may jump, is taken at the closed end of a condition.
    """
    yield statement
    variable, is_strict = statement.variable, statement.relation.sign == "<"
    edges = []
    if variable and (is_strict or any(call.name == "f" for call in statement.calls)):
        edges += [(variable, end) for end in statement.closed_ends(variable)]
    if variable and is_strict and statement.calls:
        edges += [(variable, bounds(piece, variable)[0]) for piece in regime.pieces[1:]]
    for parameter in regime.parameters if is_strict else ():
        if parameter.symbol not in statement.pinned and parameter.symbol in statement.symbols_in(regime):
            ends = (*closed_ends(parameter), *statement.closed_ends(parameter.symbol))
            edges += [(parameter.symbol, end) for end in ends]
    for symbol, value in edges:
        pinned = {s: substitute(at, {symbol: value}) for s, at in statement.pinned.items()}
        pinned[symbol] = substitute(value, pinned)
        if regime.applies_at(pinned):
            yield from _with_edges(replace(statement, pinned=pinned), regime)


def _prove(statement: Statement, regime: Regime) -> Outcome:
    whole = _Region(regime, statement.pinned, _ranges(statement, regime))
    variable = statement.variable
    for lhs, relation, rhs in statement.conditions:
        if not (variable and (lhs - rhs).has(variable)):
            excess = whole.sign(_explicit(whole.fix(lhs - rhs), whole, {}))
            if excess == 1 or (excess == 0 and relation == "<"):
                return "empty"
    lhs, relation, rhs = statement.relation
    claim = Relation(whole.fix(lhs), relation, whole.fix(rhs))
    if variable is None:
        return "proved" if _holds(claim, whole, {}, None) else "open"
    lows, highs = _limits(statement, variable, whole)
    outcome: Outcome = "empty"
    for piece in regime.pieces if statement.calls else (None,):
        start, end = (sympy.S.Zero, oo) if piece is None else map(whole.fix, bounds(piece, variable))
        starts, ends = [*lows, start], [*highs, end]
        if any(whole.at_most(high, low) for low, high in product(starts, ends)):
            continue
        # Any one lower limit with any one upper limit encloses the region, so a proof for one pair is enough.
        starts = _tightest(starts, lambda first, second: whole.at_most(second, first))
        ends = _tightest(ends, whole.at_most)
        regions = ((replace(whole, width=oo if b is oo else b - a), a + _OFFSET) for a, b in product(starts, ends))
        if not any(_holds(claim, region, {variable: at}, piece) for region, at in regions):
            return "open"
        outcome = "proved"
    return outcome


def _tightest(limits: list[Expr], is_as_tight: Callable[[Expr, Expr], bool]) -> list[Expr]:
    kept: list[Expr] = []
    for limit in limits:
        if not any(is_as_tight(other, limit) for other in kept):
            kept = [*(other for other in kept if not is_as_tight(limit, other)), limit]
    return kept


def _limits(statement: Statement, variable: Symbol, whole: _Region) -> tuple[list[Expr], list[Expr]]:
    """What the conditions say of the variable. One that is left out only makes more to prove."""
    lows: list[Expr] = []
    highs: list[Expr] = []
    for lhs, _, rhs in statement.conditions:
        gap = _explicit(whole.fix(rhs - lhs), whole, {})
        slope = gap.diff(variable)
        if not slope.has(variable) and (side := whole.sign(slope)) and is_defined(gap):
            (lows if side > 0 else highs).append(-gap.xreplace({variable: 0}) / slope)
    return lows, highs


def _ranges(statement: Statement, regime: Regime) -> dict[Symbol, Expr]:
    ranges = {}
    asked = [(c.lts, "<", c.gts) for c in regime.conditions if c.rel_op in ("<", ">")]
    for parameter in regime.parameters:
        low, high = parameter.range.start, parameter.range.end
        for lhs, _, rhs in (*statement.conditions, *asked):
            low = max(low, lhs) if rhs == parameter.symbol and lhs.is_number else low
            high = min(high, rhs) if lhs == parameter.symbol and rhs.is_number else high
        free = Symbol(f"_{parameter.name}_", positive=True)
        if low.is_finite:
            ranges[parameter.symbol] = low + (free if high is oo else (high - low) * free / (1 + free))
        else:
            ranges[parameter.symbol] = Dummy(real=True) if high is oo else high - free
    return ranges


def _holds(claim: Relation, region: _Region, at: Mapping[Symbol, Expr], piece: Piece | None) -> bool:
    known = dict.fromkeys(at.items(), piece) if piece else {}
    lhs, rhs = (_explicit(substitute(side, at), region, known) for side in (claim.lhs, claim.rhs))
    if not (is_defined(lhs) and is_defined(rhs)):
        return False
    if oo in (lhs, rhs):
        return rhs is oo and (lhs is oo) == (claim.sign == "=")
    if claim.sign != "=" and _is_positive(rhs - lhs, region):
        return True
    return claim.sign != "<" and vanishes(rhs - lhs, region.sign)


def _is_positive(gap: Expr, region: _Region) -> bool:
    """By its sign, or because it starts at no less than zero and rises."""
    if region.sign(gap) == 1:
        return True
    if not gap.has(_OFFSET) or gap.has(AppliedUndef, sympy.Min, sympy.Max, sympy.Abs, sympy.tan):
        return False
    start = gap.xreplace({_OFFSET: 0})
    starts_well = start is not oo and is_defined(start) and (region.sign(start) == 1 or vanishes(start, region.sign))
    return starts_well and region.sign(gap.diff(_OFFSET)) == 1


def _explicit(expr: Expr, region: _Region, known: dict) -> Expr:
    """The formula with f, H, V and each kink replaced by the branch that holds throughout the region, if one does.

    ``known`` says on which piece an argument lies. It grows, since V and H map a piece onto the same piece.
    """
    if expr.is_Atom or isinstance(expr, sympy.Integral):
        return expr
    parts = [_explicit(part, region, known) for part in expr.args]
    if isinstance(expr, AppliedUndef):
        return _call(expr, parts[0], region, known)
    if isinstance(expr, sympy.Min | sympy.Max):
        for part in parts:
            pairs = ((part, other) if isinstance(expr, sympy.Min) else (other, part) for other in parts)
            if all(region.at_most(*pair) for pair in pairs):
                return part
    if isinstance(expr, sympy.Abs | sympy.sign | sympy.Heaviside) and (side := region.sign(parts[0])) is not None:
        return side * parts[0] if isinstance(expr, sympy.Abs) else expr.func(side)
    return expr if tuple(parts) == expr.args else expr.func(*parts)


def _call(call: AppliedUndef, argument: Expr, region: _Region, known: dict) -> Expr:
    variable, image = (y, x) if call.name == "V" else (x, y)

    def lies_on(piece: Piece) -> bool:
        start, end = map(region.fix, bounds(piece, variable))
        above = region.sign(argument - start) in ((0, 1) if call.name != "f" or start == 0 else (1,))
        return above and region.at_most(argument, end)

    piece = known.get((variable, argument)) or next(filter(lies_on, region.regime.pieces), None)
    if piece is None or (formula := getattr(piece, call.name)) is None:
        return call.func(argument)
    value = _explicit(substitute(region.fix(formula), {variable: argument}), region, {})
    if call.name != "f" and not piece.flat and (variable, argument) in known:
        known[image, value] = piece
    return value
