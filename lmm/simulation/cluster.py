"""A Dask cluster as an executor for :func:`lmm.simulate`."""

import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Executor, Future
from contextlib import contextmanager
from operator import call
from typing import Any

from lmm.errors import InputError


class DaskExecutor(Executor):
    """Sends a simulation's matrices to the cluster once, where Dask's own executor would send them with each block."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self._executor = client.get_executor(pure=False)
        self._task: object = None
        self._shared: object = None

    @property
    def threads(self) -> int:
        """How many blocks the cluster can work on at once."""
        return int(sum(self._client.nthreads().values()))

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        """Run ``fn(*args, **kwargs)`` on the cluster, to which ``fn`` travels only when it changes."""
        if fn is not self._task:
            # The result of a task, unlike scattered data, is made again when the worker that holds it is lost.
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                self._task, self._shared = fn, self._client.submit(_same, fn, pure=False)
        return self._executor.submit(call, self._shared, *args, **kwargs)


def _same(value: object) -> object:
    return value


@contextmanager
def connect(address: str, *, timeout: float = 10) -> Iterator[DaskExecutor]:
    """Connect to a Dask cluster. As a context, this gives an executor for `simulate`, which knows its ``threads``.

    address
        The scheduler's, as in ``tcp://127.0.0.1:8786``. Its workers need the same version of this package.
    timeout
        Seconds to wait for the scheduler, and again for its first worker.
    """
    try:
        import distributed
    except ImportError:
        raise InputError("a scheduler needs Dask. Install it with: pip install 'varstruct[dask]'") from None
    try:
        client = distributed.Client(address, timeout=timeout, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Dask scheduler answers at {address} ({error}). Start one, and name it as in tcp://127.0.0.1:8786."
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=timeout)
        except TimeoutError:
            raise InputError(f"the scheduler at {address} has no workers. Start some: dask worker {address}") from None
        try:
            yield DaskExecutor(client)
        except (CancelledError, ImportError, distributed.KilledWorker, distributed.comm.CommClosedError) as error:
            raise InputError(
                f"the cluster at {address} could not finish the run ({type(error).__name__}: {error}). "
                "Check that it is up, and that its workers have enough memory and this version of varstruct."
            ) from None
