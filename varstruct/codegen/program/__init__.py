"""A scheme as a small program in no particular language."""
