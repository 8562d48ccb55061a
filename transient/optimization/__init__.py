"""The best policy: `optimize`."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from concurrent.futures import Executor
from functools import partial
from typing import Any

from inversion import AccuracyWarning
from transient.core.errors import InputError
from transient.core.parallel import Workers
from transient.core.progress import progress_bar
from transient.models.base import Model
from transient.optimization import notes
from transient.optimization.discrete import Ranking, count_plans, most_plans, search_plans
from transient.optimization.problem import Problem, Trial, read_constraints
from transient.optimization.result import Optimum, Plan
from transient.optimization.separable import search_separable
from transient.optimization.variables import Variable, read_variables
from transient.solving.objectives import PROFIT, Terms

__all__ = ["Optimum", "Plan", "optimize"]


def optimize(
    model: Model,
    vary: Mapping[str, Any],
    *,
    maximize: str | None = None,
    minimize: str | None = None,
    rewards: Mapping[str, float] | None = None,
    horizon: float | None = None,
    at_least: Mapping[str, float] | None = None,
    at_most: Mapping[str, float] | None = None,
    discount_rate: float = 0.0,
    tol: float | None = None,
    max_evaluations: int | None = None,
    unit: str | None = None,
    progress: bool = False,
    workers: int | None = None,
    executor: Executor | None = None,
) -> Optimum:
    """The values of some parameters that give the best profit, measure or index.

    Args:
        model: The system. It supplies every parameter that is not varied.
        vary: For each dotted name, `[low, high]` or `{"choices": [...]}`. A parameter takes whole
            numbers if the model declares it so.
        maximize, minimize: "profit", a measure or an index. With neither, profit is maximised.
        rewards: Money per unit of each measure's cumulative; costs are negative.
        horizon: Optimise the total over [0, horizon], and not the long-run rate.
        at_least, at_most: Limits by name. With a horizon they apply to a measure's average over
            it, to the total profit, and to the reliability at its end.
        discount_rate: Makes profit a present value, over the horizon or else for ever.
        tol, max_evaluations: The tolerance and the budget of each `solve`.
        unit: A label for the time unit.
        progress: Show a progress bar in a terminal or a notebook.
        workers: The number of processes. By default every core, once the search has taken a while.
            The result does not depend on it.
        executor: Any `concurrent.futures.Executor`, in place of those processes.

    Warns:
        AccuracyWarning: If a value that missed the tolerance bears on the result.

    Examples:
        >>> from transient import Exponential, RepairableUnit, optimize
        >>> unit = RepairableUnit(life=Exponential(mean=4), repair=Exponential(mean=1))
        >>> best = optimize(
        ...     unit, {"repair.mean": [0.5, 3]}, minimize="failures", at_least={"availability": 0.8}
        ... )
        >>> print(f"{best.parameters['repair.mean']:g}", best.active)  # 4 / (4 + 1) = 0.8
        1 ['availability >= 0.8']
    """
    terms = Terms.checked(
        model, rewards, horizon, discount_rate, tol=tol, max_evaluations=max_evaluations, unit=unit
    )
    if maximize is not None and minimize is not None:
        raise InputError("optimize: give `maximize` or `minimize`, not both.")
    if minimize is not None:
        target, sign = terms.check_name(model, "minimize", minimize), -1
    else:
        target, sign = (
            terms.check_name(model, "maximize", PROFIT if maximize is None else maximize),
            1,
        )
    constraints = read_constraints(model, terms, at_least, at_most)
    problem = Problem(model, read_variables(model, vary), terms, target, sign, constraints)
    known = not problem.axes and count_plans(problem) <= most_plans(problem)
    title = "Optimising" if progress else None
    with (
        Workers(workers, executor) as problem.workers,
        progress_bar(title, count_plans(problem) if known else None) as problem.advance,
    ):
        ranking = search_separable(problem) or _search(problem)
    problem.advance = problem.workers = None
    optimum = _report(problem, ranking)
    if not optimum.converged:
        warnings.warn(optimum.message, AccuracyWarning, stacklevel=2)
    return optimum


def _search(problem: Problem) -> Ranking:
    start = tuple(_nearest(v, problem.model.get(v.name)) for v in problem.variables)
    if not problem.axes:
        return search_plans(problem, start, problem)
    from transient.optimization.continuous import search_continuous

    return search_plans(problem, start, partial(search_continuous, problem))


def _nearest(variable: Variable, value: float) -> float:
    if variable.choices is None:
        return variable.clip(value)
    return min(variable.choices, key=lambda choice: abs(choice - value))


def _report(problem: Problem, ranking: Ranking) -> Optimum:
    winner = ranking.trials[0]
    if winner.failed:
        raise InputError(f"optimize: no candidate could be evaluated: {winner.trouble}")

    def plan(trial: Trial) -> Plan:
        figures = zip((c.name for c in problem.constraints), trial.constrained, strict=True)
        return Plan(problem.named(trial.x), trial.objective, dict(figures))

    found = winner.feasible or bool(ranking.feasible)
    doubt = notes.find_doubt(problem, winner)
    return Optimum(
        parameters=problem.named(winner.x) if found else None,
        objective=winner.objective if found else None,
        error=winner.error if found else None,
        model=problem.build(winner.x) if found else None,
        plans=list(map(plan, ranking.trials)) if found else [],
        nearest=None if found else plan(winner),
        feasible=ranking.feasible,
        proven=ranking.proven and not doubt,
        on_bound=notes.find_bounds(problem, winner) if found else {},
        active=notes.find_active(problem, winner) if found else [],
        converged=not doubt,
        message=doubt,
        notes=notes.write_notes(problem, ranking) + [f"Not converged: {doubt}"] * bool(doubt),
        method=ranking.method,
        evaluations=len(problem.trials),
        problem=problem,
    )
