"""varstruct's own mpmath context, in which each thread has a precision of its own.

mpmath's global context has one precision for the whole process, which sympy and the user's code change as well. So no
other module imports mpmath: use ``mp.quad``, ``mp.inf``, ``mp.workdps`` and ``mpf`` from here.
"""

import threading
from operator import attrgetter
from typing import Any, TypeAlias

import mpmath
from mpmath import libmp

__all__ = ["libmp", "mp", "mpf"]


class _Precision(threading.local):
    """What mpmath keeps on a context and on its number classes, made anew in each thread."""

    def __init__(self, context: Any) -> None:
        self.bits, self.digits, self.rounding = 53, 15, [53, "n"]
        for name in ("mpf", "mpc"):
            setattr(self, name, [getattr(context, name), object.__new__, self.rounding])


def _per_thread(name: str) -> property:
    return property(attrgetter(f"local.{name}"), lambda context, value: setattr(context.local, name, value))


class _Context(mpmath.MPContext):
    def __init__(self) -> None:
        super().__init__()
        self.local = _Precision(self)
        self.__class__ = _ThreadContext  # only now, since the number classes had to exist first
        self.mpf._ctxdata = self.constant._ctxdata = property(attrgetter("context.local.mpf"))
        self.mpc._ctxdata = property(attrgetter("context.local.mpc"))


class _ThreadContext(_Context):
    _prec, _dps, _prec_rounding = _per_thread("bits"), _per_thread("digits"), _per_thread("rounding")


mp: Any = _Context()
mp._mp = mp
mpf: TypeAlias = mp.mpf
mpf.__module__ = __name__  # where pickle looks for it
