"""A piece written with min, max or abs, as the smooth pieces that it is made of."""

import sympy
from sympy import Expr, Symbol, oo

from varstruct.definition.spans import Definition, Kind
from varstruct.derivation.substitutions import peel
from varstruct.formula.kinks import KINKS, sides
from varstruct.formula.rewrite import substitute
from varstruct.formula.symbols import y, z

_MOST_SPLITS = 50


def without_kinks(definition: Definition) -> Definition:
    """Split at each kink whose place in its piece is the same for all parameters. Any other kink stays, for numerics.

    >>> tau = Symbol("tau", positive=True)
    >>> without_kinks(Definition("segments", (sympy.Min(y, (y + tau) / 2),), ()))
    Definition(kind='segments', formulas=(y, y/2), cuts=(tau,))
    """
    formulas, cuts, index = list(definition.formulas), list(definition.cuts), 0
    for _ in range(_MOST_SPLITS + len(formulas)):
        if index == len(formulas):
            break
        start, end = [sympy.S.Zero, *cuts, oo][index : index + 2]
        origin = start if definition.kind is Kind.SEGMENTS else sympy.S.Zero
        found = _resolved(formulas[index], definition.variable, start - origin, end - origin)
        if found is None:
            index += 1
            continue
        before, place, after = found
        if place is None:
            formulas[index] = before
            continue
        if definition.kind is Kind.SEGMENTS:
            after = substitute(after, {y: y + place}) - substitute(after, {y: place})
        formulas[index : index + 1] = [before, after]
        cuts.insert(index, origin + place)
    return Definition(definition.kind, tuple(formulas), tuple(cuts))


def _resolved(formula: Expr, variable: Symbol, start: Expr, end: Expr) -> tuple[Expr, Expr | None, Expr] | None:
    """The formula before a kink, the kink's place (None if it is outside the piece), and the formula after it."""
    for kink in sympy.ordered(formula.atoms(*KINKS)):
        choices = sides(kink)
        if len(choices) != 2 or any(side.has(*KINKS) for side in choices):
            continue
        gap = choices[0] - choices[1]
        slope = gap.diff(variable).xreplace({variable: z})
        core, place = next(peel(gap, sympy.S.Zero, variable))
        if core != variable or not (slope.is_positive or slope.is_negative):
            continue
        first_wins_later = slope.is_positive != isinstance(kink, sympy.Min)
        before, after = (formula.xreplace({kink: side}) for side in (choices[::-1] if first_wins_later else choices))
        if (start - place).is_nonnegative:
            return after, None, after
        if end is not oo and (place - end).is_nonnegative:
            return before, None, before
        if (place - start).is_nonnegative and (end is oo or (end - place).is_nonnegative):
            return before, place, after
    return None
