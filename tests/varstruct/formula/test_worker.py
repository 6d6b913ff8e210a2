import operator
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

import varstruct
from tests.varstruct.references import CASES, EXPECTED, assert_agrees, derived
from varstruct import SchemeWarning
from varstruct.formula import worker
from varstruct.formula.effort import effort


def test_one_long_operation_is_stopped_from_any_thread_and_work_goes_on():
    process = worker.run(os.getpid, seconds=600)
    assert worker.run(os.getpid, seconds=600) == process != os.getpid()
    with ThreadPoolExecutor(1) as pool, pytest.raises(worker.OutOfTime):
        pool.submit(worker.run, pow, 3, 10**9, seconds=0.2).result()
    assert worker.run(os.getpid, seconds=600) != process


def test_an_exception_comes_back():
    with pytest.raises(ZeroDivisionError):
        worker.run(operator.truediv, 1, 0, seconds=600)


def test_effort_counts_calls_and_is_not_caught_by_the_work():
    calls = []

    def work():
        calls.append(None)

    with effort(100):
        while True:
            try:
                work()
            except Exception:
                pytest.fail("the limit was caught as an ordinary error")
    assert 95 < len(calls) <= 100


@pytest.mark.parametrize("name", ["log_with_floor", "freeze_factor", "variance_cap"])
def test_without_time_numerics_stand_in_and_say_so(name):
    with pytest.warns(SchemeWarning, match="time budget of 0 s ran out"):
        scheme = varstruct.load(CASES / f"{name}.toml", budget=0)
    assert scheme.timed_out
    assert len(scheme.closed_form) == 1
    assert "ran out" in scheme.pieces[1].note
    assert_agrees(scheme, *(EXPECTED[name][key] for key in "xyf"))


def test_a_script_needs_no_main_guard(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        f"import varstruct\nprint('once')\nprint(varstruct.load({str(CASES / 'log_segment.toml')!r}, budget=600))"
    )
    done = subprocess.run([sys.executable, "-W", "error", script], capture_output=True, text=True, check=True)
    assert (done.stdout, done.stderr) == (f"once\n{derived('log_segment')}\n", "")
