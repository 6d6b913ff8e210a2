"""A scheme as code that needs none of varstruct: Python, C, R, a workbook or LaTeX."""

from varstruct.codegen.targets import TARGETS, Exporter

__all__ = ["TARGETS", "Exporter"]
