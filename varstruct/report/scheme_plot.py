"""A picture of a scheme: V, f and H side by side."""

import math
from pathlib import Path

import numpy as np

from lmm.errors import InputError
from lmm.io.files import atomic_paths, check_writable
from lmm.types import FilePath
from varstruct.report.charts import COLOURS, chart
from varstruct.scheme import Scheme

_FORMATS = (".png", ".svg", ".pdf")
_POINTS = 1500


def check_plot_path(path: FilePath) -> None:
    """Raise ``InputError`` unless a picture can be written there."""
    if Path(path).suffix.lower() not in _FORMATS:
        raise InputError(f"{path}: cannot tell the picture's format. End the name in {', '.join(_FORMATS)}.")
    check_writable(path)


def plot(scheme: Scheme, path: FilePath, *, up_to: float | None = None) -> None:
    """Draw V, f and H into a PNG, SVG or PDF file, for undamped variances from 0 to ``up_to``."""
    check_plot_path(path)
    numeric = scheme.numeric()
    marks = numeric.thresholds
    if up_to is None:
        up_to = max(3 * marks[0][1], 1.5 * marks[-1][1]) if marks else 3.0
    y = np.linspace(0, min(up_to, 0.98 * float(numeric.H(math.inf))), _POINTS)
    x = numeric.V(y)
    # f is shown a little further, so that a freeze, along which x hardly moves, can be seen.
    wider = np.linspace(0, 1.25 * x[-1] or 1.0, _POINTS)
    panels = [
        ("V(y)", "undamped variance y", y, x, y, 1),
        ("f(x)", "damped variance x", wider, numeric.f(wider), np.ones_like(wider), 0),
        ("H(x)", "damped variance x", x, y, x, 0),
    ]
    with chart("scheme", size=(10.5, 3.5)) as drawn, atomic_paths(path) as (scratch,):
        for axes, (title, label, across, damped, undamped, which) in zip(
            drawn.figure.subplots(1, 3), panels, strict=True
        ):
            axes.plot(across, undamped, color="#999999", linewidth=1, linestyle="--", label="undamped")
            axes.plot(across, damped, color=COLOURS[1], label="damped")
            for index, mark in enumerate(m[which] for m in marks if m[which] <= across[-1]):
                axes.axvline(mark, color=COLOURS[2], linewidth=0.8, linestyle=":", label=None if index else "threshold")
            axes.set(title=title, xlabel=label)
            axes.set_ylim(bottom=0)
        drawn.figure.legend(*drawn.figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
        drawn.figure.suptitle(scheme.name)
        drawn.figure.savefig(scratch, dpi=150)
