"""Lengths of time and dates, as markets write them."""

import re
from contextlib import suppress
from datetime import date, datetime

from lmm.curves.day_counts import DAYS_PER_YEAR

_UNITS = {
    1 / DAYS_PER_YEAR: "d day days tag tage jour jours",
    7 / DAYS_PER_YEAR: "w wk wks week weeks woche wochen",
    1 / 12: "m mo mos mth mths mon month months monat monate mois",
    1.0: "y yr yrs year years jahr jahre a an ans",
}
YEARS_PER = {name: length for length, names in _UNITS.items() for name in names.split()}
_OVERNIGHT = ("on", "o/n", "overnight")
_NUMBER = r"\d{1,6}(?:[.,]\d{1,20})?|\.\d{1,20}"
_PART = re.compile(rf"({_NUMBER})[ -]?([a-z]+)\.? ?")
_LONGEST_LABEL = 40
_DATE_FORMS = {
    "plain": ("%Y-%m-%d", "%d-%b-%Y", "%d-%B-%Y", "%b-%d-%Y", "%B-%d-%Y", "%d-%b-%y"),
    "day-first": ("%d-%m-%Y", "%d-%m-%y"),
    "month-first": ("%m-%d-%Y", "%m-%d-%y"),
}


def period(label: str) -> float | None:
    """The years in a label that names its unit, or None if it is no such label.

    >>> period("18M"), period("1Y6M"), period("10 YR"), period("10")
    (1.5, 1.5, 10.0, None)
    """
    text = " ".join(label.lower().split())
    if text in _OVERNIGHT:
        return YEARS_PER["day"]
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
    found = re.fullmatch(r"(\w{1,9})([-/., ]+)(\w{1,9})[-/., ]+(\d{1,4})(?:[ T]\d\d?:[\d:.]+Z?)?", label)
    if not found:
        return {}
    readings = {}
    for order, forms in _DATE_FORMS.items():
        for form in () if order == "month-first" and found[2] == "." else forms:
            with suppress(ValueError):
                day = datetime.strptime(f"{found[1]}-{found[3]}-{found[4]}", form).date()
                # A maturity written as 75 lies in 2075.
                readings[order] = day.replace(year=2000 + day.year % 100) if form.endswith("%y") else day
    return readings
