"""Fitting a model to a market."""

from lmm.calibration.result import Calibration
from lmm.calibration.run import calibrate
from lmm.calibration.settings import CalibrationSettings

__all__ = ["Calibration", "CalibrationSettings", "calibrate"]
