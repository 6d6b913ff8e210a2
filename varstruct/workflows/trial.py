"""One scheme on one model, as a study and the explorer try it."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import lmm
from lmm.model.consistency import MovedQuote, moved_between
from lmm.model.covariances import by_period
from lmm.types import Array
from lmm.validation.costs import Baseline
from lmm.validation.sample import Sample
from varstruct.scheme import Scheme
from varstruct.workflows.design.view import caplet


class Trial:
    """A scheme's covariances, at the time steps of a baseline's simulation, and all that follows from them."""

    def __init__(self, scheme: Scheme, baseline: Baseline) -> None:
        self._model, self._plain = baseline.model, baseline.steps
        self._per_year = baseline.sample.simulation.settings.steps_per_year or 1
        self._fine = lmm.step_covariances(self._model, scheme.numeric(), steps_per_year=self._per_year)
        self.steps = by_period(self._fine)

    @cached_property
    def moved_quotes(self) -> list[MovedQuote]:
        """The calibrated quotes whose prices it changes, the most moved first."""
        return moved_between(self._model, self._plain, self.steps)

    def sample(self, **options: Any) -> Sample:
        """The very paths that `lmm.simulate` gives the model and the scheme with these options."""
        sample = Sample.of(self._fine, None, **(options | {"steps_per_year": None}))
        settings = replace(sample.simulation.settings, steps_per_year=self._per_year)
        sample.simulation = replace(sample.simulation, settings=settings, long_end=self._model.long_end)
        return sample


def caplet_vols(model: lmm.Model, steps: lmm.StepCovariances) -> Array:
    """At the money, of each rate that is still to fix, in the market's convention."""
    return lmm.model_vols(model, [caplet(model, fixing) for fixing in model.fixings[model.stop_times > 0]], steps)
