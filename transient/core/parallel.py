"""Running independent tasks on every core, on any executor, or on a Dask cluster."""

from __future__ import annotations

import numbers
import pickle
import time
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent import futures
from contextlib import ExitStack, closing
from typing import Any

from transient.core.audit import Audit, Recheck, alike, pack
from transient.core.cluster import Watch
from transient.core.cluster import dask_executor as dask_executor
from transient.core.errors import InputError
from transient.core.processes import processes
from transient.core.progress import progress_bar

WORTH_SHARING = 2.0
"""Seconds of work left from which starting processes pays."""

_BATCH_SECONDS = 0.2
_IN_FLIGHT = 256  # batches, on an executor of unknown size

_Function = Callable[[Any], Any]
_Queue = deque[tuple[int, Any]]
_Results = Generator[tuple[int, Any], None, None]


class SerialWarning(UserWarning):
    """Work that was meant for other processes is done in this one. The results are right."""


class _Unfit(Exception):
    """Why the workers cannot do this work."""


def run_tasks(
    function: Callable[[Any], Any],
    tasks: Iterable[Any],
    *,
    workers: int | None = None,
    executor: futures.Executor | None = None,
    progress: str | None = None,
    recheck: Recheck = None,
) -> _Results:
    """Yield (index, function(task)) for every task, in the order in which they finish.

    Lambdas and classes defined in a script or a notebook reach the workers by value, and a script
    needs no `__main__` guard. An exception or Ctrl-C cancels the remaining tasks. Where workers
    cannot start, load the function or agree with this process, the work is done here, with a
    `SerialWarning`.

    Args:
        function: Takes one task.
        tasks: Its arguments.
        workers: The number of processes; 1 works in this one. By default the work starts here,
            and spreads to every core once enough of it seems to be left.
        executor: Any `concurrent.futures.Executor`, in place of our processes. It stays open.
        progress: The title of a progress bar.
        recheck: Which results to compute again here: the "first", or "some" from all over. If one
            of "some" differs, the workers' indices come a second time, with the right results.

    Raises:
        ChildProcessError, ConnectionError: If a worker dies, or a Dask scheduler is lost.
    """
    team, queue = Workers(workers, executor, recheck), deque(enumerate(tasks))
    return _counted(team.run_once(function, queue), progress, len(queue))


class Workers(ExitStack):
    """For a search that brings its tasks a few at a time: the processes stay until it is left.

    The arguments are as for `run_tasks`.
    """

    def __init__(
        self, workers: int | None, executor: futures.Executor | None, recheck: Recheck = "some"
    ) -> None:
        super().__init__()
        _check(workers, executor)
        self._workers, self._executor = workers, executor
        self._own = executor is None
        self._audit, self._spent, self._done = Audit(recheck), 0.0, 0

    def run(self, function: _Function, tasks: Iterable[Any]) -> Iterator[tuple[int, Any]]:
        """Yield (index, function(task)) once for every task."""
        queue = deque(enumerate(tasks))
        while queue:
            # What has been spent is the best guess of what is left, beyond these tasks.
            waiting = self._spent / max(self._done, 1) * len(queue)
            worth = self._spent >= WORTH_SHARING and waiting >= 2 * _BATCH_SECONDS
            due = self._executor or self._workers or worth
            if due and self._workers != 1 and len(queue) > 1:
                yield from dict(self._spread(function, queue, None)).items()
                return
            (index, task), start = queue.popleft(), time.perf_counter()
            result = function(task)
            self._spent, self._done = self._spent + time.perf_counter() - start, self._done + 1
            yield index, result

    def run_once(self, function: _Function, queue: _Queue) -> _Results:
        """Do one list of tasks, and end the processes."""
        with self:
            if self._own and self._workers is None:
                yield from _run_while_brief(function, queue)
            yield from self._spread(function, queue, len(queue))

    def _spread(self, function: _Function, queue: _Queue, most: int | None) -> _Results:
        """Empty the queue on the workers, or else here. Start at `most` so many."""
        tasks = dict(queue)
        first = min(tasks, default=0)
        try:
            if queue and (executor := self._start((function, queue[0]), most)):
                with closing(_share(function, queue, executor)) as results:
                    for index, result in results:
                        if self._audit.is_due(index - first, len(tasks)):
                            _compare(self._audit.compute(function, tasks[index]), result)
                        yield index, result
        except _Unfit as reason:
            self.close()
            self._workers, self._executor = 1, None
            warnings.warn(f"working in one process, as {reason}.", SerialWarning, stacklevel=2)
            queue = deque(tasks.items())
        for index, task in queue:
            yield index, function(task)

    def _start(self, work: Any, most: int | None) -> futures.Executor | None:
        """The executor to use, if any."""
        if isinstance(self._executor, futures.ThreadPoolExecutor):
            self._audit.recheck = None
            return self._executor
        count = 0
        if self._executor is None:
            if self._workers == 1 or most == 1:
                return None
            import loky

            if (count := self._workers or loky.cpu_count()) == 1:
                return None
        try:
            is_users = pack(work)[1]
        except Exception as error:
            cause = f"the model cannot be sent to another process ({error})"
            if self._own:
                raise _Unfit(cause) from error
            raise InputError(
                f"executor: {cause}. Use workers=1 or a ThreadPoolExecutor."
            ) from error
        if not is_users and self._audit.recheck:  # a cluster may still hold another version
            self._audit.recheck = None if self._own else "first"
        if count:
            try:
                self._executor = self.enter_context(processes(min(count, most or count)))
            except (AssertionError, OSError, RuntimeError) as error:
                raise _Unfit(f"workers cannot start here ({error})") from error
        return self._executor


