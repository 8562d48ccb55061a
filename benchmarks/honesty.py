"""How often the error estimate is more than ten times too small, over seeded random studies.

Each study is also solved in the time domain. Run it from the project's root:

    python -m benchmarks.honesty 2000
    python -m benchmarks.honesty 1 --first 1234     # one case, with its parameters
"""

from __future__ import annotations

import argparse
import statistics
import time
from functools import partial
from typing import NamedTuple

from tests.oracles.random_cases import Verdict, draw_case, judge
from transient.core.parallel import run_tasks


class Trial(NamedTuple):
    seed: int
    kind: str
    converged: bool
    message: str
    seconds: float
    verdict: Verdict

    def __str__(self) -> str:
        return (
            f"  seed {self.seed:5}  {self.kind:20} error/estimate {self.verdict.ratio:8.2g}  "
            f"error/size {self.verdict.error:7.1e}  {self.seconds:5.2f} s  {self.verdict.where}"
        )


def run_trial(method: str, seed: int) -> Trial:
    case = draw_case(seed)
    start = time.process_time()
    solution = case.solve(method=method)
    seconds = time.process_time() - start
    return Trial(
        seed, case.kind, solution.converged, solution.message, seconds, judge(case, solution)
    )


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
    args = parser.parse_args()
    if args.cases < 1 or args.first < 0:
        parser.error("give 1 case or more, and a first seed of 0 or more")
    seeds = list(range(args.first, args.first + args.cases))
    task = partial(run_trial, args.method)
    trials = [trial for _, trial in run_tasks(task, seeds, workers=args.workers, progress="Cases")]
    if args.cases == 1:
        print(draw_case(args.first), trials[0].message, sep="\n")
    return int(report(trials, args.show) > 0)


if __name__ == "__main__":
    raise SystemExit(main())
