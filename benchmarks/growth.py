"""How time and memory grow with the times and the horizon, and how soon the command answers."""

from __future__ import annotations

import statistics
import subprocess
import sys
import time
import tracemalloc
from collections.abc import Callable
from importlib import resources
from pathlib import Path

import numpy as np

from transient import Exponential, Fixed, RepairableUnit, load, simulate, solve

EXAMPLE = resources.files("transient") / "examples" / "two-failure-modes.toml"


def seconds(call: Callable[[], object], repeats: int = 5) -> float:
    spans = []
    for _ in range(repeats + 1):  # the first call warms up
        start = time.perf_counter()
        call()
        spans.append(time.perf_counter() - start)
    return statistics.median(spans[1:])


def working_megabytes(call: Callable[[], object]) -> float:
    """The peak of the memory allocated, less what the result keeps."""
    tracemalloc.start()
    result = call()
    kept, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    del result
    return (peak - kept) / 1e6


def series(title: str, model: object, rewards: dict | None, sizes: list[tuple[int, float]]) -> None:
    before = None
    for count, end in sizes:
        t = np.linspace(0, end, count)

        def call(t: np.ndarray = t) -> object:
            return solve(model, t, rewards=rewards)

        span = seconds(call, 3)
        step = f"{span / before:.1f}" if before else ""
        print(
            f"| {title} | {count:,} | {end:,.0f} | {span * 1e3:,.0f} | {step} "
            f"| {working_megabytes(call):.0f} |",
            flush=True,
        )
        before = span


def main() -> None:
    study = load(EXAMPLE)
    print("| model | times | horizon | ms | over the row above | working MB |")
    print("| --- " * 6 + "|")
    series("example", study.model, study.rewards, [(10**k, 2000) for k in (3, 4, 5, 6)])
    series("example", study.model, study.rewards, [(1000, 2 * 10**k) for k in (3, 4, 5, 6)])
    clockwork = RepairableUnit(life=Fixed(9), repair=Fixed(1))
    series("never settles", clockwork, None, [(1000, 10**k) for k in (2, 3, 4)])
    stiff = RepairableUnit(life=Exponential(mean=100), repair=Fixed(5))
    series("fixed repair", stiff, None, [(1000, 2 * 10**k) for k in (2, 3, 4)])

    print("\n| run | seconds |\n| --- | --- |")
    command = str(Path(sys.executable).with_name("transient"))
    for label, arguments in (("--help", ["--help"]), ("run", ["run", str(EXAMPLE)])):
        line = [command, *arguments]
        span = seconds(lambda line=line: subprocess.run(line, capture_output=True, check=True))
        print(f"| `transient {label}`, as a whole process | {span:.2f} |")
    span = seconds(lambda: simulate(study.model, study.t, runs=100_000, workers=1), 1)
    print(f"| 100,000 simulated runs of the example, on one core | {span:.1f} |")


if __name__ == "__main__":
    main()
