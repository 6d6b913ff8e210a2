"""Lengths of time and dates, as markets write them."""

import re
from datetime import date

from lmm.curves.day_counts import DAYS_PER_YEAR

_UNITS = {
    1 / DAYS_PER_YEAR: "d day days tag tage jour jours",
    7 / DAYS_PER_YEAR: "w wk wks week weeks woche wochen",
    1 / 12: "m mo mos mth mths mon month months monat monate mois",
    1.0: "y yr yrs year years jahr jahre a an ans",
}
YEARS_PER = {name: length for length, names in _UNITS.items() for name in names.split()}
# Overnight, tomorrow-next, spot-next and spot-week, by the days from today until they end.
_NAMED_DAYS = {"on": 1, "o/n": 1, "overnight": 1, "tn": 2, "t/n": 2, "sn": 3, "s/n": 3, "sw": 7, "s/w": 7}
_NUMBER = r"\d{1,6}(?:[.,]\d{1,20})?|\.\d{1,20}"
_PART = re.compile(rf"({_NUMBER})[ -]?([a-z]+)\.? ?")
_LONGEST_LABEL = 40
_DATE = re.compile(
    r"(\w{1,9})([-/., ]{1,3})(\w{1,9})[-/., ]{1,3}(\d{1,4})(?:[ T]\d\d?:[\d:.]+(?:Z| [AP]M|[+-][\d:]+)?)?"
)
_MONTH_NAMES = "january february march april may june july august september october november december"
_MONTHS = {name[:cut]: number for number, name in enumerate(_MONTH_NAMES.split(), 1) for cut in (3, 4, None)}


def period(label: str) -> float | None:
    """The years in a label that names its unit, or None if it is no such label.

    >>> period("18M"), period("1Y6M"), period("10 YR"), period("10")
    (1.5, 1.5, 10.0, None)
    """
    text = " ".join(label.lower().split())
    if text in _NAMED_DAYS:
        return _NAMED_DAYS[text] * YEARS_PER["day"]
    parts = _PART.findall(text) if len(text) <= _LONGEST_LABEL else []
    if not parts or _PART.sub("", text) or any(unit not in YEARS_PER for _, unit in parts):
        return None
    return round(sum(float(count.replace(",", ".")) * YEARS_PER[unit] for count, unit in parts), 12)


def years(label: str) -> float | None:
    """Like `period`, with a bare number taken for years."""
    return float(label.replace(",", ".")) if re.fullmatch(_NUMBER, label.strip()) else period(label)


def date_readings(label: str) -> dict[str, date]:
    """Each way in which the label is a date: plain, day-first or month-first.

    >>> list(date_readings("15 May 2024")), list(date_readings("01/02/2024")), list(date_readings("01.02.2024"))
    (['plain'], ['day-first', 'month-first'], ['day-first'])
    """
    found = _DATE.fullmatch(label)
    if not found:
        return {}
    first, mark, second, last = found.groups()
    if len(first) == 4 and first.isdigit():
        orders = {"plain": (first, second, last)}
    elif not (first.isdigit() and second.isdigit()):
        orders = {"plain": (last, second, first) if first.isdigit() else (last, first, second)}
    else:
        orders = {"day-first": (last, second, first)} | ({} if mark == "." else {"month-first": (last, first, second)})
    return {order: day for order, parts in orders.items() if (day := _date(*parts))}


def _date(year: str, month: str, day: str) -> date | None:
    if len(year) not in (2, 4):
        return None
    try:
        # A maturity written as 75 lies in 2075.
        return date(int(year) + (2000 if len(year) == 2 else 0), _MONTHS.get(month.lower()) or int(month), int(day))
    except ValueError:
        return None
