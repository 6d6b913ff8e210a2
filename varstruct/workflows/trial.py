"""One scheme on one model, as a study and the explorer try it."""

from dataclasses import replace
from typing import Any

import lmm
from lmm.model.covariances import by_period
from lmm.types import Array
from lmm.validation.sample import Sample
from varstruct.scheme import Scheme
from varstruct.workflows.design.view import caplet


class Trial:
    """A scheme's covariances at a simulation's time steps, worked out once for any number of runs."""

    def __init__(self, scheme: Scheme, model: lmm.Model, steps_per_year: int) -> None:
        self._model, self._per_year = model, steps_per_year
        self._fine = lmm.step_covariances(model, scheme.numeric(), steps_per_year=steps_per_year)
        self.steps = by_period(self._fine)

    def sample(self, **options: Any) -> Sample:
        """The very paths that `lmm.simulate` gives the model and the scheme with these options."""
        sample = Sample.of(self._fine, None, **(options | {"steps_per_year": None}))
        settings = replace(sample.simulation.settings, steps_per_year=self._per_year)
        sample.simulation = replace(sample.simulation, settings=settings, long_end=self._model.long_end)
        return sample


def caplet_vols(model: lmm.Model, steps: lmm.StepCovariances) -> Array:
    """At the money, of each rate that is still to fix, in the market's convention."""
    return lmm.model_vols(model, [caplet(model, fixing) for fixing in model.fixings[model.stop_times > 0]], steps)
