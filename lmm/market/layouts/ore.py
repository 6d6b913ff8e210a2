"""The market data of the Open Source Risk Engine: lines of a date, a key and a value, for many curves and products."""

import re
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase

from lmm.errors import InputError
from lmm.market.account import Account
from lmm.market.layouts.days import chosen_day
from lmm.market.source import CurveSource
from lmm.market.spreadsheet.cells import Cell
from lmm.market.spreadsheet.labels import YEARS_PER, period
from lmm.market.spreadsheet.sheet import Sheet
from lmm.market.times import as_date, dates
from lmm.market.vocabulary import listed

_KEY = re.compile(r"[A-Z_]+/[A-Z_]+/\S+")
_ROWS_TO_JUDGE_BY = 2000
_SPOT_LAG = 4 * YEARS_PER["day"]
_CURVES = {"IR_SWAP": "par rate", "ZERO": "zero rate", "DISCOUNT": "discount factor"}
_SHORT_END = {"MM": "deposit", "FRA": "FRA"}
_CONVENTIONS = {"RATE_NVOL": "normal", "RATE_LNVOL": "black", "RATE_SLNVOL": "shifted"}

Row = list[Cell | str]


@dataclass(frozen=True)
class _Line:
    row: int
    parts: list[str]  # of its key
    value: Cell

    @property
    def series(self) -> str:
        """Its key without the parts that tell the points of one curve or surface apart."""
        parts = self.parts
        if parts[0] == "SWAPTION":
            return "/".join(parts[: self._dimension - 2])
        if parts[0] == "IR_SWAP" and (period(parts[-3]) or 0) < _SPOT_LAG:  # the shortest swaps of a curve start sooner
            return "/".join([*parts[:-3], "*", parts[-2]])
        return "/".join([*parts[:-2], "*", parts[-1]] if parts[0] == "FRA" else parts[:-1])

    @property
    def _dimension(self) -> int:
        return next((at for at, part in enumerate(self.parts) if part.upper() in ("ATM", "SMILE")), 0)

    @property
    def swaption(self) -> tuple[str, str, str] | None:
        """The expiry, the tenor, and the strike less the swap rate."""
        at, parts = self._dimension, self.parts
        if parts[0] != "SWAPTION" or parts[1] not in _CONVENTIONS or at < 5:
            return None
        return parts[at - 2], parts[at - 1], parts[at + 1] if parts[at].upper() == "SMILE" and parts[at + 1 :] else "0"

    def matches(self, pattern: str) -> bool:
        wanted = pattern.upper().strip("/").split("/")
        return len(wanted) <= len(self.parts) and all(map(fnmatchcase, map(str.upper, self.parts), wanted))


def is_ore(sheet: Sheet) -> bool:
    rows = range(min(len(sheet.raw), _ROWS_TO_JUDGE_BY))
    return any(_is_line(sheet, row) for row in rows)


def _is_line(sheet: Sheet, row: int) -> bool:
    values = sheet.raw[row]
    keyed = len(values) > 2 and isinstance(values[1], str) and _KEY.fullmatch(values[1].strip())
    return bool(keyed and as_date(sheet.cell(row, 0), sheet.day_zero))


def from_ore(sheet: Sheet, role: str, account: Account) -> Sheet:
    """The curve or the swaptions that the key series picks, on the market's date, as a plain table."""
    if role == "caplets":
        raise InputError(
            "is ORE's market data, whose CAPFLOOR quotes are flat volatilities of caps. Strip them to caplets, and "
            "save those as expiry,vol; or calibrate to the swaptions alone."
        )
    labels = {row: as_date(sheet.cell(row, 0), sheet.day_zero) for row in range(len(sheet.raw)) if _is_line(sheet, row)}
    days = dates(list(labels.values()), account)
    day = chosen_day(set(days.values()), "date", account)
    lines = [
        _Line(row, str(sheet.raw[row][1]).strip().split("/"), sheet.cell(row, 2))
        for row, label in labels.items()
        if days[label] == day
    ]
    top, body = _curve(lines, account) if role == "curve" else _swaptions(lines, account)
    account.note(f"{len(lines) - len(body):,} other quotes of that date not used")
    origins = [0] * len(top) + [sheet.origin(row) for row in body]
    form = f"{sheet.form}, as ORE's market data"
    return replace(sheet, form=form, raw=[*top, *body.values()], origins=origins, rebuilt=True, separator=None)


