"""The dates of a file's quotes, and the choice of the market's day among them."""

from datetime import date

from lmm.errors import InputError
from lmm.market.account import Account
from lmm.market.spreadsheet.labels import date_readings
from lmm.market.spreadsheet.sheet import Sheet
from lmm.market.times import as_date, dates

_SPOT_LAG = 5  # days by which a file's one date may differ from the market's without a remark


def row_dates(sheet: Sheet, first: int, column: int, account: Account) -> dict[int, date]:
    """The date of each row that has one."""
    known: dict[object, str] = {}
    labels = {}
    for row in range(first, len(sheet.raw)):
        value = sheet.raw[row][column] if column < len(sheet.raw[row]) else ""
        if value not in known:
            known[value] = as_date(sheet.cell(row, column), account.day_zero)
        if known[value]:
            labels[row] = known[value]
    found = dates(list(labels.values()), account)
    # In a history a year written as 75 lies in 1975.
    past = {
        label: day.replace(year=day.year - 100)
        for label, day in found.items()
        if day.year >= 2062 and str(day.year) not in label
    }
    return {row: past.get(label) or found[label] for row, label in labels.items()}


def chosen_day(days: set[date], heading: str, account: Account) -> date:
    """The day that the key where names under ``heading``, or else the market's. ``days`` are those with quotes."""
    source, wanted = account.source, account.terms.today
    for key, values in source.where.items():
        if key.casefold() in (heading.casefold(), "date"):
            readings = date_readings(str(values[0])) if len(values) == 1 else {}
            asked = [day for day in readings.values() if day in days] or list(readings.values())
            if not asked:
                raise InputError(f"where must give one date under {key!r}, written as in {max(days)}.")
            wanted = readings.get(source.dates or "plain") or asked[0]
            account.source = source.model_copy(update={"where": {k: v for k, v in source.where.items() if k != key}})
    if wanted is None and len(days) > 1:
        raise InputError(
            f"holds a history of {len(days):,} dates, from {min(days)} to {max(days)}. Choose one at the top of the "
            f"market file, as in date = {max(days)}."
        )
    if wanted is not None and wanted not in days:
        earlier = max((day for day in days if day < wanted), default=None)
        way_out = f'; or, to take the nearest earlier quotes, write where = {{ "{heading or "date"}" = {earlier} }}'
        raise InputError(
            f"has no quotes for {wanted}; its dates run from {min(days)} to {max(days)}. Change the key date"
            f"{way_out if earlier else ''}."
        )
    day = wanted or max(days)
    account.note(f"the quotes of {day}" + (f", out of {len(days):,} dates" if len(days) > 1 else ""))
    return day


def check_date(label: str, account: Account) -> None:
    """Doubt a file whose one date is not the market's."""
    days, today = date_readings(label).values(), account.terms.today
    if days and today and not account.source.where and all(abs((day - today).days) > _SPOT_LAG for day in days):
        account.doubt(f"is dated {label}, but the market's date is {today}. Check the file, and the key date.")
