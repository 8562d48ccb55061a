"""The clock and the tables that the benchmarks share."""

from __future__ import annotations

import statistics
import sys
import time
import tracemalloc
from collections.abc import Callable

clock = time.process_time if "--cpu" in sys.argv else time.perf_counter
"""Elapsed time; or with --cpu this process's own, for a machine that has other work."""


def once(call: Callable[[], object]) -> tuple[float, object]:
    """The seconds that one call takes, and its result."""
    start = clock()
    result = call()
    return clock() - start, result


def seconds(call: Callable[[], object], repeats: int = 3) -> float:
    """The median of so many calls."""
    return statistics.median(once(call)[0] for _ in range(repeats))


def working_megabytes(call: Callable[[], object]) -> float:
    """The peak of the memory allocated, less what the result keeps."""
    tracemalloc.start()
    result = call()
    kept, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    del result
    return (peak - kept) / 1e6


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def heading(*cells: str) -> None:
    """Start a table in Markdown, as docs/performance.md has them."""
    print()
    row(*cells)
    row(*["---"] * len(cells))
