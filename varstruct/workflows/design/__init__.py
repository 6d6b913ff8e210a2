"""Finding the damping that meets a blow-up target at the least cost."""

from varstruct.workflows.design.result import Design
from varstruct.workflows.design.run import design

__all__ = ["Design", "design"]
