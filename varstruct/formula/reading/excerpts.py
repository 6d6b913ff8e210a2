"""Parts of a user's text that remember where they stand in it, so that an error can point there."""

import re
from collections.abc import Sequence
from typing import Any

from varstruct.errors import Location
from varstruct.formula.reading.latex_commands import lost_backslash

_STRUCTURE = re.compile(
    r"(?P<opens>\\begin\b|\\?[(\[{]|〖)|(?P<closes>\\end\b|\\right\s*\.|\\?[)\]}]|[〗┤])|\\.|.", re.S
)


class Excerpt(str):
    """Text that was cut from ``source``, in which it begins at ``offset``."""

    source: str
    offset: int


def excerpt(text: str, start: int = 0, end: int | None = None, *, strip: str | None = None) -> Excerpt:
    """``text[start:end]`` without the blanks around it. An excerpt of an excerpt keeps the first source."""
    part = text[start:end].rstrip(strip)
    skipped = len(part) - len(part.lstrip(strip))
    if lost := lost_backslash(part):  # the tab that was meant for \tau stays, to be reported
        skipped = min(skipped, lost[1])
    found = Excerpt(part[skipped:])
    found.source, found.offset = getattr(text, "source", text), getattr(text, "offset", 0) + start + skipped
    return found


def joined(items: Sequence[str]) -> str:
    """Neighbours in a list as one text: an excerpt again, if only commas stood between them."""
    first, last = location_of(items[0]), location_of(items[-1])
    assert first and last
    whole = excerpt(first.text, first.start, last.end)
    return whole if split_outside_brackets(whole, ",") == list(items) else ", ".join(items)


def location_of(text: Any, start: int = 0, end: int | None = None) -> Location | None:
    """Where ``text[start:end]`` stands in what the user gave; None if that was not text.

    >>> location_of(excerpt("a = 1 + b", 3), 4)
    Location(text='a = 1 + b', start=8, end=9)
    """
    if not isinstance(text, str):
        return None
    offset = getattr(text, "offset", 0)
    return Location(getattr(text, "source", text), offset + start, offset + (len(text) if end is None else end))


def split_outside_brackets(text: str, separator: str) -> list[Excerpt]:
    r"""The parts between the separators that stand in no brackets. LaTeX's spaces \, and \; do not separate.

    >>> split_outside_brackets(r"1, max(a, b), a\,b", ",")
    ['1', 'max(a, b)', 'a\\,b']
    """
    parts, depth, start = [], 0, 0
    for mark in _STRUCTURE.finditer(text):
        depth += (mark.lastgroup == "opens") - (mark.lastgroup == "closes")
        if mark[0] == separator and depth <= 0:
            parts.append(excerpt(text, start, mark.start()))
            start = mark.end()
    return [*parts, excerpt(text, start)]


def unclosed(text: str) -> int:
    """How many more brackets the text opens than it closes."""
    return sum((mark.lastgroup == "opens") - (mark.lastgroup == "closes") for mark in _STRUCTURE.finditer(text))
