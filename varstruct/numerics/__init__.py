"""From formulas to numpy functions: a formula where it is accurate, a table of accurate values where it is not."""

from varstruct.numerics.scheme import NumericScheme

__all__ = ["NumericScheme"]
