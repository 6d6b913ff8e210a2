"""Putting text, numbers and formulas into cells, and saving the same bytes every time."""

import io
import zipfile
from collections.abc import Iterable
from datetime import datetime
from typing import Any

from openpyxl import Workbook
from openpyxl.styles import Alignment, Font, PatternFill
from openpyxl.utils import absolute_coordinate, get_column_letter
from openpyxl.workbook.defined_name import DefinedName
from openpyxl.worksheet.formula import ArrayFormula
from openpyxl.writer.excel import ExcelWriter

from varstruct.codegen.backends.excel.cells import INFINITY, ROW
from varstruct.codegen.program.names import printable

_EPOCH = datetime(2000, 1, 1)
_BLUE = "1F4E79"
STYLES: dict[str, dict[str, Any]] = {
    "plain": {},
    "title": {"font": Font(name="Calibri", size=16, bold=True, color=_BLUE)},
    "section": {"font": Font(name="Calibri", size=12, bold=True, color=_BLUE)},
    "note": {"font": Font(name="Calibri", italic=True, color="595959")},
    "heading": {
        "font": Font(name="Calibri", bold=True, color="FFFFFF"),
        "fill": PatternFill("solid", fgColor=_BLUE),
        "alignment": Alignment(horizontal="center", vertical="center", wrap_text=True),
    },
    "label": {"font": Font(name="Calibri", italic=True, color="595959"), "alignment": Alignment(horizontal="right")},
    "input": {"font": Font(name="Calibri", color="0000FF"), "fill": PatternFill("solid", fgColor="FFF2CC")},
    # Only for values that cannot be negative: LibreOffice shows no minus sign in the last section.
    "table": {"number_format": f'[>={INFINITY}]"∞";[>=10000]0.00000E+00;0.000000'},
    "centred": {"alignment": Alignment(horizontal="center")},
}


class Formula(str):
    """A formula without its equals sign. Any other string is text, whatever it begins with."""


def put(sheet: Any, row: int, column: int, value: str | float, style: str = "plain") -> Any:
    """Write one cell and return it. Only a ``Formula`` is ever calculated."""
    cell = sheet.cell(row, column)
    if isinstance(value, Formula):
        formula = "=" + value.replace(ROW, str(row))
        cell.value = ArrayFormula(cell.coordinate, formula) if "*quad_nodes" in formula else formula
    elif isinstance(value, str):
        cell.value = printable(value)
        cell.data_type, cell.quotePrefix = "s", value.startswith(("=", "+", "-", "@"))
    else:
        cell.value = value
    for name, setting in STYLES[style].items():
        setattr(cell, name, setting)
    return cell


def put_row(sheet: Any, row: int, values: Iterable[str | float], style: str = "plain", column: int = 1) -> None:
    """Write cells from ``column`` to the right."""
    for offset, value in enumerate(values):
        put(sheet, row, column + offset, value, style)


def define(name: str, sheet: Any, cells: str) -> None:
    """Give a range of cells a name throughout the workbook."""
    sheet.parent.defined_names[name] = DefinedName(name, attr_text=f"'{sheet.title}'!{absolute_coordinate(cells)}")


def add_sheet(book: Any, title: str, note: str, widths: Iterable[float]) -> Any:
    """A new sheet with its title, a note below that, and the widths of its columns."""
    sheet = book.create_sheet(title)
    put(sheet, 1, 1, title, "title")
    put(sheet, 2, 1, note, "note")
    for column, width in enumerate(widths, 1):
        sheet.column_dimensions[get_column_letter(column)].width = width
    sheet.page_setup.orientation, sheet.page_setup.fitToHeight = "landscape", 0
    sheet.sheet_properties.pageSetUpPr.fitToPage = True
    return sheet


def saved(book: Workbook) -> bytes:
    """The file, with no trace of when or on which system it was written."""
    book.properties.creator = "varstruct"
    book.properties.created = book.properties.modified = _EPOCH
    book.calculation.fullCalcOnLoad = True
    written, result = io.BytesIO(), io.BytesIO()
    ExcelWriter(book, zipfile.ZipFile(written, "w")).save()
    with zipfile.ZipFile(written) as source, zipfile.ZipFile(result, "w") as target:
        for name in source.namelist():
            entry = zipfile.ZipInfo(name, _EPOCH.timetuple()[:6])
            entry.create_system = 0
            target.writestr(entry, source.read(name), zipfile.ZIP_DEFLATED)
    return result.getvalue()
