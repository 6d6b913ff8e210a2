"""Reading at-the-money caplet and swaption volatilities."""

from dataclasses import dataclass, replace
from itertools import groupby
from pathlib import Path
from typing import Literal

from lmm.errors import InputError
from lmm.market.account import Account
from lmm.market.columns import Values, full_heading, note_unused
from lmm.market.instruments import time_column
from lmm.market.layouts import swaptions
from lmm.market.layouts.matrix import Matrix
from lmm.market.layouts.series import find_series
from lmm.market.opening import Role, open_table
from lmm.market.source import CapletSource, SwaptionSource
from lmm.market.spreadsheet.cells import Cell
from lmm.market.spreadsheet.labels import period
from lmm.market.spreadsheet.tables import Table
from lmm.market.strikes import at_the_money_columns, at_the_money_rows, check_title_at_the_money, strike_column
from lmm.market.times import column_times, times
from lmm.market.units import Wording
from lmm.market.vocabulary import EXPIRY_WORDS, START_WORDS, TIME_WORDS, says
from lmm.market.volatilities import (
    SOUGHT,
    check_holds_volatilities,
    choose_volatilities,
    volatility_columns,
    volatility_rows,
    volatility_unit,
)
from lmm.model.model import Quote

_CAPLETS = Role(
    "caplets",
    lambda sheet: find_series(sheet, (EXPIRY_WORDS, *TIME_WORDS)),
    "No caplets were found. They need a column of expiries and one of volatilities, headed expiry,vol.",
)
_SWAPTIONS = Role("swaptions", swaptions.find_swaptions, swaptions.MISSING, swaptions.has_tenors)


@dataclass(frozen=True)
class _Entries:
    """The cells that should hold volatilities."""

    table: Table
    places: list[tuple[int, int]]
    cells: list[Cell]
    expiries: list[float]
    tenors: list[float]
    wording: Wording


def read_caplets(path: Path, account: Account[CapletSource]) -> list[Quote]:
    """The quotes. ``account`` is told how the file was understood, and what was passed over."""
    with open_table(path, _CAPLETS, account) as whole:
        table, tenor = at_the_money_rows(whole, account), account.source.tenor
        column = None if tenor else time_column(table, {"tenor"}) or _end_column(table)
        if column is not None and column not in table.keys and all(cell.is_time for cell in table.cells(column)):
            table = replace(table, keys=(table.keys[0], column))
        of_tenor = [c for c in table.value_columns if tenor and period(table.label(c).text) == round(tenor, 12)]
        values = choose_volatilities(table, "caplet", account, of_tenor or at_the_money_columns(table, account))
        _check_not_caps(values, account)
        expiries = column_times(table, table.keys[0], account)
        tenors = _caplet_tenors(values, expiries, account)
        return _quotes(_listed(values, expiries, tenors, account), "caplet", account)


def _end_column(table: Table) -> int | None:
    return time_column(table, {"end"}) if table.words(table.keys[0]) & START_WORDS else None


def _caplet_tenors(values: Values, expiries: list[float], account: Account[CapletSource]) -> list[float]:
    table = values.table
    if len(table.keys) == 2:
        given = column_times(table, table.keys[1], account)
        are_ends = table.cells(table.keys[1])[0].years is None or "end" in table.words(table.keys[1])
        return [end - start for start, end in zip(expiries, given, strict=True)] if are_ends else given
    headed = period(table.label(values.column).text)
    tenor = account.source.tenor or (headed if headed and headed <= 1 else 0.0)
    account.note(f"each on {f'{12 * tenor:g} months' if tenor else 'one period of the model'}")
    return [tenor] * len(expiries)


def _check_not_caps(values: Values, account: Account) -> None:
    table = values.table
    own = full_heading(table, values.column)
    text = own if says(own, "caplets?|optionlets?") else " . ".join([*table.titles, own, table.heading(table.keys[0])])
    if says(text, "flat") and not says(text, "stripped"):
        account.doubt("speaks of flat volatilities, which are those of caps, but is read as caplets. Strip them first.")
    elif says(text, "caps?") and not says(text, "caplets?|optionlets?"):
        account.doubt("speaks of caps, but is read as caplet volatilities. Strip flat cap volatilities first.")


