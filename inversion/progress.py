"""A line on a terminal that shows how far a long inversion has come, and is erased at its end."""

from __future__ import annotations

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from inversion.second_core import is_alone

_AFTER = 2.0  # seconds: a shorter wait needs no explanation
_EVERY = 0.2  # seconds between updates
_silent: ContextVar[bool] = ContextVar("silent", default=False)


@contextmanager
def silenced() -> Iterator[None]:
    """Show nothing in this thread, because the caller shows its own progress."""
    token = _silent.set(True)
    try:
        yield
    finally:
        _silent.reset(token)


class Progress:
    """Call `show` often and `erase` once. Workers, other threads, files and pipes get nothing."""

    def __init__(self) -> None:
        self._start = time.monotonic()
        self._next, self._width = self._start + _AFTER, 0

    @property
    def seconds(self) -> float:
        """Since the inversion began."""
        return time.monotonic() - self._start

    def show(self, evaluations: int, share: float) -> None:
        """Report so many values of the transform, which are this share of the budget."""
        if (now := time.monotonic()) < self._next:
            return
        self._next = now + _EVERY
        if _is_watched():
            text = (
                f"Inverting: {evaluations:,} values of the transform, "
                f"{min(share, 1):.0%} of the budget, {self.seconds:.0f} s"
            )
            print("\r" + text.ljust(self._width), end="", file=sys.stderr, flush=True)
            self._width = max(self._width, len(text))

    def erase(self) -> None:
        if self._width:
            print("\r" + " " * self._width + "\r", end="", file=sys.stderr, flush=True)


def _is_watched() -> bool:
    if _silent.get() or not is_alone():
        return False
    return "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())
