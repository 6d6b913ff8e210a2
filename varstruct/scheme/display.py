"""A scheme's formulas for reading: as plain text and as LaTeX."""

import textwrap
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from itertools import count
from typing import Any

import sympy
from sympy import Expr, Symbol, oo

from varstruct.definition.rate_rules import IN_TIME, RULE_KEYS, RateRules
from varstruct.derivation.pieces import ARGUMENT, NAMES, Case, formula_conditions, other_end_of
from varstruct.formula import spline
from varstruct.formula.printers import SHOWN_DIGITS, has_long_numbers, latex, plain
from varstruct.formula.rewrite import node_count
from varstruct.formula.vocabulary import sound_of
from varstruct.scheme.abbreviations import Abbreviations
from varstruct.scheme.correlation import correlation_in_short, correlation_of
from varstruct.scheme.short_forms import ShortForms

_WIDTH, _LONGEST_TURN = 100, 25
ROUNDED = f"Long numbers are rounded to {SHOWN_DIGITS} digits."


class Display:
    """A case's f, H and V, written in text or in LaTeX, with names for long parts. These avoid the ``taken`` ones."""

    def __init__(self, case: Case, taken: Iterable[str], *, typeset: bool) -> None:
        self.case, self._typeset, self._taken = case, typeset, set(map(sound_of, taken))
        self.write: Callable[[Expr], str] = partial(latex if typeset else plain, rounded=True)
        short = Abbreviations(self._new_symbol, typeset=typeset)
        self._forms = ShortForms(case.pieces, short)
        self.pieces = self._forms.pieces  # with the names of their cuts
        self._definitions = short.take_new()

    def _new_symbol(self, name: str) -> Symbol:
        free = next(other for n in count() if sound_of(other := name[0] * n + name) not in self._taken)
        self._taken.add(sound_of(free))
        return Symbol(free)

    def rows(self, name: str) -> Iterator[tuple[str, str]]:
        """The formula of f, H or V on each stretch, and the stretch."""
        lead = r"\text{the solution of }" if self._typeset else "the solution of "
        for clause in self._forms.clauses[name]:
            yield lead * clause.formula.is_Relational + self.write(clause.formula), clause.stretch(self.write)

    @property
    def definitions(self) -> list[tuple[str, str]]:
        """Each name that the rows use, and what it stands for."""
        return [(self.write(symbol), self.write(value)) for symbol, value in self._definitions]

    def system(self) -> dict[str, list[tuple[str, str]]]:
        """The rows of f, H and V, and then the names that they use, each by its left side."""
        functions = {f"{name}({ARGUMENT[name]})": list(self.rows(name)) for name in NAMES}
        return functions | {name: [(value, "")] for name, value in self.definitions}

    @property
    def is_rounded(self) -> bool:
        """Whether a number in the rows or the definitions has lost digits."""
        parts = [part for clauses in self._forms.clauses.values() for c in clauses for part in (c.formula, c.end)]
        return any(map(has_long_numbers, [*parts, *(value for _, value in self._definitions)]))

    def as_text(self, *, with_values: bool = True) -> str:
        """f, H and V with one line for each stretch, the names, and what it all assumes."""
        blocks = []
        for name in NAMES:
            rows = list(self.rows(name))
            width = min(max(len(formula) for formula, _ in rows), 60)
            lines = [f"{formula:{width}}   for {stretch}" if stretch else formula for formula, stretch in rows]
            blocks.append(f"{name}({ARGUMENT[name]}) = " + "\n       ".join(lines))
        if self._definitions:
            blocks.append("where " + "\n      ".join(map(" = ".join, self.definitions)))
        assumed = self.case.equalities * with_values + formula_conditions(self.case.pieces)
        notes = [f"These hold for {', '.join(map(self.write, assumed))}."] if assumed else []
        notes += [*other_end_in_words(self.case, self.write), *[ROUNDED] * self.is_rounded]
        return "\n\n".join([*blocks, "\n".join(notes)] if notes else blocks)


def other_end_in_words(case: Case, write: Callable[[Any], str]) -> Iterator[str]:
    """A sentence, if the last piece ends elsewhere for other values at which its formulas still hold."""
    if (other := other_end_of(case.pieces)) is not None:
        variable = case.pieces[-1].given.other
        end = "has no end" if other.end is oo else f"ends at {write(sympy.Eq(variable, other.end, evaluate=False))}"
        yield f"For {write(other.reversed)}, piece {case.pieces[-1].number} {end}."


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


def as_text(case: Case, written: Mapping[str, Any], taken: Iterable[str]) -> str:
    """The formulas of a case, what they assume, and the scheme's rules as they were written."""
    parts = [Display(case, taken, typeset=False).as_text(), "\n".join(rules_as_text(written))]
    return "\n\n".join(filter(None, parts))


def latex_cases(rows: Iterable[tuple[str, str]], gap: str = "") -> str:
    """A ``cases`` environment of formulas and their stretches, or the formula alone if there is only one."""
    rows = list(rows)
    lines = f" \\\\{gap}\n".join(rf"  \displaystyle {formula} & {stretch}" for formula, stretch in rows)
    return rows[0][0] if len(rows) == 1 else f"\\begin{{cases}}\n{lines}\n\\end{{cases}}"


def as_latex(case: Case, rules: RateRules, taken: Iterable[str]) -> str:
    """The formulas of a case, what they assume, and the rules, as one ``aligned`` environment."""
    shown = Display(case, taken, typeset=True)
    rows = [f"{name}({ARGUMENT[name]}) &= {latex_cases(shown.rows(name))}" for name in NAMES]
    rows += [r"\text{where } " * (index == 0) + " &= ".join(row) for index, row in enumerate(shown.definitions)]
    if assumed := case.equalities + formula_conditions(case.pieces):
        rows.append(r"&\text{for } " + r",\ ".join(map(shown.write, assumed)))
    notes = [*other_end_in_words(case, lambda part: rf"}}{shown.write(part)}\text{{"), *[ROUNDED] * shown.is_rounded]
    rows += [rf"&\text{{{note}}}" for note in notes]
    if rules.decorrelation is not None:
        rows.append(rf"&\text{{own driver for }} x > {latex(rules.decorrelation)}")
    in_time = {key.replace("_", " "): formula for key, formula in rules.given.items() if key in IN_TIME}
    rows += [rf"\text{{{name}}} &= {latex(formula)}" for name, formula in in_time.items()]
    if rules.turn is not None:
        rows.append(rf"\text{{correlation}} &= {latex(correlation_in_short(rules))}")
    rows += [rf"{latex(s)} &= {latex(formula)} \quad \text{{for each rate}}" for s, formula in rules.per_rate.items()]
    return "\\begin{aligned}\n" + " \\\\\n".join(rows) + "\n\\end{aligned}"
