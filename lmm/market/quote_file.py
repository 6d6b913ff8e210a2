"""Reading at-the-money caplet and swaption volatilities."""

import re
import warnings
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import Literal

from lmm.errors import InputError, ModelWarning
from lmm.market.matrix import TENOR_WORDS, Matrix
from lmm.market.series import EXPIRY_WORDS, TIME_WORDS, find_series
from lmm.market.snapshot import LeftOut
from lmm.market.source import CapletSource, Source, SwaptionSource, open_table
from lmm.market.spreadsheet.cells import Cell, parse_cell
from lmm.market.spreadsheet.labels import period
from lmm.market.spreadsheet.sheets import Sheet
from lmm.market.spreadsheet.tables import Table, find_table, named_times, words
from lmm.market.units import LOGNORMAL_VOL, NORMAL_VOL, FoundUnit, choose_column, decimals, times
from lmm.model.model import Convention, Quote

_VOL_WORDS = {"vol", "vols", "volatility", "volatilities", "vola", "volatilität", "iv", "sigma", "σ", "atm"}
_CONVENTION_WORDS = {"black": {"black", "lognormal"}, "normal": {"normal", "bachelier"}, "shifted": {"shifted"}}
_NO_CAPLETS = "No caplets were found. They need a column of expiries and one of volatilities, headed expiry,vol."
_NO_SWAPTIONS = (
    "The labels of the expiries and tenors are missing. Put the tenors in a row above the volatilities and the "
    "expiries in a column to their left; or list the quotes under the headings expiry,tenor,vol."
)

Read = tuple[list[Quote], str, list[LeftOut]]


@dataclass(frozen=True)
class _Entries:
    """The cells that should hold volatilities."""

    table: Table
    places: list[tuple[int, int]]
    expiries: list[float]
    tenors: list[float]
    heading: str
    layout: str


def read_caplets(path: Path, source: CapletSource, today: date | None, convention: Convention) -> Read:
    """The quotes, how the file was understood, and what was passed over."""
    names = (EXPIRY_WORDS, *TIME_WORDS)
    with open_table(path, source, "caplets", lambda sheet: find_series(sheet, names), _NO_CAPLETS) as table:
        titles = set(words(table.titles))
        if titles & {"cap", "caps"} and not titles & {"caplet", "caplets"}:
            warnings.warn(
                f"{path}: speaks of caps, but is read as caplet volatilities. Strip flat cap volatilities first.",
                ModelWarning,
                stacklevel=5,
            )
        tenors = [c for c in table.columns if "tenor" in table.words(c) and all(x.is_time for x in table.cells(c))]
        keys = tuple(dict.fromkeys([*table.keys, *([] if source.tenor else tenors[:1])]))
        entries = _listed(replace(table, keys=keys), "caplet", source, today, convention)
        if len(keys) == 1:
            length = f"{12 * source.tenor:g} months" if source.tenor else "one period of the model"
            tenor = [source.tenor or 0.0] * len(entries.places)
            entries = replace(entries, tenors=tenor, layout=f"each on {length}; {entries.layout}")
        return _quotes(path, entries, "caplet", source, convention)


def read_swaptions(path: Path, source: SwaptionSource, today: date | None, convention: Convention) -> Read:
    """The same for swaptions, in long form or as a matrix."""
    with open_table(path, source, "swaptions", _find_swaptions, _NO_SWAPTIONS) as table:
        if len(table.keys) == 2:
            entries = _listed(table, "swaption", source, today, convention)
        else:
            entries = _gridded(Matrix(table), source, today)
        return _quotes(path, entries, "swaption", source, convention)


def _find_swaptions(sheet: Sheet) -> Table | None:
    return find_table(sheet, _swaption_keys) or find_table(_with_pairs_split(sheet), _swaption_keys)


def _swaption_keys(start: Table) -> tuple[int, ...] | None:
    """The columns of expiry and tenor in long form, or the one column of labels of a matrix."""
    # A column with a time just above it belongs to a matrix, whatever names its axis.
    named = [
        column
        for column in start.columns
        if start.header and not (start.words(column) & _VOL_WORDS or start.sheet.cell(start.header[0], column).is_time)
    ]
    expiries, tenors, maturities = (
        [column for column in named_times(start, names) if column in named]
        for names in (EXPIRY_WORDS, TENOR_WORDS, {"maturity"})
    )
    # "Maturity" means whichever of the two the other heading does not.
    tenors = [column for column in tenors if column not in expiries]
    pairs = [(e, t) for e in expiries or maturities for t in tenors or maturities if e != t]
    if pair := min(pairs, key=lambda pair: sum(start.cells(c)[0].years is None for c in pair), default=None):
        return pair
    first = next((column for column in start.columns if start.cells(column)[0].is_value), 0)
    return (first,) if start.cells(first)[0].is_time and Matrix(replace(start, keys=(first,))).is_labelled else None


