"""Running independent tasks on every core, on any executor, or on a Dask cluster."""

from __future__ import annotations

import numbers
import os
import pickle
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent import futures
from contextlib import ExitStack, closing, contextmanager
from typing import Any

from transient.core.errors import InputError
from transient.core.progress import progress_bar

WORTH_SHARING = 2.0
"""Seconds of work left from which starting processes pays."""
CONNECT_SECONDS = 10.0
"""How long to wait for a Dask scheduler, and then for its first worker."""

_BATCH_SECONDS = 0.2
_IN_FLIGHT = 256  # batches, on an executor of unknown size
_ONE_THREAD = {
    f"{library}_THREADS": "1"
    for library in ("OMP_NUM", "OPENBLAS_NUM", "MKL_NUM", "BLIS_NUM", "VECLIB_MAXIMUM")
}

_Queue = deque[tuple[int, Any]]


def run_tasks(
    function: Callable[[Any], Any],
    tasks: Iterable[Any],
    *,
    workers: int | None = None,
    executor: futures.Executor | None = None,
    progress: str | None = None,
) -> Generator[tuple[int, Any], None, None]:
    """Yield (index, function(task)) for every task, in the order in which they finish.

    Lambdas and classes defined in a script or a notebook reach the workers by value, and a script
    needs no `__main__` guard. An exception or Ctrl-C cancels the remaining tasks.

    Args:
        function: Takes one task.
        tasks: Its arguments.
        workers: The number of processes; 1 works in this one. By default the work starts here,
            and spreads to every core once enough of it seems to be left.
        executor: Any `concurrent.futures.Executor`, in place of our processes. It stays open.
        progress: The title of a progress bar.
    """
    _check(workers, executor)
    queue = deque(enumerate(tasks))
    return _counted(_run(function, queue, workers, executor), progress, len(queue))


class Workers(ExitStack):
    """For a search that brings its tasks a few at a time: the processes stay until it is left.

    `workers` and `executor` are as for `run_tasks`.
    """

    def __init__(self, workers: int | None, executor: futures.Executor | None) -> None:
        super().__init__()
        _check(workers, executor)
        self._workers, self._executor = workers, executor
        self._spent = 0.0

    def run(
        self, function: Callable[[Any], Any], tasks: Iterable[Any]
    ) -> Iterator[tuple[int, Any]]:
        """Yield (index, function(task)) for every task, in the order in which they finish."""
        queue = deque(enumerate(tasks))
        while queue and (self._executor is None or len(queue) == 1):
            # What has been spent is the best guess of what is left.
            due = self._workers or self._spent >= WORTH_SHARING
            if due and self._workers != 1 and len(queue) > 1:
                self._start((function, queue[0]))
                continue
            (index, task), start = queue.popleft(), time.perf_counter()
            result = function(task)
            self._spent += time.perf_counter() - start
            yield index, result
        if queue:
            yield from _run(function, queue, None, self._executor)

    def _start(self, work: Any) -> None:
        import loky

        count = self._workers or loky.cpu_count()
        if count > 1 and _can_travel(work):
            self._executor = self.enter_context(_processes(count))
        else:
            self._workers = 1


def _check(workers: int | None, executor: futures.Executor | None) -> None:
    if workers is not None:
        if isinstance(workers, bool) or not isinstance(workers, numbers.Integral) or workers < 1:
            raise InputError(f"workers: must be a whole number, 1 or more, not {workers!r}.")
        if executor is not None:
            raise InputError("workers: an executor or a cluster has its own. Give only one.")
    if executor is not None and not isinstance(executor, futures.Executor):
        raise InputError(
            f"executor: expected a concurrent.futures.Executor, not {type(executor).__name__}. "
            "For a Dask client, pass client.get_executor()."
        )


def _counted(results: Any, title: str | None, total: int) -> Generator[Any, None, None]:
    with progress_bar(title, total) as advance, closing(results):
        for result in results:
            advance(1)
            yield result


