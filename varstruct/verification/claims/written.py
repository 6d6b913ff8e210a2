"""Claims written as text: a scheme file's ``[claims]`` table.

V = ["y", "tau + tau/2*log(2*y/tau - 1)"]      one formula for each piece
f = "exp(-max(x - tau, 0)/tau)"                one formula throughout
tau1 = "tau"                                   likewise eta1, k1, thresholds, breakpoints, segments
"any label" = "V(y) <= y if y > tau"           any equation or inequality, with conditions
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import islice, pairwise
from typing import Any

import sympy
from sympy import Expr, Symbol

from varstruct.errors import SchemeError
from varstruct.formula.parser import MAX_LENGTH, parse
from varstruct.formula.printers import latex, plain
from varstruct.formula.reading.excerpts import location_of
from varstruct.formula.reading.tokens import split_at_signs
from varstruct.formula.rewrite import substitute
from varstruct.formula.symbols import x, y
from varstruct.formula.vocabulary import normal_name, spelled_out
from varstruct.scheme import Scheme
from varstruct.verification.claims.alternatives import Conditions, is_contradictory, opposites, without_conditionals
from varstruct.verification.claims.statements import CALLS, Relation, Statement, between, cut

MAX_CLAIMS = 200
_MOST_CASES = 64  # of one claim's conditionals
_SIGNS = ("<", "<=", ">", ">=", "=")
_IF = ("if", "for")
_NUMBERED = re.compile(r"(tau|eta|k)_?(\d{1,3})")
_LISTS = {"thresholds": ("tau", 1), "breakpoints": ("eta", 1), "segments": ("k", 0)}


@dataclass(frozen=True)
class WrittenClaim:
    """A claim of a user or of the paper: as it is shown, and as the statements that are checked."""

    text: str
    latex: str
    statements: tuple[Statement, ...]


def read_claims(table: Mapping[str, Any], scheme: Scheme) -> list[WrittenClaim]:
    """One claim for each formula in the table."""
    if not isinstance(table, Mapping):
        raise SchemeError('claims must be a table, such as {"V": "min(y, tau)"}.')
    entries = [entry for key, value in table.items() for entry in _entries(str(key), value, scheme)]
    if (count := sum(1 + str(formula).count("else") for _, formula, _ in entries)) > MAX_CLAIMS:
        raise SchemeError(f"{count} claims are more than the limit of {MAX_CLAIMS}. Check fewer at a time.")
    return [
        claim for key, formula, piece in entries for claim in _Reader(scheme, _place(key)).read(key, formula, piece)
    ]


def _entries(key: str, value: Any, scheme: Scheme) -> Iterator[tuple[str, Any, int | None]]:
    if not isinstance(value, list | tuple):
        yield (f"{_LISTS[key][0]}{_LISTS[key][1]}" if key in _LISTS else key), value, None
    elif not value:
        raise SchemeError(f"{_place(key)}: the list is empty. Write a formula in it, or remove it.")
    elif key in _LISTS:
        kind, first = _LISTS[key]
        yield from ((f"{kind}{number}", formula, None) for number, formula in enumerate(value, first))
    elif key in CALLS and not any(split_at_signs(str(formula), _IF, scheme.parameters)[1] for formula in value):
        if len(value) != (count := len(scheme.definition.formulas)):
            raise SchemeError(
                f"claim {key}: {len(value)} formulas were given for {count} pieces. "
                'Give one for each piece, or say where each holds, as in "y if y <= tau".'
            )
        yield from ((key, formula, number) for number, formula in enumerate(value, 1))
    else:
        yield from ((key, formula, None) for formula in value)


def _place(key: str) -> str:
    return f"claim {key[:40]}".strip()


@dataclass
class _Reader:
    """Reads one entry of a ``[claims]`` table."""

    scheme: Scheme
    place: str

    def read(self, key: str, entry: Any, piece: int | None) -> Iterator[WrittenClaim]:
        """One claim, or one for each case of `a if y <= tau else b`."""
        if not isinstance(entry, str):
            yield self._claim(key, [entry], [], (), piece)
            return
        hint = "Write each case as a claim of its own, as in `y if y <= tau`."
        if len(entry) > MAX_LENGTH:
            raise SchemeError(f"{self.place}: longer than the limit. {hint}")
        if unusable := self._split(entry, "or", "!=")[1]:
            raise SchemeError(f"{self.place}: {unusable[0]} cannot be used. {hint}", location=location_of(entry))
        branches = self._split(entry, "else")[0]
        subject, subject_signs = self._split(self._split(branches[0], *_IF)[0][0], *_SIGNS)
        missed: list[Conditions] = [()]
        for branch in branches:
            body, *where = self._split(branch, *_IF)[0]
            body = self._split(body, ",")[0][0] if body.endswith(",") else body
            sides, signs = self._split(body, *_SIGNS)
            if not signs:
                sides, signs = [*subject[:-1], body], subject_signs
            parts = [text for part in where for text in self._split(part, "and", "&", ",")[0] if text]
            own = tuple(relation for text in parts for relation in self._chain(*self._split(text, *_SIGNS)))
            ways = [tuple(dict.fromkeys(own + way)) for way in missed]
            yield from (
                self._claim(key, sides, signs, way, piece) for way in ways if way == own or not is_contradictory(way)
            )
            if branch is not branches[-1]:
                missed = [new + old for old in missed for new in opposites(own) if not is_contradictory(new + old)]
                if not 0 < len(missed) <= _MOST_CASES:
                    raise SchemeError(f"{self.place}: `else` must follow a short condition. {hint}")

    def _split(self, text: str, *signs: str) -> tuple[list[Any], list[str]]:
        return split_at_signs(text, signs, self.scheme.parameters)

    def _claim(
        self, key: str, sides: list[Any], signs: list[str], written: Conditions, piece: int | None
    ) -> WrittenClaim:
        implied: Conditions = ()
        if signs:
            shown = relations = self._chain(sides, signs)
            label = "" if key in ("", *CALLS) else f"{key}: "
        else:
            subject, relation, implied = self._subject(key, self._formula(sides[0]))
            shown, relations, label = [subject], [relation], ""
        if piece is not None:
            implied = self._piece(piece, y if key == "V" else x)
        cases = (case for relation in relations for case in without_conditionals(relation, (*implied, *written)))
        statements = tuple(
            Statement(
                relation,
                tuple(condition for condition in conditions if condition.sign != "="),
                self._pinned([condition for condition in conditions if condition.sign == "="]),
            )
            for relation, conditions in islice(cases, len(relations) + _MOST_CASES)
        )
        if len(statements) == len(relations) + _MOST_CASES:
            raise SchemeError(
                f"{self.place}: more than the limit of {_MOST_CASES} cases. Write them as several claims."
            )
        for statement in statements:
            if all(v not in statement.pinned and any(formula.has(v) for formula in statement.formulas) for v in (x, y)):
                raise SchemeError(f"{self.place}: it uses both x and y. Write f and H in x, and V and segments in y.")
        text, typeset = _spelled(shown, plain), _spelled(shown, latex)
        if written:
            text += f" if {_spelled(list(written), plain)}"
            typeset += rf"\quad\mathrm{{if}}\ {_spelled(list(written), latex)}"
        if piece is not None:
            text, typeset = f"{text} on piece {piece}", rf"{typeset}\quad\mathrm{{on\ piece}}\ {piece}"
        return WrittenClaim(label + text, typeset, statements)

    def _subject(self, key: str, formula: Expr) -> tuple[Relation, Relation, tuple[Relation, ...]]:
        """What a bare formula is claimed to equal: as it is shown, as it is checked, and where."""
        if key in CALLS:
            relation = Relation(CALLS[key](y if key == "V" else x), "=", formula)
            return relation, relation, ()
        if not (match := _NUMBERED.fullmatch(spelled_out(normal_name(key)))):
            raise SchemeError(
                f'{self.place}: write an equation or an inequality, such as "V(2*tau) = tau", or name the formula '
                "f, H, V, tau1, eta1, k1, thresholds, breakpoints or segments."
            )
        kind, number = match[1], int(match[2])
        if number >= (count := len(self.scheme.definition.formulas)):
            raise SchemeError(f"{self.place}: the scheme has {count} pieces, so the last is {kind}{count - 1}.")
        if kind != "k":
            relation = Relation(cut(kind, number), "=", formula)
            return relation, relation, ()
        placed = cut("eta", number) + substitute(formula, {y: y - cut("tau", number)})
        shown = Relation(sympy.Function(f"k_{number}")(y), "=", formula)
        return shown, Relation(CALLS["V"](y), "=", placed), self._piece(number + 1, y)

    def _piece(self, number: int, variable: Symbol) -> tuple[Relation, ...]:
        kind, is_last = "tau" if variable == y else "eta", number == len(self.scheme.definition.formulas)
        return between(cut(kind, number - 1), variable, None if is_last else cut(kind, number))

    def _chain(self, sides: list[Any], signs: list[Any]) -> list[Relation]:
        """a < b <= c as two relations."""
        if not signs:
            raise SchemeError(
                f'{self.place}: "{sides[0][:60]}" compares nothing. Write a condition such as y > tau.',
                location=location_of(sides[0]),
            )
        return [
            Relation(rhs, sign.replace(">", "<"), lhs) if ">" in sign else Relation(lhs, sign, rhs)
            for (lhs, rhs), sign in zip(pairwise(map(self._formula, sides)), signs, strict=True)
        ]

    def _pinned(self, equations: list[Relation]) -> dict[Symbol, Expr]:
        pinned: dict[Symbol, Expr] = {}
        for lhs, _, rhs in equations:
            value = substitute(rhs, pinned)
            if lhs not in (x, y, *self.scheme.values) or lhs in pinned or value.has(lhs, x, y, *CALLS.values()):
                raise SchemeError(f"{self.place}: an equation after `if` gives one symbol one value, as in delta = 0.")
            pinned = {symbol: substitute(old, {lhs: value}) for symbol, old in pinned.items()} | {lhs: value}
        return pinned

    def _formula(self, text: Any) -> Expr:
        numbers = range(1, len(self.scheme.definition.formulas))
        letters = ("tau", "eta", "τ", "η")
        names = {"x": x, "y": y, **{name: parameter.symbol for name, parameter in self.scheme.parameters.items()}}
        cuts = {f"{name}{gap}{n}": cut(spelled_out(name), n) for gap in ("", "_") for name in letters for n in numbers}
        return parse(text, {**names, **cuts, **names}, place=self.place, functions=CALLS)


def _spelled(relations: list[Relation], printer: Any) -> str:
    """Relations in a row, with a < b and b < c joined again."""
    signs = {"<=": r"\leq" if printer is latex else "≤", "<": "<", "=": "="}
    text, last = "", None
    for relation in relations:
        cuts = {s: Symbol(s.name[1:]) for side in relation[::2] for s in side.free_symbols if s.name.startswith("_")}
        lhs, rhs = (printer(side.xreplace(cuts)) for side in relation[::2])
        opening = "" if lhs == last else lhs if last is None else (r",\ " if printer is latex else " and ") + lhs
        text, last = f"{text}{opening} {signs[relation.sign]} {rhs}", rhs
    return text
