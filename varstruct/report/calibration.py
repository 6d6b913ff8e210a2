"""The calibration report: the curve and the quotes as they were read, the fit, and the extrapolation."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

import numpy as np
from markupsafe import Markup
from matplotlib import colormaps
from matplotlib.axes import Axes

from lmm.calibration.result import Calibration, Fit
from lmm.curves.curve import CurveSettings, build_curve
from lmm.curves.points import CurvePoints, simple_forwards
from lmm.errors import InputError
from lmm.market.curve_kinds import KINDS_IN_WORDS
from lmm.types import Array
from varstruct.report.charts import COLOURS, chart, error_map
from varstruct.report.page import render_page
from varstruct.report.smile_figures import smile_figures

T = TypeVar("T")

_GREY, _BLUE, _RED, _ORANGE, _GREEN = COLOURS[:5]
_LOOSE_FIT = 0.1  # a relative RMSE above which the page does not show green
_MOST_TENORS = 8  # that one figure can tell apart


def calibration_report(result: Calibration, doubts: Sequence[str] = ()) -> str:
    """A self-contained HTML page. ``doubts`` are the warnings that reading the market's files gave."""
    fits = {kind: fit for kind, fit in (("caplet", result.caplets), ("swaption", result.swaptions)) if fit.rows}
    kinds = sorted({quote.kind for quote in result.market.quotes})
    left_out = defaultdict(list)
    for entry in result.left_out:
        left_out[entry.reason].append(entry.what)
    points = result.market.curve
    return render_page(
        "calibration.html",
        result=result,
        market=result.market,
        model=result.model,
        warnings=[*doubts, *result.notes],
        loose=any((fit.relative_rmse or 0) > _LOOSE_FIT for fit in fits.values()),
        unit=_unit(result),
        fits=fits,
        worst={name: max(fit.rows, key=lambda row: abs(row.relative_error)) for name, fit in result.fits.items()},
        smile_figures=smile_figures(result),
        left_out=left_out,
        kind=KINDS_IN_WORDS[points.kind],
        points=list(zip(points.maturities, _starts(points), points.values, strict=True)),
        points_figure=_points(points),
        curve_figure=_curve(result),
        long_end_figure=_long_ends(result),
        quote_figures={kind: _quotes(result, kind, fits.get(kind)) for kind in kinds},
        error_figures={kind: _errors(kind, fit) for kind, fit in fits.items()},
    )


def _unit(result: Calibration) -> tuple[float, str]:
    return (1e4, "bp") if result.market.convention == "normal" else (100, "%")


def _starts(points: CurvePoints) -> Sequence[float | None]:
    return points.starts or [None] * len(points.values)


def _points(points: CurvePoints) -> Markup:
    times, values = np.array(points.maturities), np.array(points.values) * (1 if points.kind == "discount" else 100)
    single = np.array([start is not None for start in _starts(points)])
    with chart("points") as drawn:
        for chosen, marker, colour, label in (
            (~single, "o", _BLUE, KINDS_IN_WORDS[points.kind]),
            (single, "s", _RED, "deposits and FRAs"),
        ):
            if chosen.any():
                size = 4 if len(times) < 60 else 2
                drawn.axes.plot(times[chosen], values[chosen], marker, color=colour, markersize=size, label=label)
        drawn.axes.set(
            xlabel=f"{'start' if points.kind == 'forward' else 'maturity'} (years)",
            ylabel="discount factor" if points.kind == "discount" else "rate (%)",
        )
        drawn.axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2)
    return drawn.svg


def _shade_long_end(axes: Axes, result: Calibration) -> None:
    start = result.curve.parameters.get("last_liquid_point", result.market.curve.end)
    horizon = result.model.rate_times[-1]
    if start < horizon:
        axes.axvspan(start, horizon, color="#f1f1f1", zorder=0, label="extrapolated")
    axes.set(xlabel="years", xlim=(0, horizon))


def _curve(result: Calibration) -> Markup:
    model, curve = result.model, result.curve
    times = model.rate_times[1:]
    with chart("curve") as drawn:
        axes = drawn.axes
        axes.stairs(100 * model.forwards, model.rate_times, baseline=None, color=_BLUE, label="the model's forwards")
        axes.plot(times, 100 * (model.discounts[1:] ** (-1 / times) - 1), color=_RED, label="zero rates, annual")
        middles = curve.starts + curve.period / 2
        axes.plot(middles, 100 * curve.market_forwards, ".", color=_GREY, markersize=4, label="the data's forwards")
        _shade_long_end(axes, result)
        axes.set(ylabel="rate (%)")
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2)
    return drawn.svg