def _picked(lines: list[_Line], what: str, account: Account) -> list[_Line]:
    if not lines:
        raise InputError(f"is ORE's market data, but has no quotes of {what} on that date. Name another file.")
    for pattern in account.source.series:
        if not any(line.matches(pattern) for line in lines):
            start = pattern.upper().split("/")[:3]
            near = [line for line in lines if line.matches("/".join(start))] or lines
            raise InputError(f"no key of {what} begins with {pattern}. Set series to one of: {_series(near)}.")
    patterns = account.source.series or ["*"]
    return [line for line in lines if any(map(line.matches, patterns))]


def _series(lines: list[_Line]) -> str:
    return listed(sorted({line.series for line in lines}))


def _the_one(lines: list[_Line], what: str) -> None:
    if len(names := sorted({line.series for line in lines})) > 1:
        raise InputError(
            f"is ORE's market data, with several series of {what}: {_series(lines)}. Choose with the key series, as in "
            f'series = "{names[0]}". The start of a key, such as "{"/".join(lines[0].parts[:3])}", lists fewer.'
        )


def _curve(lines: list[_Line], account: Account) -> tuple[list[Row], dict[int, Row]]:
    usable = [line for line in lines if line.parts[0] in {*_CURVES, *_SHORT_END} and line.parts[1] == "RATE"]
    picked = _picked([line for line in usable if len(line.parts) > 3], "a curve", account)
    main = [line for line in picked if line.parts[0] in _CURVES]
    _the_one(main, "curves")
    if len({line.parts[2] for line in picked}) > 1 and (account.source.series or not main):
        _the_one(picked, "curves")  # in several currencies
    product = main[0].parts[0] if main else "IR_SWAP"
    if main and not account.source.series:
        picked = [line for line in picked if line.parts[0] == product or _shares_index(line, main[0])]
    account.note(f"series {_series(picked)}")
    if product == "IR_SWAP":
        return [["maturity", "type", "par rate"]], {line.row: _instrument(line) for line in picked}
    if len(main) < len(picked):
        raise InputError(f"deposits and FRAs go with swaps, and not with {main[0].series}. Remove them from series.")
    if product == "ZERO" and isinstance(account.source, CurveSource) and not account.source.compounding:
        raise InputError(
            "ORE keeps the compounding of its zero rates in its conventions, and not in this file. Set compounding, "
            'such as "continuous" or "annual".'
        )
    days = {line.row: re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", line.parts[-1]) for line in main}
    return [["maturity", _CURVES[product]]], {line.row: [days[line.row], _decimal(line.value)] for line in main}


def _shares_index(line: _Line, swap: _Line) -> bool:
    """Whether a deposit or an FRA is on the rate that a swap pays."""
    same_term = period(line.parts[-1]) == period(swap.parts[-2])
    return swap.parts[0] == "IR_SWAP" and line.parts[2] == swap.parts[2] and same_term


def _instrument(line: _Line) -> Row:
    product, term = line.parts[0], line.parts[-1]
    start, length = period(line.parts[-3 if product == "IR_SWAP" else -2]) or 0.0, period(term)
    maturity: Cell | str = term
    if length:
        # The days until spot are ignored, except among the deposits of one day, which only they tell apart.
        start = start if start > _SPOT_LAG or (product == "MM" and length < _SPOT_LAG) else 0.0
        maturity = Cell(term, period=(start, round(start + length, 12)))
    return [maturity, _SHORT_END.get(product, "swap"), _decimal(line.value)]


def _swaptions(lines: list[_Line], account: Account) -> tuple[list[Row], dict[int, Row]]:
    picked = _picked([line for line in lines if line.swaption], "swaptions", account)
    picked = [line for line in picked if _CONVENTIONS[line.parts[1]] == account.terms.convention] or picked
    _the_one(picked, "swaptions")
    account.note(f"series {picked[0].series}")
    _, quoted, currency, *_ = picked[0].parts
    points = [(line, point) for line in picked if (point := line.swaption)]
    at_the_money = {point[:2]: line.value.number for line, point in points if "ATM" in line.parts}
    body: dict[int, Row] = {}
    for line, (expiry, tenor, offset) in points:
        value = line.value
        if "ATM" not in line.parts:  # a smile is quoted as spreads over the volatility at the money
            level = at_the_money.get((expiry, tenor))
            if level is None or value.number is None or not offset.strip("+-0."):
                continue
            value = Cell(value.text, level + value.number)
        body[line.row] = [expiry, tenor, offset, _decimal(value)]
    shifts = {line.value.text for line in lines if line.parts[:3] == ["SWAPTION", "SHIFT", currency]}
    titles: list[Row] = [[f"shift {shift}"] for shift in sorted(shifts) if quoted == "RATE_SLNVOL"]
    return [*titles, ["expiry", "tenor", "offset (decimal)", f"{_CONVENTIONS[quoted]} vol"]], body


def _decimal(cell: Cell) -> Cell:
    return replace(cell, unit="decimal")
