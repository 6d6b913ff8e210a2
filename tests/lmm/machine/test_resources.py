import os

import pytest

from lmm.machine import resources

VERSION_2 = {
    "cgroup": "0::/job/step",
    "mountinfo": "1 0 0:1 / HERE/c\\040g rw shared:9 - cgroup2 cgroup2 rw",
    "c g/job/memory.max": "5000",
    "c g/job/memory.stat": "anon 1000\nfile 3000",
    "c g/job/cpu.max": "250000 100000",
    "c g/job/step/memory.max": "max",
    "c g/job/step/cpu.max": "max 100000",
    "c g/other/memory.max": "1",
}
VERSION_1 = {
    "cgroup": "4:memory:/docker/a/step\n2:cpu,cpuacct:/job/step\n0::/",
    "mountinfo": "1 0 0:1 /docker/a HERE/m rw - cgroup cgroup rw,memory\n2 0 0:2 / HERE/c rw - cgroup x rw,cpu,cpuacct",
    "m/memory.limit_in_bytes": "9000",
    "m/step/memory.limit_in_bytes": "4500",
    "m/step/memory.stat": "total_cache 900\ntotal_rss 500",
    "c/job/cpu.cfs_quota_us": "150000",
    "c/job/cpu.cfs_period_us": "50000",
    "c/job/step/cpu.cfs_quota_us": "-1",
    "c/job/step/cpu.cfs_period_us": "100000",
}


@pytest.fixture(autouse=True)
def large_machine(tmp_path, monkeypatch):
    monkeypatch.setattr(resources, "_PROCESS", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)


@pytest.mark.parametrize("files", [VERSION_1, VERSION_2])
def test_the_tightest_of_nested_cgroups_binds(tmp_path, files):
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text.replace("HERE", str(tmp_path).replace(" ", "\\040")) + "\n")
    assert (resources.available_bytes(), resources.available_threads()) == (4000, 3)


def test_without_cgroups_the_machine_binds():
    assert resources.available_threads() == 64
    assert resources.available_bytes() > 10**6
