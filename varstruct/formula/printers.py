"""Formulas as a person writes them: x - tau rather than -tau + x."""

import re
from collections import Counter
from typing import Any, ClassVar

import sympy
from sympy import Expr
from sympy.printing.latex import LatexPrinter, tex_greek_dictionary
from sympy.printing.printer import Printer
from sympy.printing.str import StrPrinter

from varstruct.formula.functions import KNOWN
from varstruct.formula.symbols import T, Varying, t, x, y, z
from varstruct.formula.vocabulary import GREEK_LETTER, GREEK_NAMES, spelled_out

SHOWN_DIGITS = 10  # of a number that is too long to read
_LONGEST_FRACTION = 7  # digits above and below together
_PARITIES = {known.symbolic: known.parity for known in KNOWN.values() if known.parity}


def _rank(term: Expr) -> tuple[bool, ...]:
    """Added terms before subtracted ones; within each, constants first, as in tau + log(1 + y)."""
    is_subtracted = term.could_extract_minus_sign()
    size = -term if is_subtracted else term
    is_threshold = size.is_Symbol and spelled_out(size.name).startswith("tau")
    return is_subtracted, term.has(x, y, z, Varying), not term.is_number, not is_threshold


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


def _variable_first(relation: Expr) -> Expr:
    """Undo sympy's turning of x < a into a > x."""
    is_turned = relation.rel_op != "==" and relation.rhs.has(x, y, t, T) and not relation.lhs.has(x, y, t, T)
    return relation.reversed if is_turned else relation


def _merged_roots(product: Expr) -> Expr:
    """Undo sympy's splitting of sqrt(2*a/b) into three roots, and of (a/b)**p into two powers."""
    groups: dict[Expr, list[Expr]] = {}
    number, factors = product.as_coeff_mul()
    for power in factors:
        if power.is_Pow and not power.exp.is_Integer:
            groups.setdefault(-power.exp if power.exp.could_extract_minus_sign() else power.exp, []).append(power)
    merged, rest = [], list(factors)
    for exponent, powers in groups.items():
        sign = -1 if all(power.exp != exponent for power in powers if not power.base.is_Rational) else 1
        parts = [part for p in powers for part in sympy.Mul.make_args(p.base ** (sign * p.exp / exponent))]
        inside = sympy.Mul(*(part for part in parts if part.is_Rational))
        bases = tuple(part for part in parts if not part.is_Rational)
        if len(powers) == 1 or not bases:
            continue
        if exponent == sympy.S.Half and inside != 1:  # sqrt(3)*sqrt(a)/3 is sqrt(a/3)
            steps = [sympy.S.One, sympy.Rational(1, sympy.igcd(inside.p, number.q)), abs(number)]
            step = min(steps, key=lambda k: _length(abs(number) / k) + _length(inside * k ** (2 * sign)))
            number, inside = number / step, inside * step ** (2 * sign)
        if inside != 1 and bases[0].is_Add and len(bases) == 1 and inside * bases[0].primitive()[0] == 1:
            inside, bases = sympy.S.One, (bases[0].primitive()[1],)  # 3*(s/3 + y) is s + 3*y
        merged.append(sympy.Pow(_flat(inside, bases), sign * exponent, evaluate=False))
        rest = [factor for factor in rest if factor not in powers]
    return _flat(number, (*rest, *merged)) if merged else product


def _flat(number: Expr, factors: tuple[Expr, ...]) -> Expr:
    """A product as it stands, so that sympy neither spreads the number over a sum nor splits a root again."""
    return sympy.Mul._from_args([*([] if number == 1 else [number]), *factors], is_commutative=True)


def _digits(number: Expr) -> int:
    """The significant digits of a number as a decimal; very many if it does not end."""
    text = decimal(abs(number))
    return 1000 if "/" in text else len(text.replace(".", "").strip("0"))


def _length(number: Expr) -> int:
    """How many digits a factor takes: as a fraction, as a decimal or as a decimal divisor."""
    as_fraction = sum(len(str(part)) for part in (number.p, number.q) if part != 1)
    return min(as_fraction, _digits(number), _digits(1 / number))


def _is_long(number: Expr) -> bool:
    if not number.is_Rational:
        return bool(number.is_Float)
    is_long_decimal = _digits(number) > SHOWN_DIGITS or len(decimal(number)) > SHOWN_DIGITS + 5
    return is_long_decimal and len(f"{abs(number.p)}{number.q}") > _LONGEST_FRACTION


def has_long_numbers(expr: Expr) -> bool:
    """Whether printing with ``rounded=True`` would round one of its numbers."""
    return _Plain({"rounded": True}).doprint(expr) != _Plain().doprint(expr)


class _Decimal(sympy.Symbol):
    """A positive number by its digits, which sympy leaves in one place in a product."""

    def sort_key(self, order: Any = None) -> Any:
        return sympy.S.Half.sort_key(order)


