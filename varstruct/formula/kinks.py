"""Where a formula with min, max, abs or cases changes from one smooth branch to another."""

from collections.abc import Mapping

import sympy
from sympy.core.relational import Relational


def as_cases(formula: sympy.Expr) -> sympy.Expr:
    """The formula with every kink written as a Piecewise.

    >>> z = sympy.Symbol("z", real=True)
    >>> as_cases(sympy.Max(z, 1))
    Piecewise((1, z < 1), (z, True))
    """
    return formula.replace(lambda part: isinstance(part, sympy.Max | sympy.Min | sympy.Abs), _cases)


def _cases(kink: sympy.Expr) -> sympy.Expr:
    first, *others = kink.args
    second = kink.func(*others) if others else -first
    second = _cases(second) if len(others) > 1 else second
    larger, smaller = (second, first) if isinstance(kink, sympy.Min) else (first, second)
    return sympy.Piecewise((larger, sympy.Gt(first, second)), (smaller, True))


def switches(cases: sympy.Expr) -> list[sympy.Expr]:
    """The smooth formulas whose signs decide which case holds."""
    found = {_switch(relation) for relation in cases.atoms(Relational)}
    return sorted(found, key=sympy.default_sort_key)


def branch(cases: sympy.Expr, positive: Mapping[sympy.Expr, bool]) -> sympy.Expr:
    """The smooth formula that holds where each switch has the given sign."""
    return cases.xreplace({relation: _holds(relation, positive) for relation in cases.atoms(Relational)})


def _switch(relation: Relational) -> sympy.Expr:
    """Positive only where a strict inequality holds, or a weak one fails, so that a tie goes where it is meant to."""
    return relation.gts - relation.lts if relation.rel_op in ("<", ">") else relation.lts - relation.gts


def _holds(relation: Relational, positive: Mapping[sympy.Expr, bool]) -> sympy.Basic:
    return sympy.true if positive[_switch(relation)] == (relation.rel_op in ("<", ">")) else sympy.false
