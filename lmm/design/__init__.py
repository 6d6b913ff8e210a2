"""The numerical side of the design search: what damping costs, and how tails respond to it."""
