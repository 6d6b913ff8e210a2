"""From a market and settings to a fitted model."""

import warnings
from collections import Counter
from dataclasses import replace
from importlib import metadata
from typing import Any

import numpy as np

from lmm.calibration.joint import TYPICAL_CORRELATION, fit_joint
from lmm.calibration.paper import fit_paper, sees_correlation
from lmm.calibration.quote_variances import FittedModel, select_quotes
from lmm.calibration.result import Calibration, CorrelationFit, Fit, FittedQuote
from lmm.curves.curve import Curve, build_curve
from lmm.errors import InputError, ModelWarning
from lmm.io.schema import parse_settings
from lmm.machine.blas import one_blas_thread
from lmm.market import Market, load_market
from lmm.market.calibration_settings import CalibrationSettings
from lmm.market.snapshot import LeftOut, market_to_dict, on_year_fractions, vol_scale
from lmm.model.correlation import correlation_from
from lmm.model.model import Model
from lmm.model.pricing import model_vols
from lmm.model.volatility import Rebonato
from lmm.types import Array, FilePath

USUAL_SHIFT = 0.03
LEAST_ROOM = 0.015  # between the lowest forward rate and the model's floor, where the shift is left to us
_POOR_FIT = 0.15
_WILD_JUMP = 0.05
_NAMED_IN_A_WARNING = 8


def calibrate(market: Market | FilePath, **settings: Any) -> Calibration:
    """Fit a model to a market, to a market file, or to ``"paper"``.

    Returns a `Calibration`, which holds the ``model`` and each quote's error. The keywords are the fields of
    `CalibrationSettings`. They override the market file's; None counts as not given.

    market
        A `Market`, or whatever `load_market` takes.
    method
        ``"joint"`` fits k(T)·h(t)·g(T − t) and the correlation to all quotes; ``"paper"`` takes the paper's steps.
    horizon, tenor
        The last tenor date (60 years) and the accrual period: 1, 0.5 or 0.25.
    shift
        F + shift is lognormal. Chosen and reported if not given.
    extrapolation, long_end, last_liquid_point, alpha, last_liquid_forward
        The curve: ``"flat-forward"``, ``"smith-wilson"``, ``"solvency-2027"`` or ``"nelson-siegel"``, and its inputs.
    quoted_until
        Quotes that end later are left out; by default those beyond the curve's data.
    correlation
        Held fixed. The method's own is then reported beside it, as ``own_correlation``.

    >>> round(calibrate("paper", method="paper", long_end=0.0165).caplets.relative_rmse, 4)
    0.0388
    """
    market = market if isinstance(market, Market) else load_market(market)
    chosen = _resolve(market, settings)
    curve = build_curve(market.curve, chosen)
    restated = on_year_fractions(market)
    unfitted, shift_reason = _unfitted_model(restated, chosen, curve)
    unfitted, left_out = _with_quotes(unfitted, restated, chosen)
    fit = fit_paper if chosen.method == "paper" else fit_joint
    with one_blas_thread():  # the matrices are small, and threads only get in each other's way
        fitted = fit(unfitted, chosen.correlation)
        own = fit(unfitted, None) if chosen.correlation and sees_correlation(unfitted) else None
    own_correlation = None
    if own:
        found = correlation_from(own.model.correlation)
        own_correlation = CorrelationFit(found, _fits(own.model, market, chosen)[1], own.correlation_at_bounds)
    model = replace(fitted.model, provenance=_provenance(market, chosen))
    caplets, swaptions = _fits(model, market, chosen)
    notes = _notes(fitted, chosen, caplets, swaptions)
    for note in notes:
        warnings.warn(note, ModelWarning, stacklevel=2)
    return Calibration(
        model=model,
        market=market,
        settings=chosen,
        curve=curve,
        caplets=caplets,
        swaptions=swaptions,
        converged=bool(fitted.converged),
        at_bounds=curve.at_bounds + fitted.volatility_at_bounds + fitted.correlation_at_bounds,
        left_out=(*market.left_out, *left_out),
        shift_reason=shift_reason,
        own_correlation=own_correlation,
        notes=notes,
    )


def _resolve(market: Market, keywords: dict[str, Any]) -> CalibrationSettings:
    given = {key: value for key, value in keywords.items() if value is not None}
    settings = parse_settings(CalibrationSettings, {**market.settings, **given}, "calibration settings")
    if settings.horizon % settings.tenor or settings.horizon < 2 * settings.tenor:
        raise InputError(
            f"a horizon of {settings.horizon:g} years is not two or more whole periods of {12 * settings.tenor:g} "
            f"months. Take {max(2, np.ceil(settings.horizon / settings.tenor)) * settings.tenor:g}, or a shorter tenor."
        )
    usual = "nelson-siegel" if settings.method == "paper" else "flat-forward"
    return settings.model_copy(update={"extrapolation": settings.extrapolation or usual})


