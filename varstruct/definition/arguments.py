"""The arguments of a scheme, checked for their kind and shape."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import sympy
from sympy import Symbol

from varstruct.definition.spans import Definition, Kind
from varstruct.errors import SchemeError
from varstruct.formula.parser import parse
from varstruct.formula.printers import plain
from varstruct.formula.rewrite import node_count
from varstruct.formula.symbols import y

MAX_PIECES = 50
MAX_PIECE_SIZE = 400  # numbers, names and operations in one piece


def read_definition(
    segments: Any, thresholds: Any, damping: Any, breakpoints: Any, names: Mapping[str, Symbol]
) -> tuple[Definition, dict[str, list[str]]]:
    """The definition, and its formulas as they were written."""
    if (segments is None) == (damping is None):
        raise SchemeError("give either segments (with thresholds, in y) or damping (with breakpoints, in x).")
    kind = Kind.DAMPING if segments is None else Kind.SEGMENTS
    given, cuts, stray = (damping, breakpoints, thresholds) if segments is None else (segments, thresholds, breakpoints)
    variable = kind.variable
    if stray is not None:
        raise SchemeError(f"{kind} goes with {kind.cuts}, which are values of {variable}. Rename the list.")
    if isinstance(given, sympy.Piecewise) and cuts is None:
        given, cuts = _unpacked(given, variable)
    given, cuts = _listed(kind, given), _listed(kind.cuts, cuts)
    if not 1 <= len(given) <= MAX_PIECES:
        raise SchemeError(f"{kind} has {len(given)} pieces. Give from 1 to {MAX_PIECES}.")
    if len(cuts) != len(given) - 1:
        raise SchemeError(
            f"{len(given)} pieces need {len(given) - 1} {kind.cuts}, not {len(cuts)}. "
            "Give one between each piece and the next."
        )
    definition = Definition(
        kind,
        tuple(read_formula(text, {variable.name: variable, **names}, f"piece {i}") for i, text in enumerate(given, 1)),
        tuple(read_formula(text, names, f"{kind.cut} {i}") for i, text in enumerate(cuts, 1)),
    )
    return definition, {
        kind.value: list(map(as_written, given, definition.formulas)),
        kind.cuts: list(map(as_written, cuts, definition.cuts)),
    }


def as_written(given: Any, expr: sympy.Expr) -> str:
    """A formula's own text, or its plain form if it was not given as text."""
    return given if isinstance(given, str) else plain(expr)


def read_formula(text: Any, names: Mapping[str, Symbol], place: str, *, conditionals: bool = False) -> sympy.Expr:
    """A formula that is short enough to derive from."""
    expr = parse(text, names, place=place, conditionals=conditionals)
    if node_count(expr) > MAX_PIECE_SIZE:
        raise SchemeError(
            f"{place}: more than the limit of {MAX_PIECE_SIZE} numbers, names and operations. Shorten it."
        )
    return expr


def _listed(key: str, given: Any) -> Sequence[Any]:
    if isinstance(given, str | Real | sympy.Expr):
        return [given]
    if isinstance(given, Mapping) or not (given is None or hasattr(given, "__len__")):
        raise SchemeError(f"{key} must be a list of formulas, not {type(given).__name__}.")
    return [] if given is None else list(given)


def _unpacked(whole: sympy.Piecewise, variable: Symbol) -> tuple[list[Any], list[Any]]:
    """The factors and breakpoints of Piecewise((1, x <= tau), (…, True))."""
    cuts = []
    for _, condition in whole.args[:-1]:
        if isinstance(condition, sympy.Le | sympy.Lt | sympy.Ge | sympy.Gt) and str(condition.lts) == "x":
            cuts.append(condition.gts)
    if variable is y or len(cuts) != len(whole.args) - 1 or whole.args[-1].cond is not sympy.true:
        raise SchemeError(
            "a Piecewise can give only a damping factor, with conditions x <= a, x <= b, …, True. "
            "Otherwise give the pieces as a list."
        )
    return [formula for formula, _ in whole.args], cuts


def read_table(key: str, given: Any) -> dict[Any, Any]:
    """The table given for ``key``; empty for None."""
    if given is not None and not isinstance(given, Mapping):
        raise SchemeError(f"{key} must be a table of names and values, not {type(given).__name__}.")
    return dict(given or {})


def read_text(key: str, given: Any) -> str:
    """The text given for ``key``."""
    if not isinstance(given, str):
        raise SchemeError(f"{key} must be text, not {type(given).__name__}. Put it in quotes.")
    return given


def read_budget(seconds: Any) -> float:
    """A time budget in seconds, which may be infinite."""
    if not (isinstance(seconds, int | float) and seconds >= 0):
        raise SchemeError(f"the time budget must be a number of seconds, 0 or more, not {seconds!r}.")
    return float(seconds)


def split_at_commas(text: str) -> list[str]:
    """The parts between the commas that stand in no brackets."""
    items, depth, start = [], 0, 0
    for index, character in enumerate(text):
        depth += (character in "([") - (character in ")]")
        if character == "," and depth == 0:
            items.append(text[start:index].strip())
            start = index + 1
    return [*items, text[start:].strip()]