def read_swaptions(path: Path, account: Account[SwaptionSource]) -> list[Quote]:
    """The same for swaptions, in long form or as a matrix."""
    with open_table(path, _SWAPTIONS, account) as table:
        if swaptions.is_matrix(table, account.source):
            entries = _gridded(Matrix(table), account)
        else:
            table = at_the_money_rows(table, account)
            expiries, tenors = swaptions.listed_times(table, account)
            values = choose_volatilities(table, "swaption", account, at_the_money_columns(table, account))
            entries = _listed(values, expiries, tenors, account)
        text = " . ".join([*entries.wording.heading, *table.titles])
        if says(text, "caps?|caplets?|floors?") and not says(text, "swaptions?|swaps?"):
            account.doubt("speaks of caps or caplets, but is read as swaptions. Check the file, and the key sheet.")
        return _quotes(entries, "swaption", account)


def _listed(values: Values, expiries: list[float], tenors: list[float], account: Account) -> _Entries:
    table, strikes = values.table, strike_column(values.table)
    at_the_money = strikes is not None and not any(cell.number for cell in table.cells(strikes))
    note_unused(values, [strikes] if strikes is not None and at_the_money else [], SOUGHT, account)
    return _Entries(table, [(row, values.column) for row in table.rows], values.cells, expiries, tenors, values.wording)


def _gridded(matrix: Matrix, account: Account[SwaptionSource]) -> _Entries:
    if account.source.column is not None:
        raise InputError("this is a matrix, in which every column counts. Remove the key column.")
    matrix = Matrix(volatility_rows(at_the_money_rows(matrix.table, account)))
    table, labels, key = matrix.table, matrix.labels, matrix.table.keys[0]
    account.left_out += matrix.unlabelled()
    under = [list(columns) for _, columns in groupby(labels, labels.get)]
    chosen = [volatility_columns(table, columns) for columns in under]
    first, corner = chosen[0].column, table.heading(key)
    above = [part for part in table.heading_parts(first) if part != labels[first].text]
    wording = Wording(table.heading_parts(key), [*table.titles, *above], [table.heading(c) for c in table.columns])
    check_holds_volatilities(wording, account)
    check_title_at_the_money(wording, account)
    tops = [labels[values.column] for values in chosen]
    # Months in the corner hold for both axes only if the numbers along the top suit them.
    shared = corner if all(cell.number and cell.number % 12 == 0 for cell in tops) else ""
    down, across = column_times(table, key, account), times(tops, f"{table.heading(min(labels))} {shared}", account)
    places = [(row, values.column) for row in table.rows for values in chosen]
    cells = [values.cells[at] for at in range(len(table.rows)) for values in chosen]
    by_row, by_column = [time for time in down for _ in across], across * len(down)
    by_expiry = matrix.rows_are_expiries(account.source)
    span = table.sheet.span(table.rows[0], table.rows[-1])
    account.note(f"a matrix with {'expiries' if by_expiry else 'tenors'} down the side, {span}")
    return _Entries(table, places, cells, *((by_row, by_column) if by_expiry else (by_column, by_row)), wording)


def _quotes(entries: _Entries, kind: Literal["caplet", "swaption"], account: Account) -> list[Quote]:
    sheet = entries.table.sheet
    unit = volatility_unit(entries.table, entries.cells, entries.wording, account)
    quotes: dict[tuple[float, float], Quote] = {}
    for place, cell, expiry, tenor in zip(entries.places, entries.cells, entries.expiries, entries.tenors, strict=True):
        quote = Quote(kind, expiry, tenor, unit.decimal(cell) or 0.0)
        if quote.vol <= 0 or (kind == "swaption" and tenor <= 0):
            cause = "is blank" if cell.is_blank else f"holds {cell.text[:40]!r}, which is no volatility for these times"
            account.leave_out(f"{quote} ({sheet.place(*place)})", f"the cell {cause}")
        elif (earlier := quotes.setdefault((expiry, tenor), quote)) != quote:
            raise InputError(
                f"{sheet.place(*place)}: a second volatility for the {quote}, {cell.text}. Remove one; or, if the file "
                'holds several dates or strikes, choose with the key where, as in where = { strike = "ATM" }.'
            )
        elif earlier is not quote:
            account.leave_out(f"{quote} ({sheet.place(*place)})", "repeats an earlier quote")
    account.conclude(sheet.form, f"{len(quotes)} {account.terms.convention.replace('black', 'Black')} volatilities")
    return list(quotes.values())
