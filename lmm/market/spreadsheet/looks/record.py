"""How one sheet looks."""

import re
from dataclasses import dataclass, field


@dataclass
class Looks:
    """Rows and columns count from 0."""

    from_1904: bool = False  # the workbook counts days from that year
    formats: dict[tuple[int, int], str] = field(default_factory=dict)  # in Excel's codes; those that may show a unit
    errors: dict[tuple[int, int], str] = field(default_factory=dict)  # such as #REF!, which calamine reads as empty
    merged: list[tuple[range, range]] = field(default_factory=list)
    hidden_rows: list[range] = field(default_factory=list)
    hidden_columns: list[range] = field(default_factory=list)
    height: int = 0  # up to the last cell that has a value
    width: int = 0

    @property
    def area(self) -> int:
        return self.height * self.width

    def fill(self, row: int, column: int, code: str | None = None) -> None:
        """Record a cell that has a value, and its format."""
        if row >= self.height:
            self.height = row + 1
        if column >= self.width:
            self.width = column + 1
        if code:
            self.formats[row, column] = code


def unit_formats(custom: dict[int, str]) -> dict[int, str]:
    """The number formats that may show a unit, by their ids: two built in, and some of a workbook's own."""
    return {key: code for key, code in ({9: "0%", 10: "0.00%"} | custom).items() if re.search(r'["\\%]|bp', code)}