class _ReadingOrder(Printer):
    """What text and LaTeX share: the order of terms, roots kept whole, and numbers as decimals."""

    def _as_decimal(self, number: Expr) -> _Decimal | None:
        """The size of a number as a decimal, if it reads better so."""
        if self._settings["rounded"] and _is_long(number):
            return _Decimal(
                re.sub(r"\.?0*(?=e|$)", "", str(abs(number).evalf(SHOWN_DIGITS)), count=1).replace("e+", "e")
            )
        is_decimal = number.is_Rational and (number.q > 12 or number.q in (5, 10)) and "/" not in decimal(number)
        return _Decimal(decimal(abs(number))) if is_decimal else None

    def _print_Mul(self, product: Expr) -> str:
        if not product.is_Mul:  # LaTeX prints a reciprocal through this method too
            return super()._print_Mul(product)
        regrouped = _regrouped(product)
        regrouped = _merged_roots(regrouped) if regrouped.is_Mul and regrouped.args[0] is not sympy.S.One else regrouped
        if not regrouped.is_Mul:
            return self._print(regrouped)
        number, *factors = regrouped.args
        if number.is_Float or (number.is_Rational and max(abs(number.p), number.q) >= 10):
            sign, divides = sympy.sign(number), number.is_Rational and _digits(1 / number) <= 6 < _digits(number)
            divisor = self._as_decimal(1 / number) if divides and abs(number.p) >= 10 else None
            is_short_divisor = number.is_Rational and abs(number.p) == 1 and number.q < 10**SHOWN_DIGITS
            if divisor is not None:
                regrouped = _flat(sign, (*factors, 1 / divisor))
            elif not is_short_divisor and (digits := self._as_decimal(number)) is not None:
                regrouped = _flat(sign, (digits, *factors))
        return super()._print_Mul(regrouped)

    def _print_Rational(self, number: Expr) -> str:
        if (digits := self._as_decimal(number)) is not None:
            return "-" * bool(number < 0) + self._print(digits)
        return super()._print_Float(number) if number.is_Float else super()._print_Rational(number)

    _print_Integer = _print_Float = _print_Rational

    def _as_ordered_terms(self, expr: Expr, order: Any = None) -> list[Expr]:
        return sorted(expr.as_ordered_terms(), key=_rank)


class _Plain(_ReadingOrder, StrPrinter):
    """Text that the parser reads back."""

    _default_settings: ClassVar = {**StrPrinter._default_settings, "rounded": False}

    def _print_Exp1(self, _: Expr) -> str:
        return "exp(1)"

    def _print_Relational(self, relation: Expr) -> str:
        relation = _variable_first(relation)
        sign = "=" if relation.rel_op == "==" else relation.rel_op
        return f"{self._print(relation.lhs)} {sign} {self._print(relation.rhs)}"

    def _print_Piecewise(self, cases: Expr) -> str:
        rows = [self._print(a) + ("" if c is sympy.true else f" if {self._print(c)}") for a, c in cases.args]
        return f"({' else '.join(rows)})"

    def _print_Limit(self, limit: Expr) -> str:
        formula, variable, place, _ = map(self._print, limit.args)
        return f"limit({formula}, {variable} -> {place})"

    def _print_And(self, both: Any) -> str:
        return " and ".join(map(self._print, both.args))

    def _print_Or(self, either: Any) -> str:
        return f"({' or '.join(map(self._print, either.args))})"

    def parenthesize(self, item: Any, level: int, strict: bool = False) -> str:
        is_decimal = item.is_Rational and item > 0 and self._as_decimal(item) is not None
        return self._print(item) if is_decimal or item.is_Piecewise else super().parenthesize(item, level, strict)


class _Latex(_ReadingOrder, LatexPrinter):
    """LaTeX that needs only amsmath."""

    _default_settings: ClassVar = {**LatexPrinter._default_settings, "inv_trig_style": "full", "rounded": False}

    def _print_Symbol(self, symbol: Expr, style: str = "plain") -> str:
        # sympy's own method would read the endings of descr and local as the modifiers "scr" and "cal".
        first, *subscripts = filter(None, re.split(r"_|(?<=[^\W\d_])(?=\d+(?:_|$))", symbol.name, maxsplit=1))
        subscripts = [word for words in subscripts for word in words.split("_") if word]
        return _word(first) + (f"_{{{' '.join(map(_word, subscripts))}}}" if subscripts else "")

    def _print_Relational(self, relation: Expr) -> str:
        return super()._print_Relational(_variable_first(relation))

    def _print__Decimal(self, digits: _Decimal) -> str:
        return re.sub(r"e(-?\d+)", r" \\cdot 10^{\1}", digits.name)


def _word(word: str) -> str:
    """A Greek letter as a command, since LaTeX takes none as it stands, and several Latin letters upright."""
    if word in ("eps", "varepsilon", "vartheta", "varphi", "varrho") or word in GREEK_NAMES:
        return tex_greek_dictionary.get(word, r"\varepsilon" if word == "eps" else f"\\{word}")
    text = re.sub(r"[A-Za-z]{2,}", lambda letters: rf"\mathrm{{{letters[0]}}}", word)
    return GREEK_LETTER.sub(lambda letter: f"{{{_word(spelled_out(letter[0]).replace('epsilon', 'eps'))}}}", text)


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


def plain(expr: Expr, *, rounded: bool = False) -> str:
    """Text that the parser reads back. With ``rounded``, a long number is cut to ``SHOWN_DIGITS`` digits.

    >>> plain(sympy.exp(-(x - sympy.Symbol("tau")) ** 2))
    'exp(-(x - tau)**2)'
    """
    return _Plain({"rounded": rounded}).doprint(_forwards(expr))


def latex(expr: Expr, *, rounded: bool = False) -> str:
    """LaTeX for a formula, without delimiters."""
    return _Latex({"rounded": rounded}).doprint(_forwards(expr))
