"""A caller's numbers, checked for their kind."""

from numbers import Integral
from typing import Any

import numpy as np

from lmm.errors import InputError
from lmm.types import Array

_KINDS = {None: "finite numbers", 0: "a finite number", 1: "a list of finite numbers"}


def finite_array(name: str, given: Any, axes: int | None = None) -> Array:
    """A read-only array of finite floats, with so many ``axes`` if that is given."""
    try:
        values = np.array(given, dtype=float, copy=None if axes == 3 else True).view()  # covariances are too large
    except (TypeError, ValueError):
        values = np.array(np.nan)
    if axes not in (None, values.ndim) or not np.isfinite(values).all():
        kind = _KINDS.get(axes, f"a {axes}-dimensional array of finite numbers")
        raise InputError(f"{name} must be {kind}" + (f", not {given!r}." if not axes else "."))
    values.flags.writeable = False
    return values


def whole_number(name: str, given: Any, least: int, most: int | None = None) -> int:
    """An integer from ``least`` on, up to ``most`` if that is given."""
    whole = isinstance(given, Integral) and not isinstance(given, bool)
    if not whole or given < least or (most is not None and given > most):
        span = f"of at least {least}" if most is None else f"from {least} to {most:,}"
        raise InputError(f"{name} must be a whole number {span}, not {given!r}.")
    return int(given)
