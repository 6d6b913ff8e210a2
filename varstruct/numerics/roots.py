"""The inverse of an increasing function that has none in closed form."""

from collections.abc import Callable

import numpy as np

from varstruct.formula.functions import Array

_LOWEST, _HIGHEST = -1070, 1023  # octaves
_FAR = 42


def invert(function: Callable[[Array], Array], end: float, targets: Array) -> Array:
    """Where a function that rises from 0 takes the targets: ``end`` for those that it does not reach before.

    >>> invert(np.square, np.inf, np.array([0.0, 9.0])).round(12)
    array([0., 3.])
    """
    from scipy.optimize.elementwise import find_root

    grid, heights = _bracketing_grid(function, end, targets[targets < np.inf])
    above = np.searchsorted(heights, targets)
    found = np.where(above == 0, 0.0, end)
    inside = (above > 0) & (above < len(grid)) & (targets < np.inf)
    if inside.any():
        # The residual is bounded, so that an overflow at one end of a bracket does no harm.
        found[inside] = find_root(
            lambda at, target: np.tanh(np.log(function(at.ravel()).reshape(at.shape) / target)),
            (grid[above[inside] - 1], grid[above[inside]]),
            args=(targets[inside],),
            tolerances={"xatol": 0, "fatol": 1e-16},
        ).x
    return found


def _bracketing_grid(function: Callable[[Array], Array], end: float, targets: Array) -> tuple[Array, Array]:
    """Powers of two, spreading from 1 until their values enclose the targets."""
    low, high = -4, 2
    while True:
        grid = np.unique(np.minimum(np.ldexp(1.0, np.arange(low, high + 1)), end))
        heights = np.maximum.accumulate(function(grid))
        down = low > _LOWEST and heights[0] >= targets[targets > 0].min(initial=np.inf)
        up = high < _HIGHEST and grid[-1] < end and heights[-1] < targets.max(initial=0)
        up &= high < _FAR or heights[-1] > heights[-_FAR // 3]  # a bounded function has settled by then
        if not (down or up):
            return grid, heights
        low, high = max(2 * low, _LOWEST) if down else low, min(high + high // 2, _HIGHEST) if up else high
