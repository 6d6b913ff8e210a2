"""Formulas as a person writes them: x - tau rather than -tau + x."""

import re
from typing import Any

import sympy
from sympy import Expr
from sympy.printing.latex import LatexPrinter
from sympy.printing.str import StrPrinter

from varstruct.symbols import x, y, z


def _ordered(expr: Expr) -> list[Expr]:
    """Added terms before subtracted ones; within each, constants first, as in tau + log(1 + y)."""
    return sorted(
        expr.as_ordered_terms(),
        key=lambda term: (term.could_extract_minus_sign(), term.has(x, y, z), not term.is_number),
    )


class _Plain(StrPrinter):
    def _as_ordered_terms(self, expr: Expr, order: Any = None) -> list[Expr]:
        return _ordered(expr)

    def _print_Exp1(self, _: Expr) -> str:
        return "exp(1)"

    def _print_Pi(self, _: Expr) -> str:
        return "pi"

    def _print_Rational(self, number: Expr) -> str:
        return decimal(number) if number.q > 12 else super()._print_Rational(number)

    def _print_Relational(self, relation: Expr) -> str:
        sign = "=" if relation.rel_op == "==" else relation.rel_op
        return f"{self._print(relation.lhs)} {sign} {self._print(relation.rhs)}"


class _Latex(LatexPrinter):
    def _as_ordered_terms(self, expr: Expr, order: Any = None) -> list[Expr]:
        return _ordered(expr)

    def _print_Symbol(self, symbol: Expr, style: str = "plain") -> str:
        name = {"eps": "varepsilon"}.get(symbol.name, symbol.name)
        text = super()._print_Symbol(sympy.Symbol(name), style)
        return re.sub(r"(?<![\\A-Za-z])[A-Za-z]{2,}", lambda word: rf"\mathrm{{{word[0]}}}", text)

    def _print_Rational(self, number: Expr) -> str:
        text = decimal(number)
        return text if number.q > 12 and "/" not in text else super()._print_Rational(number)


def decimal(number: Expr) -> str:
    """An exact number as a decimal, if it has one that ends.

    >>> decimal(sympy.Rational(9551, 10000)), decimal(sympy.Rational(1, 3))
    ('0.9551', '1/3')
    """
    if not number.is_Rational:
        return plain(number)
    places = next((n for n in range(40) if 10**n % number.q == 0), None)
    if not places:
        return str(number)
    digits = str(abs(number.p) * 10**places // number.q).rjust(places + 1, "0")
    return f"{'-' * (number.p < 0)}{digits[:-places]}.{digits[-places:]}"


def plain(expr: Expr) -> str:
    """Text that the parser reads back.

    >>> plain(sympy.exp(-(x - sympy.Symbol("tau")) ** 2))
    'exp(-(x - tau)**2)'
    """
    return _Plain().doprint(expr)


def latex(expr: Expr) -> str:
    return _Latex({"inv_trig_style": "full"}).doprint(expr)
