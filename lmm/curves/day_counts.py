"""Day counts. Without calendars, each is one number: what a rate of 1 accrues in a year."""

from typing import Literal, TypeAlias

from lmm.errors import InputError

DayCount: TypeAlias = Literal["ACT/ACT", "30/360", "ACT/365", "ACT/360"]

DAYS_PER_YEAR = 365.25
ACCRUED_PER_YEAR: dict[DayCount, float] = {
    "ACT/ACT": 1.0,
    "30/360": 1.0,
    "ACT/365": DAYS_PER_YEAR / 365,
    "ACT/360": DAYS_PER_YEAR / 360,
}


def check_day_counts(*day_counts: str) -> None:
    """Refuse a name that is no `DayCount`."""
    for name in day_counts:
        if name not in ACCRUED_PER_YEAR:
            raise InputError(f"{name!r} is no day count. Take one of {', '.join(ACCRUED_PER_YEAR)}.")
