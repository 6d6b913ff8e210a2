"""sympy expressions from a user's numbers, names and operations, within limits that are checked at every step."""

import difflib
from collections.abc import Sequence
from decimal import Decimal
from functools import lru_cache
from typing import Any

import sympy
from sympy import Expr, S
from sympy.core.relational import Relational
from sympy.logic.inference import satisfiable

from varstruct.errors import SchemeError
from varstruct.formula.multiprecision import evaluate
from varstruct.formula.reading.words import Words
from varstruct.formula.rewrite import UNDEFINED, build, node_count
from varstruct.formula.vocabulary import CONSTANTS, FUNCTIONS, LISTED, Function

MAX_NESTING = 30
MAX_DIGITS = 60
MAX_MAGNITUDE = 100  # numbers lie between 1e-100 and 1e100
MAX_EXPONENT = 1000
MAX_COMPARISONS = 100  # in one conditional
_MOST_NODES_IN_A_CONDITION = 400
_MOST_ALTERNATIVES = 4  # the search for a gap takes exponential time in their number
TOO_DEEP = f"nested deeper than the limit of {MAX_NESTING} levels. Simplify it"
NOT_REAL = "a part of it is not a real number. Formulas must be real and finite"


class Refusal(Exception):
    """Why a formula cannot be read, with the way out, and which of its characters are at fault if that is known."""

    def __init__(self, cause: str, span: tuple[int, int] | None = None) -> None:
        self.cause, self.span = cause, span


def number(text: str) -> Expr:
    """A decimal, or a fraction such as ½, exactly."""
    digits, _, exponent = text.lower().partition("e")
    if len(digits) > MAX_DIGITS + 1 or len(exponent) > 4:
        raise Refusal(f"a number has more than {MAX_DIGITS} digits, or is too large. Round it")
    ratio = map(int, text.split("/")) if "/" in text else Decimal(text).as_integer_ratio()
    return sized(sympy.Rational(*ratio))


def named(word: str, words: Words) -> Expr:
    """The variable, parameter or constant that a word stands for."""
    if len(declared := words.declared(word)) > 1:
        raise Refusal(f"{word} has two readings: {declared[0]} or {declared[1]}. Write the one that you mean")
    if declared or word in CONSTANTS:
        return words.names[declared[0]] if declared else CONSTANTS[word]
    if word in FUNCTIONS or word in words.extra_functions:
        raise Refusal(f"{word} is a function. Write {word}(…)")
    if not words.names:
        raise Refusal(f"{word} is not a number. Write a finite number, such as 0.25 or 1/3")
    known = ", ".join(list(words.names)[:12])
    if word in ("x", "y"):
        raise Refusal(
            f"{word} cannot be used here. Segments and V are written in y, and factors and H in x; here use: {known}"
        )
    close = [name for name in words.names if name.lower() == word.lower()]
    hint = f"Did you mean {close[0]}? " if close else ""
    raise Refusal(f"{word} is not known. {hint}Give it a value as a parameter, or use one of: {known}")


def unknown_function(word: str) -> str:
    """What to say of a word that is followed by arguments."""
    close = difflib.get_close_matches(word.lower(), FUNCTIONS, n=1, cutoff=0.75)
    hint = f"Did you mean {close[0]}? " if close else ""
    return f"{word} is not a known function or a parameter. {hint}Give it a value, or use: {LISTED}"


def called(word: str, function: Function, arguments: Sequence[Expr]) -> Expr:
    """The function of these arguments."""
    try:
        return sized(function(*arguments))
    except SchemeError:
        raise
    except (TypeError, ValueError):
        raise Refusal(f"{word} cannot take these {len(arguments)} arguments. Check their number") from None


def lambert(arguments: Sequence[Expr]) -> Expr:
    """W(a), W(a, -1), or with the branch first, as MATLAB and Mathematica have it."""
    if len(arguments) == 2 and arguments[0] in (0, -1) and not arguments[1].is_Integer:
        arguments = arguments[::-1]
    if list(arguments[1:]) not in ([], [0], [-1]):
        raise Refusal("Lambert's W has the real branches 0 and -1. Write W(a) or W(a, -1)")
    return called("W", FUNCTIONS["W"], arguments)


def reciprocal(divisor: Expr) -> Expr:
    """1/divisor."""
    if divisor == 0:
        raise Refusal("it divides by zero. Formulas must be real and finite")
    return 1 / divisor


def product(factors: Sequence[Expr]) -> Expr:
    """The product. Where an indicator among the factors is 0, so is the product, even if the rest is undefined."""
    if sum(factor.is_Piecewise for factor in factors) > MAX_NESTING:
        raise Refusal(TOO_DEEP)
    for index, factor in enumerate(factors):
        if isinstance(factor, sympy.Piecewise) and any(value == 0 for value, _ in factor.args):
            rest = product([*factors[:index], *factors[index + 1 :]])
            return sized(sympy.Piecewise(*((value * rest, test) for value, test in factor.args)))
    return sized(sympy.Mul(*factors))


