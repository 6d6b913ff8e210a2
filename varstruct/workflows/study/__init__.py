"""From a market and some schemes to a calibrated model, simulated tails and a report."""

from varstruct.workflows.study.result import Study
from varstruct.workflows.study.run import study

__all__ = ["Study", "study"]
