"""A damping as a table by time and rate, for a scenario generator that takes no code."""

from varstruct.workflows.table.run import WrittenTable, export_table

__all__ = ["WrittenTable", "export_table"]
