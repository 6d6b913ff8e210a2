"""The choices that a calibration takes, whether from a file, a command or keywords."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from lmm.curves.curve import CurveSettings
from lmm.io.model_file import MAX_HORIZON
from lmm.market.spreadsheet.labels import years
from lmm.model.correlation import CorrelationFamily, correlation_from
from lmm.model.variance_process import VarianceProcess

_TENORS = {"annual": 1.0, "semi-annual": 0.5, "semiannual": 0.5, "quarterly": 0.25}


def _tenor(value: object) -> float:
    tenor = _TENORS.get(str(value).lower()) or years(str(value))
    if tenor is None or tenor not in _TENORS.values():
        raise ValueError("write annual, semi-annual or quarterly; or 1Y, 6M, 3M; or 1, 0.5, 0.25")
    return tenor


class CalibrationSettings(CurveSettings):
    """The choices that a calibration takes: the ``[calibration]`` table of a market file.

    The fields are the keywords of `calibrate`, which explains each. None leaves the choice to the method.
    """

    method: Literal["joint", "paper"] = "joint"
    horizon: float = Field(60.0, gt=0, le=MAX_HORIZON)
    tenor: Annotated[float, BeforeValidator(_tenor)] = 1.0
    shift: float | None = Field(None, ge=0)  # at most 1/tenor, which the model checks
    stochastic_variance: bool | None = None
    variance_process: VarianceProcess | None = None
    smiles_from: float | None = Field(None, ge=0)
    quoted_until: float | None = Field(None, gt=0)  # quotes that end later are left out; the curve's end by default
    correlation: Annotated[CorrelationFamily, BeforeValidator(correlation_from)] | None = None
