"""What is kept of a simulation's first paths, so that two dampings can be compared path by path."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from lmm.model.covariances import StepCovariances
from lmm.model.damping import Damping
from lmm.model.model import Model
from lmm.model.tenor import Tenor
from lmm.simulation import Estimate, Paths, Simulation, simulate
from lmm.simulation.draws import Layout
from lmm.simulation.estimates import Tally
from lmm.types import Array
from lmm.validation.guarantees import GuaranteeValue, guarantees

# From this many paths on, a run's first blocks do not depend on its length, so a shorter run has the same draws.
MOST_PATHS = 2**16
_SHOWN = 8


@dataclass(frozen=True, eq=False)
class ShownPaths:
    """A few paths to look at. The last axis of ``curves`` and ``rates`` runs over them."""

    time: float  # at which the curves are seen: halfway to the horizon
    maturities: Array  # the starts of the periods on those curves
    curves: Array
    fixings: Array  # the start of every period
    rates: Array  # each rate once it is known


class Sample:
    """Takes a simulation's blocks in order, and keeps each path's guarantee payments and negative fixings."""

    simulation: Simulation
    shown: ShownPaths

    def __init__(self, tenor: Tenor) -> None:
        self._guarantees = guarantees(tenor)
        self._blocks: list[Array] = []

    @classmethod
    def of(
        cls,
        model: Model | StepCovariances,
        damping: Damping,
        on_block: Callable[[Paths], object] | None = None,
        **options: Any,
    ) -> "Sample":
        """Simulate with these options of `simulate`."""
        sample = cls(model.tenor)
        if on_block is None and not options.get("payoffs"):  # keeping every curve of a quarterly model is slow
            dates = [*model.tenor.yearly_dates(), _shown_date(model.tenor)]
            options["curve_times"] = model.rate_times[dates]

        def take(paths: Paths) -> None:
            sample._take(paths)
            if on_block is not None:
                on_block(paths)

        sample.simulation = simulate(model, damping, on_block=take, **options)
        return sample

    def _take(self, paths: Paths) -> None:
        if paths.numbers.start == 0:
            times, date = paths.tenor.rate_times, _shown_date(paths.tenor)
            curves, rates = paths.forwards(times[date])[date:, :_SHOWN], paths.fixings[:, :_SHOWN]
            self.shown = ShownPaths(float(times[date]), times[date:-1], curves.copy(), times[:-1], rates.copy())
        if paths.numbers.start < MOST_PATHS:
            payments = [guarantee.payoff(paths) for guarantee in self._guarantees.values()]
            self._blocks.append(np.array([*payments, (paths.fixings < 0).mean(axis=0)]))

    @property
    def negative_share(self) -> Estimate:
        """The share of all fixings, over all rates and paths, that are below zero."""
        return self._mean(np.hstack(self._blocks)[-1])

    def guarantee_values(self, undamped: "Sample") -> dict[str, GuaranteeValue]:
        """Against a sample that had the same draws. A change's error is that of a ratio estimator."""
        values = {}
        payments = zip(np.hstack(self._blocks), np.hstack(undamped._blocks), strict=True)
        for (key, guarantee), (ours, theirs) in zip(self._guarantees.items(), payments, strict=False):
            value, before, change = self._mean(ours), self._mean(theirs), None
            if before.value > 0:
                ratio = value.value / before.value
                error = self._mean(ours - ratio * theirs).standard_error / before.value
                change = Estimate(ratio - 1, error, value.replications)
            values[key] = GuaranteeValue(guarantee.name, guarantee.terms, value, before, change)
        return values

    def _mean(self, by_path: Array) -> Estimate:
        layout = Layout.of(self.simulation.settings, len(self.simulation.tenor.forwards))
        return Tally.of(by_path, layout.replication).estimate()


def _shown_date(tenor: Tenor) -> int:
    return len(tenor.forwards) // 2
