"""What other shifts would give: the undamped model, calibrated again with each."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import lmm
from lmm.calibration.result import Fit
from lmm.calibration.run import recalibrate
from lmm.io.model_file import model_checksum
from lmm.simulation.blow_up import WorstShare, worst_of
from lmm.validation.guarantees import GuaranteeValue
from lmm.validation.sample import Sample
from varstruct.cache.results import Shelf

_SHIFTS = (0.01, 0.03, 0.06, 0.15)
_LEAST_GAP = 0.005  # to the model's own shift, and between the lowest forward rate and the floor


@dataclass(frozen=True)
class ShiftTrial:
    """The undamped model with one shift."""

    shift: float
    is_own: bool  # whether that is the shift of the model itself
    at_the_money_rmse: float | None  # relative
    smiles_rmse: float | None  # likewise, of the long expiries; None if the market has no smiles
    worst_rate: WorstShare
    any_rate: WorstShare
    negative_share: lmm.Estimate
    floor: GuaranteeValue | None  # on the yearly rate; None for a model shorter than a year

    def to_dict(self) -> dict[str, Any]:
        """Plain numbers."""
        return {
            **{name: getattr(self, name) for name in ("shift", "is_own", "at_the_money_rmse", "smiles_rmse")},
            "share_worst_single_rate": _share(self.worst_rate),
            "share_any_rate": _share(self.any_rate),
            "negative_share": self.negative_share.to_dict(),
            "yearly_floor": self.floor and self.floor.value.to_dict(),
        }


_TRIALS: Shelf[ShiftTrial | None] = Shelf("shift", (ShiftTrial, WorstShare, lmm.Estimate, GuaranteeValue))


def shifts_to_try(model: lmm.Model) -> list[float]:
    """The model's own and some others, in rising order. None, if it records no market to be calibrated to again."""
    if "market" not in model.provenance:
        return []
    least = _LEAST_GAP - model.forwards.min()
    return sorted([model.shift, *(s for s in _SHIFTS if s >= least and abs(s - model.shift) >= _LEAST_GAP)])


def shift_trial(model: lmm.Model, shift: float, level: float, **options: Any) -> ShiftTrial | None:
    """None if no quote can be fitted with this shift. The ``options`` are those of `lmm.simulate`.

    A variance process is held as it is. The result is cached, as it stays the same whichever schemes are studied.
    """
    tried = partial(_tried, model, shift, level, options)
    checksum = model_checksum(model)
    return _TRIALS.recall((checksum, shift, level, options), tried)[0] if checksum else tried()


def _tried(model: lmm.Model, shift: float, level: float, options: dict[str, Any]) -> ShiftTrial | None:
    try:
        calibration = recalibrate(model, shift=shift, variance_process=model.variance_process)
    except lmm.InputError:
        if shift == model.shift:
            raise
        return None
    sample = Sample.of(calibration.model, None, levels=(level,), **options)
    return ShiftTrial(
        shift=shift,
        is_own=shift == model.shift,
        at_the_money_rmse=Fit(calibration.caplets.rows + calibration.swaptions.rows).relative_rmse,
        smiles_rmse=calibration.smiles.long.relative_rmse,
        worst_rate=worst_of(sample.simulation, level, "fixings"),
        any_rate=worst_of(sample.simulation, level, "paths"),
        negative_share=sample.negative_share,
        floor=sample.guarantee_values(sample).get("yearly_floor"),
    )


def _share(found: WorstShare) -> dict[str, float]:
    return {"value": found.share, "standard_error": found.standard_error}
