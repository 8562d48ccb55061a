"""Setting aside, without a solve, the candidates of a scan that cannot be the best."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import partial

from transient.core.errors import InputError
from transient.optimization.brackets import TERMS, Bracket, bracket_totals
from transient.optimization.problem import AT_THE_END, Problem, Trial
from transient.optimization.variables import Values
from transient.solving.objectives import PROFIT, Figure

# Bounds pay if a solve takes so many times their evaluations, most of which are cheaper.
_WORTH_BOUNDS = 16
# Candidates that are solved side by side, before the best so far is looked at again. It is fixed,
# so that the number of workers changes nothing.
_WAVE = 4


def screen(problem: Problem, xs: list[Values], known: Iterable[Trial]) -> dict[Values, Trial]:
    """A trial for each candidate. It is `rough` if it is sure to lose, here or to a known one."""
    solved = [trial for trial in known if not trial.rough]
    if sum(trial.evaluations for trial in solved) <= _WORTH_BOUNDS * TERMS * len(solved):
        problem.prefetch(xs)
        return {x: problem(x) for x in xs}
    fresh = [x for x in dict.fromkeys(xs) if x not in problem.trials]
    bounded = zip(fresh, problem.map(partial(_rough, problem.bare()), fresh), strict=True)
    rough = {x: found for x, found in bounded if found}
    problem.prefetch([x for x in fresh if x not in rough])
    solved += [problem(x) for x in xs if x not in rough]
    waiting = sorted(rough, key=lambda x: rough[x][0].rank, reverse=True)
    while True:
        bar = max((t.rank[2] for t in solved if t.feasible), default=None)
        waiting = [x for x in waiting if bar is None or rough[x][1] >= bar]
        if not waiting:
            break
        wave, waiting = waiting[:_WAVE], waiting[_WAVE:]
        problem.prefetch(wave)
        solved += map(problem, wave)
    problem.screened.update(rough)
    return {x: problem.trials.get(x) or rough[x][0] for x in xs}


def _rough(problem: Problem, x: Values) -> tuple[Trial, float] | None:
    """A rough trial, and the most that it can score: -inf if it is infeasible.

    None if there are no bounds, or they leave open whether a constraint is met.
    """
    try:
        brackets = _brackets(problem, x)
    except (InputError, ArithmeticError):
        return None
    if brackets is None:
        return None
    objective, *limited = brackets
    for constraint, bracket in zip(problem.constraints, limited, strict=True):
        if (constraint.margin(bracket.low) >= 0) != (constraint.margin(bracket.high) >= 0):
            return None
    figures = [Figure(b.guess, b.high - b.low) for b in brackets]
    trial = replace(problem.trial(x, figures[0], figures[1:]), rough=True)
    return trial, objective.times(problem.sign).high if trial.feasible else -math.inf


def _brackets(problem: Problem, x: Values) -> list[Bracket] | None:
    """Of the objective, then of each constrained figure."""
    model, terms = problem.build(x), problem.terms
    horizon, described = terms.horizon or 0.0, model.describe_measures()
    measures = [name for name in problem.names if not terms.is_profit(name)]
    if {*measures} - described.keys() or any(c.name in AT_THE_END for c in problem.constraints):
        return None
    rewards = terms.rewards if len(measures) < len(problem.names) else {}
    names = measures if terms.discount_rate else [*measures, *rewards]
    totals = bracket_totals(model, names, horizon, 0.0) if names else {}
    valued = totals
    if rewards and terms.discount_rate:
        valued = bracket_totals(model, rewards, horizon, terms.discount_rate)
    if totals is None or valued is None:
        return None
    if rewards:
        parts = [valued[name].times(reward) for name, reward in rewards.items()]
        totals[PROFIT] = Bracket(*map(math.fsum, zip(*parts, strict=True)))
    limited = (
        totals[c.name].times(1 if terms.is_profit(c.name) else 1 / horizon)
        for c in problem.constraints
    )
    return [totals[problem.target], *limited]
