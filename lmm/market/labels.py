"""Lengths of time as markets write them."""

import re

_UNITS = {
    1 / 365: "d day days t tag tage j jour jours",
    7 / 365: "w wk wks week weeks woche wochen",
    1 / 12: "m mo mos mth mths mon month months monat monate mois",
    1.0: "y yr yrs year years jahr jahre a an ans",
}
_YEARS_PER = {name: length for length, names in _UNITS.items() for name in names.split()}
# A lone J is a year in German and a day in French, and a lone T no clearer.
del _YEARS_PER["j"], _YEARS_PER["t"]
_OVERNIGHT = {"on": 1 / 365, "o/n": 1 / 365, "overnight": 1 / 365}
_NUMBER = r"\d{1,6}(?:[.,]\d{1,20})?|\.\d{1,20}"
_PART = re.compile(rf"({_NUMBER})[ -]?([a-z]+)\.? ?")


def period(label: str) -> float | None:
    """The years in a label that names its unit, or None if it is no such label.

    >>> period("18M"), period("1Y6M"), period("10 YR"), period("10")
    (1.5, 1.5, 10.0, None)
    """
    text = " ".join(label.lower().split())
    if text in _OVERNIGHT:
        return _OVERNIGHT[text]
    parts = _PART.findall(text)
    if not parts or _PART.sub("", text) or any(unit not in _YEARS_PER for _, unit in parts):
        return None
    return round(sum(float(count.replace(",", ".")) * _YEARS_PER[unit] for count, unit in parts), 12)


def years(label: str) -> float | None:
    """Like `period`, with a bare number taken for years."""
    return float(label.replace(",", ".")) if re.fullmatch(_NUMBER, label.strip()) else period(label)
