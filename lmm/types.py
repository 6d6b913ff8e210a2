"""Type aliases shared by the whole package."""

import os
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
FilePath: TypeAlias = str | os.PathLike[str]
Progress: TypeAlias = Callable[[int, int], None]  # called with (done, total)
