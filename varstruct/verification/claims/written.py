"""Claims written as text: a scheme file's ``[claims]`` table.

V = ["y", "tau + tau/2*log(2*y/tau - 1)"]      one formula for each piece
f = "exp(-max(x - tau, 0)/tau)"                one formula throughout
tau1 = "tau"                                   likewise eta1, k1, thresholds, breakpoints, segments
"any label" = "V(y) <= y if y > tau"           any equation or inequality, with conditions
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import sympy
from sympy import Expr, Symbol

from varstruct.errors import SchemeError
from varstruct.formula.parser import MAX_LENGTH, normal_name, parse
from varstruct.formula.printers import latex, plain
from varstruct.formula.rewrite import substitute
from varstruct.formula.symbols import x, y
from varstruct.formula.vocabulary import spelled_out
from varstruct.scheme import Scheme
from varstruct.verification.claims.statements import CALLS, Relation, Statement, between, cut

MAX_CLAIMS = 200
_SIGN = re.compile(r"(<=|>=|==|≤|≥|<|>|=)")
_SPELLING = {"==": "=", "≤": "<=", "≥": ">="}
_IF = re.compile(r"\bif\b")
_OPPOSITE = {"<": ">=", "<=": ">", "≤": ">", ">": "<=", ">=": "<", "≥": "<"}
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
    entries = [(key, case, piece) for key, formula, piece in entries for case in _cases(key, formula)]
    if len(entries) > MAX_CLAIMS:
        raise SchemeError(f"{len(entries)} claims are more than the limit of {MAX_CLAIMS}. Check fewer at a time.")
    return [_Reader(scheme, _place(key)).read(key, formula, piece) for key, formula, piece in entries]


def _entries(key: str, value: Any, scheme: Scheme) -> Iterator[tuple[str, Any, int | None]]:
    if not isinstance(value, list | tuple):
        yield (f"{_LISTS[key][0]}{_LISTS[key][1]}" if key in _LISTS else key), value, None
    elif not value:
        raise SchemeError(f"{_place(key)}: the list is empty. Write a formula in it, or remove it.")
    elif key in _LISTS:
        kind, first = _LISTS[key]
        yield from ((f"{kind}{number}", formula, None) for number, formula in enumerate(value, first))
    elif key in CALLS and not any(_IF.search(str(formula)) for formula in value):
        if len(value) != (count := len(scheme.definition.formulas)):
            raise SchemeError(
                f"claim {key}: {len(value)} formulas were given for {count} pieces. "
                'Give one for each piece, or say where each holds, as in "y if y <= tau".'
            )
        yield from ((key, formula, number) for number, formula in enumerate(value, 1))
    else:
        yield from ((key, formula, None) for formula in value)


def _cases(key: str, entry: Any) -> Iterator[Any]:
    """`a if y <= tau else b` as `a if y <= tau` and `b if y > tau`."""
    if not isinstance(entry, str):
        yield entry
        return
    hint = "Write each case as a claim of its own, as in `y if y <= tau`."
    if word := re.search(r"\bor\b|\bPiecewise\b|!=|≠", entry):
        raise SchemeError(f"{_place(key)}: {word[0]} cannot be used. {hint}")
    first, *rest = re.split(r"\belse\b", entry, maxsplit=1)
    yield first
    if rest:
        body, *where = _IF.split(first, maxsplit=1)
        if len(parts := _SIGN.split("".join(where))) != 3 or parts[1] not in _OPPOSITE:
            raise SchemeError(f"{_place(key)}: `else` can follow only a single inequality. {hint}")
        subject, otherwise = "".join(_SIGN.split(body)[:-1]), parts[0] + _OPPOSITE[parts[1]] + parts[2]
        if len(entry) > MAX_LENGTH or entry.count("else") > MAX_CLAIMS:
            raise SchemeError(f"{_place(key)}: longer than the limit. {hint}")
        for case in _cases(key, subject + rest[0]):
            yield f"{case} {'and' if _IF.search(case) else 'if'} {otherwise}"


def _place(key: str) -> str:
    return f"claim {key[:40]}".strip()


@dataclass
class _Reader:
    """Reads one entry of a ``[claims]`` table."""

    scheme: Scheme
    place: str

    def read(self, key: str, entry: Any, piece: int | None) -> WrittenClaim:
        body, *where = _IF.split(entry, maxsplit=1) if isinstance(entry, str) else [entry]
        written = [relation for part in where for text in re.split(r"\band\b", part) for relation in self._chain(text)]
        implied: tuple[Relation, ...] = ()
        if isinstance(body, str) and _SIGN.search(body):
            shown = relations = self._chain(body)
            label = "" if key in ("", *CALLS) else f"{key}: "
        else:
            subject, relation, implied = self._subject(key, self._formula(body))
            shown, relations, label = [subject], [relation], ""
        if piece is not None:
            implied = self._piece(piece, y if key == "V" else x)
        conditions = (*implied, *(relation for relation in written if relation.sign != "="))
        pinned = self._pinned([relation for relation in written if relation.sign == "="])
        statements = tuple(Statement(relation, conditions, pinned) for relation in relations)
        for statement in statements:
            if all(v not in pinned and any(formula.has(v) for formula in statement.formulas) for v in (x, y)):
                raise SchemeError(f"{self.place}: it uses both x and y. Write f and H in x, and V and segments in y.")
        text, typeset = _spelled(shown, plain), _spelled(shown, latex)
        if written:
            text += f" if {_spelled(written, plain)}"
            typeset += rf"\quad\mathrm{{if}}\ {_spelled(written, latex)}"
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

    def _chain(self, text: str) -> list[Relation]:
        """a < b <= c as two relations."""
        parts = _SIGN.split(text)
        if len(parts) < 3:
            raise SchemeError(
                f'{self.place}: "{text.strip()[:60]}" compares nothing. Write a condition such as y > tau.'
            )
        relations = []
        for (lhs, rhs), written in zip(pairwise(map(self._formula, parts[::2])), parts[1::2], strict=True):
            sign: Any = _SPELLING.get(written, written)
            relations.append(Relation(rhs, sign.replace(">", "<"), lhs) if ">" in sign else Relation(lhs, sign, rhs))
        return relations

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
        text = text.strip() if isinstance(text, str) else text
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
