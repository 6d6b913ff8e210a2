"""Fitting a model to a market."""

from lmm.calibration.result import Calibration
from lmm.calibration.run import calibrate
from lmm.market.calibration_settings import CalibrationSettings
from lmm.market.market_file import recorded_market

__all__ = ["Calibration", "CalibrationSettings", "calibrate", "recorded_market"]
