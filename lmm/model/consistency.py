"""Market consistency, judged quote by quote."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lmm.errors import ModelWarning
from lmm.model.covariances import StepCovariances, step_covariances
from lmm.model.damping import Damping
from lmm.model.model import Model, Quote
from lmm.types import Array

_ROUNDING = 1e-11
_NAMED_IN_A_WARNING = 12


@dataclass(frozen=True)
class MovedQuote:
    quote: Quote
    relative_change: float  # of its volatility, with the swap rate's weights frozen


def moved_quotes(model: Model, damping: Damping) -> list[MovedQuote]:
    """The calibrated quotes whose rates the damping touches before they expire, the most moved first."""
    if damping is None or not model.quotes:
        return []
    return moved_between(model, step_covariances(model), step_covariances(model, damping))


def moved_between(model: Model, plain: StepCovariances, damped: StepCovariances) -> list[MovedQuote]:
    """The same from covariances that are already at hand."""
    moved = []
    for quote in model.quotes:
        before, after = (_seen_by(quote, model, covariances) for covariances in (plain, damped))
        if abs(after - before).max() > _ROUNDING:
            weights = swap_weights(model)[model.rates_in(quote)]
            ratio = (weights @ after.sum(axis=0) @ weights) / (weights @ before.sum(axis=0) @ weights)
            moved.append(MovedQuote(quote, float(np.sqrt(ratio) - 1)))
    return sorted(moved, key=lambda move: -abs(move.relative_change))


def swap_weights(model: Model) -> Array:
    """Each log rate's weight in a shifted swap rate, up to a factor, with the annuity weights frozen at today's."""
    return model.discounts[1:] * model.accruals * (model.forwards + model.shift)


def _seen_by(quote: Quote, model: Model, steps: StepCovariances) -> Array:
    rates = model.rates_in(quote)
    return steps.covariances[steps.times[:-1] < model.exercise_time(quote), rates, rates]


def warn_of_moved_quotes(model: Model, moved: Sequence[MovedQuote], name: str = "the damping") -> None:
    """Warn, naming the quotes, if there are any."""
    if not moved:
        return
    named = ", ".join(f"{move.quote} ({100 * move.relative_change:+.2g}%)" for move in moved[:_NAMED_IN_A_WARNING])
    rest = f" and {len(moved) - _NAMED_IN_A_WARNING} more" if len(moved) > _NAMED_IN_A_WARNING else ""
    warnings.warn(
        f"{name} moves the volatility of {len(moved)} of the {len(model.quotes)} calibrated quotes: {named}{rest}. "
        f"To move none, leave variance alone up to tau_min = {np.ceil(model.tau_min * 1e5) / 1e5:g}.",
        ModelWarning,
        stacklevel=3,
    )
