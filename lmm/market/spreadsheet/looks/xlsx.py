"""The looks of an .xlsx workbook. Namespaces are ignored, so that Strict and Transitional files read alike."""

import posixpath
from collections.abc import Callable
from functools import cache
from xml.etree import ElementTree
from xml.parsers import expat
from zipfile import ZipFile

from lmm.market.spreadsheet.looks.record import Looks, unit_formats
from lmm.market.spreadsheet.sheet import check_stored_size

_TRUE = ("1", "true")


def xlsx_looks(archive: ZipFile) -> Callable[[str], Looks]:
    """A function that scans the sheet of a given name."""
    book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    parts = {link.get("Id"): posixpath.join("/xl", link.get("Target", "")).lstrip("/") for link in links}
    sheets = {
        sheet.get("name"): parts[link]
        for sheet in book.iterfind("{*}sheets/{*}sheet")
        for key, link in sheet.items()
        if key.endswith("}id")
    }
    from_1904 = any(found.get("date1904") in _TRUE for found in book.iterfind("{*}workbookPr"))
    formats = _formats_by_style(archive)

    def looks_of(name: str) -> Looks:
        scan = _Scan(Looks(from_1904), formats)
        with archive.open(sheets[name]) as part:
            scan.parser.ParseFile(part)
        return scan.looks

    return looks_of


def _formats_by_style(archive: ZipFile) -> dict[str, str | None]:
    if "xl/styles.xml" not in archive.namelist():
        return {}
    styles = ElementTree.fromstring(archive.read("xl/styles.xml"))
    custom = styles.iterfind("{*}numFmts/{*}numFmt")
    codes = unit_formats({int(each.get("numFmtId", 0)): each.get("formatCode", "") for each in custom})
    used = styles.iterfind("{*}cellXfs/{*}xf")
    return {str(index): codes.get(int(style.get("numFmtId", 0))) for index, style in enumerate(used)}


class _Scan:
    """Follows a sheet's XML. A row or cell without an address comes right after the one before it."""

    def __init__(self, looks: Looks, formats: dict[str, str | None]) -> None:
        self.looks, self._formats = looks, formats
        self._row = self._column = -1
        self._cell: dict[str, str] = {}
        self.parser = expat.ParserCreate()
        self.parser.StartElementHandler = self._start

    def _error(self, text: str) -> None:
        self.looks.errors[self._row, self._column] = text
        self.parser.CharacterDataHandler = None

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        tag, looks = tag.rpartition(":")[2], self.looks
        if tag == "c":
            self._cell = attributes
            if "r" in attributes:
                self._row, self._column = _address(attributes["r"])
            else:
                self._column += 1
        elif tag in ("v", "is"):
            looks.fill(self._row, self._column, self._formats.get(self._cell.get("s", "0")))
            if self._cell.get("t") == "e":
                self.parser.CharacterDataHandler = self._error
        elif tag == "row":
            check_stored_size(looks.area)
            self._row, self._column = int(attributes.get("r", self._row + 2)) - 1, -1
            if attributes.get("hidden") in _TRUE:
                looks.hidden_rows.append(range(self._row, self._row + 1))
        elif tag == "col" and attributes.get("hidden") in _TRUE:
            looks.hidden_columns.append(range(int(attributes["min"]) - 1, int(attributes["max"])))
        elif tag == "mergeCell" and ":" in attributes["ref"]:
            (top, left), (bottom, right) = map(_address, attributes["ref"].split(":"))
            looks.merged.append((range(top, bottom + 1), range(left, right + 1)))


def _address(reference: str) -> tuple[int, int]:
    letters = reference.rstrip("0123456789")
    return int(reference[len(letters) :]) - 1, _column_index(letters)


@cache
def _column_index(letters: str) -> int:
    return sum(26**place * (ord(letter) - ord("A") + 1) for place, letter in enumerate(letters.upper()[:-5:-1])) - 1
