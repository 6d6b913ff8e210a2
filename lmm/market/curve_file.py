"""Reading a curve: forward, zero or par rates, or discount factors, by maturity."""

import warnings
from datetime import date
from pathlib import Path

import numpy as np

from lmm.curves.bootstrap import bootstrap
from lmm.curves.points import Compounding, CurveKind, CurvePoints
from lmm.errors import InputError, ModelWarning
from lmm.market.series import TIME_WORDS, find_series
from lmm.market.snapshot import LeftOut
from lmm.market.source import CurveSource, open_table
from lmm.market.spreadsheet.tables import Table, words
from lmm.market.units import DISCOUNT, RATE, choose_column, decimals, times
from lmm.types import Array

_KIND_WORDS: dict[CurveKind, set[str]] = {
    "forward": {"forward", "forwards", "fwd", "fwds", "fra"},
    "zero": {"zero", "zeros", "spot", "zc"},
    "discount": {"discount", "discounts", "df", "dfs"},
    "par": {"par", "swap", "swaps"},
}
_RATE_WORDS = {"rate", "rates", "yield", "quote", "value", "mid"}
_KINDS_IN_WORDS = {"forward": "forward rates", "zero": "zero rates", "discount": "discount factors", "par": "par rates"}
_HIGHEST_RATE = 1.0
_MISSING = "No curve was found. It needs a column of maturities and one of rates, under headings such as maturity,zero."


def read_curve(
    path: Path, source: CurveSource, today: date | None, fixed_payments_per_year: int
) -> tuple[CurvePoints, str, list[LeftOut]]:
    """The points, how the file was understood, and what was passed over."""
    with open_table(path, source, "curve", lambda sheet: find_series(sheet, TIME_WORDS), _MISSING) as table:
        named = _KIND_WORDS[source.kind] if source.kind else set().union(*_KIND_WORDS.values())
        column = choose_column(table, source, "curve", named, _RATE_WORDS, {"mid"})
        kind = source.kind or _kind(table, column, source)
        key = _start_column(table) if kind == "forward" else table.keys[0]
        maturities, remark = times(table.cells(key), table.heading(key), source, today)
        quantity, heading = DISCOUNT if kind == "discount" else RATE, table.heading(column)
        values, unit = decimals(table.cells(column), quantity, source, heading, table.titles)
        by_maturity, blank = _points(table, column, kind, maturities, values)
        points = _with_conventions(kind, by_maturity, source, table, (key, column), fixed_payments_per_year)
        bootstrap(points)  # so that a point that no curve can meet is reported with its file
    if kind == "forward" and points.maturities[0] > points.period / 2 and not table.words(key) & {"start", "end"}:
        warnings.warn(
            f"{path}: no forward rate starts today, so the first one is used from today on. Each maturity is taken "
            'for the start of a period: head the column "end" if it is the end, or "start" to confirm.',
            ModelWarning,
            stacklevel=5,
        )
    understood = (
        f"{table.sheet.form}; {len(points.values)} {_KINDS_IN_WORDS[kind]} from {points.maturities[0]:.4g} to "
        f"{points.maturities[-1]:.4g} years{_conventions(points)}; column {table.name(column)}, "
        f"{table.sheet.span(table.rows[0], table.rows[-1])}, {unit}{remark}"
    )
    return points, understood, [*table.left_out, *blank]


def _kind(table: Table, column: int, source: CurveSource) -> CurveKind:
    if {"llp", "ufr"} <= set(words(" ".join(table.headings(column)))):  # the code above EIOPA's curves
        return "zero"
    kinds = [kind for kind, names in _KIND_WORDS.items() if names & table.words(column)]
    if len(kinds) == 1:
        return kinds[0]
    raise InputError(
        f"nothing says whether column {table.name(column)} holds forward, zero or par rates or discount factors. "
        f'Say so with the key kind, as in curve = {{ file = "{source.file}", kind = "par" }}.'
    )


def _start_column(table: Table) -> int:
    starts = (column for column in table.columns if table.words(column) & {"start", "fixing", "reset"})
    return next((column for column in starts if all(cell.is_time for cell in table.cells(column))), table.keys[0])


def _points(
    table: Table, column: int, kind: CurveKind, maturities: list[float], values: list[float | None]
) -> tuple[dict[float, float], list[LeftOut]]:
    points: dict[float, float] = {}
    left_out = []
    for row, maturity, value in zip(table.rows, maturities, values, strict=True):
        place, cell = table.sheet.place(row, column), table.sheet.cell(row, column)
        if value is None:
            if not cell.is_blank:
                raise InputError(f"{place}: {cell.text[:40]!r} is not a number. Correct it, or empty the cell.")
            left_out.append(LeftOut(f"{maturity:g}y", "the cell is blank"))
        elif kind != "discount" and abs(value) > _HIGHEST_RATE:
            raise InputError(f"{place}: {cell.text} would be a rate of {value:.0%}. Correct it, or check the key unit.")
        elif points.setdefault(maturity, value) != value:
            raise InputError(
                f"{place}: a second value for {maturity:g} years, {cell.text}. Remove one; or, if the file holds "
                'several curves, choose one with the key where, as in where = { currency = "EUR" }.'
            )
    return dict(sorted(points.items())), left_out


def _with_conventions(
    kind: CurveKind, points: dict[float, float], source: CurveSource, table: Table, columns: tuple[int, int], fixed: int
) -> CurvePoints:
    for key, only in (("tenor", "forward"), ("compounding", "zero")):
        if getattr(source, key) and kind != only:
            raise InputError(f"{key} applies to {only} rates, but these are {_KINDS_IN_WORDS[kind]}. Remove the key.")
    if not points:
        raise InputError(f"column {table.name(columns[1])} is blank in these rows. Check the keys column and where.")
    maturities, values = np.array(list(points)), tuple(points.values())
    if kind == "forward":
        period = source.tenor or _spacing(maturities)
        if "end" in table.words(columns[0]):
            maturities = np.maximum(maturities - period, 0)
        return CurvePoints(kind, tuple(maturities), values, period)
    continuous = table.words(columns[1]) & {"continuous", "continuously", "cont", "cc"}
    compounding: Compounding = source.compounding or ("continuous" if continuous else "annual")
    return CurvePoints(kind, tuple(maturities), values, 1 / fixed, compounding)


def _spacing(starts: Array) -> float:
    """The least distance between forwards, in whole months from one to twelve."""
    return float(np.clip(np.round(12 * np.diff(starts).min(initial=1)), 1, 12) / 12)


def _conventions(points: CurvePoints) -> str:
    months = f"{12 * points.period:g} months"
    return {
        "forward": f", each for the {months} that start at its maturity",
        "zero": f", with {points.compounding} compounding",
        "par": f", paying every {months}",
        "discount": "",
    }[points.kind]