def _run(
    function: Any, queue: _Queue, workers: int | None, executor: futures.Executor | None
) -> Iterator[tuple[int, Any]]:
    if executor is not None:
        size = getattr(executor, "_max_workers", None)
        yield from _share(function, queue, executor, 2 * size if size else _IN_FLIGHT)
        return
    if workers is None:
        yield from _run_while_brief(function, queue)
    if workers != 1 and len(queue) > 1:
        import loky

        count = min(workers or loky.cpu_count(), len(queue))
        if count > 1 and _can_travel((function, queue[0])):
            with _processes(count) as pool:
                yield from _share(function, queue, pool, 2 * count)
    for index, task in queue:
        yield index, function(task)


def _run_while_brief(function: Any, queue: _Queue) -> Iterator[tuple[int, Any]]:
    """Work here until the tasks that are left promise to be worth sharing."""
    spent, done = 0.0, 0
    while queue:
        index, task = queue.popleft()
        start = time.perf_counter()
        result = function(task)
        seconds = time.perf_counter() - start
        yield index, result
        if index > 0 or seconds > WORTH_SHARING:  # the first task also pays for imports
            spent, done = spent + seconds, done + 1
            if spent >= WORTH_SHARING / 20 and spent / done * len(queue) >= WORTH_SHARING:
                return


def _share(
    function: Any, queue: _Queue, executor: futures.Executor, in_flight: int
) -> Iterator[tuple[int, Any]]:
    """Empty the queue through an executor, in batches that grow to hide the cost of sending."""
    local = isinstance(executor, futures.ThreadPoolExecutor)
    pending: set[futures.Future[Any]] = set()
    size = 1
    try:
        while queue or pending:
            while queue and len(pending) < in_flight:
                count = max(1, min(size, len(queue) // in_flight))
                work = (function, [queue.popleft() for _ in range(count)])
                pending.add(executor.submit(_run_batch, work if local else _pack(work)))
            # The timeout lets Ctrl-C through on Windows.
            done, pending = futures.wait(pending, 0.5, futures.FIRST_COMPLETED)
            for future in done:
                results, seconds = future.result()
                size = int(len(results) * min(4.0, _BATCH_SECONDS / max(seconds, 1e-9)))
                yield from results
    except futures.BrokenExecutor as error:
        raise ChildProcessError(
            "a worker process died, perhaps for lack of memory. Try fewer workers"
        ) from error
    finally:
        if not getattr(executor, "_killed_on_exit", False):
            for future in pending:
                future.cancel()


def _run_batch(work: Any) -> tuple[list[tuple[int, Any]], float]:
    function, batch = pickle.loads(work) if isinstance(work, bytes) else work
    start = time.perf_counter()
    return [(index, function(task)) for index, task in batch], time.perf_counter() - start


def _pack(work: Any) -> bytes:
    import cloudpickle

    try:
        return cloudpickle.dumps(work)
    except Exception as error:
        raise InputError(
            f"executor: the model cannot be sent to another process ({error}). "
            "Use workers=1 or a ThreadPoolExecutor."
        ) from error


def _can_travel(work: Any) -> bool:
    try:
        _pack(work)
    except InputError:
        return False
    return True


@contextmanager
def _processes(count: int) -> Iterator[futures.Executor]:
    """Fresh processes with one BLAS thread each, which leave Ctrl-C to this one."""
    import loky

    pool = loky.ProcessPoolExecutor(
        count, env=_ONE_THREAD, initializer=_attach, initargs=(os.getpid(),)
    )
    pool._killed_on_exit = True  # loky cannot kill its workers while it holds cancelled futures
    try:
        with _interrupts_held():
            pool.submit(int)  # starts the workers, which inherit the hold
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


@contextmanager
def dask_executor(address: str | None) -> Iterator[futures.Executor | None]:
    """An executor on the Dask cluster whose scheduler is at `address`; None without an address."""
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "scheduler: Dask is not installed. Run `pip install 'laplace-transient[dask]'`."
        ) from None
    if not address.strip():  # Dask would start a cluster of its own
        raise InputError("scheduler: the address is empty. Give one as tcp://HOST:PORT.")
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"scheduler: no Dask scheduler answers at '{address}' ({error}). "
            "Give the address that `dask scheduler` prints, as tcp://HOST:PORT."
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=CONNECT_SECONDS)
        except TimeoutError:
            raise InputError(
                f"scheduler: the cluster has no worker. Start one with `dask worker {address}`."
            ) from None
        yield client.get_executor(pure=False)
