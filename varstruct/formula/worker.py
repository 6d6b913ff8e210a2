"""Limits on symbolic work, which can otherwise go on for ever.

``run`` calls a function in a worker process and kills the process at the deadline. That stops even arithmetic on huge
integers, works from any thread and on any system, and never imports the caller's script.
"""

import atexit
import contextlib
import inspect
import os
import pickle
import queue
import subprocess
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from types import FrameType
from typing import IO, Any, TypeVar

R = TypeVar("R")

_SECONDS_TO_START = 120  # importing is not charged to the budget
_RESTORING_STATE = ("mpmath.ctx", "mpmath.libmp", "contextlib", "importlib", "weakref", "_weakrefset")
_MOST_BYTES = 2_000_000_000
_START = "import sys; sys.path[:] = sys.argv[1:]; from varstruct.formula.worker import _serve; _serve()"


class OutOfTime(Exception):
    """The work was stopped before it had a result."""


def run(function: Callable[..., R], *arguments: Any, seconds: float) -> R:
    """``function(*arguments)``, or ``OutOfTime``. The function must be importable; its exceptions are raised here.

    >>> run(pow, 2, 10, seconds=60)
    1024
    """
    if seconds <= 0:
        raise OutOfTime
    request = pickle.dumps((function, arguments))
    worker = _free_worker()
    try:
        succeeded, result = worker.call(request, seconds)
    except BaseException:
        worker.stop()
        raise
    _idle.setdefault(os.getpid(), []).append(worker)
    if not succeeded:
        raise result
    return result


class _Exhausted(BaseException):
    """Not an ``Exception``, so that sympy's own handlers let it through."""


@contextlib.contextmanager
def effort(calls: int) -> Iterator[None]:
    """Leave the block once it has made this many Python calls: a limit that the machine's load does not move."""

    def count(frame: FrameType, *_: object) -> None:
        nonlocal calls
        calls -= 1
        if calls < 0 and _can_be_left(frame):
            raise _Exhausted

    previous = sys.gettrace()
    sys.settrace(count)
    try:
        yield
    except _Exhausted:
        pass
    finally:
        sys.settrace(previous)


def _can_be_left(frame: FrameType) -> bool:
    """Not during a clean-up, which would swallow the exception or be left half done."""
    cleaning = frame.f_code.co_flags & inspect.CO_GENERATOR or frame.f_code.co_name in ("__del__", "__exit__")
    return not (cleaning or frame.f_globals.get("__name__", "").startswith(_RESTORING_STATE))


@contextlib.contextmanager
def uncounted() -> Iterator[None]:
    """Inside ``effort``, a block that is sure to end and would only be slowed by the counting."""
    counter = sys.gettrace()
    sys.settrace(None if getattr(counter, "__module__", None) == __name__ else counter)
    try:
        yield
    finally:
        sys.settrace(counter)


class _Worker:
    """A child process that takes one pickled call at a time."""

    def __init__(self) -> None:
        self.process = subprocess.Popen(
            [sys.executable, "-c", _START, *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            # sympy's choices follow the order of sets, so a fixed hash seed gives the same formula every time.
            env={**os.environ, "PYTHONHASHSEED": "0", "OPENBLAS_NUM_THREADS": "1"},
        )
        self.replies: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        self.listener = threading.Thread(target=_listen, args=(self.process.stdout, self.replies.put), daemon=True)
        self.listener.start()

    def call(self, request: bytes, seconds: float) -> tuple[bool, Any]:
        assert self.process.stdin
        with contextlib.suppress(OSError):  # a worker that has died shows as a missing reply
            _send(self.process.stdin, request)
        self._reply(_SECONDS_TO_START)
        return pickle.loads(self._reply(seconds))

    def _reply(self, seconds: float) -> bytes:
        try:
            reply = self.replies.get(timeout=min(seconds, threading.TIMEOUT_MAX))
        except queue.Empty:
            reply = None
        if reply is None:
            raise OutOfTime
        return reply

    def stop(self) -> None:
        self.process.kill()
        self.process.wait()
        self.listener.join()
        for pipe in (self.process.stdin, self.process.stdout):
            with contextlib.suppress(OSError):
                pipe.close()  # type: ignore[union-attr]


_idle: dict[int, list[_Worker]] = {}  # by process, since a forked child must not talk to its parent's worker


def _free_worker() -> _Worker:
    while True:
        try:
            worker = _idle[os.getpid()].pop()
        except (KeyError, IndexError):
            return _Worker()
        if worker.process.poll() is None:
            return worker
        worker.stop()  # an interrupt at the terminal or in a notebook has ended it


@atexit.register
def _stop_idle_workers() -> None:
    for worker in _idle.pop(os.getpid(), []):
        worker.stop()


def _send(pipe: IO[bytes], message: bytes) -> None:
    pipe.write(len(message).to_bytes(8) + message)
    pipe.flush()


def _listen(pipe: IO[bytes], deliver: Callable[[bytes | None], None]) -> None:
    while header := pipe.read(8):
        deliver(pipe.read(int.from_bytes(header)))
    deliver(None)


def _serve() -> None:
    """The worker's life. It ends as soon as its parent does, even in the middle of a call."""
    replies, sys.stdout = sys.stdout.buffer, sys.stderr
    requests: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(
        target=_listen,
        args=(sys.stdin.buffer, lambda request: os._exit(0) if request is None else requests.put(request)),
        daemon=True,
    ).start()
    warnings.simplefilter("ignore")
    with contextlib.suppress(ImportError, ValueError, OSError):  # not every system can limit memory
        import resource

        resource.setrlimit(resource.RLIMIT_DATA, (_MOST_BYTES, _MOST_BYTES))
    while True:
        _send(replies, _answer(requests.get(), lambda: _send(replies, b"started")))


def _answer(request: bytes, announce_start: Callable[[], None]) -> bytes:
    try:
        try:
            function, arguments = pickle.loads(request)
        finally:
            announce_start()
        return pickle.dumps((True, function(*arguments)))
    except MemoryError:
        return pickle.dumps((False, OutOfTime()))
    except Exception as error:
        return pickle.dumps((False, error))