def power(base: Expr, exponent: Expr) -> Expr:
    """base**exponent."""
    size = exponent if exponent.is_number else exponent.as_coeff_Add()[0]
    if abs(evaluate(size, {})) > MAX_EXPONENT:
        raise Refusal(f"a number is too large: exponents are limited to ±{MAX_EXPONENT}. Use a smaller one")
    return sized(build(sympy.exp, exponent) if base is sympy.E else build(sympy.Pow, base, exponent))


def compared(left: Expr, sign: str, right: Expr) -> Any:
    """The condition that ``left`` and ``right`` are in this relation."""
    if left.is_infinite or right.is_infinite:
        left, right = (side if side.is_infinite else S.Zero for side in (left, right))
    if node_count(left - right) > _MOST_NODES_IN_A_CONDITION or (left - right).count(sympy.Piecewise) > 2:
        raise Refusal("a condition is too long. Shorten it")
    for cases in (left - right).atoms(sympy.Piecewise):  # sympy would make an if-then-else of truth values
        holds = S.false
        for value, test in reversed(cases.args):
            here = compared(left.xreplace({cases: value}), sign, right.xreplace({cases: value}))
            holds = (test & here) | (negated(test) & holds)
        return holds
    try:
        return sympy.Rel(left, right, "==" if sign == "=" else sign)
    except TypeError:
        raise Refusal(NOT_REAL) from None


def negated(condition: Any) -> Any:
    """The opposite condition, with no "not" left in it."""
    return sympy.to_nnf(~condition, simplify=False)


def cases(pairs: Sequence[tuple[Expr, Any]], *, allows_gaps: bool = False) -> Expr:
    """The value of the first pair whose condition holds. Unless it ``allows_gaps``, one must always hold."""
    tests = [test for _, test in pairs]
    if sum(len(test.atoms(Relational)) for test in tests) > MAX_COMPARISONS:
        raise Refusal(f"its cases hold more than the limit of {MAX_COMPARISONS} comparisons. Use fewer")
    if not _cover(tests, with_ties=True):
        if not _cover(tests, with_ties=False):
            if allows_gaps:
                return sized(sympy.Piecewise(*pairs))
            raise Refusal("its cases may leave a gap. End with one that holds otherwise")
        # Only the meeting points are left out. They go to the first case that touches them.
        tests = [test.xreplace({r: r.weak for r in test.atoms(sympy.Lt, sympy.Gt)}) for test in tests]
    values = [value for value, _ in pairs]
    is_inequality = isinstance(tests[0], sympy.Lt | sympy.Le | sympy.Gt | sympy.Ge)
    if len(pairs) == 2 and is_inequality and set(tests[0].args) == set(values):  # a if a < b else b
        return build(sympy.Min if tests[0].lts == values[0] else sympy.Max, *values)
    return sized(sympy.Piecewise(*zip(values, [*tests[:-1], S.true], strict=True)))


def _cover(tests: Sequence[Any], *, with_ties: bool) -> bool:
    """Whether one of the conditions always holds, by logic alone: a < b is the opposite of b <= a."""
    if S.true in tests:
        return True
    if sum(test.count(sympy.Or) for test in tests) > _MOST_ALTERNATIVES:
        return False
    truths: dict[Any, sympy.Dummy] = {}

    def truth(relation: Relational) -> Any:
        if relation.rel_op in ("==", "!="):
            key, is_opposite = frozenset(relation.args), relation.rel_op == "!="
        else:
            gap, is_opposite = relation.gts - relation.lts, relation.rel_op in ("<=", ">=")
            is_opposite = is_opposite if with_ties else gap.could_extract_minus_sign()
            key = -gap if is_opposite else gap
        symbol = truths.setdefault(key, sympy.Dummy())
        return ~symbol if is_opposite else symbol

    return not satisfiable(~sympy.Or(*(t.xreplace({r: truth(r) for r in t.atoms(Relational)}) for t in tests)))


def sized(expr: Expr) -> Expr:
    """Refuse a number past the limits before anything is computed from it."""
    if _depth(expr) > 2 * MAX_NESTING + 2:  # a difference and a quotient are two levels each to sympy
        raise Refusal(TOO_DEEP)
    size = abs(evaluate(expr if expr.is_number and not expr.has(sympy.Piecewise) else expr.as_coeff_Mul()[0], {}))
    if size != size or expr.has(*UNDEFINED, sympy.I):
        raise Refusal(NOT_REAL)
    if size and not 0.99 * 10.0**-MAX_MAGNITUDE < size < 1.01 * 10.0**MAX_MAGNITUDE:
        raise Refusal(f"a number is too large or too small: the limits are 1e±{MAX_MAGNITUDE}. Rescale it")
    if expr.is_Pow and expr.exp.is_Number and abs(expr.exp) > MAX_EXPONENT:
        raise Refusal(f"exponents are limited to ±{MAX_EXPONENT}. Use a smaller one")
    return expr


@lru_cache(maxsize=4096)
def _depth(expr: Expr) -> int:
    return 1 + max(map(_depth, expr.args), default=0)
