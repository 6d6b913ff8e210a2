"""The words and signs that a formula may be written with."""

import re
import unicodedata
from collections.abc import Callable

import sympy
from sympy import Expr

from varstruct.formula.functions import KNOWN, KnownFunction
from varstruct.formula.rewrite import build


def _builder(known: KnownFunction) -> Callable[..., Expr]:
    def call(*arguments: Expr) -> Expr:
        if len(arguments) not in known.arity:
            raise TypeError
        return build(known.symbolic, *arguments)

    return call


_WRITABLE = [known for known in KNOWN.values() if known.writable]
LISTED = ", ".join(["sqrt", *(known.name for known in _WRITABLE)])
FUNCTIONS: dict[str, Callable[..., Expr]] = {
    **{name: _builder(known) for known in _WRITABLE for name in (known.name, *known.aliases)},
    # Shorthands for formulas in those.
    "sqrt": lambda a: build(sympy.Pow, a, sympy.S.Half),
    "cbrt": lambda a: build(sympy.Pow, a, sympy.Rational(1, 3)),
    "sech": lambda a: 1 / sympy.cosh(a),
    "log1p": lambda a: sympy.log(1 + a),
    "expm1": lambda a: build(sympy.exp, a) - 1,
}
CONSTANTS = {"pi": sympy.pi, "π": sympy.pi, "e": sympy.E, "E": sympy.E}  # unless a parameter has the name
_PASTED = str.maketrans(
    {
        **dict.fromkeys("−–—‐‑", "-"),
        **dict.fromkeys("×·⋅∗", "*"),
        "÷": "/",
        "^": "**",
        "√": "sqrt",
        "≤": "<=",
        "≥": ">=",
    }
)
GREEK_LETTER = re.compile("[Α-ΡΣ-Ωα-ω]")
_SUPERSCRIPTS = re.compile("⁻?[⁰¹²³⁴⁵⁶⁷⁸⁹]+")
_TOKEN = re.compile(r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|(?P<name>[^\W\d]\w*)|\*\*|[<>]=?|\S")
_CONDITIONAL_TOKEN = re.compile(r"(?:if|else|and|or)\b|" + _TOKEN.pattern)
_ARITHMETIC = ("+", "-", "*", "/", "**", "(", ")", ",")
_LOGIC = ("<", "<=", ">", ">=", "if", "else", "and", "or")


def normal_name(name: str) -> str:
    """One spelling for letters that Unicode has twice, such as ϵ and ε."""
    return unicodedata.normalize("NFKC", name)


def spelled_out(text: str) -> str:
    """The text with each Greek letter replaced by its name.

    >>> spelled_out("λ_1 + Δ")
    'lambda_1 + Delta'
    """

    def name(letter: re.Match[str]) -> str:
        word = unicodedata.name(letter[0]).split()[-1].lower().replace("lamda", "lambda")
        return word.capitalize() if letter[0].isupper() else word

    return GREEK_LETTER.sub(name, text)


def tokens_of(text: str, conditionals: bool) -> list[re.Match[str]]:
    """The text's numbers, names and signs, with pasted typography made plain."""
    text = _SUPERSCRIPTS.sub(lambda raised: f"^({normal_name(raised[0])})", text)
    return list((_CONDITIONAL_TOKEN if conditionals else _TOKEN).finditer(normal_name(text).translate(_PASTED)))


def fault_in(tokens: list[re.Match[str]], conditionals: bool) -> str | None:
    """What is wrong with a row of tokens, and the way out, as far as that shows without a syntax tree."""
    if not tokens:
        return "it is empty. Write a formula"
    signs = _ARITHMETIC + _LOGIC if conditionals else _ARITHMETIC
    depth = 0
    for before, token in zip([None, *tokens], tokens, strict=False):
        if not token.lastgroup and token[0] not in signs:
            return (
                f"{token[0]!r} at character {token.start() + 1} has no meaning in a formula. "
                "Use numbers, names, + - * / ^, round brackets and mathematical functions"
            )
        ends_value = before and (before.lastgroup or before[0] == ")")
        if before and ends_value and (token.lastgroup or (token[0] == "(" and before.lastgroup != "name")):
            return f"an operator is missing between {before[0]} and {token[0]}. Write * for a product"
        depth += (token[0] == "(") - (token[0] == ")")
        if depth < 0:
            return f"the bracket at character {token.start() + 1} closes nothing. Remove it"
    return "a bracket is not closed. Add the missing )" if depth else None
