"""Standard normal draws by table look-up, several times as fast as numpy's.

Sixteen random bits pick one of 65,536 equally likely cells of the normal distribution. An inner cell gives its
root mean square, so the variance is exact and the distribution function is off by less than 1e-5. The outer
cells, beyond 3.1 standard deviations, are drawn afresh by inversion, so the tails are exact and not cut off.
"""

from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

CELLS = 2**16
TAIL_CELLS = 128  # both tails together; they come first in the table


@cache
def cell_values() -> NDArray[np.float32]:
    edges = ndtri(np.arange(TAIL_CELLS // 2, CELLS // 2 + 1) / CELLS)
    # The integral of z² φ(z) is Φ(z) − z φ(z).
    lower = -np.sqrt(1 - CELLS * np.diff(edges * np.exp(-(edges**2) / 2)) / np.sqrt(2 * np.pi))
    return np.concatenate([np.zeros(TAIL_CELLS), lower, -lower]).astype(np.float32)


class Normals:
    """One seeded stream."""

    def __init__(self, seed: np.random.SeedSequence) -> None:
        self._bits = np.random.SFC64(seed)
        self._generator = np.random.Generator(self._bits)
        self._table = cell_values()
        self._tails = np.empty(0, np.float32)

    def fill(self, out: NDArray[np.float32]) -> None:
        """Overwrite a contiguous array with draws."""
        flat = out.reshape(-1)
        cells = self._bits.random_raw(-(-flat.size // 4)).view(np.uint16)[: flat.size]
        self._table.take(cells, out=flat, mode="wrap")
        (outer,) = (cells < TAIL_CELLS).nonzero()
        flat[outer] = self._next_tails(len(outer))

    def _next_tails(self, count: int) -> NDArray[np.float32]:
        if count > len(self._tails):
            uniform, side = self._generator.random((2, max(count, 2048)))
            self._tails = np.copysign(ndtri((1 - uniform) * TAIL_CELLS / 2 / CELLS), side - 0.5).astype(np.float32)
        taken, self._tails = self._tails[:count], self._tails[count:]
        return taken
