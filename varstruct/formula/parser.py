"""Formulas from text, by walking an allow-listed syntax tree. Nothing is ever evaluated as Python."""

import ast
import difflib
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from itertools import accumulate
from numbers import Integral, Real
from typing import Any, NoReturn

import sympy
from sympy import Expr

from varstruct.errors import SchemeError
from varstruct.formula.functions import KNOWN
from varstruct.formula.multiprecision import evaluate, is_supported
from varstruct.formula.rewrite import UNDEFINED, build
from varstruct.formula.vocabulary import CONSTANTS, FUNCTIONS, LISTED, fault_in, normal_name, tokens_of

MAX_LENGTH = 10_000
MAX_NESTING = 30
MAX_DIGITS = 60
MAX_MAGNITUDE = 100  # numbers lie between 1e-100 and 1e100
MAX_EXPONENT = 1000


_COMPARISONS = {ast.Lt: sympy.Lt, ast.LtE: sympy.Le, ast.Gt: sympy.Gt, ast.GtE: sympy.Ge}


def parse(
    formula: Any,
    names: Mapping[str, Expr],
    *,
    place: str = "formula",
    functions: Mapping[str, Callable[..., Expr]] | None = None,
    conditionals: bool = False,
) -> Expr:
    """Read text, a number or a sympy expression. ``names`` holds every variable and parameter that it may use.

    ``functions`` adds to the mathematical ones. ``conditionals`` allows ``a if x <= tau else b``
    and ``Piecewise((a, x <= tau), (b, True))``.

    >>> parse("0.1*ln(1 + lambda^2)", {"lambda": sympy.Symbol("lambda")})
    log(lambda**2 + 1)/10
    """
    if isinstance(formula, bool) or not isinstance(formula, str | Real | Decimal | Expr):
        raise SchemeError(f"{place}: expected a formula or a number, not {type(formula).__name__}. Write it as text.")
    if isinstance(formula, Integral | Fraction) and not isinstance(formula, Expr):
        formula = sympy.Rational(formula)
    text = "" if isinstance(formula, Expr) else str(formula)
    place = f'{place} "{text if len(text) < 70 else text[:60] + "…"}"' if text else place
    reader = _Reader(names, place, {**FUNCTIONS, **(functions or {})}, conditionals)
    expr = reader.adopt(formula, 0) if isinstance(formula, Expr) else reader.read(text)
    if expr.has(*UNDEFINED) or not (functions or conditionals or is_supported(expr)):
        reader.refuse("it divides by zero or is not a real number. Formulas must be real and finite")
    return expr


def exact(value: Any, *, place: str = "value") -> Expr:
    """A number as its author wrote it: 0.1 is one tenth.

    >>> exact(0.1), exact("1/3")
    (1/10, 1/3)
    """
    if isinstance(value, float) and 1e-20 < abs(value) < 1e20:
        return sympy.Rational(*Decimal(str(value)).as_integer_ratio())
    return parse(value, {}, place=place)


