"""What joins formulas, arrays and files."""
