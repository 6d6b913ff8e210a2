"""Where the sampler looks: over each parameter's range, and between all the places where a formula may change."""

import random
from collections.abc import Iterator, Mapping
from functools import lru_cache
from itertools import pairwise

import sympy
from sympy import Expr, Rational, Symbol
from sympy.core.function import AppliedUndef

from varstruct.definition.parameters import Parameter, closed_ends, spread
from varstruct.formula.balls import Point, enclose, exactly
from varstruct.formula.kinks import branches, switches
from varstruct.formula.precision import mp, mpf
from varstruct.formula.rewrite import substitute
from varstruct.formula.symbols import x, y
from varstruct.scheme.regimes import Regime, bounds
from varstruct.verification.claims.statements import Statement
from varstruct.verification.sampler.precise_functions import Functions
from varstruct.verification.sampler.zeros import coefficients_of, roots

Values = dict[Symbol, Expr]

_SHARES = tuple(map(Rational, ("0.5", "0.03", "0.97", "0.000001", "0.999999")))  # of a finite interval
_MULTIPLES = tuple(map(Rational, ("0.5", "3", "0.03", "40", "0.0001", "10000")))  # of a scale, in an infinite one


def parameter_points(statement: Statement, regime: Regime, *, mixtures: int, thorough: bool) -> Iterator[Values]:
    """The scheme's own values first. Then one parameter moved at a time, then all at once."""
    used = statement.symbols_in(regime)
    free = [p for p in regime.parameters if p.symbol in used and p.symbol not in statement.pinned]
    own = {parameter.symbol: parameter.value for parameter in regime.parameters}
    # The scheme's own value may be a special one, which this regime does not cover.
    special = {symbol for case in regime.overruled_by for symbol, value in case.items() if own[symbol] == value}
    centre = own | {p.symbol: _spread(p)[0] for p in free if p.symbol in special}
    moves: list[Values] = [own, {}]
    for parameter in free:
        telling = [
            *closed_ends(parameter),
            *statement.closed_ends(parameter.symbol),
            *_beside_switches(parameter, statement, centre),
        ]
        moves += ({parameter.symbol: value} for value in (*(_spread(parameter) if thorough else ()), *telling))
    generator = random.Random(0)
    for _ in range(mixtures):
        moves.append({p.symbol: generator.choice(_spread(p)) for p in generator.sample(free, min(len(free), 4))})
    seen = []
    for move in moves:
        values = centre | {symbol: substitute(value, centre) for symbol, value in move.items()}
        values |= {s: substitute(value, values) for s, value in statement.pinned.items() if s not in (x, y)}
        is_new = values not in seen and regime.applies_at(values)
        if is_new and all(p.allows(values[p.symbol]) for p in regime.parameters):
            seen.append(values)
            yield values


@lru_cache(maxsize=1024)
def _spread(parameter: Parameter) -> list[Expr]:
    allowed = parameter.range
    multiples = [share / (1 - share) for share in _SHARES] if allowed.measure.is_finite else _MULTIPLES
    return spread(allowed.start, allowed.end, multiples, parameter.value)


def _beside_switches(parameter: Parameter, statement: Statement, centre: Values) -> list[Expr]:
    """Values between and beyond those at which a kink or a condition on the parameters alone changes sides."""
    point = enclose_values(centre)
    alone = [switch for switch in _switches(statement) if not switch.has(x, y, AppliedUndef)]
    zeros = sorted(root for switch in alone for root in roots(switch, parameter.symbol, point))
    if not zeros:
        return []
    edges = [zeros[0] - abs(zeros[0]) / 8 - 1e-9, *zeros, zeros[-1] + abs(zeros[-1]) / 8 + 1e-9]
    values = (_inside(low, high, share) for low, high in pairwise(edges) if low < high for share in (0.5, 0.01, 0.99))
    return [Rational(mp.nstr(value, 15 if value == float(value) else 45)) for value in values]


def enclose_values(values: Mapping[Symbol, Expr]) -> Point:
    """Exact values as balls at the current precision."""
    return {symbol: enclose(value, {}) for symbol, value in values.items()}


def variable_points(statement: Statement, regime: Regime, functions: Functions, count: int) -> Iterator[mpf]:
    """Up to ``count`` points in each interval on which all the formulas are smooth, however narrow it is."""
    variable, point = statement.variable, functions.point
    marks = _switches(statement) | _linear_parts(statement)
    for call in statement.calls:
        starts = (bounds(piece, y if call.name == "V" else x)[0] for piece in regime.pieces)
        marks |= {call.args[0] - start for start in starts if not call.args[0].has(AppliedUndef)}
    reach = _sampled_reach(regime, variable, functions)
    edges = {root for mark in marks for root in roots(mark, variable, point, functions) if 0 < root < reach}
    for low, high in pairwise([mpf(0), *sorted(edges), reach]):
        if high == mp.inf:
            yield from (_inside(low, low + 2 * float(multiple) * (low or 1), 0.5) for multiple in _MULTIPLES[:count])
        elif high - low > high * 1e-45:
            yield from (_inside(low, high, float(share)) for share in _SHARES[:count])


def _sampled_reach(regime: Regime, variable: Symbol, functions: Functions) -> mpf:
    """Where the last piece's end is not known, a value that is seen to occur."""
    if regime.reach(variable) is not None:
        return mp.inf
    start = enclose(bounds(regime.pieces[-1], y if variable == x else x)[0], functions.point).middle
    far = (functions("V" if variable == x else "H", exactly(start + offset)) for offset in (100, 10, 1, 0.1))
    return next((value.middle for value in far if value.is_known), mpf(0))


def _inside(low: mpf, high: mpf, share: float) -> mpf:
    """A point near the given share of an interval, with as few digits as will do."""
    aim, slack = low + (high - low) * share, (high - low) * min(share, 1 - share) / 4
    rounded = (mpf(float(mp.nstr(aim, digits))) for digits in (2, 4, 8, 15))
    return next((value for value in rounded if abs(value - aim) < slack), aim)


def _switches(statement: Statement) -> set[Expr]:
    """Formulas whose zeros are where a condition or a kink changes sides."""
    gaps = (rhs - lhs for lhs, _, rhs in statement.conditions)
    return set().union(*map(branches, gaps), *map(switches, statement.formulas))


def _linear_parts(statement: Statement) -> set[Expr]:
    """A smooth bump, such as exp(−1e12 (y − 3)²), sits at the zero of one of these."""
    bases = (power.base for formula in statement.formulas for power in formula.atoms(sympy.Pow) if power.exp.is_even)
    return {base for base in bases if len(coefficients_of(base, statement.variable) or ()) == 2}
