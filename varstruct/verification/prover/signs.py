"""Prove the sign of a real formula whose symbols are all positive."""

from functools import lru_cache

import sympy
from sympy import Dummy, Expr

_SIGN_OF_ARGUMENT = (sympy.sinh, sympy.asinh, sympy.atanh, sympy.atan, sympy.asin, sympy.erfi, sympy.erfinv)
_BELOW_ONE = (sympy.tanh, sympy.erf)


@lru_cache(maxsize=4096)
def sign(expr: Expr) -> int | None:
    """1, 0 or −1 if the formula has that sign for all positive values of its symbols; None if that is not shown.

    >>> a = sympy.Symbol("a", positive=True)
    >>> sign(1 - sympy.exp(-a)), sign(sympy.log(1 / (1 + a))), sign(a - 1)
    (1, -1, None)
    """
    if (evident := _evident(expr)) is not None:
        return evident
    if expr.is_Mul:
        return _product([sign(factor) for factor in expr.args])
    if expr.is_Pow:
        base = sign(expr.base)
        if base == -1 and expr.exp.is_Integer:
            return -1 if expr.exp % 2 else 1
        return 1 if base == 1 else None
    if expr.is_Add:
        return _sign_of_sum(expr)
    if isinstance(expr, sympy.exp | sympy.cosh | sympy.erfc):
        return 1
    if isinstance(expr, sympy.log):
        return sign(expr.args[0] - 1)
    if isinstance(expr, sympy.LambertW):
        return -1 if expr.args[1:] == (-1,) else sign(expr.args[0])
    return sign(expr.args[0]) if isinstance(expr, _SIGN_OF_ARGUMENT + _BELOW_ONE) else None


def _evident(expr: Expr) -> int | None:
    if expr == 0:
        return 0
    return 1 if expr.is_extended_positive else -1 if expr.is_extended_negative else None


def _product(signs: list[int | None]) -> int | None:
    return None if None in signs else 0 if 0 in signs else (-1) ** signs.count(-1)


def _sign_of_sum(expr: Expr) -> int | None:
    if len(signs := {sign(term) for term in expr.args} - {0}) == 1 and None not in signs:
        return signs.pop()
    top, bottom = sympy.together(_cover(expr, {})).as_numer_denom()
    factors = [factor.as_base_exp() for part in (top, bottom) for factor in sympy.Mul.make_args(part)]
    return _product([_sign_of_polynomial(base, exponent) for base, exponent in factors])


def _sign_of_polynomial(base: Expr, exponent: Expr) -> int | None:
    found = _evident(sympy.expand(base)) if exponent.is_Integer else None
    return 1 if found == -1 and exponent.is_even else found


def _cover(expr: Expr, covers: dict[Expr, Expr]) -> Expr:
    """A rational function of new symbols that takes every value which the formula takes."""
    if expr.is_Atom:
        return expr
    if expr.is_Add or expr.is_Mul or (expr.is_Pow and expr.exp.is_Integer):
        return expr.func(*(_cover(part, covers) for part in expr.args))
    if expr not in covers:
        covers[expr] = _values_of(expr)
    return covers[expr]


def _values_of(atom: Expr) -> Expr:
    free, known = Dummy(positive=True), sign(atom)
    if known is None:
        return Dummy(real=True)
    if isinstance(atom, sympy.exp) or atom.is_Pow:
        base, exponent = atom.as_base_exp()
        above_one = _product([sign(base - 1), sign(exponent)])
        return free if above_one is None else (1 + free) ** above_one
    if isinstance(atom, sympy.cosh) and sign(atom.args[0]):
        return 1 + free
    if isinstance(atom, sympy.LambertW) and atom.args[1:] == (-1,) and sign(1 + sympy.E * atom.args[0]) == 1:
        return -1 - free
    return known * (free / (1 + free) if isinstance(atom, _BELOW_ONE) else free)
