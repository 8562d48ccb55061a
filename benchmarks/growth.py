"""How time and memory grow with the times and the horizon, and how soon the command answers.

python -m benchmarks.growth          # every table
python -m benchmarks.growth plant    # only those at plant scale
"""

from __future__ import annotations

import statistics
import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings
from collections.abc import Callable
from importlib import resources
from pathlib import Path

import numpy as np

from inversion import AccuracyWarning
from transient import (
    AgeingSeries,
    Component,
    Exponential,
    Fixed,
    Gamma,
    Lognormal,
    RepairableUnit,
    StateDiagram,
    Transition,
    Weibull,
    load,
    settling_time,
    simulate,
    solve,
)

EXAMPLE = resources.files("transient") / "examples" / "two-failure-modes.toml"
PLANT = resources.files("transient") / "examples" / "plant-inspection.toml"
YEAR = 8760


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


def heading() -> None:
    print("| model | times | horizon | ms | over the row above | working MB | converged |")
    print("| --- " * 7 + "|")


def series(
    title: str,
    model: object,
    rewards: dict | None,
    sizes: list[tuple[int, float]],
    repeats: int = 3,
) -> None:
    before = None
    for count, end in sizes:
        t = np.linspace(0, end, count)

        converged = []

        def call(t: np.ndarray = t, converged: list[bool] = converged) -> object:
            solution = solve(model, t, rewards=rewards)
            converged.append(solution.converged)
            return solution

        span = seconds(call, repeats)
        step = f"{span / before:.1f}" if before else ""
        print(
            f"| {title} | {count:,} | {end:,.0f} | {span * 1e3:,.0f} | {step} "
            f"| {working_megabytes(call):.0f} | {'yes' if all(converged) else 'no'} |",
            flush=True,
        )
        before = span


def large_models() -> None:
    """One run each of the largest models that are meant to be quick."""
    random = np.random.default_rng(0)
    kinds = {
        "exponential lives and repairs": (Exponential(mean=1), Exponential(mean=1)),
        "Weibull lives, lognormal repairs": (Weibull(2, 1), Lognormal(1, 0.5)),
    }
    runs = {}
    for label, (life, repair) in kinds.items():
        components = [
            Component(
                name=f"c{i}",
                life=life.scaled(random.uniform(500, 2000)),
                repair=repair.scaled(random.uniform(1, 4)),
                failures_per_unit=int(random.integers(2, 6)),
                life_factor=0.9,
                repair_factor=1.1,
            )
            for i in range(50)
        ]
        runs[f"50 ageing components, {label}"] = AgeingSeries(components=components), 5000
    for law in (Gamma(shape=2, mean=15), Weibull(2, 17), Fixed(15), Lognormal(13, 0.5)):
        arrivals = [
            Transition(i, i + 1, rate=0.05, counts=["failures"] * (i == 9)) for i in range(299)
        ]
        services = [Transition(i + 1, i, clock="service") for i in range(299)]
        queue = StateDiagram(
            states=range(300),
            clocks={"service": law},
            measures={"availability": range(10)},
            transitions=arrivals + services,
        )
        runs[f"a queue of 300 states, {law.kind} service"] = queue, 500
    for label, (model, end) in runs.items():
        start = time.perf_counter()
        solve(model, np.linspace(0, end, 1001))
        print(f"| {label}, to t = {end:,} | {time.perf_counter() - start:.1f} |", flush=True)


def plant_scale() -> None:
    """Each study at a horizon and at ten times it, and then what is made from a solution."""
    study = load(PLANT)
    decades = [(1001, 2 * YEAR), (1001, 20 * YEAR)]
    heading()
    series("weekly tests", study.model, study.rewards, [*decades, (1001, 200 * YEAR)], 1)
    series("daily tests", study.model.replace({"period": 23.5}), study.rewards, decades, 1)
    series("odd period", study.model.replace({"period": 167.313}), study.rewards, decades, 1)
    settled = RepairableUnit(life=Weibull(2, 2000), repair=Fixed(8))
    series("has settled", settled, None, [*decades, (1001, 200 * YEAR)], 1)

    from transient.plotting import save_figures

    print("\n| of the plant's example | years | seconds | MB of files |\n" + "| --- " * 4 + "|")
    jobs = {
        "settling time": lambda solution, _: settling_time(solution, "availability"),
        "every figure": save_figures,
        "every table": lambda solution, folder: solution.save(folder),
    }
    for label, job in jobs.items():
        for years in (2, 20):
            t = np.linspace(0, years * YEAR, 1001)
            solution = solve(study.model, t, rewards=study.rewards)
            with tempfile.TemporaryDirectory() as folder:
                start = time.perf_counter()
                job(solution, folder)
                span = time.perf_counter() - start
                size = sum(path.stat().st_size for path in Path(folder).iterdir()) / 1e6
            print(f"| {label} | {years} | {span:.1f} | {size:.1f} |", flush=True)


def main() -> None:
    warnings.simplefilter("ignore", AccuracyWarning)  # the tables have a column for it
    plant_scale()
    if sys.argv[1:] == ["plant"]:
        return
    study = load(EXAMPLE)
    print()
    heading()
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
    large_models()


if __name__ == "__main__":
    main()
