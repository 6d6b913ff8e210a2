from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from threading import local
from types import SimpleNamespace

import numpy  # noqa: F401 (loads BLAS)
import pytest
from threadpoolctl import ThreadpoolController

import lmm
from lmm.machine import blas
from lmm.machine.blas import one_blas_thread


def limits():
    return {library.num_threads for library in ThreadpoolController().select(user_api="blas").lib_controllers}


def limits_inside(read=limits):
    with one_blas_thread():
        return read()


@pytest.fixture
def two_threads():
    """OpenBLAS at two threads, with no thread in control of that."""
    controller = ThreadpoolController().select(user_api="blas")
    kinds = {(info["internal_api"], info.get("threading_layer")) for info in controller.info()}
    if kinds != {("openblas", "pthreads")}:
        pytest.skip("needs an OpenBLAS whose limit belongs to the process")
    with ThreadPoolExecutor(1) as pool:
        earlier = pool.submit(controller.limit, limits=2).result()
    yield controller
    with earlier:
        pass


def test_another_thread_is_limited_after_the_main_one(two_threads):
    assert limits_inside() == {1}
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(limits_inside).result() == {1}
        assert limits() == {2}


def test_the_last_caller_lifts_the_limit_whichever_came_first(two_threads):
    second = one_blas_thread()
    with ThreadPoolExecutor(1) as pool:
        with one_blas_thread():
            pool.submit(second.__enter__).result()
        assert limits() == {1}
        pool.submit(second.__exit__, None, None, None).result()
        assert limits() == {2}


def test_a_limit_that_another_thread_controls_is_warned_of(two_threads):
    with two_threads.limit(limits=2), ThreadPoolExecutor(1) as pool, pytest.warns(lmm.ModelWarning, match="BLAS"):
        pool.submit(limits_inside).result()


def test_mkl_is_limited_and_restored_in_each_thread(monkeypatch):
    class Mkl(local):
        internal_api, num_threads = "mkl", 8

        def set_num_threads(self, limit):
            self.num_threads = limit

    mkl = Mkl()
    found = SimpleNamespace(lib_controllers=[mkl], limit=lambda limits: nullcontext())
    monkeypatch.setattr(blas.ThreadpoolController, "select", lambda *_, **__: found)
    with one_blas_thread(), ThreadPoolExecutor(1) as pool:
        assert pool.submit(limits_inside, lambda: mkl.num_threads).result() == 1
        assert (pool.submit(lambda: mkl.num_threads).result(), mkl.num_threads) == (8, 1)
    assert mkl.num_threads == 8
