"""Cells, sheets and tables, however a file was saved."""
