"""The validation of a scenario file, whichever generator wrote it."""
