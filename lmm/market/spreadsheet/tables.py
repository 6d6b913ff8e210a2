"""Finding the table in a sheet, among titles, notes and scratch work."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

from lmm.errors import InputError
from lmm.market.snapshot import LeftOut
from lmm.market.spreadsheet.cells import UNIT_WORDS, Cell, clean
from lmm.market.spreadsheet.labels import YEARS_PER, date_readings
from lmm.market.spreadsheet.sheet import Sheet
from lmm.market.vocabulary import EXPIRY_WORDS, STRIKE, TIME_WORDS, VOLATILITY, listed, says, words

_MAX_HEADER_ROWS = 12
_LONGEST_NAME = 32
NO_TIME = "has no maturity, expiry or tenor that can be read"
_UNITS_ALONE = {"in", "p", "unit", "units", *YEARS_PER}.union(*UNIT_WORDS.values())


@dataclass(frozen=True, eq=False)
class Table:
    """Data rows under a header. ``keys`` are the columns of times that tell one row from another."""

    sheet: Sheet
    header: tuple[int, ...]  # the nearest row first
    keys: tuple[int, ...]
    rows: tuple[int, ...]
    left_out: tuple[LeftOut, ...] = ()
    top: int = 0  # the first row of the sheet that can belong to it, as a title
    bottom: int | None = None  # the row at which another table begins

    def headings(self, column: int) -> list[str]:
        """What stands above a column, the nearest first."""
        return [cell.text for row in self.header if not (cell := self.sheet.cell(row, column)).is_blank]

    @cached_property
    def _naming_rows(self) -> list[int]:
        """The header without lines such as "Day count,ACT/360", which are about the file and name no column."""
        naming, named = [], False
        for row in self.header:
            texts = [cell.text for cell in self.sheet.rows[row] if not cell.is_blank]
            if not named or self.sheet.filled(row)[0] > self.sheet.filled(self.rows[0])[0]:
                naming.append(row)
            is_label_row = any(cell.is_time for cell in self.sheet.rows[row])
            named = named or (len(texts) > 1 and (is_label_row or not _UNITS_ALONE.issuperset(words(" ".join(texts)))))
        return naming

    def heading(self, column: int) -> str:
        """The rows that name a column, read from the top."""
        return " ".join(self.heading_parts(column))

    def heading_parts(self, column: int) -> list[str]:
        cells = (self.sheet.cell(row, column) for row in self._naming_rows[::-1])
        return list(dict.fromkeys(cell.text for cell in cells if not cell.is_blank))

    def label(self, column: int) -> Cell:
        """The heading nearest to the data."""
        cells = (self.sheet.cell(row, column) for row in self._naming_rows)
        return next((cell for cell in cells if not cell.is_blank), Cell())

    def group(self, column: int) -> str:
        """A heading to the left that reaches over this column, as a merged cell does once it is saved as text."""
        for row in self._naming_rows[1:]:
            for left in range(column, min(self.keys), -1):
                if self.sheet.cell(self._naming_rows[0], left).is_blank:
                    break
                if not (cell := self.sheet.cell(row, left)).is_blank:
                    if left < column and cell.is_text:
                        return cell.text
                    break
        return ""

    def words(self, column: int) -> set[str]:
        return set(words(self.heading(column)))

    def name(self, column: int) -> str:
        """For messages. Above rows of numbers, as in EIOPA's workbooks, the top line is the name."""
        headings = self.headings(column)
        if not headings:
            return str(column + 1)
        own = self.heading(column)
        return repr(own if own and len(own) < _LONGEST_NAME else headings[-1][:_LONGEST_NAME])

    def names(self, columns: Sequence[int]) -> str:
        return listed([self.name(column) for column in columns])

    def cells(self, column: int) -> list[Cell]:
        return [self.sheet.cell(row, column) for row in self.rows]

    @cached_property
    def columns(self) -> range:
        return range(max(len(self.sheet.rows[row]) for row in (*self.header, *self.rows)))

    @cached_property
    def value_columns(self) -> list[int]:
        """Those that hold numbers, and are neither keys nor a count of the rows."""
        numbers = {column: [cell.number for cell in self.cells(column)] for column in self.columns}
        counts = [list(range(first, first + len(self.rows))) for first in (0, 1)]
        return [
            column
            for column, held in numbers.items()
            if column not in self.keys and set(held) != {None} and not (column < self.keys[0] and held in counts)
        ]

    @cached_property
    def label_columns(self) -> dict[int, list[str]]:
        """The columns that hold text and nothing else, each with its different entries."""
        filled = {column: [cell for cell in self.cells(column) if not cell.is_blank] for column in self.columns}
        return {
            column: list(dict.fromkeys(cell.text for cell in cells))
            for column, cells in filled.items()
            if cells and all(cell.is_text for cell in cells)
        }

    @cached_property
    def titles(self) -> list[str]:
        """What is said of the whole table: the sheet's name, lines above and below, and labels that all rows share."""
        above = self._remarks(row for row in range(self.top, self.rows[0]) if row not in self._naming_rows)
        shared = [
            f"{self.heading(column)} {texts[0]}"
            for column, texts in self.label_columns.items()
            if len(texts) == 1 and all(cell.is_text for cell in self.cells(column))
        ]
        return [line for line in (self.sheet.name, *above, *shared, *self.footnotes) if line]

    @cached_property
    def footnotes(self) -> list[str]:
        """The lines below, unless another table follows, whose titles they may be."""
        return self._remarks(range(self.rows[-1] + 1, len(self.sheet.rows) if self.bottom is None else 0))

    def _remarks(self, rows: Iterable[int]) -> list[str]:
        """The text of those rows that hold no data."""
        lines = []
        for row in rows:
            cells = [cell for cell in self.sheet.rows[row] if not cell.is_blank]
            has_numbers = sum(cell.number is not None for cell in cells)
            if has_numbers < 2 and cells and not (cells[0].is_time or (has_numbers and self._has_key(row))):
                lines.append(" ".join(cell.text for cell in cells))
        return lines

    def _has_key(self, row: int) -> bool:
        return all(self.sheet.cell(row, key).is_time for key in self.keys)

    @cached_property
    def strike_columns(self) -> list[int]:
        """Those whose nearest heading speaks of strikes, and not of volatilities."""
        labels = {column: self.label(column).text for column in self.columns}
        return [column for column, text in labels.items() if says(text, f"{STRIKE}|^k$") and not says(text, VOLATILITY)]

    def only(self, rows: Iterable[int]) -> "Table":
        return replace(self, rows=tuple(rows))

    def places(self, rows: Iterable[int]) -> str:
        """Rows by their numbers in the file, for a message."""
        numbers = [str(self.sheet.number(row)) for row in rows]
        return f"{self.sheet.line}{'s' if len(set(numbers)) > 1 else ''} {listed(numbers)}"

    def column(self, wanted: str | int) -> int:
        """The column with this heading, or with this number, counted from 1."""
        if isinstance(wanted, int):
            found = [column for column in self.columns if column == wanted - 1]
        else:
            found = [column for column in self.columns if _plain(wanted) in self._spellings(column)]
        if len(found) == 1:
            return found[0]
        if found:
            numbers = " and ".join(str(column + 1) for column in found)
            raise InputError(f"columns {numbers} are all headed {wanted!r}. Set column to the number of one.")
        raise InputError(f"no column {wanted!r}. Set column to one of: {self.names(self.value_columns)}.")

    def _spellings(self, column: int) -> set[str]:
        return {_plain(text) for text in (*self.headings(column), self.heading(column))}

    def where(self, conditions: Mapping[str, Sequence[object]]) -> "Table":
        """The rows that hold one of the given values under each of the given headings."""
        table = self
        for heading, wanted in conditions.items():
            if not any(_plain(heading) in self._spellings(column) for column in self.columns):
                raise InputError(f"no column {heading!r}. In where, name one of: {self.names(self.columns)}.")
            cells = table.cells(self.column(heading))
            rows = [row for row, cell in zip(table.rows, cells, strict=True) if any(holds(cell, x) for x in wanted)]
            if not rows:
                raise InputError(
                    f"no row has {' or '.join(map(str, wanted))} under {heading!r}. In where, choose one of: "
                    f"{listed([cell.text for cell in cells])}."
                )
            table = table.only(rows)
        return table


