"""From a file to the one table that is meant: its sheet, its date, and its rows."""

import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

from lmm.errors import InputError, ModelWarning
from lmm.market.account import Account
from lmm.market.layouts.days import check_date
from lmm.market.layouts.history import on_the_day
from lmm.market.layouts.ore import from_ore, is_ore
from lmm.market.spreadsheet.files import naming, read_sheets
from lmm.market.spreadsheet.finding import NO_TIME
from lmm.market.spreadsheet.sheet import Sheet
from lmm.market.spreadsheet.tables import Table
from lmm.market.vocabulary import CONVENTIONS, DERIVED, STRIKE, listed, says, words

_SOMETHING_ELSE = "|".join([STRIKE, "premiums?|premia|forwards?|scratch", *DERIVED.values(), *CONVENTIONS.values()])
_TITLED_DATE = re.compile(
    r"(?i)\b(?:as (?:of|at)|(?:valuation|curve|market|reference|quote) date|^date|stichtag)\W+(.*)"
)


@dataclass(frozen=True)
class Role:
    """What a data file is for."""

    name: str  # its key in the market file: curve, caplets, swaptions or smiles
    find: Callable[[Sheet], Iterator[Table]]
    missing: str  # explains a file in which nothing is found
    is_likely: Callable[[Table], bool] = lambda _: True  # others count only if no sheet has such a table


@contextmanager
def open_table(path: Path, role: Role, account: Account) -> Iterator[Table]:
    """The chosen rows of the one table that can be meant.

    An error in the block gets the name of the file and the sheet. Once it has ended well, each doubt is a warning.
    """
    source = account.source
    sheets = read_sheets(path, source.sheet, hidden=source.hidden)
    found: dict[str, tuple[Table, Account] | InputError] = {}
    for sheet in sheets:
        trial = Account(source, account.terms, sheet.day_zero)
        try:
            if table := _table_in(sheet, role, trial):
                found[sheet.name] = table, trial
        except InputError as error:  # which matters only if this sheet is the one
            found[sheet.name] = error
    with naming(path):
        likely = [name for name, each in found.items() if isinstance(each, InputError) or role.is_likely(each[0])]
        name = _chosen_sheet(likely or list(found), sheets, role, account)
    with naming(path, name):
        if isinstance(outcome := found[name], InputError):
            raise outcome
        table, trial = outcome
        account.adopt(trial)
        account.left_out += [*table.sheet.left_out, *table.left_out]
        _check_nothing_major_is_lost(table, account)
        _check_titled_date(table, account)
        yield table.where(account.source.where)
    for doubt in dict.fromkeys(account.doubts):
        warnings.warn(f"{path}: {doubt}", ModelWarning, stacklevel=7)


def _chosen_sheet(names: list[str], sheets: list[Sheet], role: Role, account: Account) -> str:
    if not names:
        empty = not any(cell.is_value for sheet in sheets for row in sheet.rows for cell in row)
        raise InputError(f"{'holds no numbers. ' if empty else ''}{role.missing}")
    named = [name for name in names if {role.name, role.name.rstrip("s")} & set(words(name))]
    if len(names) > 1 and len(named) != 1:
        raise InputError(
            f"several sheets could hold the {role.name}: {', '.join(named or names)}. Name one with the key sheet, "
            f'as in {role.name} = {{ file = "{account.source.file}", sheet = "..." }}.'
        )
    return (named or names)[0]


def _table_in(sheet: Sheet, role: Role, account: Account) -> Table | None:
    source = account.source
    if skipped := set(source.skip_rows):
        sheet = sheet.only(row for row in range(len(sheet.raw)) if sheet.number(row) not in skipped)
        account.leave_out(f"row {', '.join(map(str, sorted(skipped)))}", "named in skip_rows")
    if is_ore(sheet):
        sheet = from_ore(sheet, role.name, account)
    elif source.series:
        raise InputError("series picks quotes from ORE's market data, which this is not. Use the key column or where.")
    else:
        sheet = on_the_day(sheet, role.name, account)
    number = source.table or 1
    tables = list(islice(role.find(sheet), number + 1))
    if len(tables) < number:
        if tables:
            raise InputError(f"has no table {number}. Set table to at most {len(tables)}.")
        return None
    table = tables[number - 1]
    if source.table is None and len(tables) > 1 and _is_rival(table, tables[1]):
        account.doubt(
            f"another table with the same headings begins in {sheet.span(tables[1].rows[0], tables[1].rows[0])}, under "
            f"{_own_title(tables[1])[:60]!r}. The first was read: set table to 1 or 2."
        )
    # A later table's titles speak of that one.
    return replace(table, bottom=tables[number].top) if len(tables) > number else table


def _own_title(table: Table) -> str:
    sheet = table.sheet
    alone = [row for row in range(table.top, table.rows[0]) if len(sheet.filled(row)) == 1]
    return " ".join(sheet.cell(row, sheet.filled(row)[0]).text for row in alone)


def _is_rival(first: Table, second: Table) -> bool:
    """Whether a second table is as good as the first: headed alike, and told apart by nothing that can be judged."""
    alike = first.header and all(first.label(column) == second.label(column) for column in first.value_columns)
    return bool(alike and _own_title(first) and _own_title(second) and not says(_own_title(second), _SOMETHING_ELSE))


def _check_nothing_major_is_lost(table: Table, account: Account) -> None:
    lost = [entry.what for entry in table.left_out if entry.reason == NO_TIME]
    if len(lost) >= max(len(table.rows), 2):
        account.doubt(
            f"half or more of the rows with numbers have no time that can be read, and were left out: {listed(lost)}. "
            "Label them; or confirm it with the key skip_rows."
        )


def _check_titled_date(table: Table, account: Account) -> None:
    for title in () if table.sheet.rebuilt else table.titles:
        if found := _TITLED_DATE.search(title):
            parts = found[1].split()
            for count in (1, 3):  # as in 2025-03-14, or 14 March 2025
                check_date(" ".join(parts[:count]).strip(".,;)"), account)
