"""Finding the damping that meets a blow-up target at the least cost."""

from varstruct.workflows.designing.result import Design
from varstruct.workflows.designing.run import design

__all__ = ["Design", "design"]
