"""A second thread for a long inversion's FFTs and sums, while the first evaluates the transform.

The transform itself is only ever called from the caller's thread. Each job is the same arithmetic
wherever it runs, so results do not depend on whether the second thread is used.
"""

from __future__ import annotations

import os
import sys
import threading
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from contextvars import copy_context
from typing import TYPE_CHECKING, Any, Self

if TYPE_CHECKING:
    from concurrent.futures import Future, ThreadPoolExecutor


def is_alone() -> bool:
    """Whether this is the main thread of the main process, and so no worker among others."""
    processes = sys.modules.get("multiprocessing")
    if processes and processes.current_process().name != "MainProcess":
        return False
    return threading.current_thread() is threading.main_thread()


def one_blas_thread() -> AbstractContextManager[Any]:
    """Keep BLAS off the second core for a while, unless this is one worker among others.

    After each of the many small products its threads would spin there, and triple the time on a
    busy machine. Only the main thread sets the limit, so two calls cannot undo each other's.
    """
    if not is_alone():
        return nullcontext()
    from threadpoolctl import threadpool_limits

    return threadpool_limits(1, "blas")


def _is_free() -> bool:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return (cores or 1) > 1 and os.environ.get("OMP_NUM_THREADS") != "1" and is_alone()


class SecondCore:
    """Runs jobs in their order, at most one behind the caller. Leaving it waits for the last."""

    def __init__(self, worthwhile: bool) -> None:
        self._pool: ThreadPoolExecutor | None = None
        self._pending: Future[None] | None = None
        if worthwhile and _is_free():
            from concurrent.futures import ThreadPoolExecutor

            self._pool = ThreadPoolExecutor(1)

    def run(self, job: Callable[..., None], *arguments: Any) -> None:
        if self._pool is None:
            job(*arguments)
        else:
            self._wait()
            self._pending = self._pool.submit(copy_context().run, job, *arguments)

    def _wait(self) -> None:
        if self._pending is not None:
            self._pending.result()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type | None, *_: object) -> None:
        if self._pool is not None:
            self._pool.shutdown(wait=False)
            if kind is None:
                self._wait()
