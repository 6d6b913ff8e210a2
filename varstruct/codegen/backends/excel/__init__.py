"""A workbook with live formulas and no macros."""
