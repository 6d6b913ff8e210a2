"""CSV and xlsx files as grids of cells."""

import csv
import io
import re
import warnings
import zipfile
from dataclasses import dataclass, replace
from datetime import date
from itertools import zip_longest
from pathlib import Path
from typing import Any

from lmm.errors import InputError
from lmm.io.files import read_bytes, read_text
from lmm.market.spreadsheet.cells import Cell, clean, decimal_mark_of, parse_cell

MAX_CELLS = 500_000
MAX_UNPACKED_BYTES = 200_000_000

_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", "  ": "spaces", " ": "spaces"}
_LINES_TO_JUDGE_BY = 200
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_BLANK = Cell()


@dataclass(frozen=True)
class Sheet:
    """Rows of cells, which need not be equally long."""

    name: str  # empty for a CSV file
    form: str  # how it is stored, in words
    rows: list[list[Cell]]
    turned: bool = False  # rows and columns have been swapped
    separator: str | None = None  # between the cells of a text file

    def cell(self, row: int, column: int) -> Cell:
        cells = self.rows[row]
        return cells[column] if column < len(cells) else _BLANK

    def filled(self, row: int) -> list[int]:
        """The columns in which a row holds something."""
        return [column for column, cell in enumerate(self.rows[row]) if not cell.is_blank]

    def place(self, row: int, column: int) -> str:
        first, second = (column, row) if self.turned else (row, column)
        return f"row {first + 1}, column {second + 1}"

    def span(self, first: int, last: int) -> str:
        line = "column" if self.turned else "row"
        return f"{line} {first + 1}" if first == last else f"{line}s {first + 1} to {last + 1}"

    def transposed(self) -> "Sheet":
        rows = self.rows[:_LINES_TO_JUDGE_BY]
        return replace(self, rows=[list(cells) for cells in zip_longest(*rows, fillvalue=_BLANK)], turned=True)


def read_sheets(path: Path, only: str | None = None) -> list[Sheet]:
    """The sheets of a file, whose content and not its name tells what it is; or ``only`` the one so named."""
    content = read_bytes(path)
    if content.startswith(_OLD_EXCEL):
        raise InputError(f"{path}: an old or encrypted Excel file. Save it as .xlsx without a password, or as CSV.")
    if content.startswith(b"PK\x03\x04"):
        return _workbook(path, content, only)
    if only is not None:
        raise InputError(f"{path}: a text file has no sheets. Remove sheet = {only!r} from the market file.")
    return [_text_table(path)]


def _text_table(path: Path) -> Sheet:
    text, encoding = read_text(path)
    lines = text.split("\n")
    separator = max(_SEPARATORS, key=lambda separator: _values_in(lines[:_LINES_TO_JUDGE_BY], separator))
    _check_size(path, len(lines) + (text.count(separator) if separator.strip(" ") else len(text.split())))
    try:
        rows = _split(lines, separator)
    except csv.Error as error:
        raise InputError(f"{path}: not a readable table ({error}). Save it again as CSV.") from None
    mark = decimal_mark_of([clean(text) for row in rows for text in row])
    form = f"{encoding} text separated by {_SEPARATORS[separator]}" + (", with decimal commas" if mark == "," else "")
    return Sheet("", form, [[parse_cell(text, mark) for text in row] for row in rows], separator=separator)


def _split(lines: list[str], separator: str) -> list[list[str]]:
    if separator == "  ":
        return [re.split(r"\s{2,}", line.rstrip()) for line in lines]
    reader = csv.reader((line + "\n" for line in lines), delimiter=separator, skipinitialspace=True)
    rows: list[list[str]] = []
    for row in reader:
        # A quoted cell may span lines; empty rows keep the numbers in messages those of the lines.
        rows += [[] for _ in range(reader.line_num - len(rows) - 1)] + [row]
    return rows


def _values_in(lines: list[str], separator: str) -> tuple[int, int]:
    """How well a separator explains the lines: by the values in rows that have several, then by all values."""
    if not separator.strip(" ") and re.search(r"[\t;|]", "".join(lines)):
        return 0, 0
    try:
        rows = [row[:50] for row in _split(lines, separator) if len(row) > 1]
    except csv.Error:
        return 0, 0
    counts = [sum(parse_cell(text).is_value for text in row) for row in rows]
    return sum(count for count in counts if count > 1), sum(counts)


def _check_size(path: Path, cells: int) -> None:
    if cells > MAX_CELLS:
        raise InputError(f"{path}: more than the limit of {MAX_CELLS:,} cells. Name a sheet, or cut it to the table.")


def _workbook(path: Path, content: bytes, only: str | None) -> list[Sheet]:
    import openpyxl

    try:
        if sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(content)).infolist()) > MAX_UNPACKED_BYTES:
            raise InputError(f"{path}: unpacks to over {MAX_UNPACKED_BYTES // 10**6} MB. Copy the table to a new file.")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            return _sheets(path, _chosen(path, book.worksheets, only))
    except InputError:
        raise
    except Exception as error:  # damage surfaces as whatever the zip and XML parsers underneath raise
        raise InputError(f"{path}: not a readable .xlsx workbook ({error}). Save it again as .xlsx or CSV.") from None


def _chosen(path: Path, worksheets: list[Any], only: str | None) -> list[Any]:
    if only is None:
        return [sheet for sheet in worksheets if sheet.sheet_state == "visible"]
    if named := [sheet for sheet in worksheets if clean(sheet.title).casefold() == clean(only).casefold()]:
        return named[:1]
    raise InputError(f"{path}: no sheet {only!r}. Set sheet to one of: {', '.join(s.title for s in worksheets)}.")


def _sheets(path: Path, worksheets: list[Any]) -> list[Sheet]:
    sheets, cells = [], 0
    for worksheet in worksheets:
        worksheet.reset_dimensions()  # some programs record wrong ones
        rows = []
        for row in worksheet.iter_rows():
            _check_size(path, cells := cells + len(row) + 1)
            rows.append(row)
        mark = decimal_mark_of([clean(cell.value) for row in rows for cell in row if isinstance(cell.value, str)])
        grid = [[_workbook_cell(cell, mark) for cell in row] for row in rows]
        sheets.append(Sheet(worksheet.title, f"sheet {worksheet.title!r}", grid))
    return sheets


def _workbook_cell(cell: Any, decimal_mark: str) -> Cell:
    value = cell.value
    if value is None:
        return _BLANK
    if isinstance(value, date):
        return Cell(value.isoformat()[:10])
    if isinstance(value, bool) or not isinstance(value, int | float):
        return parse_cell(str(value), decimal_mark)
    # A percent format shows a hundred times what the cell holds; a sign in quotes is only printed after it.
    scaled = "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format)
    return Cell(repr(value), float(value), "decimal" if scaled else "percent" if "%" in cell.number_format else None)
