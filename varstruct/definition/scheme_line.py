"""A scheme in one line: the keys of a file as clauses, with semicolons between them."""

import re
from collections.abc import Mapping
from typing import Any

from varstruct.definition.arguments import LABELS, PIECE_KEYS, WHERE
from varstruct.definition.rate_rules import RULE_KEYS
from varstruct.definition.scheme_file import ALSO_PARAMETERS, LIST_KEYS, TEXT_KEYS, is_number
from varstruct.errors import SchemeError
from varstruct.formula.parser import MAX_LENGTH
from varstruct.formula.reading.excerpts import Excerpt, excerpt, location_of, split_outside_brackets, unclosed

_BY_LABEL = {f"{LABELS[key]}({PIECE_KEYS[key].variable})": key for key in ("damping", "V", "H")}  # f(x) = …
_OPENING = r"\s*(?:\$+|\\[\[(])?\s*"  # of a formula in LaTeX
_KEY = "|".join(map(re.escape, (*LIST_KEYS, *RULE_KEYS, *_BY_LABEL)))
_INLINE = re.compile(rf"(^|;){_OPENING}({_KEY})\s*[:=]")
_ASSIGNMENT = re.compile(r"[\s$]*[\w\\{}]+\s*[:=](?!=)")
_RANGE = re.compile(r"(?:\s+in|\s*(?:\\in|∈))\s*(?=[\[(])")
_EXAMPLE = '"damping: 1, exp(-(x - tau)/s); breakpoints: tau; tau=1; s=0.5"'


def is_inline(text: str) -> bool:
    """Whether the text is a scheme in one line, rather than a name or a path."""
    return bool(_INLINE.search(text)) and not text.endswith(".toml")  # H:\mine.toml is on a drive


def inline_tables(text: str) -> dict[str, Any]:
    """A file's tables from one line. Each formula is an excerpt of the line.

    >>> inline_tables("damping: 1, eps; breakpoints: tau; tau=1, eps=0 in [0, 1)")["parameters"]
    {'tau': '1', 'eps': {'value': '0', 'range': '[0, 1)'}}
    """
    tables: dict[str, Any] = {"parameters": {}}
    clauses = _clauses(text)
    for clause in clauses:
        name, rest = _assignment(clause)
        key = _BY_LABEL.get(name, name)
        if name in ALSO_PARAMETERS and _assigns_parameter(clause, clauses):
            key = ""
        if key in LIST_KEYS:
            _set(tables, key, _items(rest), clause)
        elif key in (*TEXT_KEYS, *RULE_KEYS):
            _set(tables, key, str(rest) if key in TEXT_KEYS else rest, clause)
        else:
            for part in split_outside_brackets(clause, ","):
                name, value = _assignment(part)
                _set(tables["parameters"], name, _declaration(value), part)
    return tables


def as_line(tables: Mapping[str, Any], separator: str = "; ") -> str:
    """The formulas and parameters of a file's tables as one line.

    >>> as_line({"damping": ["1", "eps"], "breakpoints": ["1"], "parameters": {"eps": {"value": 0, "range": "[0, 1)"}}})
    'damping: 1, eps; breakpoints: 1; eps=0 in [0, 1)'
    """
    clauses = [f"{key}: {', '.join(tables[key])}" for key in LIST_KEYS if key in tables]
    clauses += [f"{key}: {tables[key]}" for key in RULE_KEYS if key in tables]
    values = [
        f"{name}={entry['value']} in {entry['range']}" if isinstance(entry, Mapping) else f"{name}={entry}"
        for name, entry in tables.get("parameters", {}).items()
    ]
    return separator.join(filter(None, [*clauses, "; ".join(values)]))


def _clauses(text: str) -> list[Excerpt]:
    r"""The parts between semicolons, other than LaTeX's space \; and those between a spreadsheet's arguments."""
    spans: list[tuple[int, int]] = []
    depth = 0
    for part in re.finditer(r"(?:\\;|[^;])+", text):
        if depth > 0 and not _ASSIGNMENT.match(part[0]):
            spans[-1], depth = (spans[-1][0], part.end()), depth + unclosed(part[0])
        elif part[0].strip():
            spans.append(part.span())
            depth = 0 if part[0].lstrip().startswith(TEXT_KEYS) else unclosed(part[0])
    return [excerpt(text, *span) for span in spans]


def _assignment(clause: Excerpt) -> tuple[str, Excerpt]:
    sign = re.search(":=|[:=]", clause)
    if not sign:
        hint = "Use a decimal point, not a decimal comma. " if clause[:1].isdigit() else ""
        raise SchemeError(
            f"cannot read '{clause[:60]}'. {hint}Write a scheme in one line as {_EXAMPLE}.",
            location=location_of(clause),
        )
    return re.sub(f"^{_OPENING}", "", clause[: sign.start()]).strip(), excerpt(clause, sign.end())


def _declaration(text: Excerpt) -> Any:
    """A value, or a value and its range."""
    found = _RANGE.search(text)
    if found is None:
        return text
    return {"value": excerpt(text, 0, found.start()), "range": excerpt(text, found.end(), strip=" $")}


def _assigns_parameter(clause: Excerpt, clauses: list[Excerpt]) -> bool:
    """Whether a clause such as "scale=0.5" or "V: 2" gives a value to a parameter that has the name of a key.

    It must begin with a number. With a colon, "scale: 0.5" is the rule, unless another formula uses that name.
    """
    key, rest = _assignment(clause)
    first, *more = split_outside_brackets(rest, ",")
    if not is_number(_RANGE.split(first)[0]) or not all(map(_ASSIGNMENT.match, more)):
        return False
    others = [other for other in clauses if other is not clause and not other.startswith(TEXT_KEYS)]
    if key in PIECE_KEYS:
        return any(map(_INLINE.match, others))
    is_used = any(re.search(rf"(?<![^\W\d]){key}\b", other) for other in others)
    return is_used or bool(more) or not clause.removeprefix(key).lstrip().startswith(":")


def _items(text: Excerpt) -> list[Excerpt]:
    """The formulas of a list, which may stand in square brackets and each in quotes."""
    if text.startswith("[") and text.endswith("]") and len(split_outside_brackets(text, "]")) == 2:
        text = excerpt(text, 1, len(text) - 1)
    items: list[Excerpt] = []
    for item in filter(None, split_outside_brackets(text, ",")):
        # The commas of a "where" clause do not begin a new piece.
        if (
            items
            and len(items[-1]) <= MAX_LENGTH
            and (WHERE.match(item) or (WHERE.search(items[-1]) and _ASSIGNMENT.match(item)))
        ):
            item = excerpt(text.source, items.pop().offset, item.offset + len(item))
        items.append(item)
    return [excerpt(item, strip="\"' ") for item in items]


def _set(table: dict[str, Any], key: str, value: Any, clause: Excerpt) -> None:
    if key in table:
        raise SchemeError(f"{key} is given twice. Remove one.", location=location_of(clause))
    table[key] = value
