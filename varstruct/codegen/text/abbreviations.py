"""Naming the parts of a formula until what is left fits on a line of the page."""

from collections.abc import Callable
from functools import cache

import sympy
from sympy import Expr, Symbol

from varstruct.formula.rewrite import build

_LINE = 52  # about so many characters of mathematics, leaving room for a condition beside them


class Abbreviations:
    """Called with a formula, gives it with symbols for its long parts, and remembers what they stand for."""

    def __init__(self, new_symbol: Callable[[str], Symbol]) -> None:
        self._new_symbol = new_symbol
        self._symbols: dict[Expr, Symbol] = {}
        self._new: list[tuple[Symbol, Expr]] = []
        self._count = 0

    def take_new(self) -> list[tuple[Symbol, Expr]]:
        """The abbreviations made since the last call."""
        new, self._new = self._new, []
        return new

    def named_if_long(self, expr: Expr, name: str, longest: float) -> Expr:
        """The formula, or a symbol for it if it is wider than ``longest`` or holds an integral or a limit."""
        if width(expr) <= longest and not expr.has(sympy.Integral, sympy.Limit):
            return expr
        if expr not in self._symbols:
            value = self(expr.xreplace(self._symbols))
            self._symbols[expr] = self._new_symbol(name)
            self._new.append((self._symbols[expr], value))
        return self._symbols[expr]

    def __call__(self, expr: Expr) -> Expr:
        if width(expr) <= _LINE or not expr.args:
            return expr
        if isinstance(expr, sympy.Integral | sympy.Limit):
            return expr.func(self._named(self(expr.args[0])), *expr.args[1:])
        parts = [self(part) for part in (expr.as_ordered_terms() if expr.is_Add else expr.args)]
        while width(whole := build(expr.func, *parts)) > _LINE:
            if len(parts) > 3 and isinstance(expr, sympy.Add | sympy.Mul | sympy.Min | sympy.Max):
                parts = [self._named(build(expr.func, *run)) for run in _runs(parts)]
            elif any(part.args for part in parts):
                widest = max((part for part in parts if part.args), key=width)
                parts = [self._named(part) if part == widest else part for part in parts]
            else:
                break
        return whole

    def _named(self, expr: Expr) -> Expr:
        if expr.args and expr not in self._symbols:
            self._count += 1
            self._symbols[expr] = self._new_symbol(f"A_{self._count}")
            self._new.append((self._symbols[expr], expr))
        return self._symbols.get(expr, expr)


def _runs(parts: list[Expr]) -> list[list[Expr]]:
    """Neighbours that fit on a line together. Two symbols always do, so that the list shrinks."""
    runs: list[list[Expr]] = [[]]
    for part in parts:
        run = [*runs[-1], part]
        if len(run) == 1 or sum(width(p) + 2 for p in run) <= _LINE or (len(run) == 2 and not any(p.args for p in run)):
            runs[-1] = run
        else:
            runs.append([part])
    return runs


@cache
def width(expr: Expr) -> float:
    """Roughly, in characters."""
    if expr.is_Symbol:
        return 1 if "\\" in sympy.latex(expr) or expr.name == "eps" else len(expr.name.replace("_", "")) * 0.9
    if not expr.args:
        return min(len(str(expr)), len(f"{float(expr):.20g}")) if expr.is_Rational else 2
    if expr.is_Add:
        return sum(width(term) + 2 for term in expr.args) - 2
    if expr.is_Mul:
        factors = [(f.is_Pow and f.exp.is_negative, width(f) + 2 * f.is_Add) for f in expr.args]
        return max(sum(size for is_below, size in factors if bool(is_below) == side) for side in (True, False))
    if expr.is_Pow:
        return width(expr.base) + 2 * expr.base.is_Add + (0 if expr.exp == -1 else 0.7 * width(expr.exp))
    if isinstance(expr, sympy.exp):
        return 1 + 0.7 * width(expr.args[0])
    return 5 + sum(width(part) + 1 for part in expr.args)
