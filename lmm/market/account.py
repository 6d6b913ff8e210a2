"""The record that is kept while one data file is read."""

from dataclasses import dataclass, field
from datetime import date
from typing import Any, Generic, TypeVar

from lmm.market.snapshot import LeftOut
from lmm.market.source import Source, Terms
from lmm.market.spreadsheet.sheet import EXCEL_DAY_ZERO

S = TypeVar("S", bound=Source, covariant=True)


@dataclass
class Account(Generic[S]):
    """What the market file says about a data file, and what the reader has made of each part of that file.

    A part is used, and then noted; or left out, with the reason; or it casts doubt, which becomes a warning.
    What contradicts the reading, or allows a second one, is no entry here: it raises an error that names a key.
    """

    source: S
    terms: Terms
    day_zero: date = EXCEL_DAY_ZERO  # of dates that are written as a count of days
    notes: list[str] = field(default_factory=list)
    left_out: list[LeftOut] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)

    def note(self, text: str) -> None:
        self.notes.append(text)

    def leave_out(self, what: str, reason: str) -> None:
        self.left_out.append(LeftOut(what, reason))

    def doubt(self, text: str) -> None:
        self.doubts.append(text)

    def adopt(self, other: "Account[Any]") -> None:
        """Take over an account that was kept for one sheet, once that sheet is chosen."""
        self.source, self.day_zero = other.source, other.day_zero
        self.notes, self.left_out, self.doubts = other.notes, other.left_out, other.doubts

    def conclude(self, form: str, content: str) -> None:
        """Put the file's form and what was read from it ahead of the details."""
        self.notes[:0] = [form, content]

    @property
    def understood(self) -> str:
        return "; ".join(dict.fromkeys(self.notes))
