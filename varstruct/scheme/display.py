"""A scheme's formulas for reading: as plain text and as LaTeX."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

import sympy
from sympy import Expr, Symbol, oo

from varstruct.derivation.pieces import NAMES, Case, Piece
from varstruct.formula.printers import decimal, latex, plain
from varstruct.formula.symbols import x, y

if TYPE_CHECKING:
    from varstruct.scheme.scheme import Scheme

_MOST_VALUES_IN_A_SUMMARY = 8


def summary(scheme: "Scheme") -> str:
    values = [f"{name}={decimal(parameter.value)}" for name, parameter in scheme.parameters.items()]
    if len(values) > _MOST_VALUES_IN_A_SUMMARY:
        values = [f"{len(values)} parameters"]
    return f"<Scheme {', '.join([repr(scheme.name), *values])}>"


def abbreviations(pieces: Sequence[Piece]) -> dict[Expr, Expr]:
    """For ``xreplace``: a threshold that is an integral reads better as H(tau + s)."""
    short: dict[Expr, Expr] = {}
    for piece in pieces:
        for integral in piece.y_end.atoms(sympy.Integral) - short.keys():
            short[integral] = sympy.Function("H")(piece.x_end) - piece.y_start.xreplace(short)
    return short


def branches(pieces: Sequence[Piece], name: str, write: Callable[[Expr], str]) -> Iterator[tuple[str, str]]:
    """The formula of f, H or V on each stretch, and the stretch."""
    is_latex = write is latex
    variable, at_most = (y if name == "V" else x), (r"\leq" if is_latex else "<=")
    shown = [piece for piece in pieces if name == "V" or not piece.flat]
    end, short = sympy.S.Zero, abbreviations(pieces)
    for piece in shown:
        start, end = (
            (piece.y_start.xreplace(short), piece.y_end.xreplace(short))
            if name == "V"
            else (piece.x_start, piece.x_end)
        )
        upper = f"{variable} {'<' if piece is pieces[-1] else at_most} {write(end)}"
        if end is oo:
            stretch = "" if start == 0 else f"{variable} > {write(start)}"
        else:
            stretch = upper if start == 0 else f"{write(start)} < {upper}"
        formula = piece.formula(name).xreplace(short)
        if isinstance(formula, sympy.core.function.AppliedUndef):
            solves = r"\text{the solution of }" if is_latex else "the solution of "
            yield (
                solves + write(sympy.Eq(*(side.xreplace(short) for side in piece.implicit(name).args), evaluate=False)),
                stretch,
            )
        else:
            yield write(formula), stretch
    if end is not oo:
        beyond = (r"\geq" if is_latex else ">=") if shown and shown[-1] is pieces[-1] else ">"
        yield write(sympy.S.Zero if name == "f" else oo), f"{variable} {beyond} {write(end)}"


def formulas_as_text(pieces: Sequence[Piece]) -> str:
    blocks = []
    for name in NAMES:
        rows = list(branches(pieces, name, plain))
        width = min(max(len(formula) for formula, _ in rows), 60)
        lines = [f"{formula:{width}}   for {stretch}" if stretch else formula for formula, stretch in rows]
        blocks.append(f"{name}({y if name == 'V' else x}) = " + "\n       ".join(lines))
    return "\n\n".join(blocks)


def formulas_as_latex(pieces: Sequence[Piece]) -> str:
    rows = []
    for name in NAMES:
        found = list(branches(pieces, name, latex))
        cases = " \\\\\n".join(rf"  \displaystyle {formula} & {stretch}" for formula, stretch in found)
        right = found[0][0] if len(found) == 1 else f"\\begin{{cases}}\n{cases}\n\\end{{cases}}"
        rows.append(f"{name}({y if name == 'V' else x}) &= {right}")
    return " \\\\\n".join(rows)


def equalities(values: Mapping[Symbol, Expr]) -> list[sympy.Eq]:
    return [sympy.Eq(symbol, value, evaluate=False) for symbol, value in values.items()]


def provisos(values: Mapping[Symbol, Expr], pieces: Sequence[Piece]) -> list[Expr]:
    """The special values that the pieces assume, then their conditions."""
    return [*equalities(values), *dict.fromkeys(condition for piece in pieces for condition in piece.conditions)]


def rate_rules(scheme: "Scheme") -> list[str]:
    """What the scheme says beyond V, as its author wrote it."""
    written = scheme.written
    rules: dict[str, str] = {key: written[key] for key in ("decorrelation", "own_share") if key in written}
    rules.update({f"per_rate.{name}": formula for name, formula in written.get("per_rate", {}).items()})
    return [f"{key} = {formula}" for key, formula in rules.items()]


def as_text(scheme: "Scheme") -> str:
    """The formulas that hold at the scheme's values."""
    parts = [formulas_as_text(scheme.active_pieces)]
    if needed := provisos(scheme.case, scheme.active_pieces):
        parts.append(f"These hold for {', '.join(map(plain, needed))}.")
    if rules := rate_rules(scheme):
        parts.append("\n".join(rules))
    return "\n\n".join(parts)


def as_latex(scheme: "Scheme") -> str:
    """The same as one ``aligned`` environment."""
    return case_as_latex(Case(scheme.case, scheme.active_pieces), scheme)


def case_as_latex(case: Case, with_rules_of: "Scheme | None" = None) -> str:
    rows = [formulas_as_latex(case.pieces)]
    if needed := provisos(case.values, case.pieces):
        rows.append(r"&\text{for } " + r",\ ".join(map(latex, needed)))
    rows += _rules_as_latex(with_rules_of) if with_rules_of else ()
    return "\\begin{aligned}\n" + " \\\\\n".join(rows) + "\n\\end{aligned}"


def _rules_as_latex(scheme: "Scheme") -> Iterator[str]:
    if scheme.decorrelation is not None:
        yield rf"&\text{{own driver for }} x > {latex(scheme.decorrelation)}"
    if scheme.own_share is not None:
        yield rf"\text{{own share}} &= {latex(scheme.own_share)}"
    for name, formula in scheme.per_rate.items():
        yield rf"{latex(Symbol(name))} &= {latex(formula)} \quad \text{{for each rate}}"
