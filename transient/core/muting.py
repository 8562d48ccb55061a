"""Leaving out a library's warnings in one thread."""

from __future__ import annotations

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, cast


class _InThisThread:
    """Stands in a filter for the pattern of the message, and matches only in its own thread."""

    def __init__(self, words: str) -> None:
        self.pattern = words
        self.thread: int | None = threading.get_ident()

    def match(self, message: str) -> bool:
        return threading.get_ident() == self.thread and self.pattern in message


@contextmanager
def muted(category: type[Warning] = Warning, words: str = "") -> Iterator[None]:
    """Drop this thread's warnings of a category, if their message holds the words.

    The standard library's way saves and restores the whole list of filters, so two threads that
    overlap leave one's filters in place for good. This adds one filter and removes that one.
    """
    pattern = _InThisThread(words)
    entry = ("ignore", pattern, category, None, 0)
    filters: Any = warnings.filters
    filters.insert(0, entry)
    try:
        yield
    finally:
        pattern.thread = None  # in case someone has copied the list meanwhile
        for held in cast(list[Any], [filters, warnings.filters]):
            with suppress(ValueError):
                held.remove(entry)
