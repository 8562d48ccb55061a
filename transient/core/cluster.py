"""Dask clusters: reaching one, and noticing that it is gone."""

from __future__ import annotations

import time
import traceback
from collections.abc import Iterator
from concurrent import futures
from contextlib import contextmanager
from typing import Any

from transient.core.errors import InputError

CONNECT_SECONDS = 10.0
"""How long to wait for a Dask scheduler, then for its first worker, or for one that restarts."""


class Watch:
    """Dask's futures wait for ever once the workers are gone. Any other executor passes."""

    def __init__(self, executor: futures.Executor) -> None:
        is_dask = type(executor).__module__.startswith("distributed")
        self._client: Any = getattr(executor, "_client", None) if is_dask else None
        self._seen: float | None = None
        """When a worker was last known to be there."""

    def heard(self) -> None:
        """Note that a result has come."""
        self._seen = time.monotonic()

    def check(self) -> None:
        """Raise if the scheduler is lost, or if the workers have left and none has come back."""
        if self._client is None:
            return
        try:
            count = len(self._client.nthreads(callback_timeout=CONNECT_SECONDS))
        except TimeoutError:  # it may only be busy
            count = None
            self._seen = self._seen or time.monotonic()
        except Exception as error:
            raise self._lost() from error
        if count or getattr(self._client.cluster, "_adaptive", None):
            self.heard()
        elif self._seen and time.monotonic() - self._seen > 2 * CONNECT_SECONDS:
            if count is None:
                raise self._lost()
            raise ChildProcessError("every Dask worker has died or left. Start them again")

    def explain(self, error: BaseException) -> None:
        """Raise a plain error in place of one of Dask's own."""
        if self._client is None:
            return
        if type(error).__name__ == "KilledWorker":
            raise ChildProcessError(
                "a Dask worker died on the same task several times, perhaps for lack of memory. "
                "Give each worker more"
            ) from error
        is_dasks = type(error).__module__.startswith("distributed")
        if (
            is_dasks
            or isinstance(error, futures.CancelledError)
            or self._client.status != "running"
        ):
            raise self._lost() from error
        # Older versions fail in their own code on a result that has left with its worker.
        frames = [frame for frame, _ in traceback.walk_tb(error.__traceback__)]
        if frames and frames[-1].f_globals.get("__name__") == "distributed.cfexecutor":
            raise ChildProcessError("a Dask worker has died or left. Start it again") from error

    @staticmethod
    def _lost() -> ConnectionError:
        return ConnectionError("the Dask scheduler was lost, or cancelled the work. Start it again")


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
