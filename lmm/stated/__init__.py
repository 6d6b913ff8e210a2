"""A model that was calibrated elsewhere, from a file that states it."""

from lmm.stated.run import import_model

__all__ = ["import_model"]
