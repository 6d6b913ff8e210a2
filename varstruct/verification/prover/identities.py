"""Prove that a formula vanishes, by steps that are valid wherever it is real."""

from collections.abc import Callable
from typing import TypeAlias

import sympy
from sympy import Dummy, Expr, LambertW, exp, log

Sign: TypeAlias = Callable[[Expr], int | None]  # the sign of a formula throughout the region, where it is known

_HYPERBOLIC = (sympy.sinh, sympy.cosh, sympy.tanh)
_INVERSES = {log: exp, sympy.asinh: sympy.sinh, sympy.atanh: sympy.tanh, sympy.erfinv: sympy.erf}


def vanishes(expr: Expr, sign: Sign, peels: int = 2) -> bool:
    """Whether the formula is shown to be zero. False says nothing.

    >>> from varstruct.verification.prover.signs import sign
    >>> a = sympy.Symbol("a", positive=True)
    >>> vanishes(LambertW(a * exp(a)) - a, sign), vanishes(LambertW(-(1 + a) * exp(-1 - a)) + 1 + a, sign)
    (True, False)
    """
    if expr == 0:
        return True
    # Twice, because products such as exp(a) exp(-a) and sqrt(a)**2 collapse only after multiplying out.
    top = _numerator(_numerator(_normal(expr, sign)))
    if top == 0:
        return True
    atoms = sorted(_atoms(top), key=sympy.default_sort_key, reverse=True)
    return peels > 0 and any(_vanishes_by_inverting(top, atom, sign, peels - 1) for atom in atoms)


def _atoms(expr: Expr) -> set[Expr]:
    """The functions and roots of which the formula is a rational function."""
    if expr.is_Add or expr.is_Mul or (expr.is_Pow and expr.exp.is_Integer):
        return set().union(*map(_atoms, expr.args))
    return set() if expr.is_Atom else {expr}


def _inside_atoms_untouched(transform: Callable[[Expr], Expr], expr: Expr) -> Expr:
    hidden = {atom: Dummy() for atom in sorted(_atoms(expr), key=sympy.default_sort_key)}
    return transform(expr.xreplace(hidden)).xreplace({dummy: atom for atom, dummy in hidden.items()})


def _numerator(expr: Expr) -> Expr:
    return _inside_atoms_untouched(lambda plain: sympy.expand(sympy.together(plain).as_numer_denom()[0]), expr)


def _factored(expr: Expr) -> Expr:
    return expr if expr.is_Atom else _inside_atoms_untouched(sympy.factor, expr)


def _normal(expr: Expr, sign: Sign) -> Expr:
    """Split powers, logarithms and exponentials into their smallest parts, so that equal parts look alike."""
    if expr.is_Atom or isinstance(expr, sympy.Integral | sympy.Piecewise):
        return expr
    parts = [_normal(part, sign) for part in expr.args]
    if expr.is_Add or expr.is_Mul or (expr.is_Pow and parts[1].is_Integer):
        return expr.func(*parts)
    if expr.is_Pow:
        return sympy.Mul(*(_power(base, power * parts[1]) for base, power in _positive_factors(parts[0], sign)))
    if isinstance(expr, log):
        return sympy.Add(*(power * _logarithm(base, sign) for base, power in _positive_factors(parts[0], sign)))
    if isinstance(expr, exp):
        return sympy.Mul(*(_exponential(term, sign) for term in _terms(parts[0])))
    if isinstance(expr, _HYPERBOLIC):
        grows = _normal(exp(parts[0], evaluate=False), sign)
        odd, even = (grows - 1 / grows) / 2, (grows + 1 / grows) / 2
        return {sympy.sinh: odd, sympy.cosh: even, sympy.tanh: odd / even}[expr.func]
    if isinstance(expr, sympy.asinh):
        return _normal(log(parts[0] + sympy.sqrt(parts[0] ** 2 + 1)), sign)
    if isinstance(expr, sympy.atanh):
        return _normal((log(1 + parts[0]) - log(1 - parts[0])) / 2, sign)
    if isinstance(expr, sympy.Abs) and (known := sign(parts[0])) is not None:
        return known * parts[0]
    return expr.func(*map(_factored, parts))


def _terms(expr: Expr) -> tuple[Expr, ...]:
    """The terms of a sum, with the whole part of each fraction split off: 2p/(2p + 1) is 1 − 1/(2p + 1)."""

    def split(plain: Expr) -> Expr:
        top, bottom = sympy.cancel(plain).as_numer_denom()
        whole, rest = sympy.div(top, bottom) if bottom.free_symbols else (0, top)
        return sympy.Add(sympy.expand(whole), *(term / bottom for term in sympy.Add.make_args(sympy.expand(rest))))

    return sympy.Add.make_args(expr if expr.is_Atom else _inside_atoms_untouched(split, expr))


def _positive_factors(expr: Expr, sign: Sign) -> list[tuple[Expr, Expr]]:
    """Bases and exponents whose product is the formula, which is not negative. Neither is any base."""
    factors, rest = [], sympy.S.One
    for factor in sympy.Mul.make_args(_factored(expr)):
        base, power = factor.as_base_exp()
        known = sign(base) if power.is_Integer else 1
        if known in (1, -1):
            factors.append((known * base, power))
            rest *= known**power
        else:
            rest *= factor
    base, power = rest.as_base_exp()
    return factors if rest == 1 else [*factors, (base, power) if power.is_odd else (rest, sympy.S.One)]


def _power(base: Expr, exponent: Expr) -> Expr:
    return sympy.Mul(*(base**term for term in _terms(exponent)))


def _logarithm(base: Expr, sign: Sign) -> Expr:
    for side in (1, -1):
        if isinstance(w := side * base, LambertW):
            return _normal(log(side * w.args[0]), sign) - w
    return sympy.expand_log(log(base), factor=True) if base.is_Rational else log(base)


def _exponential(term: Expr, sign: Sign) -> Expr:
    for factor in sympy.Mul.make_args(term):
        if isinstance(factor, log):
            return _power(factor.args[0], term / factor)
        if isinstance(factor, LambertW) and (term / factor).is_Integer:
            return (factor.args[0] / factor) ** (term / factor)
    return exp(term)


def _vanishes_by_inverting(expr: Expr, atom: Expr, sign: Sign, peels: int) -> bool:
    """Find the value w that F(a) must have, and show that a = F⁻¹(w) with w on F's branch."""
    unknown = Dummy()
    for factor in sympy.Mul.make_args(_factored(expr)):
        plain = factor.as_base_exp()[0].xreplace({atom: unknown})
        slope = plain.diff(unknown)
        if slope == 0 or slope.has(unknown) or sign(slope) not in (1, -1):
            continue
        w = _factored(-plain.xreplace({unknown: 0}) / slope)
        if (inverse := _inverse(atom, w, sign)) is not None and vanishes(inverse - atom.args[0], sign, peels):
            return True
    return False


def _inverse(atom: Expr, w: Expr, sign: Sign) -> Expr | None:
    if isinstance(atom, LambertW):
        return w * exp(w) if sign(w + 1) in (0, -1 if atom.args[1:] == (-1,) else 1) else None
    if atom.is_Pow:
        return w ** (1 / atom.exp) if atom.exp.is_Rational and sign(w) == 1 else None
    return _INVERSES[atom.func](w) if atom.func in _INVERSES else None
