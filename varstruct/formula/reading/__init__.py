"""From text to a formula: ``tokens`` cuts it up, ``grammar`` orders the parts, and ``builder`` keeps the limits."""
