"""How often the error estimate is more than ten times too small, over seeded random studies.

Each study is also solved in the time domain. Run it from the project's root:

    python -m benchmarks.honesty 2000
    python -m benchmarks.honesty 1 --first 1234     # one case, with its parameters
    python -m benchmarks.honesty 2000 --short       # horizons near the first period
    python -m benchmarks.honesty 200 --plant        # years of horizon, and laws with corners
    python -m benchmarks.honesty 200 --plant --odd  # and a period that is no round number
    python -m benchmarks.honesty 20 --plant --runs 20000  # and against simulation

At plant scale the reference stops where its `--cells` do, which may be before the horizon.
The simulation goes all the way.
"""

from __future__ import annotations

import argparse
import statistics
import time
from functools import partial
from typing import NamedTuple

import numpy as np

from tests.oracles.plant_cases import CELLS, PlantCase, draw_plant_case, judge_plant
from tests.oracles.random_cases import Case, Verdict, draw_case, draw_short_case, judge
from transient import simulate
from transient.core.parallel import run_tasks

MASS_TOLERANCE = 1e-8
"""An impulse has no estimate of its own, so it is held to ten times the default `tol`."""


class Trial(NamedTuple):
    seed: int
    kind: str
    converged: bool
    message: str
    seconds: float
    verdict: Verdict
    impulses: float = 0.0
    """The largest error of an impulse's mass."""
    reach: float = 1.0
    """The share of the horizon that the reference covers."""
    agrees: bool | None = None
    """With the simulation, if there was one."""

    def __str__(self) -> str:
        return (
            f"  seed {self.seed:5}  {self.kind:20} error/estimate {self.verdict.ratio:8.2g}  "
            f"error/size {self.verdict.error:7.1e}  {self.seconds:5.2f} s  {self.verdict.where}"
        )


def draw(args: argparse.Namespace, seed: int) -> Case | PlantCase:
    if args.plant:
        return draw_plant_case(seed, args.odd, args.cells)
    return draw_short_case(seed) if args.short else draw_case(seed)


def run_trial(args: argparse.Namespace, seed: int) -> Trial:
    case = draw(args, seed)
    start = time.process_time()
    try:
        solution = case.solve(method=args.method)
    except Exception as error:
        error.add_note(f"The seed was {seed}.")
        raise
    outcome = seed, case.kind, solution.converged, solution.message, time.process_time() - start
    if isinstance(case, Case):
        return Trial(*outcome, judge(case, solution))
    agrees = None
    if args.runs:
        t = np.union1d(case.probes[::4], np.linspace(0, case.horizon, 11))
        agrees = simulate(solution.model, t, runs=args.runs, seed=seed, workers=1).compare().agree
    verdict, impulses = judge_plant(case, solution, args.cells)
    return Trial(*outcome, verdict, impulses, case.probes[-1] / case.horizon, agrees)


def report_plant(trials: list[Trial]) -> int:
    """Print what only studies at plant scale have. Return the number of faults."""
    heavy = [t.seed for t in trials if t.converged and t.impulses > MASS_TOLERANCE]
    apart = [t.seed for t in trials if t.agrees is False]
    print(
        f"\nthe reference covers the whole horizon in {sum(t.reach == 1 for t in trials)} cases, "
        f"and a median {statistics.median(t.reach for t in trials):.0%} of it"
    )
    print(f"largest error of an impulse's mass: {max(t.impulses for t in trials):.1e}")
    print(f"{len(heavy)} converged with one above {MASS_TOLERANCE:.0e}", *sorted(heavy))
    if trials[0].agrees is not None:
        print(f"{len(apart)} disagreed with the simulation", *sorted(apart))
    return len(heavy) + len(apart)


def report(trials: list[Trial], shown: int) -> int:
    """Print the counts and the worst cases. Return the number that were silently wrong."""
    trials = sorted(trials, key=lambda trial: -trial.verdict.ratio)
    met = [trial for trial in trials if trial.converged]
    missed = [trial for trial in trials if not trial.converged]
    wrong, warned = (sum(trial.verdict.ratio > 10 for trial in group) for group in (met, missed))
    seconds = [trial.seconds for trial in trials]
    doubts = [trial.verdict.doubt for trial in trials]
    print(f"{len(trials)} cases")
    print(f"{wrong} converged with an estimate more than ten times too small")
    print(f"{len(missed)} did not converge and said so; {warned} of them had such an estimate")
    print(
        f"largest error/size when converged: {max((t.verdict.error for t in met), default=0):.1e}"
    )
    print(
        f"CPU time of solve: median {statistics.median(seconds):.3f} s, most {max(seconds):.2f} s"
    )
    print(
        f"the reference's own error/size, allowed for: median {statistics.median(doubts):.1e}, "
        f"above 1e-10 in {sum(doubt > 1e-10 for doubt in doubts)} cases"
    )
    for title, group in (("Worst that converged", met), ("Not converged", missed)):
        if group:
            print(f"\n{title}:", *group[:shown], sep="\n")
    return wrong


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", type=int, nargs="?", default=2000, help="how many (2000)")
    parser.add_argument("--first", type=int, default=0, help="the first seed (0)")
    parser.add_argument("--method", default="auto", help="the inversion method (auto)")
    parser.add_argument("--workers", type=int, help="processes (every core)")
    parser.add_argument("--show", type=int, default=10, help="cases to list (10)")
    scale = parser.add_mutually_exclusive_group()
    scale.add_argument("--short", action="store_true", help="horizons of three periods at most")
    scale.add_argument("--plant", action="store_true", help="studies at plant scale")
    parser.add_argument("--odd", action="store_true", help="with --plant: odd periods")
    parser.add_argument("--runs", type=int, default=0, help="with --plant: runs to simulate (0)")
    parser.add_argument(
        "--cells", type=int, default=CELLS, help=f"with --plant: of the reference ({CELLS})"
    )
    args = parser.parse_args()
    if (args.odd or args.runs) and not args.plant:
        parser.error("--odd and --runs need --plant")
    if args.cases < 1 or args.first < 0:
        parser.error("give 1 case or more, and a first seed of 0 or more")
    seeds = list(range(args.first, args.first + args.cases))
    task = partial(run_trial, args)
    trials = [trial for _, trial in run_tasks(task, seeds, workers=args.workers, progress="Cases")]
    if args.cases == 1:
        print(draw(args, args.first), trials[0].message, sep="\n")
    faults = report(trials, args.show) + (report_plant(trials) if args.plant else 0)
    return int(faults > 0)


if __name__ == "__main__":
    raise SystemExit(main())
