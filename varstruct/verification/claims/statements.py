"""Claims, as relations that both algebra and sampling can work on."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from itertools import permutations
from typing import Literal, NamedTuple

import sympy
from sympy import Expr, Function, Symbol
from sympy.core.function import AppliedUndef

from varstruct.formula import worker
from varstruct.formula.rewrite import UNDEFINED, substitute
from varstruct.formula.symbols import x, y

Sign = Literal["=", "<", "<="]

CALLS = {name: Function(name, real=True, nargs=1) for name in ("f", "H", "V")}
_EFFORT_OF_A_LIMIT = 600_000


class Relation(NamedTuple):
    lhs: Expr
    sign: Sign
    rhs: Expr


@dataclass(frozen=True)
class Statement:
    """A relation that is claimed wherever the conditions hold and the pinned symbols have their values."""

    relation: Relation
    conditions: tuple[Relation, ...] = ()  # inequalities
    pinned: Mapping[Symbol, Expr] = field(default_factory=dict)

    @property
    def formulas(self) -> list[Expr]:
        return [side for relation in (self.relation, *self.conditions) for side in (relation.lhs, relation.rhs)]

    @cached_property
    def variable(self) -> Symbol | None:
        free = (symbol for symbol in (x, y) if symbol not in self.pinned)
        return next((symbol for symbol in free if any(formula.has(symbol) for formula in self.formulas)), None)

    @cached_property
    def calls(self) -> set[AppliedUndef]:
        return {call for formula in self.formulas for call in formula.atoms(AppliedUndef)}

    def closed_ends(self, symbol: Symbol) -> list[Expr]:
        """The a and b of conditions a ≤ symbol ≤ b. Claims are about positive variances, so x = 0 and y = 0 are not."""
        closed = [
            end for lhs, sign, rhs in self.conditions if sign == "<=" and symbol in (lhs, rhs) for end in (lhs, rhs)
        ]
        return [end for end in closed if not end.has(symbol, x, y, AppliedUndef) and (end != 0 or symbol not in (x, y))]

    def where(self, *conditions: Relation) -> "Statement":
        return replace(self, conditions=(*self.conditions, *conditions))


def between(low: Expr, variable: Symbol, high: Expr | None) -> tuple[Relation, ...]:
    above = Relation(low, "<", variable)
    return (above,) if high in (None, sympy.oo) else (above, Relation(variable, "<", high))


def is_defined(expr: Expr) -> bool:
    return expr is sympy.oo or not expr.has(*UNDEFINED, sympy.Limit)


def value_or_limit(expr: Expr, values: Mapping[Symbol, Expr]) -> Expr | None:
    """The formula at the values, or its limit from above where it is singular there. None if there is neither.

    >>> a = Symbol("a", nonnegative=True)
    >>> value_or_limit(((1 + y) ** a - 1) / a, {a: sympy.S.Zero}), value_or_limit(1 / a, {a: sympy.S.Zero})
    (log(y + 1), oo)
    """
    values = {symbol: value for symbol, value in values.items() if expr.has(symbol)}
    if is_defined(direct := substitute(expr, values)):
        return direct
    with worker.effort(_EFFORT_OF_A_LIMIT):
        for symbols in permutations(values):
            result = expr
            for symbol in symbols:
                result = _approach(result, symbol, values[symbol])
            if is_defined(result):
                return result
    return None


@lru_cache(maxsize=1024)
def _approach(expr: Expr, symbol: Symbol, value: Expr) -> Expr:
    if is_defined(direct := substitute(expr, {symbol: value})) or not is_defined(expr):
        return direct
    step = sympy.Dummy(positive=True)
    # The other symbols are generic: their own singular values are cases of their own.
    generic = {other: sympy.Dummy(positive=True) for other in expr.free_symbols - {symbol} if other.is_nonnegative}
    try:
        limit = sympy.limit(expr.xreplace({symbol: value + step}).xreplace(generic), step, 0)
    except (ArithmeticError, NotImplementedError, TypeError, ValueError, sympy.PoleError):
        return sympy.nan
    return limit.xreplace({dummy: other for other, dummy in generic.items()})
