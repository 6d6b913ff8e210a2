"""A scheme as its author gave it, before anything is derived."""
