"""Long-run plans for an ageing series system, whose figures are ratios of sums over components."""

from __future__ import annotations

import itertools
import math

import numpy as np

from transient.core.errors import InputError
from transient.models.ageing_series import AgeingSeries
from transient.optimization.discrete import MOST_LISTED, Ranking, choices
from transient.optimization.problem import Constraint, Problem, Trial, best
from transient.optimization.ratios import MOST_COUNTED, Ratios
from transient.optimization.variables import Values
from transient.solving.objectives import ROUNDING, Figure

_MOST_OPTIONS = 50_000  # of one component


def search_series(problem: Problem) -> Ranking | None:
    """The exact ranking; None if the problem is not of this form."""
    model, terms = problem.model, problem.terms
    if not isinstance(model, AgeingSeries) or problem.axes or terms.horizon:
        return None
    if "mttf" in problem.names or (terms.discount_rate and "profit" in problem.names):
        return None
    try:
        series = _Series(problem, model)
    except InputError:
        return None
    found = series.ratios(problem.target, problem.sign, problem.constraints).solve(MOST_LISTED)
    counted = math.prod(map(len, series.options)) <= MOST_COUNTED
    if not found.ordered and found.proven:
        problem.caveats.add("Other plans may rank between the runners-up listed.")
    trials = series.trials(found.picks)
    if not trials:
        # The nearest miss: the best that each constrained figure can do on its own.
        tries = (series.ratios(c.name, 1 if c.at_least else -1, []) for c in problem.constraints)
        trials = [best(t for ratios in tries for t in series.trials(ratios.solve(100).picks))]
    method = "enumeration" if counted else "branch and bound"
    return Ranking(trials, method, found.proven, found.feasible)


class _Series:
    """Each component's options, and what they add to the long-run figures."""

    def __init__(self, problem: Problem, model: AgeingSeries) -> None:
        self.problem, self.names = problem, [c.name for c in model.components]
        self.options: list[list[dict[int, float]]] = []
        self.sums: list[np.ndarray] = []
        """For each component, its `LongRun` as [figure, option]."""
        every = choices(problem)
        for component in model.components:
            prefix = f"{component.name}."
            keys = {
                i: variable.name.removeprefix(prefix)
                for i, variable in enumerate(problem.variables)
                if variable.name.startswith(prefix)
            }
            if math.prod(len(every[i]) for i in keys) > _MOST_OPTIONS:
                raise InputError("too many options")
            plans = itertools.product(*(every[i] for i in keys))
            options = [dict(zip(keys, plan, strict=True)) for plan in plans]
            changed = (component.replace({keys[i]: x for i, x in o.items()}) for o in options)
            self.options.append(options)
            self.sums.append(np.array([c.long_run() for c in changed]).T)

    def ratios(self, name: str, sign: int, constraints: list[Constraint]) -> Ratios:
        groups = range(len(self.names))
        top, bottom = zip(*(self._terms(name, i) for i in groups), strict=True)
        limits = [np.zeros((len(options), len(constraints))) for options in self.options]
        for i, (column, c) in itertools.product(groups, enumerate(constraints)):
            above, below = self._terms(c.name, i)
            limits[i][:, column] = (above - c.threshold * below) * (1 if c.at_least else -1)
        return Ratios([sign * group for group in top], list(bottom), limits)

    def trials(self, picks: np.ndarray) -> list[Trial]:
        """The candidates of the picks [plan, component]."""
        figures = {}
        for name in self.problem.names:
            parts = (np.array(self._terms(name, i))[:, pick] for i, pick in enumerate(picks.T))
            top, bottom = np.sum(list(parts), axis=0)
            figures[name] = [Figure(x, ROUNDING * abs(x)) for x in (top / bottom).tolist()]
        return [
            self.problem.trial(
                self._values(plan),
                figures[self.problem.target][row],
                [figures[c.name][row] for c in self.problem.constraints],
            )
            for row, plan in enumerate(picks)
        ]

    def _values(self, plan: np.ndarray) -> Values:
        chosen = (options[pick] for options, pick in zip(self.options, plan, strict=True))
        return tuple(value for _, value in sorted(item for o in chosen for item in o.items()))

    def _terms(self, name: str, i: int) -> tuple[np.ndarray, np.ndarray]:
        """What component i adds to a figure's numerator and denominator, for each option."""
        downtime, failures, downtime_cost, repair_cost = self.sums[i]
        operating = np.full_like(downtime, 1 / len(self.names))  # its share of the 1 in (22)
        if name in ("mean_up_time", "mean_down_time"):
            return operating if name == "mean_up_time" else downtime, failures
        rates = {
            "availability": operating,
            "unavailability": downtime,
            "failures": failures,
            f"downtime_{self.names[i]}": downtime,
            f"failures_{self.names[i]}": failures,
            "downtime_cost": downtime_cost,
            "repair_cost": repair_cost,
        }
        prices = self.problem.terms.rewards if self.problem.terms.is_profit(name) else {name: 1.0}
        top = sum((price * rates.get(key, 0.0) for key, price in prices.items()), 0 * downtime)
        return top, operating + downtime
