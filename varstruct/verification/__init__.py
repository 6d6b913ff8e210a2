"""Checks of a derivation and of written formulas: by algebra, by sampling in many digits, and by the ODE."""

from varstruct.verification.run import check_scheme
from varstruct.verification.verdicts import Check, Verification

__all__ = ["Check", "Verification", "check_scheme"]
