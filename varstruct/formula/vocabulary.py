"""The words and signs that a formula may be written with."""

import re
import unicodedata
from collections.abc import Callable
from typing import Any

import sympy
from sympy import Expr

from varstruct.formula.rewrite import build


def _unary(function: Any) -> Callable[[Expr], Expr]:
    return lambda a: build(function, a)


LISTED = "exp log sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh erf erfc erfi erfinv Ei Abs"
FUNCTIONS: dict[str, Callable[..., Expr]] = {
    **{name: _unary(getattr(sympy, name)) for name in LISTED.split()},
    **{f"arc{name}": _unary(getattr(sympy, f"a{name}")) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{f"ar{name}": _unary(getattr(sympy, f"a{name}")) for name in ("sinh", "cosh", "tanh")},
    **dict.fromkeys(("min", "Min"), lambda a, b, *more: build(sympy.Min, a, b, *more)),
    **dict.fromkeys(("max", "Max"), lambda a, b, *more: build(sympy.Max, a, b, *more)),
    **dict.fromkeys(("LambertW", "lambertw", "W"), lambda a, branch=0: sympy.LambertW(a, branch)),
    "ln": _unary(sympy.log),
    "abs": _unary(sympy.Abs),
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
_SUPERSCRIPTS = re.compile("⁻?[⁰¹²³⁴⁵⁶⁷⁸⁹]+")
_TOKEN = re.compile(r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|(?P<name>[^\W\d]\w*)|\*\*|[<>]=?|\S")
_CONDITIONAL_TOKEN = re.compile(r"(?:if|else|and|or)\b|" + _TOKEN.pattern)
_ARITHMETIC = ("+", "-", "*", "/", "**", "(", ")", ",")
_LOGIC = ("<", "<=", ">", ">=", "if", "else", "and", "or")


def normal_name(name: str) -> str:
    """One spelling for letters that Unicode has twice, such as ϵ and ε."""
    return unicodedata.normalize("NFKC", name)


def tokens_of(text: str, conditionals: bool) -> list[re.Match[str]]:
    """The text's numbers, names and signs, with pasted typography made plain."""
    text = _SUPERSCRIPTS.sub(lambda raised: f"^({normal_name(raised[0])})", text)
    return list((_CONDITIONAL_TOKEN if conditionals else _TOKEN).finditer(normal_name(text).translate(_PASTED)))


def fault_in(tokens: list[re.Match[str]], conditionals: bool) -> str | None:
    """What is wrong with a row of tokens, and the way out, as far as that shows without a syntax tree."""
    if not tokens:
        return "it is empty. Write a formula"
    depth = 0
    for before, token in zip([None, *tokens], tokens, strict=False):
        if not token.lastgroup and token[0] not in _ARITHMETIC + _LOGIC * conditionals:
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
