"""A scheme's formulas for reading: as plain text and as LaTeX."""

import textwrap
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import sympy
from sympy import Expr
from sympy.core.function import AppliedUndef

from varstruct.definition.rate_rules import IN_TIME, RULE_KEYS, RateRules
from varstruct.derivation.pieces import ARGUMENT, NAMES, Case, Piece
from varstruct.formula import spline
from varstruct.formula.printers import latex, plain
from varstruct.formula.rewrite import node_count
from varstruct.scheme.correlation import correlation_in_short, correlation_of
from varstruct.scheme.layout import clauses

_WIDTH, _LONGEST_TURN = 100, 25


def abbreviations(pieces: Sequence[Piece]) -> dict[Expr, Expr]:
    """For ``xreplace``: a threshold that is an integral reads better as H(tau + s)."""
    short: dict[Expr, Expr] = {}
    for piece in pieces:
        for integral in piece.y_end.atoms(sympy.Integral) - short.keys():
            short[integral] = sympy.Function("H")(piece.x_end) - piece.y_start.xreplace(short)
    return short


def branches(pieces: Sequence[Piece], name: str, write: Callable[[Expr], str]) -> Iterator[tuple[str, str]]:
    """The formula of f, H or V on each stretch, and the stretch, written by ``plain`` or ``latex``."""
    short = abbreviations(pieces)
    for clause in clauses(pieces, name):
        stretch = clause._replace(start=clause.start.xreplace(short), end=clause.end.xreplace(short)).stretch(write)
        if clause.piece and isinstance(clause.formula, AppliedUndef):
            equation = sympy.Eq(*(side.xreplace(short) for side in clause.piece.implicit(name).args), evaluate=False)
            yield (r"\text{the solution of }" if write is latex else "the solution of ") + write(equation), stretch
        else:
            yield write(clause.formula.xreplace(short)), stretch


def formulas_as_text(pieces: Sequence[Piece]) -> str:
    """f, H and V, with one line for each stretch."""
    blocks = []
    for name in NAMES:
        rows = list(branches(pieces, name, plain))
        width = min(max(len(formula) for formula, _ in rows), 60)
        lines = [f"{formula:{width}}   for {stretch}" if stretch else formula for formula, stretch in rows]
        blocks.append(f"{name}({ARGUMENT[name]}) = " + "\n       ".join(lines))
    return "\n\n".join(blocks)


def rules_as_text(written: Mapping[str, Any]) -> list[str]:
    """What a scheme says beyond V, given its formulas by their keys in a file."""
    lines = [f"{key} = {written[key]}" for key in RULE_KEYS if key in written]
    lines = [line for rule in lines for line in rule.splitlines()]
    if any("spline(" in line for line in lines):
        lines += textwrap.wrap(spline.DEFINITION, _WIDTH)
    return lines + [f"per_rate.{name} = {formula}" for name, formula in written.get("per_rate", {}).items()]


def correlation_as_text(rules: RateRules) -> Iterator[str]:
    """The correlation that a turn leaves; in full too, if that is short and alike for all rates."""
    if rules.turn is None:
        return
    yield "Two rates i and j, whose undamped correlation is rho_ij, have at time t the"
    yield f"correlation = {plain(correlation_in_short(rules))}"
    if node_count(rules.turn) < _LONGEST_TURN and rules.decorrelation is None and not rules.per_rate:
        yield f"            = {plain(correlation_of(rules))}"
    shares = "" if rules.share is None else " and share_i its own share"
    yield f"where turn_i is the turn at rate i's fixing T_i and damped variance x_i{shares}."


def as_text(case: Case, written: Mapping[str, Any]) -> str:
    """The formulas of a case, what they assume, and the scheme's rules as they were written."""
    parts = [formulas_as_text(case.pieces)]
    if case.assumptions:
        parts.append(f"These hold for {', '.join(map(plain, case.assumptions))}.")
    if rules := rules_as_text(written):
        parts.append("\n".join(rules))
    return "\n\n".join(parts)


def latex_cases(rows: Iterable[tuple[str, str]], gap: str = "") -> str:
    """A ``cases`` environment of formulas and their stretches, or the formula alone if there is only one."""
    rows = list(rows)
    lines = f" \\\\{gap}\n".join(rf"  \displaystyle {formula} & {stretch}" for formula, stretch in rows)
    return rows[0][0] if len(rows) == 1 else f"\\begin{{cases}}\n{lines}\n\\end{{cases}}"


def as_latex(case: Case, rules: RateRules) -> str:
    """The formulas of a case, what they assume, and the rules, as one ``aligned`` environment."""
    rows = [f"{name}({ARGUMENT[name]}) &= {latex_cases(branches(case.pieces, name, latex))}" for name in NAMES]
    if case.assumptions:
        rows.append(r"&\text{for } " + r",\ ".join(map(latex, case.assumptions)))
    if rules.decorrelation is not None:
        rows.append(rf"&\text{{own driver for }} x > {latex(rules.decorrelation)}")
    in_time = {key.replace("_", " "): formula for key, formula in rules.given.items() if key in IN_TIME}
    rows += [rf"\text{{{name}}} &= {latex(formula)}" for name, formula in in_time.items()]
    if rules.turn is not None:
        rows.append(rf"\text{{correlation}} &= {latex(correlation_in_short(rules))}")
    rows += [rf"{latex(s)} &= {latex(formula)} \quad \text{{for each rate}}" for s, formula in rules.per_rate.items()]
    return "\\begin{aligned}\n" + " \\\\\n".join(rows) + "\n\\end{aligned}"
