"""Where a formula with min, max, abs or cases changes from one smooth branch to another.

A *kink* is a min, a max or an abs, and its *sides* are the formulas that it chooses from. A *switch* is a smooth
formula whose sign decides such a choice. Each caller finds the zeros of the switches by a method of its own.
"""

from collections.abc import Mapping
from functools import lru_cache, reduce
from itertools import combinations

import sympy
from sympy import Expr, Symbol
from sympy.core.relational import Relational

from varstruct.formula.rewrite import linear_root

KINKS = (sympy.Min, sympy.Max, sympy.Abs)


def sides(kink: Expr) -> tuple[Expr, ...]:
    """The formulas of which a min takes the least, and a max or an abs the greatest."""
    return (kink.args[0], -kink.args[0]) if isinstance(kink, sympy.Abs) else kink.args


def branches(formula: Expr) -> set[Expr]:
    """Every smooth formula that one with kinks may equal."""
    for kink in sympy.preorder_traversal(formula):
        if isinstance(kink, KINKS):
            return set().union(*(branches(formula.xreplace({kink: side})) for side in sides(kink)))
    return {formula}


@lru_cache(maxsize=1024)
def switches(formula: Expr) -> tuple[Expr, ...]:
    """Smooth formulas among whose zeros are all the kinks, and all the changes of case.

    >>> a = Symbol("a", real=True)
    >>> switches(sympy.Abs(sympy.Max(a, 1) - 3))
    (-2, 1 - a, a - 3)
    """
    return tuple(sorted(set().union(*map(branches, _gaps(formula))), key=sympy.default_sort_key))


def linear_kinks(formula: Expr, variable: Symbol) -> list[Expr]:
    """The places of those kinks whose sides differ by a linear function of the variable."""
    places = {linear_root(gap, variable) for gap in _gaps(formula) if gap.is_polynomial(variable)}
    return sorted((at for at in places if at is not None and at.is_finite is not False), key=sympy.default_sort_key)


def as_cases(formula: Expr) -> Expr:
    """The formula with every kink written as a Piecewise.

    >>> z = sympy.Symbol("z", real=True)
    >>> as_cases(sympy.Max(z, 1))
    Piecewise((1, z < 1), (z, True))
    """
    return formula.replace(lambda part: isinstance(part, KINKS), _cases)


def branch(cases: Expr, positive: Mapping[Expr, bool]) -> Expr:
    """The smooth formula that a result of ``as_cases`` equals where each switch has the given sign."""
    truths = {test: positive[_switch(test)] == (test.rel_op in ("<", ">")) for test in cases.atoms(Relational)}
    return cases.xreplace({test: sympy.true if holds else sympy.false for test, holds in truths.items()})


def _gaps(formula: Expr) -> set[Expr]:
    """The formulas whose signs make the choices. They may have kinks themselves."""
    gaps = {kink.args[0] for kink in formula.atoms(sympy.Abs, sympy.sign, sympy.Heaviside)}
    gaps |= {a - b for kink in formula.atoms(sympy.Min, sympy.Max) for a, b in combinations(kink.args, 2)}
    return gaps | {_switch(test) for cases in formula.atoms(sympy.Piecewise) for test in cases.atoms(Relational)}


def _cases(kink: Expr) -> Expr:
    def choose(second: Expr, first: Expr) -> Expr:
        if_greater, otherwise = (second, first) if isinstance(kink, sympy.Min) else (first, second)
        return sympy.Piecewise((if_greater, sympy.Gt(first, second)), (otherwise, True))

    return reduce(choose, reversed(sides(kink)))


def _switch(relation: Relational) -> Expr:
    """Positive only where a strict inequality holds, or a weak one fails, so that a tie goes where it is meant to."""
    return relation.gts - relation.lts if relation.rel_op in ("<", ">") else relation.lts - relation.gts
