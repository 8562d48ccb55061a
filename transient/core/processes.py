"""Worker processes of our own."""

from __future__ import annotations

import os
import signal
import threading
import time
from collections.abc import Iterator
from concurrent import futures
from contextlib import contextmanager

_ONE_THREAD = {
    f"{library}_THREADS": "1"
    for library in ("OMP_NUM", "OPENBLAS_NUM", "MKL_NUM", "BLIS_NUM", "VECLIB_MAXIMUM")
}


@contextmanager
def processes(count: int) -> Iterator[futures.Executor]:
    """Fresh processes with one BLAS thread each, which leave Ctrl-C to this one."""
    import loky

    pool = loky.ProcessPoolExecutor(
        count, env=_ONE_THREAD, initializer=_attach, initargs=(os.getpid(),)
    )
    pool._killed_on_exit = True  # loky cannot kill its workers while it holds cancelled futures
    try:
        with _interrupts_held():
            started = pool.submit(int)  # starts the workers, which inherit the hold
        started.result()
        yield pool
    finally:
        pool.shutdown(kill_workers=True)


def _attach(parent: int) -> None:
    """Make a worker leave Ctrl-C to its parent, and end if the parent is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":  # on Windows a launcher may stand between the two
        threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _interrupts_held() -> Iterator[None]:
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    from multiprocessing import resource_tracker

    resource_tracker.ensure_running()  # starting it later would lift the hold
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
