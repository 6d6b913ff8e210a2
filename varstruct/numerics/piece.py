"""One piece's functions of its offsets, each by the best route that it has."""

from collections.abc import Callable
from functools import cached_property, lru_cache, partial
from typing import TypeAlias

import numpy as np
import sympy
from sympy import Expr, Symbol

from varstruct.arrays import Array
from varstruct.definition import Span
from varstruct.derivation.pieces import Local
from varstruct.numerics.formula import Formula
from varstruct.numerics.quadrature import RunningIntegral
from varstruct.numerics.roots import invert
from varstruct.numerics.table import Table
from varstruct.precise import evaluate
from varstruct.symbols import u, v

Function: TypeAlias = Callable[[Array], Array]

_OCTAVES_AT_ONCE = 8


@lru_cache(maxsize=512)
def numeric_piece(span: Span, local: Local, assigned: tuple[tuple[Symbol, Expr], ...]) -> "NumericPiece":
    """Shared, with its tables, by all rates and schemes whose piece has the same values."""
    return NumericPiece(span, local, dict(assigned))


class NumericPiece:
    def __init__(self, span: Span, local: Local, values: dict[Symbol, Expr]) -> None:
        self._span, self._local, self._values = span, local, values
        self._length = float(evaluate(span.length, values))

    def _formula(self, expr: Expr, offset: Symbol) -> Formula:
        return Formula(expr, offset, self._values, end=self._length if offset is self._span.offset else self.reach)

    @cached_property
    def reach(self) -> float:
        """The length in the other variance; infinite for a last piece, whether or not it has a limit."""
        if np.isinf(self._length):
            return np.inf
        return float(self._forward(np.array([self._length]))[0])

    @cached_property
    def _forward(self) -> Function:
        closed = self._local.V if self._span.kind == "segments" else self._local.H
        if closed is not None:
            return self._formula(closed, self._span.offset)
        return RunningIntegral(lambda offsets: self.f(offsets) ** -2.0, self._length)

    @cached_property
    def _inverse(self) -> Function:
        return Table(partial(invert, self._forward, self._length), self.reach, octaves_at_once=_OCTAVES_AT_ONCE)

    @cached_property
    def H(self) -> Function:
        if self._local.H is not None:
            return self._formula(self._local.H, u)
        return self._inverse if self._span.kind == "segments" else Table(self._forward, self._length)

    @cached_property
    def V(self) -> Function:
        return self._inverse if self._local.V is None else self._formula(self._local.V, v)

    @cached_property
    def f(self) -> Function:
        if self._local.f is not None:
            return self._formula(self._local.f, u)
        root = self._formula(sympy.sqrt(self._local.slope), v)

        def factor(offsets: Array) -> Array:
            undamped = self.H(offsets)
            reached = undamped < np.inf
            return np.where(reached, root(np.where(reached, undamped, 1)), 0)

        return factor