def _compare(own: Any, theirs: Any) -> None:
    if not alike(own, theirs):
        raise _Unfit(
            "a worker's result differs from this process's. A worker imports each module afresh, "
            "and misses what was changed since; make such a value a parameter of the model"
        )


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


def _counted(results: _Results, title: str | None, total: int) -> _Results:
    done = set()
    with progress_bar(title, total) as advance, closing(results):
        for index, result in results:
            advance(index not in done)
            done.add(index)
            yield index, result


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


def _share(function: _Function, queue: _Queue, executor: futures.Executor) -> _Results:
    """Empty the queue through an executor, in batches that grow to hide the cost of sending."""
    local = isinstance(executor, futures.ThreadPoolExecutor)
    in_flight = 2 * getattr(executor, "_max_workers", 0) or _IN_FLIGHT
    pending: set[futures.Future[Any]] = set()
    size, watch = 1, Watch(executor)
    try:
        while queue or pending:
            while queue and len(pending) < in_flight:
                count = max(1, min(size, len(queue) // in_flight))
                work = (function, [queue.popleft() for _ in range(count)])
                pending.add(executor.submit(_run_batch, work if local else pack(work)[0]))
            # The timeout lets Ctrl-C through on Windows.
            done, pending = futures.wait(pending, 0.5, futures.FIRST_COMPLETED)
            if not done:
                watch.check()
            # Failures come last, so that no finished result is lost.
            for future in sorted(done, key=lambda f: f.cancelled() or f.exception() is not None):
                results, seconds = future.result()
                watch.heard()
                size = int(len(results) * min(4.0, _BATCH_SECONDS / max(seconds, 1e-9)))
                yield from results
    except futures.BrokenExecutor as error:
        raise ChildProcessError(
            "a worker process died, perhaps for lack of memory. Try fewer workers"
        ) from error
    except Exception as error:
        watch.explain(error)
        raise
    finally:
        if not getattr(executor, "_killed_on_exit", False):
            for future in pending:
                future.cancel()


def _run_batch(work: Any) -> tuple[list[tuple[int, Any]], float]:
    try:
        function, batch = pickle.loads(work) if isinstance(work, bytes) else work
    except (Exception, SystemExit) as error:  # importing a module runs it
        raise _Unfit(f"a worker cannot load the model ({type(error).__name__}: {error})") from None
    start = time.perf_counter()
    return [(index, function(task)) for index, task in batch], time.perf_counter() - start
