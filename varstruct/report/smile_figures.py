"""The smiles against the model, and how well they determine the shift."""

import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter

from lmm.calibration import Calibration
from lmm.calibration.shift import ShiftFit
from varstruct.report.charts import COLOURS, chart

_SHOWN_EXPIRIES = 5
_SHOWN_TENOR = 10  # or the nearest to it
_LINEAR_UP_TO = 0.02
_PERCENT = FuncFormatter(lambda value, _: f"{100 * value:g}%".replace("-", "−"))


def smile_figures(calibration: Calibration) -> dict[str, Markup]:
    """The figures of the macro ``smile_fit`` as SVG, by name; none for a market without smiles."""
    figures = {}
    if calibration.smiles.rows:
        with chart("smiles") as drawn:
            _smiles(drawn.axes, calibration)
        figures["smiles"] = drawn.svg
    if calibration.shift_fit:
        with chart("shift") as drawn:
            _errors_by_shift(drawn.axes, calibration.shift_fit, calibration.model.shift)
        figures["shift"] = drawn.svg
    return figures


def _smiles(axes: Axes, calibration: Calibration) -> None:
    rows, convention = calibration.smiles.rows, calibration.model.convention
    scale, unit = (1e4, "bp") if convention == "normal" else (100, "%")
    expiries = np.unique([row.expiry for row in rows])
    shown = np.unique(expiries[np.linspace(0, len(expiries) - 1, _SHOWN_EXPIRIES).round().astype(int)])
    for expiry, colour in zip(shown, COLOURS, strict=False):
        tenor = min((row.tenor for row in rows if row.expiry == expiry), key=lambda tenor: abs(tenor - _SHOWN_TENOR))
        points = [
            (getattr(row, "offset", 0.0), scale * row.market, scale * row.model)
            for row in (*rows, *calibration.swaptions.rows)
            if (row.expiry, row.tenor) == (expiry, tenor)
        ]
        offsets, market, model = np.transpose(sorted(points))
        axes.plot(offsets, market, "o", color=colour, markersize=3.5)
        axes.plot(offsets, model, color=colour, linewidth=1.2, label=f"{expiry:g}y×{tenor:g}y")
    axes.set(xlabel="strike less the swap rate", ylabel=f"{convention.replace('black', 'Black')} volatility ({unit})")
    axes.xaxis.set_major_formatter(_PERCENT)
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1))


def _errors_by_shift(axes: Axes, found: ShiftFit, shift: float) -> None:
    shifts, errors = np.transpose(found.errors_by_shift)
    axes.axvspan(found.low, found.high, color="#dbeaf4", zorder=0, label="about as good")
    axes.plot(shifts, errors, ".-", color=COLOURS[1])
    axes.plot(shift, found.error, "o", color=COLOURS[2], label="fitted", clip_on=False)
    axes.set_xscale("symlog", linthresh=_LINEAR_UP_TO, linscale=0.4)
    axes.set_xticks([0, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 4])
    axes.set(xlabel="shift", ylabel="relative RMSE", xlim=(shifts[0], shifts[-1]), ylim=(0, None))
    axes.minorticks_off()
    axes.xaxis.set_major_formatter(_PERCENT)
    axes.yaxis.set_major_formatter(_PERCENT)
    axes.legend()
