"""Plans, for any model: every one if they are few, or else a local search."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from transient.optimization.problem import Problem, Trial, best
from transient.optimization.variables import Values, moved

MOST_LISTED = 1000
# The local search starts again so many times,
_RESTARTS = 30
# each time with about this share of the values drawn afresh, and one or two at the least.
_CHANGED = 0.3


@dataclass(frozen=True)
class Ranking:
    """The outcome of a search."""

    trials: list[Trial]
    """The feasible plans, best first; if there is none, the nearest miss alone."""
    method: str
    proven: bool = False
    feasible: int | None = None


def choices(problem: Problem) -> dict[int, list[float]]:
    """The values of each discrete variable, by position."""
    return {i: list(v.choices) for i, v in enumerate(problem.variables) if v.choices is not None}


def count_plans(problem: Problem) -> int:
    return math.prod(len(v.choices) for v in problem.variables if v.choices is not None)


def most_plans(problem: Problem) -> int:
    """How many plans may be evaluated one by one."""
    if problem.axes:
        return problem.effort.searched_plans // len(problem.axes) ** 2 + 2
    return problem.effort.plans


def search_plans(problem: Problem, start: Values, judge: Callable[[Values], Trial]) -> Ranking:
    """Rank the plans by `judge`, which gives the best candidate of a plan."""
    options = choices(problem)
    judged: dict[tuple[int, ...], Trial] = {}

    def candidate(plan: tuple[int, ...]) -> Values:
        x = start
        for (i, values), pick in zip(options.items(), plan, strict=True):
            x = moved(x, i, values[pick])
        return x

    def trial(plan: tuple[int, ...]) -> Trial:
        if plan not in judged:
            judged[plan] = judge(candidate(plan))
        return judged[plan]

    sizes = [len(values) for values in options.values()]
    every = count_plans(problem) <= most_plans(problem)
    if every:
        plans = list(itertools.product(*map(range, sizes)))
        if not problem.axes:
            problem.prefetch(map(candidate, plans))
        for plan in plans:
            trial(plan)
    else:
        first = tuple(values.index(start[i]) for i, values in options.items())
        budget = most_plans(problem) if problem.axes else most_plans(problem) // 4
        _iterated_local_search(trial, first, sizes, lambda: len(judged) >= budget)
    ranked = sorted(judged.values(), key=lambda trial: trial.rank, reverse=True)
    feasible = [trial for trial in ranked if trial.feasible]
    exact = every and not problem.axes
    return Ranking(
        feasible[:MOST_LISTED] or ranked[:1],
        ("enumeration" if exact else "scan") if every else "local search",
        proven=exact,
        feasible=len(feasible) if exact else None,
    )


def _iterated_local_search(
    trial: Callable[[tuple[int, ...]], Trial],
    plan: tuple[int, ...],
    sizes: list[int],
    spent: Callable[[], bool],
) -> None:
    """Climb from one plan, then from seeded random changes to the best so far."""
    random = np.random.default_rng(0)
    leader = plan
    for _ in range(_RESTARTS):
        while True:
            here = trial(plan)
            for neighbour in _neighbours(plan, sizes):
                if spent():
                    return
                if best([here, trial(neighbour)]) is not here:
                    plan = neighbour
                    break
            else:
                break
        leader = max(leader, plan, key=lambda p: trial(p).rank)
        changed = random.random(len(sizes)) < max(_CHANGED, 1.5 / len(sizes))
        plan = tuple(np.where(changed, random.integers(sizes), leader).tolist())


def _neighbours(plan: tuple[int, ...], sizes: list[int]) -> Iterator[tuple[int, ...]]:
    """One value moved by a power of two, longest first; then two values moved by one each."""
    strides = [2**power for power in reversed(range(max(sizes).bit_length()))]
    single = ([(i, d * n)] for n in strides for i in range(len(plan)) for d in (1, -1))
    double = (
        [(i, a), (j, b)]
        for i, j in itertools.combinations(range(len(plan)), 2)
        for a, b in itertools.product((1, -1), repeat=2)
    )
    for steps in itertools.chain(single, double):
        if all(0 <= plan[i] + step < sizes[i] for i, step in steps):
            changes = dict(steps)
            yield tuple(pick + changes.get(i, 0) for i, pick in enumerate(plan))
