"""Progress through a known number of pieces of work."""

from collections.abc import Callable
from itertools import count
from typing import TypeVar

from lmm.types import Progress

T = TypeVar("T")


def counter(progress: Progress | None, total: int) -> Callable[[T], T]:
    """A function that passes a finished piece of work through, and reports it."""
    done = count(1)

    def step(result: T) -> T:
        if progress:
            progress(next(done), total)
        return result

    return step
