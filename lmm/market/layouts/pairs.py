"""Labels that hold two times: 5Yx10Y for a swaption, and 3x6 for an FRA."""

import re
from dataclasses import replace

from lmm.market.spreadsheet.cells import Cell, parse_cell
from lmm.market.spreadsheet.labels import period
from lmm.market.spreadsheet.sheet import Sheet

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


def with_fra_labels(sheet: Sheet) -> Sheet:
    """The sheet with each label such as 3x6 as the period from the third month to the sixth."""

    def labelled(cell: Cell) -> Cell:
        found = _FRA.fullmatch(cell.text) if cell.number is None else None
        if found and int(found[1]) < int(found[2]):
            return Cell(cell.text, period=(int(found[1]) / 12, int(found[2]) / 12))
        return cell

    return replace(sheet, raw=[[labelled(cell) for cell in cells] for cells in sheet.rows])
