"""Sobol points with a linear matrix scramble and a digital shift.

They are those of ``scipy.stats.qmc.Sobol`` bit for bit, as a test checks. Importing that would take several times as
long as a default simulation.
"""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from lmm.types import Array

BITS = 30
# Joe and Kuo (2008), from the second dimension on: a primitive polynomial in binary, and the first direction numbers.
# fmt: off
_JOE_KUO = (
    (3, 1), (7, 1, 3), (11, 1, 3, 1), (13, 1, 1, 1), (19, 1, 1, 3, 3), (25, 1, 3, 5, 13), (37, 1, 1, 5, 5, 17),
    (41, 1, 1, 5, 5, 5), (47, 1, 1, 7, 11, 19), (55, 1, 1, 5, 1, 1), (59, 1, 1, 1, 3, 11), (61, 1, 3, 5, 5, 31),
    (67, 1, 3, 3, 9, 7, 49), (91, 1, 1, 1, 15, 21, 21), (97, 1, 3, 1, 13, 27, 49), (103, 1, 1, 1, 15, 7, 5),
    (109, 1, 3, 1, 15, 13, 25), (115, 1, 1, 5, 5, 19, 61), (131, 1, 3, 7, 11, 23, 15, 103),
    (137, 1, 3, 7, 13, 13, 15, 69), (143, 1, 1, 3, 13, 7, 35, 63), (145, 1, 3, 5, 9, 1, 25, 53),
    (157, 1, 3, 1, 13, 9, 35, 107), (167, 1, 3, 1, 5, 27, 61, 31), (171, 1, 1, 5, 11, 19, 41, 61),
    (185, 1, 3, 5, 3, 3, 13, 69), (191, 1, 1, 7, 13, 1, 19, 1), (193, 1, 3, 7, 5, 13, 19, 59),
    (203, 1, 1, 3, 9, 25, 29, 41), (211, 1, 3, 5, 13, 23, 1, 55), (213, 1, 3, 7, 3, 13, 59, 17),
)
# fmt: on
MOST_DIMENSIONS = len(_JOE_KUO) + 1
_PLACES = 2 ** np.arange(BITS, dtype=np.uint32)


def scrambled_net(dimensions: int, points: int, generator: np.random.Generator) -> Array:
    """The first ``points``, a power of two, as rows in the unit cube. Each call scrambles anew."""
    (own,) = generator.spawn(1)
    shift = own.integers(2, size=(dimensions, BITS), dtype=np.uint32) @ _PLACES
    matrices = np.tril(own.integers(2, size=(dimensions, BITS, BITS), dtype=np.uint32)) | np.eye(BITS, dtype=np.uint32)
    digits = matrices.astype(np.float32) @ _direction_digits()[:dimensions, :, : points.bit_length() - 1]
    net = shift[None]
    for direction in (_PLACES[::-1] @ (digits.astype(np.uint32) & 1)).T:
        net = np.concatenate([net, net[::-1] ^ direction])  # in the order of the Gray code
    return net / 2**BITS


@cache
def _direction_digits() -> NDArray[np.float32]:
    """By dimension, binary digit after the point, and direction."""
    table = [[1] * BITS]
    for polynomial, *numbers in _JOE_KUO:
        degree = len(numbers)
        while len(numbers) < BITS:
            following = numbers[-degree]
            for back in range(1, degree + 1):
                following ^= (polynomial >> (degree - back) & 1) * numbers[-back] << back
            numbers.append(following)
        table.append(numbers)
    directions = np.array(table, dtype=np.uint32) * _PLACES[::-1]
    return (directions[:, None, :] & _PLACES[::-1, None] > 0).astype(np.float32)
