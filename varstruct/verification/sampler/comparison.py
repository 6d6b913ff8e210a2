"""Decide a relation at one point, raising the precision until the answer is beyond doubt."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations, product
from typing import Literal

from sympy import Expr, Symbol

from varstruct.formula.balls import Ball, Point, enclose, exactly, order
from varstruct.formula.precision import mp, mpf
from varstruct.scheme.regimes import Regime
from varstruct.verification.claims.statements import Relation
from varstruct.verification.sampler.points import enclose_values
from varstruct.verification.sampler.precise_functions import Functions

Outcome = Literal["holds", "fails", "unsettled"]

DIGITS = 50
AGREED_DIGITS = 30  # at least; a gap that is smaller yet still fails if it stands clear of the rounding
_MARGIN = 1000
_STEPS = (mpf(2) ** -200, mpf(2) ** -400)  # towards a singular value
_DIGITS_OF_A_LIMIT = 450


@dataclass(frozen=True)
class Comparison:
    """Both sides of a relation at one place, and what they show."""

    outcome: Outcome
    lhs: Ball
    rhs: Ball
    is_limit: bool = False


@dataclass(frozen=True)
class Place:
    """Exact values of the parameters and the variable, which can be taken to any precision."""

    regime: Regime
    values: Mapping[Symbol, Expr]
    variable: Mapping[Symbol, Expr | mpf]

    def enclosed(self) -> tuple[Point, Functions]:
        """The values as balls at the current precision, and f, H and V there."""
        functions = Functions(self.regime.pieces, enclose_values(self.values))
        variable = {
            symbol: exactly(at) if isinstance(at, mpf) else enclose(at, functions.point, functions)
            for symbol, at in self.variable.items()
        }
        return {**functions.point, **variable}, functions


def compare(relation: Relation, place: Place, *, costly: bool) -> Comparison:
    """A relation fails only if it does so at two precisions."""
    failed = False
    for digits in (DIGITS, 75) if costly else (DIGITS, 150, 600):
        with mp.workdps(digits):
            comparison = _judge(relation, *place.enclosed())
        if comparison.outcome == "holds" or (failed and comparison.outcome == "fails"):
            break
        failed = comparison.outcome == "fails"
    else:
        comparison = Comparison("unsettled", comparison.lhs, comparison.rhs)
    if costly or (comparison.lhs.is_known and comparison.rhs.is_known):
        return comparison
    with mp.workdps(_DIGITS_OF_A_LIMIT):
        return _as_limit(relation, place) or comparison


def _judge(relation: Relation, point: Point, functions: Functions) -> Comparison:
    lhs, rhs = enclose(relation.lhs, point, functions), enclose(relation.rhs, point, functions)
    return Comparison(_outcome(lhs, relation.sign, rhs), lhs, rhs)


def _outcome(lhs: Ball, sign: str, rhs: Ball) -> Outcome:
    if not (lhs.is_real and rhs.is_real):
        return "fails"
    if not (lhs.is_known and rhs.is_known):
        return "unsettled"
    if side := order(*(Ball(ball.middle, _MARGIN * ball.radius) for ball in (lhs, rhs))):
        return "holds" if side < 0 and sign != "=" else "fails"
    error = lhs.radius + rhs.radius
    if sign == "<":
        return "unsettled" if error else "fails"
    return "holds" if error <= max(abs(lhs.middle), 1e-30) * mpf(10) ** -AGREED_DIGITS else "unsettled"


def _as_limit(relation: Relation, place: Place) -> Comparison | None:
    """Where a formula reads 0/0, its author means the limit: approach the point in one symbol, then in two."""
    point, functions = place.enclosed()
    pinned = [symbol for symbol, at in place.variable.items() if not isinstance(at, mpf)]
    symbols = [symbol for symbol in (*pinned, *place.values) if relation.lhs.has(symbol) or relation.rhs.has(symbol)]
    verdict = None
    for moved, side in product([*combinations(symbols, 1), *combinations(symbols[:6], 2)], (1, -1)):
        if side < 0 and any(not point[symbol].middle and symbol.is_nonnegative for symbol in moved):
            continue
        approach = []
        for step in _STEPS:
            shifted = {symbol: Ball(point[symbol].middle + side * step, point[symbol].radius) for symbol in moved}
            approach.append(_judge(relation, {**point, **shifted}, functions))
            if not (approach[-1].lhs.is_known and approach[-1].rhs.is_known):
                break
        else:
            limit = Comparison(_outcome_in_the_limit(*approach), approach[1].lhs, approach[1].rhs, is_limit=True)
            if limit.outcome == "holds":
                return limit
            verdict = limit if verdict is None or limit.outcome == "unsettled" else verdict
    return verdict


def _outcome_in_the_limit(near: Comparison, nearer: Comparison) -> Outcome:
    if nearer.outcome != "fails":
        return nearer.outcome
    if mp.inf in (nearer.lhs.middle, nearer.rhs.middle):
        before, after = (min(step.lhs.middle, step.rhs.middle) for step in (near, nearer))
        return "holds" if after > 1.5 * before > 0 else "fails" if after <= before * (1 + 1e-9) else "unsettled"
    before, after = (abs(step.lhs.middle - step.rhs.middle) for step in (near, nearer))
    return "holds" if after < before * 1e-9 else "fails" if after >= before * (1 - mpf(10) ** -9) else "unsettled"
