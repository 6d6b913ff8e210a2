"""The files that the product writes and reads back, and the care that every file gets."""
