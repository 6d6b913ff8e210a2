"""Holding BLAS, numpy's linear algebra, to one thread. Its own threads would fight ours and reorder sums."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from threading import Lock
from typing import Any

from threadpoolctl import ThreadpoolController

from lmm.errors import ModelWarning


class _OneBlasThread:
    """A context in which BLAS runs on one thread, for any number of callers in any threads.

    A limit that belongs to a thread is set and lifted by each caller. One that belongs to the process is lifted
    when the last caller leaves. threadpoolctl cannot limit Apple's Accelerate, which is left as it is.
    """

    def __init__(self) -> None:
        self._lock = Lock()
        self._callers = 0
        self._blas: Any = None
        self._first_limits: dict[Any, int] = {}  # as the first caller found them

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            if not self._callers:  # look again, since an import may have loaded another library
                self._blas = ThreadpoolController().select(user_api="blas")
                self._first_limits = {library: library.num_threads for library in self._blas.lib_controllers}
            thread_limits = {library: library.num_threads for library in filter(_limits_by_thread, self._first_limits)}
            self._set(dict.fromkeys(thread_limits if self._callers else self._first_limits, 1))
            self._callers += 1
        try:
            if any((library.num_threads or 1) > 1 for library in self._first_limits):
                warnings.warn(
                    "BLAS could not be held to one thread, as another thread controls its limit. The run may be slower "
                    "and round differently. Set that limit to 1, or start the run from that thread.",
                    ModelWarning,
                    stacklevel=3,
                )
            yield
        finally:
            with self._lock:
                self._callers -= 1
                self._set(thread_limits if self._callers else self._first_limits | thread_limits)

    def _set(self, limits: dict[Any, int]) -> None:
        if not limits:
            return
        for library, limit in limits.items():
            library.set_num_threads(limit)
        # threadpoolctl ignores all threads but the first that set OpenBLAS's limit, until that one leaves a with block.
        with self._blas.limit(limits=None):
            pass


def _limits_by_thread(library: Any) -> bool:
    """Whether threadpoolctl sets this library's limit for the calling thread alone."""
    if library.internal_api == "openblas":
        return library.threading_layer == "openmp" and sys.platform != "win32"
    return bool(library.internal_api == "mkl")


one_blas_thread = _OneBlasThread()
