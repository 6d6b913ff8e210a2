"""A scheme as its author gave it: formulas, and the points at which one hands over to the next."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, TypeAlias

import sympy
from sympy import Expr, Symbol, oo

from varstruct.formula.rewrite import expand_if_short, substitute
from varstruct.formula.symbols import u, v, x, y

Kind: TypeAlias = Literal["segments", "damping"]

CUTS = {"segments": "thresholds", "damping": "breakpoints"}
_LONGEST_TO_EXPAND = 12


@dataclass(frozen=True)
class Span:
    """One piece seen from its own origin: a segment in v, or a factor in u. Equal spans share a derivation."""

    kind: Kind
    formula: Expr
    length: Expr

    @property
    def offset(self) -> Symbol:
        return v if self.kind == "segments" else u

    @cached_property
    def rate(self) -> Expr:
        """How fast the other variance grows with the offset: V′ for a segment, H′ for a factor."""
        if self.kind == "damping":
            return self.formula**-2
        # The quotient rule leaves a difference, which over one denominator often cancels.
        slope = self.formula.diff(v)
        return min(slope, sympy.together(slope), key=sympy.count_ops) if sympy.count_ops(slope) < 40 else slope

    @cached_property
    def parameters(self) -> tuple[Symbol, ...]:
        symbols = (self.formula.free_symbols | self.length.free_symbols) - {u, v}
        return tuple(sorted(symbols, key=lambda symbol: re.sub(r"\d+", lambda n: n[0].zfill(6), symbol.name)))

    @property
    def has_kink(self) -> bool:
        return any(kink.has(self.offset) for kink in self.formula.atoms(sympy.Min, sympy.Max, sympy.Abs))

    def renamed(self, names: Mapping[Symbol, Symbol]) -> "Span":
        return Span(self.kind, substitute(self.formula, names), substitute(self.length, names))


@dataclass(frozen=True)
class Definition:
    kind: Kind
    formulas: tuple[Expr, ...]  # segments in y, each from its own origin, or factors in x
    cuts: tuple[Expr, ...]  # thresholds in y, or breakpoints in x

    @property
    def variable(self) -> Symbol:
        return y if self.kind == "segments" else x

    @property
    def bounds(self) -> list[tuple[Expr, Expr]]:
        return list(zip((sympy.S.Zero, *self.cuts), (*self.cuts, oo), strict=True))

    @property
    def first_breakpoint(self) -> Expr:
        """Where the first piece ends, in x."""
        return self.cuts[0] if self.kind == "damping" else substitute(self.formulas[0], {y: self.cuts[0]})

    @cached_property
    def spans(self) -> tuple[Span, ...]:
        return tuple(
            Span(
                self.kind,
                substitute(formula, {y: v}) if self.kind == "segments" else shifted(formula, x, start + u),
                oo if end is oo else expand_if_short(end - start),
            )
            for formula, (start, end) in zip(self.formulas, self.bounds, strict=True)
        )


def shifted(expr: Expr, old: Symbol, new: Expr) -> Expr:
    """Change the origin of a formula, and let the constants cancel that the shift brings together."""

    def gather(total: Expr) -> Expr:
        if sympy.count_ops(total) > _LONGEST_TO_EXPAND:
            return total
        return min(total, expand_if_short(total), key=sympy.count_ops)

    return substitute(expr, {old: new}).replace(lambda part: part.is_Add and part.has(u), gather)
