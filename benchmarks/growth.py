"""How time and memory grow with the times and the horizon, and how soon the command answers.

python -m benchmarks.growth          # every table
python -m benchmarks.growth plant    # only those at plant scale
"""

from __future__ import annotations

import statistics
import subprocess
import sys
import tempfile
import timeit
import warnings
from functools import partial
from importlib import resources
from pathlib import Path

import numpy as np

from benchmarks.timing import heading, once, row, seconds, working_megabytes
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


def growth_heading() -> None:
    heading("model", "times", "horizon", "ms", "over the row above", "working MB", "converged")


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

        # This run also warms up. A long solve is timed in it: it makes few and large allocations.
        span, memory = once(partial(working_megabytes, call))
        span = seconds(call, repeats) if repeats else span
        figures = f"{span * 1e3:,.0f}", f"{span / before:.1f}" if before else "", f"{memory:.0f}"
        row(title, f"{count:,}", f"{end:,.0f}", *figures, "yes" if all(converged) else "no")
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
        span, _ = once(partial(solve, model, np.linspace(0, end, 1001)))
        row(f"{label}, to t = {end:,}", f"{span:.1f}")


def plant_scale() -> None:
    """Each study at a horizon and at ten times it, and then what is made from a solution."""
    study = load(PLANT)
    decades = [(1001, YEAR), (1001, 10 * YEAR)]
    growth_heading()
    series("weekly tests", study.model, study.rewards, decades, 0)
    series("daily tests", study.model.replace({"period": 23.5}), study.rewards, decades, 0)
    series("odd period", study.model.replace({"period": 167.313}), study.rewards, decades, 0)
    settled = RepairableUnit(life=Weibull(2, 2000), repair=Fixed(8))
    series("has settled", settled, None, [*decades, (1001, 100 * YEAR)], 1)

    from transient.plotting import save_figures

    heading("of the plant's example", "years", "seconds", "MB of files")
    jobs = {
        "settling time": lambda solution, _: settling_time(solution, "availability"),
        "every figure": save_figures,
        "every table": lambda solution, folder: solution.save(folder),
    }
    for years in (1, 3):
        solution = solve(study.model, np.linspace(0, years * YEAR, 1001), rewards=study.rewards)
        for label, job in jobs.items():
            with tempfile.TemporaryDirectory() as folder:
                span, _ = once(partial(job, solution, folder))
                size = sum(path.stat().st_size for path in Path(folder).iterdir()) / 1e6
            row(label, years, f"{span:.1f}", f"{size:.1f}")


def main() -> None:
    warnings.simplefilter("ignore", AccuracyWarning)  # the tables have a column for it
    plant_scale()
    if "plant" in sys.argv:
        return
    study = load(EXAMPLE)
    growth_heading()
    series("example", study.model, study.rewards, [(10**k, 2000) for k in (3, 4, 5, 6)])
    series("example", study.model, study.rewards, [(1000, 2 * 10**k) for k in (3, 4, 5, 6)])
    clockwork = RepairableUnit(life=Fixed(9), repair=Fixed(1))
    series("never settles", clockwork, None, [(1000, 10**k) for k in (2, 3, 4)])
    stiff = RepairableUnit(life=Exponential(mean=100), repair=Fixed(5))
    series("fixed repair", stiff, None, [(1000, 2 * 10**k) for k in (2, 3, 4)])

    heading("run", "seconds")
    command = str(Path(sys.executable).with_name("transient"))
    for label, arguments in (("--help", ["--help"]), ("run", ["run", str(EXAMPLE)])):
        call = partial(subprocess.run, [command, *arguments], capture_output=True, check=True)
        span = statistics.median(timeit.repeat(call, number=1, repeat=3))
        row(f"`transient {label}`, as a whole process", f"{span:.2f}")
    span, _ = once(lambda: simulate(study.model, study.t, runs=100_000, workers=1))
    row("100,000 simulated runs of the example, on one core", f"{span:.1f}")
    large_models()


if __name__ == "__main__":
    main()
