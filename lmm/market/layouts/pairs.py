"""Labels that hold two times: 5Yx10Y for a swaption, 3x6 for an FRA, and "Swap 10Y" from today."""

import re
from collections import defaultdict
from dataclasses import replace

from lmm.market.layouts.codes import code_of
from lmm.market.spreadsheet.cells import Cell, parse_cell
from lmm.market.spreadsheet.labels import period
from lmm.market.spreadsheet.sheet import Sheet
from lmm.market.vocabulary import INSTRUMENTS, TIME_WORDS, named, words

_FRA = re.compile(r"(?:fra ?)?(\d\d?) ?m? ?[x×v] ?(\d\d?) ?m?(?: ?fra)?", re.IGNORECASE)


def pair_in(cell: Cell) -> list[Cell] | None:
    """The expiry and the tenor in a label such as 5Yx10Y, or 5Y10Y."""
    if cell.number is not None:
        return None
    text = re.sub(r"^(\d+[wmy]) ?(\d+y)$", r"\1x\2", cell.text.lower())
    halves = [parse_cell(half) for half in re.split(r"[x×/_]", text, maxsplit=2)]
    return halves if len(halves) == 2 and all(period(half.text) or half.number for half in halves) else None


def with_pairs_split(sheet: Sheet) -> Sheet | None:
    """The sheet with the expiry and the tenor of such labels in two new columns, after the others."""
    pairs = {row: pair for row, cells in enumerate(sheet.rows) for cell in cells if (pair := pair_in(cell))}
    if not pairs or min(pairs) == 0:
        return None
    pairs[min(pairs) - 1] = [Cell("expiry"), Cell("tenor")]
    width = max(len(sheet.rows[row]) for row in pairs)
    padded = {row: [sheet.cell(row, column) for column in range(width)] + pair for row, pair in pairs.items()}
    return replace(sheet, raw=[padded.get(row, cells) for row, cells in enumerate(sheet.rows)])


def with_instrument_labels(sheet: Sheet) -> Sheet:
    """The sheet with names such as "Swap 10Y" or tickers as maturities, if they are all that gives one."""
    rows = sheet.rows
    if any(set(words(cell.text)) & TIME_WORDS[0] for cells in rows for cell in cells if cell.is_text):
        return sheet
    found: dict[int, dict[int, float]] = defaultdict(dict)
    for row, cells in enumerate(rows):
        for column, cell in enumerate(cells):
            code = code_of(cell.text) if cell.is_text else None
            if code and (code.meaning or named(code.series, INSTRUMENTS)):
                found[column][row] = period(code.maturity) or 0.0
    column, lengths = max(found.items(), key=lambda pair: len(pair[1]), default=(0, {}))
    if len(set(lengths.values())) < 3 or any(cell.is_time and cell.number is None for cell in rows[max(lengths)]):
        return sheet
    rows = [list(cells) for cells in rows]
    for row, length in lengths.items():
        rows[row][column] = Cell(rows[row][column].text, period=(0, length))
    return replace(sheet, raw=rows)


def with_fra_labels(sheet: Sheet) -> Sheet:
    """The sheet with each label such as 3x6 as the period from the third month to the sixth."""

    def labelled(cell: Cell) -> Cell:
        found = _FRA.fullmatch(cell.text) if cell.number is None else None
        if found and int(found[1]) < int(found[2]):
            return Cell(cell.text, period=(int(found[1]) / 12, int(found[2]) / 12))
        return cell

    return replace(sheet, raw=[[labelled(cell) for cell in cells] for cells in sheet.rows])
