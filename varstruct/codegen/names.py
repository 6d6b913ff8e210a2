"""Identifiers that are safe in a target, and a user's text made safe for a comment."""

import re
import textwrap
import unicodedata
from collections.abc import Callable, Iterable

from sympy import Symbol

WIDTH = 120


class Names:
    """Gives each symbol one identifier: its own name where that is free, and one close to it otherwise."""

    def __init__(
        self,
        is_reserved: Callable[[str], object],
        *,
        escape: Callable[[str], str] = lambda name: name.rstrip("_") + "_",
        key: Callable[[str], str] = str,
    ) -> None:
        self._is_reserved, self._escape, self._key = is_reserved, escape, key
        self._given: dict[Symbol, str] = {}

    def claim(self, symbols: Iterable[Symbol]) -> "Names":
        """Name these now. One that can keep its name is served before one that must change."""
        for symbol in sorted(symbols, key=lambda s: identifier(s.name) != s.name or bool(self._is_reserved(s.name))):
            self[symbol]
        return self

    def scope(self) -> "Names":
        """A copy, whose further names stay its own."""
        inner = Names(self._is_reserved, escape=self._escape, key=self._key)
        inner._given = dict(self._given)
        return inner

    def __getitem__(self, symbol: Symbol) -> str:
        if symbol not in self._given:
            taken = {self._key(name) for name in self._given.values()}
            name = wanted = identifier(symbol.name)
            if self._is_reserved(name):
                name = wanted = self._escape(name)
            number = 1
            while self._is_reserved(name) or self._key(name) in taken:
                number += 1
                name = f"{wanted.rstrip('_')}_{number}"
            self._given[symbol] = name
        return self._given[symbol]


def identifier(text: str) -> str:
    """ASCII letters, digits and single underscores, starting with a letter.

    >>> identifier("λ_1"), identifier("2 Übergänge; */")
    ('lambda_1', 'n_2_Ubergange')
    """
    words = re.findall(r"[A-Za-z0-9]+", "".join(map(_spelled, unicodedata.normalize("NFKD", text))))
    name = "_".join(words)
    return name if name[:1].isalpha() else f"n_{name}".rstrip("_")


def _spelled(character: str) -> str:
    if character.isascii():
        return character
    if greek := re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (?:FINAL )?(\w+)", unicodedata.name(character, "")):
        letter = greek[2].lower().replace("lamda", "lambda")
        return letter if greek[1] == "SMALL" else letter.capitalize()
    return "" if unicodedata.combining(character) else f"u{ord(character):x}" if character.isalnum() else " "


def printable(text: str) -> str:
    """One line, without the characters that control a terminal, end a line or turn the direction of writing."""
    return "".join(character if character.isprintable() else " " for character in text)


def comment(lines: Iterable[str], marker: str) -> list[str]:
    """Text as comment lines. A folded line is indented, so that none of its words can pass for a directive."""
    folded = []
    for line in map(printable, lines):
        indent = " " * (len(line) - len(line.lstrip()) + 2)
        width = WIDTH - len(marker) - 1
        folded += textwrap.wrap(line, width, subsequent_indent=f"{indent}... ", break_on_hyphens=False) or [""]
    return [f"{marker} {line}".rstrip() for line in folded]
