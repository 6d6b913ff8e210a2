"""Sample forward curves and rate paths, with a panel for each damping on the same draws."""

from collections.abc import Callable, Mapping

import numpy as np
from markupsafe import Markup

import lmm
from lmm.types import Array
from lmm.validation.sample import ShownPaths
from varstruct.report.charts import HIGHEST_RATE, chart, rate_axis, short_label

_PANELS_IN_A_ROW = 4


def scenario_figures(compared: Mapping[str, lmm.Costs]) -> dict[str, Markup]:
    """The figures "sample_curves" and "sample_rates"."""
    return {
        "sample_curves": _panels("curves", compared, "start of the period (year)", lambda s: (s.maturities, s.curves)),
        "sample_rates": _panels("rates", compared, "year", lambda shown: (shown.fixings, shown.rates)),
    }


def _panels(
    name: str, compared: Mapping[str, lmm.Costs], label: str, lines: Callable[[ShownPaths], tuple[Array, Array]]
) -> Markup:
    columns = min(len(compared), _PANELS_IN_A_ROW)
    rows = -(-len(compared) // columns)
    drawn_values = np.concatenate([lines(costs.shown)[1].ravel() for costs in compared.values()])
    with chart(f"sample-{name}", (9.6, 0.5 + 2.6 * rows), (0.66, 0.55, 0.15, 0.3)) as drawn:
        grid = drawn.figure.add_gridspec(rows, columns, wspace=0.08, hspace=0.3)
        panels = grid.subplots(sharex=True, sharey=True, squeeze=False).ravel()
        for axes, (title, costs) in zip(panels, compared.items(), strict=False):
            times, values = lines(costs.shown)
            axes.plot(times, values.clip(max=10 * HIGHEST_RATE), linewidth=1.1)
            # Given their places, even empty labels spare matplotlib from measuring every tick.
            axes.set_title(short_label(title), fontsize="medium", y=1)
            axes.xaxis.set_label_coords(0, 0)
            axes.yaxis.set_label_coords(0, 0)
            axes.tick_params(labelbottom=True)
        for unused in panels[len(compared) :]:
            unused.set_visible(False)
        rate_axis(panels[0], drawn_values)
        drawn.figure.supxlabel(label, fontsize="medium")
    return drawn.svg
