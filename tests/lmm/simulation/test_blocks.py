"""Threads, executors and clusters: none may change a result."""

import multiprocessing
import os
import socket
import sys
import tracemalloc
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial

import pytest
from threadpoolctl import threadpool_info

import lmm
from lmm.io.model_file import save_model
from lmm.simulation.cluster import connect
from tests.lmm.models import Exponential, flat


def outcome(**options):
    result = lmm.simulate(flat(), Exponential(0.1), **{"paths": 20_000, **options})
    return result.to_dict(), result.last_fixings.tolist()


@pytest.mark.parametrize("sampling", ["sobol", "random"])
def test_result_depends_on_the_seed_alone(sampling):
    alone = outcome(threads=1, sampling=sampling)
    assert outcome(threads=1, sampling=sampling) == alone
    assert outcome(threads=3, sampling=sampling) == alone
    with ThreadPoolExecutor(5) as pool:
        assert outcome(executor=pool, sampling=sampling) == alone
    assert outcome(threads=1, sampling=sampling, seed=2)[1] != alone[1]


def test_processes_give_the_same_result_and_never_see_the_damping():
    class Local(Exponential):
        """Cannot be pickled."""

    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        remote = lmm.simulate(flat(), Local(0.1), sampling="random", executor=pool)
    assert remote.to_dict() == lmm.simulate(flat(), Local(0.1), sampling="random").to_dict()


def test_progress_counts_up_to_all_paths():
    seen = []
    outcome(progress=lambda done, total: seen.append((done, total)))
    assert len(seen) > 5
    assert seen == sorted(seen)
    assert seen[-1] == (20_000, 20_000)


def test_an_interrupt_stops_the_work_and_restores_blas():
    def interrupt(*_):
        raise KeyboardInterrupt

    def counted(paths):
        started.append(paths.numbers)
        return paths.fixings[0]

    outcome(paths=2)
    started, before = [], threadpool_info()
    with pytest.raises(KeyboardInterrupt):
        outcome(paths=10**7, threads=2, payoffs={"counted": counted}, progress=interrupt)
    assert len(started) <= 4
    assert threadpool_info() == before


def test_memory_grows_by_one_number_a_path():
    def peak(paths):
        tracemalloc.start()
        try:
            lmm.simulate(flat(), paths=paths, sampling="random", threads=1, payoffs={"all": lambda p: p.forwards(5)})
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(210_000) - peak(10_000) < 9 * 200_000


@pytest.fixture(scope="module")
def cluster():
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as running:
        yield running


def test_a_worker_lost_mid_run_changes_nothing(cluster, tmp_path):
    def dies_once(tests, marker, paths):
        if os.getpid() != tests and 9000 in paths.numbers and not marker.exists():
            marker.touch()
            os._exit(1)
        return paths.fixings[-1]

    options = {"sampling": "random", "payoffs": {"last": partial(dies_once, os.getpid(), tmp_path / "died")}}
    with connect(cluster.scheduler_address, timeout=120) as executor:
        remote = outcome(executor=executor, **options)
    assert (tmp_path / "died").exists()
    assert remote == outcome(**options)


def test_the_commands_run_on_a_scheduler(cluster, cli, tmp_path):
    save_model(flat(), model := tmp_path / "model.json")
    remote = ["--scheduler", cluster.scheduler_address]
    for name, where in (("here.csv", []), ("there.csv", remote)):
        assert cli("simulate", model, "--sampling", "random", "--paths", 600, "-o", tmp_path / name, *where).status == 0
    assert (tmp_path / "here.csv").read_bytes() == (tmp_path / "there.csv").read_bytes()
    validate = ["validate", model, "--sampling", "random", "-o", tmp_path / "report.html", "--json"]
    assert cli(*validate, *remote).json == cli(*validate).json


def test_a_scheduler_that_does_not_answer_is_named():
    pytest.importorskip("distributed")
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        with (
            pytest.raises(lmm.InputError, match=f"no Dask scheduler answers at {address}"),
            connect(address, timeout=1),
        ):
            pass


def test_without_dask_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(lmm.InputError, match=r"varstruct\[dask\]"), connect("unused"):
        pass
