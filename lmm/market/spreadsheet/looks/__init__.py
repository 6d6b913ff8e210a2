"""What a workbook shows beside its values, which calamine does not report: formats, merged and hidden cells."""
