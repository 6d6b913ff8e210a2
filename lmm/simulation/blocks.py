"""Running blocks on threads or on any executor, and handing back their results in order."""

from collections import deque
from collections.abc import Callable, Generator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial
from threading import Event
from typing import TypeVar

T = TypeVar("T")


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
