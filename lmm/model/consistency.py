"""Market consistency, judged quote by quote."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lmm.errors import ModelWarning
from lmm.model.covariances import StepCovariances, step_covariances
from lmm.model.damping import Damping
from lmm.model.model import Model, Quote, least_threshold
from lmm.model.pricing import model_vols
from lmm.types import Array

_ROUNDING = 1e-11
_NAMED_IN_A_WARNING = 12


@dataclass(frozen=True)
class MovedQuote:
    """A calibrated quote whose price a damping changes."""

    quote: Quote
    relative_change: float  # of its volatility as `model_vols` gives it

    def to_dict(self) -> dict[str, Any]:
        """The quote in words, and the change."""
        return {"quote": str(self.quote), "relative_change": self.relative_change}


def moved_quotes(model: Model, damping: Damping) -> list[MovedQuote]:
    """The quotes of ``model`` whose rates ``damping`` touches before they expire, the most moved first.

    Each has the ``quote`` and the ``relative_change`` of its volatility. An empty list means market consistency.
    """
    if damping is None or not model.quotes:
        return []
    return moved_between(model, step_covariances(model), step_covariances(model, damping))


def moved_between(model: Model, plain: StepCovariances, damped: StepCovariances) -> list[MovedQuote]:
    """The same from covariances that are already at hand."""
    touched = [
        quote
        for quote in model.quotes
        if abs(_seen_by(quote, model, damped) - _seen_by(quote, model, plain)).max(initial=0) > _ROUNDING
    ]
    with np.errstate(invalid="ignore"):  # a price may have no volatility in the quotes' convention
        changes = model_vols(model, touched, damped) / model_vols(model, touched, plain) - 1
    return sorted(map(MovedQuote, touched, changes.tolist()), key=lambda move: -abs(move.relative_change))


def overall_moves(model: Model, moved: Sequence[MovedQuote]) -> tuple[float, float]:
    """The root mean square relative change over all the model's quotes, and the size of the largest."""
    changes = np.array([move.relative_change for move in moved])
    return float(np.sqrt(changes @ changes / max(len(model.quotes), 1))), float(abs(changes).max(initial=0))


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
        f"To move none, leave variance alone up to tau_min = {least_threshold(model):g}.",
        ModelWarning,
        stacklevel=3,
    )
