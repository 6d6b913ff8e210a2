"""The looks of an OpenDocument spreadsheet, in which each cell carries the text that it shows."""

import re
from xml.parsers import expat
from zipfile import ZipFile

from lmm.market.spreadsheet.looks.record import Looks
from lmm.market.spreadsheet.sheet import check_stored_size

_CELLS = ("table-cell", "covered-table-cell")


def ods_looks(archive: ZipFile) -> dict[str, Looks]:
    """By the name of each sheet."""
    scan, parser = _Scan(), expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler = scan.start, scan.end
    parser.CharacterDataHandler = scan.text
    with archive.open("content.xml") as part:
        parser.ParseFile(part)
    return scan.sheets


class _Scan:
    """Follows the XML, in which one element may stand for many equal rows, columns or cells."""

    def __init__(self) -> None:
        self.sheets: dict[str, Looks] = {}
        self._looks, self._from_1904 = Looks(), False
        self._rows = self._columns = range(0)
        self._cell: dict[str, str] = {}
        self._shown, self._in_comment = "", False

    def start(self, tag: str, qualified: dict[str, str]) -> None:
        tag, looks = tag.rpartition(":")[2], self._looks
        attributes = {key.rpartition(":")[2]: value for key, value in qualified.items()}
        hidden = attributes.get("visibility", "visible") != "visible"
        if tag in _CELLS or tag == "table-column":
            self._columns = _following(self._columns, attributes.get("number-columns-repeated"))
            self._cell, self._shown = attributes, ""
            looks.hidden_columns += [self._columns] * hidden
        elif tag == "table-row":
            self._rows, self._columns = _following(self._rows, attributes.get("number-rows-repeated")), range(0)
            looks.hidden_rows += [self._rows] * hidden
        elif tag == "table":
            self._looks = self.sheets[attributes.get("name", "")] = Looks(self._from_1904)
            self._rows = self._columns = range(0)
        elif tag == "null-date":
            self._from_1904 = attributes.get("date-value", "").startswith("1904")
        elif tag == "annotation":
            self._in_comment = True

    def text(self, text: str) -> None:
        if not self._in_comment:
            self._shown += text

    def end(self, tag: str) -> None:
        tag, looks, cell = tag.rpartition(":")[2], self._looks, self._cell
        if tag == "annotation":
            self._in_comment = False
        if tag not in _CELLS or not ("value-type" in cell or self._shown.strip()):
            return
        looks.fill(self._rows[-1], self._columns[-1])
        check_stored_size(looks.area)
        places = [(row, column) for row in self._rows for column in self._columns]
        if cell.get("value-type") == "error":
            looks.errors.update(dict.fromkeys(places, self._shown.strip()))
        elif code := _format(cell.get("value-type"), self._shown):
            looks.formats.update(dict.fromkeys(places, code))
        down, across = (int(cell.get(f"number-{axis}-spanned", 1)) for axis in ("rows", "columns"))
        if down * across > 1:
            row, column = places[0]
            looks.merged.append((range(row, row + down), range(column, column + across)))


def _following(last: range, count: str | None) -> range:
    return range(last.stop, last.stop + int(count or 1))


def _format(value_type: str | None, shown: str) -> str | None:
    """The format of Excel's that would show the same unit."""
    if value_type == "percentage":
        return "0%"
    unit = re.search(r"\d ?([^\W\d]+|%)\s*$", shown) if value_type == "float" else None
    return f'0"{unit[1]}"' if unit else None
