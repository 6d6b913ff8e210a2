"""From formulas to numpy functions: a formula where it is accurate, a table of accurate values where it is not."""

from varstruct.numerics.numeric_scheme import NumericScheme

__all__ = ["NumericScheme"]