def _unfitted_model(market: Market, settings: CalibrationSettings, curve: Curve) -> tuple[Model, str]:
    dates = settings.tenor * np.arange(round(settings.horizon / settings.tenor) + 1, dtype=float)
    bonds = curve.discount(dates)
    if not (bonds > 0).all():
        raise InputError(
            f"the {curve.extrapolation} curve gives a bond price that is not positive at "
            f"{dates[~(bonds > 0)][0]:g} years. Use a larger alpha, or another extrapolation."
        )
    forwards = (bonds[:-1] / bonds[1:] - 1) / settings.tenor
    shift, reason = _choose_shift(market, settings, forwards)
    model = Model(
        rate_times=dates,
        forwards=forwards,
        volatility=Rebonato(0, 0, 0, 0, 0),  # until it is fitted
        correlation=TYPICAL_CORRELATION,
        shift=shift,
        backward_looking=market.backward_looking,
        convention=market.convention,
        quote_shift=market.quote_shift,
        long_end=curve.long_end,
        fixed_payments_per_year=market.fixed_payments_per_year,
    )
    return model, reason


def _choose_shift(market: Market, settings: CalibrationSettings, forwards: Array) -> tuple[float, str]:
    lowest = float(forwards.min())
    if settings.shift is not None:
        return settings.shift, "stated as an input"
    if settings.method == "paper" and market.convention == "black" and lowest > 0:
        return 0.0, "none, as in the paper, since the quotes are Black volatilities and all forward rates are positive"
    if market.convention == "shifted" and lowest + market.quote_shift >= LEAST_ROOM:
        return market.quote_shift, "that of the quotes"
    if lowest + USUAL_SHIFT >= LEAST_ROOM:
        return USUAL_SHIFT, f"the default, which leaves room below the lowest forward rate, {lowest:.2%}"
    return round(LEAST_ROOM - lowest, 4), f"chosen to leave {LEAST_ROOM:.1%} below the lowest forward, {lowest:.2%}"


def _with_quotes(model: Model, market: Market, settings: CalibrationSettings) -> tuple[Model, list[LeftOut]]:
    until = settings.quoted_until or market.curve.end
    limit = f"quoted_until = {until:g}" if settings.quoted_until else f"the curve's data, at {until:g} years"
    quotes, left_out = select_quotes(model, market.quotes, until, limit)
    if not quotes:
        reasons = Counter(entry.reason for entry in (*market.left_out, *left_out))
        causes = "".join(f" {count} left out: {reason}." for reason, count in reasons.most_common(3))
        raise InputError(
            f"{market.name}: no quote can be fitted.{causes} Add quotes, or change the tenor, horizon or quoted_until."
        )
    return replace(model, quotes=tuple(quotes)), left_out


def _fits(model: Model, market: Market, settings: CalibrationSettings) -> tuple[Fit, Fit]:
    vols = model_vols(model, annuity_weights=settings.method == "paper").tolist()
    rows: dict[str, list[FittedQuote]] = {"caplet": [], "swaption": []}
    for quote, vol in zip(model.quotes, vols, strict=True):
        scale = vol_scale(market, quote.kind)  # back to the market's day count
        rows[quote.kind].append(FittedQuote(quote.expiry, quote.tenor, quote.vol / scale, vol / scale))
    return Fit(tuple(rows["caplet"])), Fit(tuple(rows["swaption"]))


def _notes(fitted: FittedModel, settings: CalibrationSettings, caplets: Fit, swaptions: Fit) -> tuple[str, ...]:
    notes = []
    if not fitted.converged:
        notes.append("the fit did not converge, and the model is the best one found. Look at each quote's error.")
    if not (settings.correlation or sees_correlation(fitted.model)):
        notes.append(
            f"no swaption spans several rates, so the correlation is assumed, not fitted: {fitted.model.correlation}. "
            "It affects the blow-up rate: add swaptions, or state a correlation."
        )
    forwards, jumps = fitted.model.forwards, abs(np.diff(fitted.model.forwards))
    at = jumps.argmax()
    if jumps[at] > _WILD_JUMP:
        notes.append(
            f"the forward rate jumps from {forwards[at]:.2%} to {forwards[at + 1]:.2%} at "
            f"{fitted.model.fixings[at + 1]:g} years. Check the curve's points near there."
        )
    errors = [row.relative_error for row in caplets.rows + swaptions.rows]
    missed = [
        (quote, error) for quote, error in zip(fitted.model.quotes, errors, strict=True) if abs(error) > _POOR_FIT
    ]
    # The paper's shape is known to miss swaptions widely, so a large error there says nothing about a quote.
    if missed and settings.method == "joint":
        worst = sorted(missed, key=lambda pair: -abs(pair[1]))[:_NAMED_IN_A_WARNING]
        notes.append(
            f"the model misses {len(missed)} of {len(errors)} quotes by more than {_POOR_FIT:.0%}, worst "
            f"{', '.join(f'{quote} ({error:+.0%})' for quote, error in worst)}. Check them, or try another shift."
        )
    return tuple(notes)


def _provenance(market: Market, settings: CalibrationSettings) -> dict[str, Any]:
    recorded = market_to_dict(replace(market, settings=settings.model_dump(exclude_none=True)))
    return {"market": recorded, "versions": {name: _version(name) for name in ("varstruct", "numpy", "scipy")}}


def _version(distribution: str) -> str:
    try:
        return metadata.version(distribution)
    except metadata.PackageNotFoundError:
        return "not installed"
