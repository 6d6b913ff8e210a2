"""Type aliases shared by the whole package."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from lmm.io.files import FilePath as FilePath

Array: TypeAlias = NDArray[np.float64]
Progress: TypeAlias = Callable[[int, int], None]  # called with (done, total)