@dataclass
class _Reader:
    """Builds one formula from text or from a user's sympy expression, within the limits."""

    names: Mapping[str, Expr]
    place: str
    functions: Mapping[str, Callable[..., Expr]]
    conditionals: bool

    def refuse(self, cause: str) -> NoReturn:
        raise SchemeError(f"{self.place}: {cause}.") from None

    def read(self, text: str) -> Expr:
        if len(text) > MAX_LENGTH:
            self.refuse(f"longer than the limit of {MAX_LENGTH} characters. Shorten it")
        tokens = tokens_of(text, self.conditionals)
        if fault := fault_in(tokens, self.conditionals):
            self.refuse(fault)
        self._check_depth(max(accumulate((token[0] == "(") - (token[0] == ")") for token in tokens)))
        # Python sees only placeholders, so its keywords are ordinary names and decimals keep their digits.
        self.words = {f"w{index}": token for index, token in enumerate(tokens) if token.lastgroup}
        source = " ".join(f"w{index}" if token.lastgroup else token[0] for index, token in enumerate(tokens))
        try:
            with warnings.catch_warnings(action="ignore"):
                tree = ast.parse(source, mode="eval")
        except SyntaxError:
            self.refuse("an operator lacks an operand. Complete the formula")
        except (RecursionError, MemoryError):
            self.refuse("too many operations in a row. Shorten it")
        return self._walk(tree.body, 0)

    def _check_depth(self, depth: int) -> None:
        if depth > MAX_NESTING:
            self.refuse(f"nested deeper than the limit of {MAX_NESTING} levels. Simplify it")

    def _walk(self, node: ast.expr, depth: int) -> Expr:
        self._check_depth(depth)
        match node:
            case ast.Name(id=word):
                token = self.words[word]
                return self._number(token[0]) if token.lastgroup == "number" else self._name(token[0])
            case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
                return self._walk(operand, depth + 1) * (-1 if isinstance(sign, ast.USub) else 1)
            case ast.BinOp(op=ast.Pow(), left=base, right=exponent):
                return self._power(self._walk(base, depth + 1), self._walk(exponent, depth + 1))
            case ast.BinOp(op=ast.Add() | ast.Sub()):
                return self._sized(sympy.Add(*self._chain(node, ast.Add, ast.Sub, lambda a: -a, depth)))
            case ast.BinOp(op=ast.Mult() | ast.Div()):
                return self._sized(sympy.Mul(*self._chain(node, ast.Mult, ast.Div, self._reciprocal, depth)))
            case ast.IfExp(test=test, body=body, orelse=otherwise):
                return self._piecewise([(body, test), (otherwise, None)], depth + 1)
            case ast.Call(func=ast.Name(id=word), args=pairs) if (
                self.conditionals and self.words[word][0] == "Piecewise"
            ):
                if pairs and all(isinstance(pair, ast.Tuple) and len(pair.elts) == 2 for pair in pairs):
                    return self._piecewise([pair.elts for pair in pairs], depth + 1)  # type: ignore[attr-defined]
            case ast.Call(func=ast.Name(id=word), args=arguments, keywords=[]):
                return self._call(self.words[word][0], [self._walk(argument, depth + 1) for argument in arguments])
        return self.refuse(
            "this is not one formula. Use a decimal point, and commas only between a function's arguments"
        )

    def _piecewise(self, pairs: list[Any], depth: int) -> Expr:
        return sympy.Piecewise(*((self._walk(value, depth), self._condition(test, depth)) for value, test in pairs))

    def _condition(self, node: ast.expr | None, depth: int) -> Any:
        self._check_depth(depth)
        match node:
            case None:
                return sympy.true
            case ast.Name(id=word) if self.words[word][0] == "True":
                return sympy.true
            case ast.BoolOp(op=joint, values=parts):
                join = sympy.And if isinstance(joint, ast.And) else sympy.Or
                return join(*(self._condition(part, depth + 1) for part in parts))
            case ast.Compare(left=left, ops=signs, comparators=rest):
                sides = [self._walk(side, depth + 1) for side in (left, *rest)]
                return sympy.And(
                    *(_COMPARISONS[type(s)](a, b) for s, a, b in zip(signs, sides, sides[1:], strict=False))
                )
        return self.refuse("a condition must compare two values. Write it as x <= tau")

    def _chain(self, node: ast.expr, plain: type, inverse: type, invert: Callable, depth: int) -> list[Expr]:
        """The operands of a + b - c or a * b / c, which count as one level however many they are."""
        operands = []
        while isinstance(node, ast.BinOp) and isinstance(node.op, plain | inverse):
            operand = self._walk(node.right, depth + 1)
            operands.append(invert(operand) if isinstance(node.op, inverse) else operand)
            node = node.left
        if plain is ast.Mult and isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.USub):
            operands.append(sympy.S.NegativeOne)  # so that -(x - tau)/s keeps its bracket
            node = node.operand
        return [self._walk(node, depth + 1), *reversed(operands)]

    def _reciprocal(self, divisor: Expr) -> Expr:
        if divisor == 0:
            self.refuse("it divides by zero. Formulas must be real and finite")
        return 1 / divisor

    def _number(self, text: str) -> Expr:
        digits, _, exponent = text.lower().partition("e")
        if len(digits) > MAX_DIGITS + 1 or len(exponent) > 4:
            self.refuse(f"a number has more than {MAX_DIGITS} digits, or is too large. Round it")
        return self._sized(sympy.Rational(*Decimal(text).as_integer_ratio()))

    def _name(self, name: str) -> Expr:
        if name in self.names or name in CONSTANTS:
            return self.names.get(name, CONSTANTS.get(name))
        if name in self.functions:
            self.refuse(f"{name} is a function. Write {name}(…)")
        if not self.names:
            self.refuse(f"{name} is not a number. Write a finite number, such as 0.25 or 1/3")
        known = ", ".join(list(self.names)[:12])
        if name in ("x", "y"):
            self.refuse(f"{name} cannot be used here. Segments are written in y and factors in x; here use: {known}")
        return self.refuse(f"{name} is not known. Give it a value as a parameter, or use one of: {known}")

    def _power(self, base: Expr, exponent: Expr) -> Expr:
        power = exponent if exponent.is_number else exponent.as_coeff_Add()[0]
        if abs(evaluate(power, {})) > MAX_EXPONENT:
            self.refuse(f"a number is too large: exponents are limited to ±{MAX_EXPONENT}. Use a smaller one")
        return self._sized(build(sympy.exp, exponent) if base is sympy.E else build(sympy.Pow, base, exponent))

    def _call(self, name: str, arguments: list[Expr]) -> Expr:
        if name not in self.functions:
            if name in self.names:
                self.refuse(f"{name} is not a function. Write {name}*(…) for a product")
            close = difflib.get_close_matches(name.lower(), FUNCTIONS, n=1, cutoff=0.75)
            hint = f"Did you mean {close[0]}? " if close else ""
            self.refuse(f"{name} is not a known function. {hint}Use: {LISTED}")
        if name in ("LambertW", *KNOWN["LambertW"].aliases) and arguments[1:] not in ([], [0], [-1]):
            self.refuse("Lambert's W has the real branches 0 and -1. Write W(a) or W(a, -1)")
        try:
            called = self.functions[name](*arguments)
        except SchemeError:
            raise
        except (TypeError, ValueError):
            self.refuse(f"{name} cannot take these {len(arguments)} arguments. Check their number")
        return self._sized(called)

    def _sized(self, expr: Expr) -> Expr:
        """Refuse a number past the limits before anything is computed from it."""
        size = abs(evaluate(expr if expr.is_number and not expr.has(sympy.Piecewise) else expr.as_coeff_Mul()[0], {}))
        if size != size or expr.has(*UNDEFINED, sympy.I):
            self.refuse("a part of it is not a real number. Formulas must be real and finite")
        if size and not 0.99 * 10.0**-MAX_MAGNITUDE < size < 1.01 * 10.0**MAX_MAGNITUDE:
            self.refuse(f"a number is too large or too small: the limits are 1e±{MAX_MAGNITUDE}. Rescale it")
        if expr.is_Pow and expr.exp.is_Number and abs(expr.exp) > MAX_EXPONENT:
            self.refuse(f"exponents are limited to ±{MAX_EXPONENT}. Use a smaller one")
        return expr

    def adopt(self, expr: Expr, depth: int) -> Expr:
        """A user's sympy expression, with its symbols matched by name and its floats read as decimals."""
        self._check_depth(depth)
        if expr.is_Symbol:
            return self._name(normal_name(expr.name))
        if expr.is_Float:
            short = float(expr) if expr._prec <= 53 else expr
            return self.read(str(short))
        if not expr.args:
            return self._sized(expr)
        if self.conditionals and isinstance(expr, sympy.Piecewise):
            return sympy.Piecewise(
                *((self.adopt(e, depth + 1), self._adopt_condition(c, depth + 1)) for e, c in expr.args)
            )
        if not (expr.is_Add or expr.is_Mul or expr.is_Pow or type(expr).__name__ in self.functions):
            self.refuse(f"{type(expr).__name__} cannot be used in a formula. Give pieces as a list, and use: {LISTED}")
        parts = [self.adopt(part, depth + 1) for part in expr.args]
        if expr.is_Pow:
            return self._power(*parts)
        if expr.is_Add or expr.is_Mul:
            return self._sized(expr.func(*parts))
        return self._call(type(expr).__name__, parts)

    def _adopt_condition(self, condition: Any, depth: int) -> Any:
        adopt = self.adopt if condition.is_Relational else self._adopt_condition
        return condition.func(*(adopt(part, depth + 1) for part in condition.args))
