import operator
import os
import time
import warnings
from functools import partial

import pytest

import lmm
from varstruct.workflows import side_by_side as sharing
from varstruct.workflows.side_by_side import side_by_side


@pytest.fixture(autouse=True)
def two_cores(monkeypatch):
    monkeypatch.setattr(sharing, "available_threads", lambda: 2)


def until(path):
    """A job that keeps this process busy until the worker has got as far as making a folder."""
    while not path.exists():
        time.sleep(0.01)
    return os.getpid()


def test_the_worker_takes_jobs_from_the_back_and_its_warnings_are_given_here(tmp_path):
    signal, warn = tmp_path / "done", partial(warnings.warn, "careful", lmm.ModelWarning)
    with pytest.warns(lmm.ModelWarning, match="careful"):
        here, _, _, there = side_by_side([partial(until, signal), signal.mkdir, warn, os.getpid], staying=1)
    assert here == os.getpid() != there


def test_a_job_that_fails_in_the_worker_is_done_here():
    pause = partial(time.sleep, 0.2)
    assert side_by_side([pause, os.getpid, lambda: "cannot be pickled"]) == [None, os.getpid(), "cannot be pickled"]
    with pytest.raises(ZeroDivisionError):
        side_by_side([pause, partial(operator.truediv, 1, 0)])
