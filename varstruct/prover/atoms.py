"""A formula as a rational function of its *atoms*: its functions and roots. Each step holds wherever it is real."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import sympy
from flint import fmpq, fmpq_mpoly_ctx
from sympy import Dummy, Expr

_HIGHEST_POWER = 60


def is_arithmetic(expr: Expr) -> bool:
    """Whether the outermost operation is a sum, a product or a whole power."""
    return expr.is_Add or expr.is_Mul or (expr.is_Pow and expr.exp.is_Integer)


def atoms_of(expr: Expr) -> list[Expr]:
    """The atoms, in a fixed order."""
    if is_arithmetic(expr):
        return sorted({atom for part in expr.args for atom in atoms_of(part)}, key=sympy.default_sort_key)
    return [] if expr.is_Atom else [expr]


def inside_atoms_untouched(transform: Callable[[Expr], Expr], expr: Expr) -> Expr:
    """Transform with each atom hidden, so that sympy uses no rule that holds only on one branch."""
    hidden = {atom: Dummy() for atom in atoms_of(expr)}
    return transform(expr.xreplace(hidden)).xreplace({dummy: atom for atom, dummy in hidden.items()})


class Fraction(NamedTuple):
    """Two polynomials of FLINT's without a common factor, and the symbols, constants and atoms that they are in."""

    top: Any
    bottom: Any
    generators: list[Expr]

    def written(self, polynomial: Any) -> Expr:
        """One in these generators, as a formula."""
        terms = []
        for powers, c in polynomial.terms():
            factors = (g ** int(power) for g, power in zip(self.generators, powers, strict=True) if power)
            terms.append(sympy.Mul(sympy.Rational(int(c.p), int(c.q)), *factors))
        return sympy.Add(*terms)


def as_fraction(expr: Expr) -> Fraction:
    """Raises ``ZeroDivisionError`` if the formula divides by something that is always 0."""
    generators = sorted(_generators(expr), key=sympy.default_sort_key)
    ring = fmpq_mpoly_ctx.get(("g", len(generators) or 1), "lex")
    one, known = ring.constant(1), dict(zip(generators, ring.gens(), strict=False))

    def convert(part: Expr) -> tuple[Any, Any]:
        if part.is_Rational or part in known:
            return ring.constant(fmpq(part.p, part.q)) if part.is_Rational else known[part], one
        if part.is_Pow:
            top, bottom = convert(part.base)[:: 1 if part.exp > 0 else -1]
            if bottom.is_zero():
                raise ZeroDivisionError
            if abs(part.exp) > _HIGHEST_POWER and len(top) + len(bottom) > 2:
                raise OverflowError("too long to multiply out")
            return top ** abs(part.exp.p), bottom ** abs(part.exp.p)
        (top, bottom), *others = map(convert, part.args)
        for above, below in others:
            top, bottom = top * above if part.is_Mul else top * below + above * bottom, bottom * below
            common = top.gcd(bottom)
            top, bottom = top / common, bottom / common
        return top, bottom

    return Fraction(*convert(expr), generators or [sympy.S.One])


def _generators(expr: Expr) -> set[Expr]:
    if is_arithmetic(expr):
        return set().union(*map(_generators, expr.args))
    return set() if expr.is_Rational else {expr}


def numerator(expr: Expr) -> Expr:
    """Multiplied out over one denominator."""
    fraction = as_fraction(expr)
    return fraction.written(fraction.top)


@lru_cache(maxsize=4096)
def factored(expr: Expr) -> Expr:
    """As a product of powers."""
    if not is_arithmetic(expr) or (fraction := as_fraction(expr)).top.is_zero():
        return sympy.S.Zero if is_arithmetic(expr) else expr
    (above, tops), (below, bottoms) = fraction.top.factor(), fraction.bottom.factor()
    number = sympy.Rational(int(above.p * below.q), int(above.q * below.p))
    powers = [*tops, *((factor, -power) for factor, power in bottoms)]
    product = sympy.Mul(*(fraction.written(factor) ** int(power) for factor, power in powers))
    return sympy.Mul(number, product, evaluate=False) if product.is_Add and number != 1 else number * product


def as_line(expr: Expr, part: Expr) -> tuple[Expr, Expr] | None:
    """The slope and the rest, if the formula is slope × part + rest and neither holds the part."""
    unknown = Dummy()
    plain = expr.xreplace({part: unknown})
    if any(atom.has(unknown) for atom in atoms_of(plain)):
        return None
    slope = plain.diff(unknown)
    return None if slope == 0 or slope.has(unknown) else (slope, plain.xreplace({unknown: 0}))