def holds(cell: Cell, wanted: object) -> bool:
    """Whether a cell is the number, text or date that a market file asks for."""
    dates = set(date_readings(cell.text).values())
    return cell.number == wanted or _plain(cell.text) == _plain(str(wanted)) or dates == {wanted}


def _plain(text: str) -> str:
    return clean(text).casefold()


def _header_above(sheet: Sheet, first: int, top: int) -> tuple[int, ...]:
    """The unbroken run of rows above row ``first``, the nearest first, up to a title."""
    header: list[int] = []
    for row in range(first - 1, max(first - _MAX_HEADER_ROWS, top) - 1, -1):
        filled = sheet.filled(row)
        if len(filled) > 1 or (filled and filled[0] > sheet.filled(first)[0]):
            header.append(row)
        elif header:
            break
    return tuple(header)


def _start_at(sheet: Sheet, row: int, top: int) -> Table:
    """A table of one row. Rows of data just above it, whose times cannot be read, are no part of its header."""
    header = _header_above(sheet, row, top)
    left_out: list[LeftOut] = []
    texts = sum(cell.is_text for cell in sheet.rows[row])
    while len(header) > 1:
        cells = sheet.rows[header[0]]
        has_data = any(cell.number and not cell.could_be_label for cell in cells)
        names_an_axis = set(words(" ".join(cell.text for cell in cells))) & (TIME_WORDS[0] | EXPIRY_WORDS)
        if not has_data or names_an_axis or sum(cell.is_text for cell in cells) > texts + 1:
            break
        left_out.insert(0, LeftOut(sheet.span(header[0], header[0]), NO_TIME))
        header = header[1:]
    return Table(sheet, header, (), (row,), tuple(left_out), top)


