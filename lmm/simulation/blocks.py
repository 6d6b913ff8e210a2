"""Running blocks on threads or on any executor, and handing back their results in order."""

import os
from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache, partial
from threading import Event, Lock
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

T = TypeVar("T")


def available_threads() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def blocks_in_flight(workers: int) -> int:
    """Enough to keep every worker busy while the results are taken in order."""
    return 2 * workers


def in_order(task: Callable[..., T], blocks: int, workers: int, executor: Executor | None) -> Generator[T, None, None]:
    """``task(0)``, ``task(1)``, ... Closing the generator cancels what has not run."""
    if executor is None and min(workers, blocks) == 1:
        yield from map(task, range(blocks))
        return
    with ExitStack() as stack:
        if executor is None:
            executor, stop = stack.enter_context(ThreadPoolExecutor(workers, "lmm")), Event()
            stack.callback(stop.set)
            task = partial(task, stop=stop)
        pending: deque[Future[T]] = deque()
        stack.callback(lambda: [future.cancel() for future in pending])
        for block in range(blocks):
            pending.append(executor.submit(task, block))
            if len(pending) == blocks_in_flight(workers):
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()


class _OneBlasThread:
    """Holds BLAS to one thread while any caller needs that.

    Threads of its own would fight ours, and could change the order of sums. The limit belongs to the
    process, so it is lifted only when the last caller leaves.
    """

    def __init__(self) -> None:
        self._lock = Lock()
        self._callers = 0
        self._limit: Any = None

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            if not self._callers:
                self._limit = _controller().limit(limits=1, user_api="blas")
            self._callers += 1
        try:
            yield
        finally:
            with self._lock:
                self._callers -= 1
                if not self._callers:
                    self._limit.restore_original_limits()


_controller = cache(ThreadpoolController)
one_blas_thread = _OneBlasThread()
