"""The tables of a scheme file, and the one-line form of the same."""

import difflib
import re
from collections.abc import Mapping
from typing import Any

import tomli_w
from sympy import Expr

from varstruct.definition.arguments import split_at_commas
from varstruct.definition.parameters import Parameter, implied_range
from varstruct.definition.rate_rules import RULE_KEYS
from varstruct.errors import SchemeError
from varstruct.formula.parser import exact
from varstruct.formula.printers import decimal

FORMAT = 1
_LONGEST_LINE = 100
_LISTS = ("segments", "thresholds", "damping", "breakpoints")
_SINGLE = ("name", "description", *RULE_KEYS)
_ALSO_PARAMETERS = ("scale", "turn")  # names that a parameter may have too
KEYS = ("format", *_SINGLE[:2], *_LISTS, *_SINGLE[2:], "parameters", "per_rate", "claims", "design")
_INLINE = re.compile(rf"(^|;)\s*({'|'.join((*_LISTS, *RULE_KEYS))})\s*[:=]")
_EXAMPLE = '"damping: 1, exp(-(x - tau)/s); breakpoints: tau; tau=1; s=0.5"'


def scheme_arguments(tables: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords of ``Scheme`` from a file's tables."""
    version = tables.get("format", FORMAT)
    if version != FORMAT or isinstance(version, bool):
        raise SchemeError(
            f"format = {str(version)[:20]} is not known: this version reads format {FORMAT}. "
            "If a newer varstruct wrote the file, upgrade."
        )
    for key in tables:
        if key not in KEYS:
            close = difflib.get_close_matches(key, KEYS, n=1)
            hint = (
                f"Did you mean '{close[0]}'?"
                if close
                else f"Values go under [parameters]. The keys are: {', '.join(KEYS)}."
            )
            raise SchemeError(f"unknown key '{key}'. {hint}")
    parameters = tables.get("parameters")
    formulas = str([value for key, value in tables.items() if key not in ("parameters", "name", "description")])
    for key, value in parameters.items() if isinstance(parameters, Mapping) else ():
        if key in (*_LISTS, *RULE_KEYS) and not _is_parameter(key, str(value), formulas):
            raise SchemeError(f"'{key}' stands under [parameters]. Move it above the first table.")
    return {key: value for key, value in tables.items() if key != "format"}


def _is_parameter(key: str, value: str, formulas: str) -> bool:
    """Whether scale or turn is a parameter here: the scheme's formulas use it, or it is no formula in t, T or x."""
    return key in _ALSO_PARAMETERS and bool(re.search(rf"\b{key}\b", formulas) or not re.search(r"\b[tTx]\b", value))


def is_inline(text: str) -> bool:
    """Whether the text is a scheme in one line, rather than a name or a path."""
    return bool(_INLINE.search(text))


def inline_tables(text: str) -> dict[str, Any]:
    """A file's tables from one line.

    >>> inline_tables("damping: 1, eps; breakpoints: tau; tau=1, eps=0 in [0, 1)")["parameters"]
    {'tau': '1', 'eps': {'value': '0', 'range': '[0, 1)'}}
    """
    tables: dict[str, Any] = {"parameters": {}}
    for clause in filter(str.strip, text.split(";")):
        key, rest = _assignment(clause)
        if key in _LISTS:
            bare = rest[1:-1] if rest.startswith("[") and rest.endswith("]") else rest
            _set(tables, key, [item.strip("\"' ") for item in split_at_commas(bare) if item])
        elif key in _SINGLE and not _assigns_parameter(clause, text):
            _set(tables, key, rest)
        else:
            for name, value in map(_assignment, split_at_commas(clause)):
                value, *allowed = re.split(r"\s+in\s*(?=[\[(])", value, maxsplit=1)
                _set(tables["parameters"], name, {"value": value, "range": allowed[0]} if allowed else value)
    return tables


def _assigns_parameter(clause: str, line: str) -> bool:
    """ "scale=0.5" gives a parameter its value. "scale: 0.5" is the rule, unless another formula uses that name."""
    key, value = _assignment(clause)
    is_rule = clause.lstrip().removeprefix(key).lstrip().startswith(":")
    others = [other for other in line.split(";") if other != clause and not other.lstrip().startswith(_SINGLE[:2])]
    return _is_parameter(key, "t" if is_rule else value, ";".join(others))


def _assignment(clause: str) -> tuple[str, str]:
    key, *rest = re.split("[:=]", clause, maxsplit=1)
    if not rest:
        raise SchemeError(f"cannot read '{clause.strip()[:60]}'. Write a scheme in one line as {_EXAMPLE}.")
    return key.strip(), rest[0].strip()


def _set(table: dict[str, Any], key: str, value: Any) -> None:
    if key in table:
        raise SchemeError(f"{key} is given twice. Remove one.")
    table[key] = value


def to_toml(tables: Mapping[str, Any], parameters: Mapping[str, Parameter]) -> str:
    """A file laid out as one would write it by hand: short lists and each parameter on one line."""
    found = {"format": FORMAT, **{key: value for key, value in tables.items() if value}}
    head = [_line(key, found[key]) for key in KEYS if key in found and not isinstance(found[key], Mapping)]
    sections = ["".join(head)]
    if parameters:
        sections.append("[parameters]\n" + "".join(map(_parameter_line, parameters.values())))
    try:
        sections += [tomli_w.dumps({key: table}) for key, table in found.items() if isinstance(table, Mapping)]
    except TypeError as error:
        raise SchemeError(f"claims and design may hold only text, numbers, lists and tables: {error}.") from None
    return "\n".join(sections)


def _literal(value: Any) -> str:
    return tomli_w.dumps({"_": value}).removeprefix("_ = ").rstrip("\n")


def _line(key: str, value: Any) -> str:
    if isinstance(value, str) and "\n" in value and key in RULE_KEYS:
        return tomli_w.dumps({key: value}, multiline_strings=True)
    short = f"{key} = [{', '.join(map(_literal, value))}]\n" if isinstance(value, list) else None
    return short if short and len(short) <= _LONGEST_LINE else tomli_w.dumps({key: value})


def _parameter_line(parameter: Parameter) -> str:
    line = tomli_w.dumps({parameter.name: _number(parameter.value)})
    if parameter.range == implied_range(parameter.value):
        return line
    key, value = line.rstrip().split(" = ")
    return f"{key} = {{ value = {value}, range = {_literal(parameter.range_text)} }}\n"


def _number(value: Expr) -> int | float | str:
    """A TOML number where that is exact, and text otherwise."""
    if value.is_Integer and abs(value) < 2**53:
        return int(value)
    return float(value) if exact(float(value)) == value else decimal(value)