def _other_long_ends(result: Calibration, starts: Array) -> dict[str, Array]:
    """The forwards under each other extrapolation that the stated inputs allow."""
    settings, others = result.settings, {}
    shared = {"credit_risk_adjustment": settings.credit_risk_adjustment}
    towards = shared | {"long_end": settings.long_end, "last_liquid_point": settings.last_liquid_point}
    is_plain = settings.extrapolation == "flat-forward" and settings.long_end is None and not settings.last_liquid_point
    trials: dict[str, Mapping[str, object]] = {} if is_plain else {"the data's last forward, held flat": shared}
    for name in ("smith-wilson", "solvency-2027") if settings.long_end is not None else ():
        if name != settings.extrapolation:
            trials[name] = {**towards, "extrapolation": name}
    for name, keys in trials.items():
        try:
            curve = build_curve(result.market.curve, CurveSettings.model_validate(keys))
        except InputError:  # a comparison that cannot be made is not drawn
            continue
        others[name] = simple_forwards(curve.discount, starts, 1.0)
    return others


def _long_ends(result: Calibration) -> Markup:
    starts = np.arange(max(np.floor(result.model.rate_times[-1]), 1))
    with chart("long-end", size=(10.4, 3.5)) as drawn:
        axes, own = drawn.axes, simple_forwards(result.curve.discount, starts, 1.0)
        axes.plot(starts + 0.5, 100 * own, color=_BLUE, zorder=3, label=f"{result.curve.extrapolation} (this model)")
        for (name, forwards), colour in zip(
            _other_long_ends(result, starts).items(), (_RED, _ORANGE, _GREEN), strict=False
        ):
            axes.plot(starts + 0.5, 100 * forwards, "--", color=colour, linewidth=1.2, label=name)
        axes.axhline(
            100 * result.curve.parameters["long_end"], color=_GREY, linewidth=0.8, linestyle=":", label="long end"
        )
        _shade_long_end(axes, result)
        axes.set(ylabel="one-year forward rate (%)")
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
    return drawn.svg


def _quotes(result: Calibration, kind: str, fit: Fit | None) -> Markup:
    """Every quote as it was read, left out or not, with a line for the model's values."""
    scale, unit = _unit(result)
    step = result.settings.tenor
    read = np.array([(q.expiry, q.tenor or step, scale * q.vol) for q in result.market.quotes if q.kind == kind])
    fitted = np.array([(row.expiry, row.tenor, scale * row.model) for row in (fit.rows if fit else ())]).reshape(-1, 3)
    shown = _evenly(np.unique(read[:, 1].round(1)).tolist(), _MOST_TENORS)
    with chart(f"{kind}s") as drawn:
        axes = drawn.axes
        others = read[~np.isin(read[:, 1].round(1), shown)]
        if len(others):
            axes.plot(others[:, 0], others[:, 2], ".", color="#c8c8c8", markersize=2, label="others")
        for tenor, colour in zip(shown, _shades(len(shown)), strict=True):
            quotes, model = (rows[rows[:, 1].round(1) == tenor] for rows in (read, fitted))
            used = (abs(quotes[:, :1] - model[:, 0]) < 0.03).any(axis=1)
            axes.plot(
                *quotes[used][:, [0, 2]].T, "o", color=colour, markersize=3.5, label=f"{np.median(quotes[:, 1]):.3g}y"
            )
            axes.plot(*quotes[~used][:, [0, 2]].T, "o", color=colour, markersize=3.5, markerfacecolor="none")
            axes.plot(model[:, 0], model[:, 2], "-" if len(model) > 1 else "_", color=colour, linewidth=1.1)
        axes.set(xlabel="expiry (years)", ylabel=f"{kind} volatility ({unit})")
        axes.legend(title="tenor", loc="upper left", bbox_to_anchor=(1, 1))
    return drawn.svg


def _evenly(items: Sequence[T], most: int) -> list[T]:
    return [items[at] for at in np.unique(np.linspace(0, len(items) - 1, most).round().astype(int))]


def _shades(count: int) -> list[Any]:
    return list(colormaps["viridis"](np.linspace(0, 0.85, count))) if count > 1 else [_BLUE]


def _errors(kind: str, fit: Fit) -> Markup:
    expiries, tenors, errors = np.array([(row.expiry, row.tenor, 100 * row.relative_error) for row in fit.rows]).T
    label = "model over market (%)"
    with chart(f"{kind}-errors") as drawn:
        if len(set(tenors)) > 1:
            error_map(drawn.axes, expiries, tenors, errors, label)
        else:
            drawn.axes.axhline(0, color=_GREY, linewidth=0.8)
            drawn.axes.plot(expiries, errors, "o", color=_BLUE, markersize=3.5)
            drawn.axes.set(xlabel="expiry (years)", ylabel=label)
    return drawn.svg
