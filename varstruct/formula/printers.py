"""Formulas as a person writes them: x - tau rather than -tau + x."""

import re
from collections import Counter
from typing import Any

import sympy
from sympy import Expr
from sympy.printing.latex import LatexPrinter
from sympy.printing.printer import Printer
from sympy.printing.str import StrPrinter

from varstruct.formula.functions import KNOWN
from varstruct.formula.symbols import x, y, z
from varstruct.formula.vocabulary import GREEK_LETTER, spelled_out

_PARITIES = {known.symbolic: known.parity for known in KNOWN.values() if known.parity}


def _rank(term: Expr) -> tuple[bool, ...]:
    """Added terms before subtracted ones; within each, constants first, as in tau + log(1 + y)."""
    is_subtracted = term.could_extract_minus_sign()
    size = -term if is_subtracted else term
    is_threshold = size.is_Symbol and spelled_out(size.name).startswith("tau")
    return is_subtracted, term.has(x, y, z), not term.is_number, not is_threshold


def _regrouped(product: Expr) -> Expr:
    """Undo sympy's splitting of (5*a/4)**(100/137) into powers of 2, 5 and a."""
    if not (product.is_Mul and any(factor.is_Pow and factor.base.is_Integer for factor in product.args)):
        return product
    number, rest = product.as_independent(*product.free_symbols, as_Add=False)
    power = next((p for p in sympy.Mul.make_args(rest) if p.is_Pow and p.exp.is_Rational and p.exp.q > 4), None)
    roots = [root for root in sympy.Mul.make_args(number) if root.is_Pow and root.base.is_Integer]
    if power is None or not roots or any(root.base > 10**9 or not root.exp.is_Rational for root in roots):
        return product
    exponents: Counter[int] = Counter()
    for root in roots:
        exponents.update({prime: count * root.exp for prime, count in sympy.factorint(root.base).items()})
    inside, outside = sympy.S.One, number / sympy.Mul(*roots)
    for prime, exponent in exponents.items():
        count = next((n for n in sorted(range(-8, 9), key=abs) if (2 * (exponent - n * power.exp)).is_Integer), 0)
        inside *= sympy.Integer(prime) ** count
        outside *= sympy.Integer(prime) ** (exponent - count * power.exp)
    grouped = sympy.Pow(sympy.Mul(inside, power.base, evaluate=False), power.exp, evaluate=False)
    others = [factor for factor in sympy.Mul.make_args(outside * rest / power) if factor != 1]
    return product if inside == 1 else sympy.Mul._from_args([*others, grouped])


def _forwards(expr: Expr) -> Expr:
    """Undo sympy's turning of sinh(x - tau) into -sinh(tau - x)."""

    def is_turned(part: Expr) -> bool:
        if not (part.args[0].is_Add and part.has(x, y, z)):
            return False
        return all(term.could_extract_minus_sign() for term in part.args[0].args if term.has(x, y, z))

    turned = [part for part in expr.atoms(*_PARITIES) if is_turned(part)]
    return expr.xreplace({f: f.func(-f.args[0], evaluate=False) * _PARITIES[f.func] for f in turned})


class _ReadingOrder(Printer):
    """What text and LaTeX share: the order of terms, and roots kept whole."""

    def _print_Mul(self, product: Expr) -> str:
        regrouped = _regrouped(product)
        return super()._print_Mul(regrouped) if regrouped.is_Mul or regrouped is product else self._print(regrouped)

    def _as_ordered_terms(self, expr: Expr, order: Any = None) -> list[Expr]:
        return sorted(expr.as_ordered_terms(), key=_rank)


class _Plain(_ReadingOrder, StrPrinter):
    """Text that the parser reads back."""

    def _print_Exp1(self, _: Expr) -> str:
        return "exp(1)"

    def _print_Rational(self, number: Expr) -> str:
        return decimal(number) if number.q > 12 else super()._print_Rational(number)

    def _print_Relational(self, relation: Expr) -> str:
        sign = "=" if relation.rel_op == "==" else relation.rel_op
        return f"{self._print(relation.lhs)} {sign} {self._print(relation.rhs)}"


class _Latex(_ReadingOrder, LatexPrinter):
    """LaTeX, with names of several letters set upright."""

    def _print_Symbol(self, symbol: Expr, style: str = "plain") -> str:
        text = super()._print_Symbol(sympy.Symbol(re.sub(r"^eps(?![a-z])", "varepsilon", symbol.name)), style)
        text = re.sub(r"(?<![\\A-Za-z])[A-Za-z]{2,}", lambda word: rf"\mathrm{{{word[0]}}}", text)
        return GREEK_LETTER.sub(_as_command, text)

    def _print_Rational(self, number: Expr) -> str:
        text = decimal(number)
        return text if number.q > 12 and "/" not in text else super()._print_Rational(number)


def _as_command(letter: re.Match[str]) -> str:
    """A Greek letter as a command, since LaTeX takes none as it stands."""
    name = spelled_out(letter[0]).replace("epsilon", "varepsilon")
    return f"{{{sympy.latex(sympy.Symbol(name))}}}"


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
    return f"{'-' if number < 0 else ''}{digits[:-places]}.{digits[-places:]}"


def plain(expr: Expr) -> str:
    """Text that the parser reads back.

    >>> plain(sympy.exp(-(x - sympy.Symbol("tau")) ** 2))
    'exp(-(x - tau)**2)'
    """
    return _Plain().doprint(_forwards(expr))


def latex(expr: Expr) -> str:
    """LaTeX for a formula, without delimiters."""
    return _Latex({"inv_trig_style": "full"}).doprint(_forwards(expr))
