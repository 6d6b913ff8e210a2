"""Keeping the results of symbolic work between runs, as data. A cache that cannot be used only costs time."""
