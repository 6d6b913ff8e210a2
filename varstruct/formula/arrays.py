"""The functions that formulas may hold, on real arrays. Outside its domain each gives NaN."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]


def _special(name: str) -> Callable[..., Any]:
    def function(*arguments: Any) -> Any:
        import scipy.special  # slow to import, and most schemes do without it

        return getattr(scipy.special, name)(*arguments)

    return function


def _lambert(a: Any, branch: int = 0) -> Any:
    if branch:
        return -_lower_omega(-np.log(-a))
    return np.where(a >= -np.exp(-1), _special("lambertw")(a).real, np.nan)


def _lower_omega(a: Any) -> Any:
    """Newton's method on d − log(1 + d) = a − 1, since scipy's lower branch loses digits near its branch point."""
    excess = a - 1.0
    root = np.sqrt(2 * excess)
    series = root * (1 + root * (1 / 3 + root * (1 / 36 - root / 270)))
    d = np.where(excess < 2, series, excess + np.log(a + np.log(a)))
    for _ in range(3):
        d = d - (d - np.log1p(d) - excess) * (1 + 1 / d)
    return 1 + np.where(excess < 1e-7, series, d)


FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in ("exp", "expm1", "log", "log1p", "sqrt", "sign")},
    **{name: getattr(np, name) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{name: getattr(np, name) for name in ("asin", "acos", "atan", "asinh", "acosh", "atanh")},
    **{name: _special(name) for name in ("erf", "erfc", "erfi", "erfinv")},
    "Ei": _special("expi"),
    "Abs": np.abs,
    "Heaviside": lambda a, at_zero=0.5: np.heaviside(a, at_zero),
    "LambertW": _lambert,
    "wright_omega": _special("wrightomega"),
    "lower_omega": _lower_omega,
}
