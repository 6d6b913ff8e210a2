"""Reading swaption volatilities at several strikes: a row for each strike, or a column."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from lmm.errors import InputError
from lmm.market.account import Account
from lmm.market.columns import note_unused
from lmm.market.layouts import swaptions
from lmm.market.opening import Role, open_table
from lmm.market.source import CubeSource
from lmm.market.spreadsheet.cells import Cell, Unit
from lmm.market.spreadsheet.tables import Table
from lmm.market.strikes import counts_from_the_money, is_at_the_money, strike_column, strike_in, strike_labels
from lmm.market.units import IN_WORDS, FoundUnit, Wording, units_named
from lmm.market.vocabulary import STRIKE, VOLATILITY, says
from lmm.market.volatilities import SOUGHT, choose_volatilities, volatility_unit
from lmm.model.smile_quote import SmileQuote

_ROLE = Role(
    "smiles",
    swaptions.find_swaptions,
    "No smiles were found. List them under the headings expiry,tenor,offset,vol; or put a column for each offset "
    "beside expiry and tenor.",
)
# Of the largest strike or offset, as written.
_STRIKE_SIZES: dict[Unit, tuple[float, float]] = {"decimal": (0, 0.2), "percent": (0.2, 20), "bp": (20, 2000)}


@dataclass(frozen=True)
class _Entry:
    place: tuple[int, int]
    times: tuple[float, float]
    strike: Cell
    vol: Cell


def read_cube(
    path: Path, account: Account[CubeSource], at_the_money: Mapping[tuple[float, float], float] | None = None
) -> list[SmileQuote]:
    """Every quote of the file, those at the money too.

    ``at_the_money`` gives volatilities by expiry and tenor, for a file that holds only spreads over them.
    """
    with open_table(path, _ROLE, account) as table:
        entries, wording, about_strikes = _entries(table, account)
        strikes = _strikes([entry.strike for entry in entries], about_strikes, account)
        vols = _volatilities(table, entries, strikes, wording, account, at_the_money or {})
        quotes: dict[tuple[float, float, float, bool], SmileQuote] = {}
        for entry, strike, vol in zip(entries, strikes, vols, strict=True):
            place, (number, is_offset) = table.sheet.place(*entry.place), strike
            quote = SmileQuote(*entry.times, vol or 0.0, **{"offset" if is_offset else "strike": number})
            what = f"swaption {quote.expiry:.4g}y×{quote.tenor:.4g}y at {entry.strike.text}"
            if quote.vol <= 0 or quote.tenor <= 0:
                cause = (
                    "is blank" if entry.vol.is_blank else f"holds {entry.vol.text[:40]!r}, which gives no volatility"
                )
                account.leave_out(f"{what} ({place})", f"the cell {cause}")
            elif quotes.setdefault((*entry.times, *strike), quote) != quote:
                raise InputError(
                    f"{place}: a second volatility for the {what}, {entry.vol.text}. Remove one, or choose with the "
                    "key where."
                )
        name = account.terms.convention.replace("black", "Black")
        account.conclude(table.sheet.form, f"{len(quotes)} {name} volatilities")
    return list(quotes.values())


def _entries(table: Table, account: Account[CubeSource]) -> tuple[list[_Entry], Wording, str]:
    """The cells, the text around the volatilities, and that around the strikes."""
    column, labels, sheet = strike_column(table), strike_labels(table), table.sheet
    if swaptions.is_matrix(table, account.source) or (column is None and not labels):
        raise InputError(f"gives no strikes. {_ROLE.missing.partition('. ')[2]}")
    times = list(zip(*swaptions.listed_times(table, account), strict=True))
    if labels:
        account.note(f"a column for each of {len(labels)} strikes, {sheet.span(table.rows[0], table.rows[-1])}")
        above = [part for at, label in labels.items() for part in table.heading_parts(at) if part != label.text]
        texts = list(dict.fromkeys([*above, table.heading(table.keys[0]), *table.titles]))
        entries = [
            _Entry((row, at), time, label, sheet.cell(row, at))
            for row, time in zip(table.rows, times, strict=True)
            for at, label in labels.items()
        ]
        about = [
            found[0] for text in texts if (found := re.search(rf"(?i)(absolute |relative )?({STRIKE})[^,;]*", text))
        ]
        return entries, Wording([], texts), " . ".join(about)
    assert column is not None
    values = choose_volatilities(table, "swaption", account)
    note_unused(values, [column], SOUGHT, account)
    rows = zip(table.rows, times, table.cells(column), values.cells, strict=True)
    entries = [_Entry((row, values.column), time, strike, vol) for row, time, strike, vol in rows]
    for entry in entries:
        if entry.strike.is_blank:
            raise InputError(f"{sheet.place(entry.place[0], column)}: no strike. Fill it in, or use the key skip_rows.")
    return entries, values.wording, table.heading(column)


def _strikes(cells: Sequence[Cell], text: str, account: Account[CubeSource]) -> list[tuple[float, bool]]:
    """Each strike as a decimal, and whether it is an offset."""
    source = account.source
    numbers = [found[0] for cell in cells if (found := strike_in(cell))]
    sizes = [cell.number for cell in numbers if cell.number]
    if says(text, "delta") or (says(text, "moneyness") and sizes and min(sizes) > 0 and not source.strikes):
        raise InputError(
            "the strikes are ratios or deltas, which are not read. Give offsets from the swap rate, or strikes."
        )
    relative = source.strikes == "offset" if source.strikes else counts_from_the_money(cells, text)
    if relative is None:
        raise InputError(
            'the strikes may be rates, or offsets from the swap rate. Set strikes to "absolute" or "offset".'
        )
    largest = max((abs(cell.number) for cell in numbers if cell.number and not cell.unit), default=0)
    sized = [unit for unit, (low, high) in _STRIKE_SIZES.items() if low <= largest < high]
    headed = units_named(text) if largest else []
    units = [source.strike_unit] if source.strike_unit else [unit for unit in sized if unit in headed or not headed]
    if not units:
        raise InputError(
            f"the unit of strikes up to {largest:g} is open, or not the one that their heading names. Set strike_unit "
            'to "decimal", "percent" or "bp".'
        )
    unit = FoundUnit(units[0], "")
    account.note(
        f"{'offsets from the swap rate' if relative else 'strikes'}{f' in {IN_WORDS[unit.unit]}' if largest else ''}"
    )
    return [
        (unit.decimal(number) or 0.0, relative or is_at_the_money(cell))
        for number, cell in zip(numbers, cells, strict=True)
    ]


def _volatilities(
    table: Table,
    entries: list[_Entry],
    strikes: list[tuple[float, bool]],
    wording: Wording,
    account: Account[CubeSource],
    given: Mapping[tuple[float, float], float],
) -> list[float | None]:
    """Away from the money, a file holds either volatilities or their spreads over that at the money."""
    central = [entry for entry, strike in zip(entries, strikes, strict=True) if strike == (0, True)]
    levels = [entry.vol for entry in central if entry.vol.number]
    wings = [
        e.vol.number
        for e, strike in zip(entries, strikes, strict=True)
        if strike != (0, True) and e.vol.number is not None
    ]
    spreads = account.source.spreads
    if spreads is None and wings:
        text = " . ".join([*wording.heading, *wording.titles])
        small = bool(levels) and np.median(np.abs(wings)) < 0.4 * np.median([cell.number or 0 for cell in levels])
        zeros = bool(central) and all(entry.vol.number == 0 for entry in central)
        if small or zeros or np.quantile(wings, 0.1) < 0 or says(text, f"({VOLATILITY}) spreads?|skews?"):
            raise InputError(
                "the quotes away from the money look like spreads over the volatility at the money. Set spreads to "
                "true, or to false if they are volatilities."
            )
    if not spreads:
        unit = volatility_unit(table, [entry.vol for entry in entries], wording, account)
        return [unit.decimal(entry.vol) for entry in entries]
    if not (levels or account.source.unit or all(entry.vol.unit for entry in entries if entry.vol.number)):
        raise InputError('the size of spreads does not tell their unit. Set unit to "decimal", "percent" or "bp".')
    unit = volatility_unit(table, levels or [entry.vol for entry in entries], wording, account)
    own = {entry.times: level for entry in central if (level := unit.decimal(entry.vol))}
    account.note("as spreads over the volatility at the money")
    vols = []
    for entry, strike in zip(entries, strikes, strict=True):
        level, spread = own.get(entry.times) or given.get(entry.times), unit.decimal(entry.vol)
        vols.append(level if strike == (0, True) or level is None else None if spread is None else level + spread)
    return vols
