"""The route of sampling: look for a counterexample at 50 digits, over the ranges of the parameters."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import sympy
from sympy import Symbol

from varstruct.formula.balls import Ball, holds
from varstruct.formula.precision import mp, mpf
from varstruct.formula.printers import decimal
from varstruct.formula.symbols import x, y
from varstruct.scheme.regimes import Regime
from varstruct.verification.claims.statements import Statement
from varstruct.verification.sampler.comparison import DIGITS, Comparison, Place, compare
from varstruct.verification.sampler.points import parameter_points, variable_points
from varstruct.verification.verdicts import Finding


@dataclass
class Tally:
    """What the sampler has seen."""

    outcomes: Counter[str] = field(default_factory=Counter)
    used_limits: bool = False
    has_ties: bool = False  # the sides of a strict inequality could not be told apart
    refutation: Finding | None = None

    @property
    def points(self) -> int:
        """How many valid points gave no counterexample."""
        return self.outcomes["holds"] + self.outcomes["unsettled"]

    def add(self, other: "Tally") -> None:
        """Count in what was seen of another statement."""
        self.outcomes += other.outcomes
        self.used_limits |= other.used_limits
        self.has_ties |= other.has_ties


def sample(statement: Statement, regime: Regime, *, thorough: bool) -> Tally:
    """Stops at the first counterexample. Where each value costs a quadrature, the look is always a light one."""
    tally, costly = Tally(), needs_quadrature(statement, regime)
    thorough = thorough and not costly
    with mp.workdps(DIGITS):
        for values in parameter_points(statement, regime, mixtures=12 if thorough else 1, thorough=thorough):
            if not regime.is_valid_at(values):
                tally.outcomes["invalid"] += 1
                continue
            for place in _places(statement, Place(regime, values, {}), 6 if thorough else 2):
                comparison = compare(statement.relation, place, costly=costly)
                if comparison.outcome == "fails" and regime.is_valid_at(values, everywhere=True):
                    tally.refutation = _refutation(statement, place, comparison)
                    return tally
                tally.outcomes[comparison.outcome] += 1
                tally.has_ties |= comparison.outcome == "unsettled" and statement.relation.sign == "<"
                tally.used_limits |= comparison.is_limit
    return tally


def needs_quadrature(statement: Statement, regime: Regime) -> bool:
    """Whether each value costs a numerical integral."""
    by_integral = regime.definition.kind.needs_integral and any(p.H is None and not p.flat for p in regime.pieces)
    needs_more_than_f = any(call.name != "f" for call in statement.calls)
    return (by_integral and needs_more_than_f) or any(formula.has(sympy.Integral) for formula in statement.formulas)


def _places(statement: Statement, base: Place, count: int) -> Iterator[Place]:
    variable = statement.variable
    pinned = {symbol: at for symbol, at in statement.pinned.items() if symbol in (x, y)}
    candidates: list[dict[Symbol, Any]] = [pinned]
    if variable:
        inside = variable_points(statement, base.regime, base.enclosed()[1], count)
        candidates = [{**pinned, variable: at} for at in (*inside, *statement.closed_ends(variable))]
    conditions = [sympy.Rel(lhs, rhs, sign, evaluate=False) for lhs, sign, rhs in statement.conditions]
    for candidate in candidates:
        place = Place(base.regime, base.values, candidate)
        point, functions = place.enclosed()
        if all(holds(condition, point, functions) for condition in conditions):
            yield place


def _refutation(statement: Statement, place: Place, comparison: Comparison) -> Finding:
    point = place.enclosed()[0]
    shown = [*place.variable, *place.values]
    if not statement.calls:
        shown = [s for s in shown if s in statement.pinned or any(formula.has(s) for formula in statement.formulas)]
    where = ", ".join(
        f"{s} = {decimal(place.values[s]) if s in place.values else _short(point[s].middle)}" for s in shown
    )
    lhs, rhs = _told_apart(comparison.lhs, comparison.rhs)
    opening = f"At {where}, the" if where else "The"
    detail = f"{opening} left side is {lhs} and the right side is {rhs}"
    return Finding(
        "refuted",
        detail + (", in the limit." if comparison.is_limit else "."),
        {symbol.name: float(point[symbol].middle) for symbol in shown},
    )


def _short(value: mpf) -> str:
    return f"{float(value):.15g}" if abs(value - float(f"{float(value):.15g}")) <= 0 else mp.nstr(value, 30)


def _told_apart(lhs: Ball, rhs: Ball) -> list[str]:
    digits = next((n for n in range(8, 200, 4) if len({mp.nstr(s.middle, n - 2) for s in (lhs, rhs)}) > 1), 8)
    return [
        "not a real number" if not side.is_real else mp.nstr(side.middle, digits) if side.is_known else "unknown"
        for side in (lhs, rhs)
    ]
