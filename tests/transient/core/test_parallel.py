import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import pytest

from transient import InputError
from transient.core import parallel
from transient.core.parallel import run_tasks


def test_little_work_stays_in_this_process():
    assert {pid for _, pid in run_tasks(lambda _: os.getpid(), range(50))} == {os.getpid()}


def test_more_work_spreads_with_one_blas_thread_each(monkeypatch):
    monkeypatch.setattr(parallel, "WORTH_SHARING", 0.01)
    monkeypatch.setattr("loky.cpu_count", lambda: 2)
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "7")

    def task(n):
        time.sleep(0.002)
        return n * n, os.environ["OPENBLAS_NUM_THREADS"]

    found = dict(run_tasks(task, range(100)))
    assert [found[n][0] for n in range(100)] == [n * n for n in range(100)]
    assert (found[0][1], found[99][1]) == ("7", "1")


@pytest.mark.parametrize(
    "make", [ThreadPoolExecutor, lambda n: ProcessPoolExecutor(n, get_context("spawn"))]
)
def test_a_lambda_runs_on_any_executor_which_stays_open(make):
    with make(1) as executor:
        found = run_tasks(lambda n: -n, range(500), executor=executor)
        assert sorted(found) == [(n, -n) for n in range(500)]
        assert executor.submit(abs, -1).result() == 1


def test_work_that_cannot_be_sent_is_done_here():
    lock = threading.Lock()
    with pytest.warns(parallel.SerialWarning, match="cannot be sent"):
        found = dict(run_tasks(lambda n: (n, lock.locked()), "ab", workers=2))
    assert found == {0: ("a", False), 1: ("b", False)}


def test_an_error_in_a_worker_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        list(run_tasks(lambda n: 1 / n, [1, 0, 2], workers=2))


SCRIPT = """
import time
from transient.core.parallel import run_tasks
print("once")
try:
    for _ in run_tasks(lambda seconds: time.sleep(seconds), [0] + [600] * 9, workers=2):
        print("started", flush=True)
except KeyboardInterrupt:
    print("stopped")
"""


@pytest.mark.skipif(os.name != "posix", reason="needs process groups")
@pytest.mark.parametrize("ctrl_c", [True, False])
def test_a_script_without_a_guard_leaves_no_worker_behind(tmp_path, ctrl_c):
    (tmp_path / "script.py").write_text(SCRIPT)
    with subprocess.Popen(
        [sys.executable, tmp_path / "script.py"],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as child:
        assert [child.stdout.readline() for _ in range(2)] == ["once\n", "started\n"]
        if ctrl_c:
            os.killpg(child.pid, signal.SIGINT)  # as a terminal does
            assert child.communicate(timeout=60) == ("stopped\n", "")
        else:
            child.terminate()
            assert child.communicate(timeout=60)[0] == ""  # a worker would hold the pipes open


@pytest.mark.parametrize("options", [{"workers": 0}, {"workers": 1.5}, {"executor": "threads"}])
def test_bad_input(options):
    with pytest.raises(InputError, match=next(iter(options))):
        run_tasks(abs, [1], **options)
