"""What the symbolic side raises and warns."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Location:
    """Where a mistake stands: ``text[start:end]``, in the line, file or formula that the user gave."""

    text: str
    start: int
    end: int

    def __str__(self) -> str:
        *lines, before = self.text[: self.start].split("\n")
        return f"line {len(lines) + 1}, " * bool(lines) + f"character {len(before) + 1}"


class SchemeError(ValueError):
    """A scheme is invalid. The message names the piece, the place, the rule and the way out.

    ``location`` has the ``text``, ``start`` and ``end`` of the mistake, or is None if no one place is at fault.
    """

    def __init__(self, *args: object, location: Location | None = None) -> None:
        super().__init__(*args)
        self.location = location


class UndecidedError(SchemeError):
    """A check is undecided, and the caller has asked for none to be."""


class SchemeWarning(UserWarning):
    """A scheme is usable, but not quite as its author may expect."""