KeyFinder = Callable[[Table], tuple[int, ...] | None]


def find_tables(sheet: Sheet, keys_of: KeyFinder) -> Iterator[Table]:
    """The tables, from the top. ``keys_of`` sees each row as a table of one, and knows a first row by its keys."""
    top = 0
    for row, cells in enumerate(sheet.rows):
        if row >= top and any(cell.is_value for cell in cells):
            start = _start_at(sheet, row, top)
            if keys := keys_of(start):
                yield (table := extend(_with_key_filled_down(replace(start, keys=keys))))
                top = table.rows[-1] + 1


def _with_key_filled_down(start: Table) -> Table:
    """Of two keys, a pivot table writes the left one only where it changes."""
    if len(start.keys) != 2:
        return start
    (left, right), rows = sorted(start.keys), list(start.sheet.rows)
    for row in range(start.rows[0] + 1, len(rows)):
        above = rows[row - 1][left : left + 1]
        if start.sheet.cell(row, right).is_time and not rows[row][left].text and above and above[0].is_time:
            rows[row] = [*rows[row][:left], *above, *rows[row][left + 1 :]]
    return replace(start, sheet=replace(start.sheet, raw=rows))


def named_times(start: Table, names: Collection[str]) -> list[int]:
    """The columns in which a first row holds a time, under a heading with one of ``names``."""
    return [column for column in start.columns if start.words(column) & set(names) and start.cells(column)[0].is_time]


def extend(start: Table) -> Table:
    """Follow a table from its first row to its end, across blank rows and remarks, and say what is passed over."""
    sheet, rows, left_out = start.sheet, list(start.rows), list(start.left_out)
    seen, after_blank = {_key(start, rows[0])}, False
    for row in range(rows[0] + 1, len(sheet.rows)):
        if not sheet.filled(row):
            after_blank = True
        elif all(sheet.cell(row, key).is_time for key in start.keys) and not _is_total(sheet, row):
            if row > rows[-1] + 1 and (_key(start, row) in seen or _turns_back(start, rows, row)):
                break
            rows.append(row)
            seen.add(_key(start, row))
            after_blank = False
        elif _opens_a_table(start, row, after_blank):
            break
        elif any(cell.number is not None for cell in sheet.rows[row]):
            left_out.append(LeftOut(sheet.span(row, row), NO_TIME))
    else:
        return replace(start, rows=tuple(rows), left_out=tuple(left_out))
    rest = [later for later in range(row, len(sheet.rows)) if any(cell.is_value for cell in sheet.rows[later])]
    below = (
        [LeftOut(sheet.span(rest[0], rest[-1]), "taken for another table, which the key table can choose")]
        if rest
        else []
    )
    return replace(start, rows=tuple(rows), left_out=(*left_out, *below), bottom=row if rest else None)


def _is_total(sheet: Sheet, row: int) -> bool:
    return sheet.cell(row, sheet.filled(row)[0]).text.casefold().rstrip(":") in ("total", "sum", "average", "mean")


def _key(table: Table, row: int) -> tuple[object, ...]:
    """A row's times, and its labels in other headed columns, which may tell one block of rows from the next."""
    cells = table.sheet.rows[row]
    labels = [cell.text for cell in cells[: table.keys[0]] if cell.number is None]
    labels += [table.sheet.cell(row, column).text for column in table.strike_columns]
    return (*labels, *(cells[key].text if cells[key].number is None else cells[key].number for key in table.keys))


def _turns_back(table: Table, rows: list[int], row: int) -> bool:
    """Whether a row breaks the rising order of a table that has a single key, in its first column."""
    if table.keys != (table.sheet.filled(row)[0],):
        return False
    times = [table.sheet.cell(earlier, table.keys[0]).years for earlier in (*rows[-8:], row)]
    known = [time for time in times if time is not None]
    return len(known) == len(times) > 3 and all(a < b for a, b in pairwise(known[:-1])) and known[-1] < known[-2]


def _opens_a_table(table: Table, row: int, after_blank: bool) -> bool:
    sheet = table.sheet
    if any(sheet.rows[row] == sheet.rows[heading] for heading in table.header):
        return False  # repeated after a page break; should the keys repeat too, that ends the table
    filled = sheet.filled(row)
    if len(filled) < 2 or sheet.rows[row][filled[0]].text.startswith("#"):
        return False
    return after_blank or (all(sheet.rows[row][column].is_text for column in filled) and filled[-1] >= table.keys[-1])
