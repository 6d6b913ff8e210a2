"""LaTeX as inline SVG outlines, which look the same in every browser and need no font or script."""

import re
import threading
import warnings
from functools import lru_cache
from typing import TypeAlias

import matplotlib
import numpy as np
from markupsafe import Markup, escape
from matplotlib.font_manager import FontProperties
from matplotlib.path import Path
from matplotlib.textpath import TextPath

from varstruct.cache.results import Shelf

_UNITS_PER_EM = 200
_SCALE = 1.18  # Computer Modern looks small beside the page's sans serif
_COMMANDS = {Path.MOVETO: "M", Path.LINETO: "L", Path.CURVE3: "Q", Path.CURVE4: "C"}

Outline: TypeAlias = tuple[str, float, float, float, float]  # an SVG path, and its left, bottom, right and top
_OUTLINES: Shelf[Outline | None] = Shelf("outline")
_ONE_AT_A_TIME = threading.Lock()  # matplotlib has one parser for all threads


@lru_cache(maxsize=1024)
def typeset(latex: str) -> Markup:
    """One formula on the text's baseline. What matplotlib cannot set is shown as its LaTeX source."""
    outline, _ = _OUTLINES.recall((latex, matplotlib.__version__), lambda: _outline(latex))
    if outline is None:
        return Markup("<code>{}</code>").format(latex)
    strokes, left, bottom, right, top = outline
    em, width, height = _SCALE / _UNITS_PER_EM, right - left, top - bottom
    return Markup(
        f'<svg class="math" role="img" aria-label="{escape(latex)}" '
        f'viewBox="{left:.0f} {-top:.0f} {width:.0f} {height:.0f}" '
        f'style="width:{width * em:.3f}em;height:{height * em:.3f}em;vertical-align:{bottom * em:.3f}em">'
        f'<path transform="scale(1 -1)" d="{escape(strokes)}"/></svg>'
    )


def _outline(latex: str) -> Outline | None:
    source = re.sub(r"\\(limits|displaystyle)(?![a-z])", "", latex)
    source = re.sub(r"\\(le|ge|ne)(?![a-z])", r"\\\1q", source)
    source = re.sub(r"(?<=}) ?(?=\\sqrt\[)", r"\\;\\;", source)  # or its index joins an exponent
    source = _enlarge_outer_fractions(_plain_brackets(source))
    try:
        with _ONE_AT_A_TIME, warnings.catch_warnings(action="ignore"):
            path = TextPath((0, 0), f"${source}$", size=_UNITS_PER_EM, prop=FontProperties(math_fontfamily="cm"))
        codes, points = np.asarray(path.codes), np.asarray(path.vertices)
        corners = points[codes != Path.CLOSEPOLY]
        (left, bottom), (right, top) = (corners.min(axis=0) - 4).tolist(), (corners.max(axis=0) + 4).tolist()
    except (ValueError, RecursionError):
        return None
    strokes, last = [], None
    for code, (x, y) in zip(codes.tolist(), points.round().astype(int).tolist(), strict=True):
        # A command that is not named again is repeated.
        strokes.append("Z" if code == Path.CLOSEPOLY else f"{' ' if code == last else _COMMANDS[code]}{x} {y}")
        last = None if code == Path.MOVETO else code
    return "".join(strokes), left, bottom, right, top


def _plain_brackets(latex: str) -> str:
    """Let brackets stretch only around tall content: matplotlib also shrinks them, until they can be overlooked."""
    parts = re.split(r"(\\left|\\right)(?![a-zA-Z])", latex)
    opened: list[int] = []
    for index, part in enumerate(parts):
        if part == r"\left":
            opened.append(index)
        elif part == r"\right" and opened:
            start = opened.pop()
            if not re.search(r"\\(d?frac|int|sqrt)", "".join(parts[start:index])):
                parts[start] = parts[index] = " "
    return "".join(parts)


def _enlarge_outer_fractions(latex: str) -> str:
    """Set fractions in display size, except inside exponents and other fractions."""
    parts = re.split(r"(\\frac|(?<!\\)[{}])", latex)
    small: list[bool] = []  # for each open brace, whether it shrinks its content
    previous = ""
    for index, part in enumerate(parts):
        if part == "{":
            small.append(previous.endswith(("^", "_", "frac", "}")))
        elif part == "}" and small:
            small.pop()
        elif part == r"\frac" and not any(small):
            parts[index] = r"\dfrac"
        previous = part or previous
    return "".join(parts)
