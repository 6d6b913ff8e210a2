"""The tests and figures that a validator asks of a set of scenarios."""

from lmm.validation.result import Validation
from lmm.validation.run import validate

__all__ = ["Validation", "validate"]
