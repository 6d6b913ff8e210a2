"""Tables with one time per row: curves and caplets."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from lmm.market.spreadsheet.finding import extend, find_tables, named_times
from lmm.market.spreadsheet.sheet import Sheet
from lmm.market.spreadsheet.tables import Table


def find_series(sheet: Sheet, names: Sequence[set[str]]) -> Iterator[Table]:
    """The tables whose times run down a column or, failing that, along a row."""

    def keys_of(start: Table) -> tuple[int, ...] | None:
        return _named_key(start, names) or _leading_key(start)

    down = find_tables(sheet, keys_of)
    if first := next(down, None):
        yield first
        yield from down
    else:
        yield from find_tables(sheet.transposed(), keys_of)


def _named_key(start: Table, names: Sequence[set[str]]) -> tuple[int, ...] | None:
    """The best of the columns headed like times: one whose entries differ, and labels or numbers before dates."""
    named = [column for group in names for column in named_times(start, group)]
    if "start" not in names[0]:  # a swap's start is often left blank
        named.sort(key=lambda column: "start" in start.words(column))
    if not named:
        return None

    def flaws(column: int) -> tuple[bool, bool, bool]:
        cells = extend(replace(start, keys=(column,))).cells(column)
        # "3-month term rate" heads rates, which are no whole months.
        rates = any(map(str.isdigit, start.heading(column))) and not all(cell.could_be_label for cell in cells)
        return rates, len(set(cells)) == 1, cells[0].years is None

    best = min(named, key=flaws)
    table = extend(replace(start, keys=(best,)))
    return (best,) if table.value_columns and _is_data(table) else None


def _leading_key(start: Table) -> tuple[int, ...] | None:
    """The first cell of a row, if it is a time, and numbers follow it."""
    first, *others = start.sheet.filled(start.rows[0])
    if not (start.cells(first)[0].is_time and any(start.cells(column)[0].number is not None for column in others)):
        return None
    for key in (first, others[-1]):
        table = extend(replace(start, keys=(key,))) if start.cells(key)[0].is_time else None
        # Bare numbers that all lie below 1 are the rates, and then the times come last.
        if table and _is_data(table) and any(cell.number is None or cell.number >= 1 for cell in table.cells(key)):
            return (key,)
    return None


def _is_data(table: Table) -> bool:
    """A lone row is a remark, such as a date and a page number, if more numbers follow it."""
    return len(table.rows) > 1 or not table.left_out