def _with_pairs_split(sheet: Sheet) -> Sheet:
    """Labels such as 5Yx10Y as an expiry and a tenor, in two new columns after the others."""
    pairs = {row: pair for row, cells in enumerate(sheet.rows) for cell in cells if (pair := _pair(cell))}
    if not pairs or min(pairs) == 0:
        return replace(sheet, rows=[])
    pairs[min(pairs) - 1] = [Cell("expiry"), Cell("tenor")]
    width = max(len(sheet.rows[row]) for row in pairs)
    padded = {row: [sheet.cell(row, column) for column in range(width)] + pair for row, pair in pairs.items()}
    return replace(sheet, rows=[padded.get(row, cells) for row, cells in enumerate(sheet.rows)])


def _pair(cell: Cell) -> list[Cell] | None:
    halves = [parse_cell(half) for half in re.split(r"[x×/_]", cell.text.lower(), maxsplit=2)]
    return halves if len(halves) == 2 and all(period(half.text) or half.number for half in halves) else None


def _listed(table: Table, kind: str, source: Source, today: date | None, convention: Convention) -> _Entries:
    preferences = _VOL_WORDS, {kind, f"{kind}s"}, {"atm"}, _CONVENTION_WORDS[convention], {"mid", "quote", "value"}
    column = choose_column(table, source, "volatilities", *preferences)
    read = [times(table.cells(key), table.heading(key), source, today) for key in table.keys]
    if len(read) == 2 and table.cells(table.keys[1])[0].years is None:  # the date on which the swap ends
        read[1] = [end - start for start, end in zip(read[0][0], read[1][0], strict=True)], read[1][1]
    layout = f"column {table.name(column)}{''.join(dict.fromkeys(remark for _, remark in read))}"
    places = [(row, column) for row in table.rows]
    return _Entries(table, places, read[0][0], read[-1][0], table.heading(column), layout)


def _gridded(matrix: Matrix, source: SwaptionSource, today: date | None) -> _Entries:
    table, labels, key = matrix.table, matrix.labels, matrix.table.keys[0]
    if source.column is not None:
        raise InputError("this is a matrix, in which every column counts. Remove the key column.")
    table = replace(table, left_out=(*table.left_out, *matrix.unlabelled()))
    corner = table.heading(key)
    down, remark = times(table.cells(key), corner, source, today)
    across, _ = times(list(labels.values()), table.heading(min(labels)), source, today)
    places = [(row, column) for row in table.rows for column in labels]
    by_row, by_column = [time for time in down for _ in across], across * len(down)
    if matrix.rows_are_expiries(source):
        return _Entries(table, places, by_row, by_column, corner, f"a matrix with expiries down the side{remark}")
    return _Entries(table, places, by_column, by_row, corner, f"a matrix with tenors down the side{remark}")


def _quotes(
    path: Path, entries: _Entries, kind: Literal["caplet", "swaption"], source: Source, convention: Convention
) -> Read:
    table, sheet = entries.table, entries.table.sheet
    cells = [sheet.cell(*place) for place in entries.places]
    vols, unit = _volatilities(path, cells, entries, source, convention)
    quotes: dict[tuple[float, float], Quote] = {}
    left_out = list(table.left_out)
    for place, cell, expiry, tenor, vol in zip(
        entries.places, cells, entries.expiries, entries.tenors, vols, strict=True
    ):
        quote = Quote(kind, expiry, tenor, vol or 0.0)
        if quote.vol <= 0 or (kind == "swaption" and tenor <= 0):
            cause = "is blank" if cell.is_blank else f"holds {cell.text[:40]!r}, which is no volatility for these times"
            left_out.append(LeftOut(f"{quote} ({sheet.place(*place)})", f"the cell {cause}"))
        elif (earlier := quotes.setdefault((expiry, tenor), quote)) != quote:
            raise InputError(
                f"{sheet.place(*place)}: a second volatility for the {quote}, {cell.text}. Remove one; or, if the file "
                'holds several dates or strikes, choose with the key where, as in where = { strike = "ATM" }.'
            )
        elif earlier is not quote:
            left_out.append(LeftOut(f"{quote} ({sheet.place(*place)})", "repeats an earlier quote"))
    name, rows = convention.replace("black", "Black"), sheet.span(table.rows[0], table.rows[-1])
    understood = f"{sheet.form}; {len(quotes)} {name} volatilities, {entries.layout}, {rows}, {unit}"
    return list(quotes.values()), understood, left_out


def _volatilities(
    path: Path, cells: list[Cell], entries: _Entries, source: Source, convention: Convention
) -> tuple[list[float | None], FoundUnit]:
    """Black and normal volatilities can look alike in different units, so look for signs of the wrong one."""
    heading, normal = set(words(re.sub(r"log\W+n", "logn", entries.heading.lower()))), convention == "normal"
    other = "black" if normal else "normal"
    if heading & _CONVENTION_WORDS[other] and not heading & _CONVENTION_WORDS[convention] and not source.unit:
        raise InputError(
            f'the heading speaks of {other} volatilities, but the market file has quotes = "{convention}". '
            "Correct that; or, if it is right, confirm it by setting unit."
        )
    vols, unit = decimals(cells, NORMAL_VOL if normal else LOGNORMAL_VOL, source, entries.heading, entries.table.titles)
    if normal and unit.by_size and unit.unit == "percent":
        warnings.warn(
            f"{path}: read as normal volatilities in percent, though Black volatilities as decimals look the same. "
            'Confirm with unit = "percent", or correct the key quotes.',
            ModelWarning,
            stacklevel=7,
        )
    return vols, unit
