"""Long-run plans for a model whose figures are ratios of sums over its parts."""

from __future__ import annotations

import itertools
import math

import numpy as np

from transient.core.errors import InputError
from transient.models.base import Shares
from transient.optimization.discrete import MOST_LISTED, Ranking, choices
from transient.optimization.problem import Constraint, Problem, Trial, best
from transient.optimization.ratios import MOST_COUNTED, Ratios
from transient.optimization.variables import Values
from transient.solving.objectives import ROUNDING, Figure

_MOST_OPTIONS = 50_000  # of one part
_SAME_FIGURE = 1e-12  # relative; the rounding in a sum over 1,000 parts stays below it


def search_separable(problem: Problem) -> Ranking | None:
    """The exact ranking; None if the problem is not of this form."""
    model, terms = problem.model, problem.terms
    parts = model.additive_parts()
    if not parts or problem.axes or terms.horizon:
        return None
    if terms.discount_rate and "profit" in problem.names:
        return None
    if any(variable.name.partition(".")[0] not in parts for variable in problem.variables):
        return None
    additive = {"profit", *model.describe_measures(), *model.shares(parts[0], [{}]).indices}
    if not additive.issuperset(problem.names):
        return None
    try:
        sums = _Parts(problem)
    except InputError:
        return None
    found = sums.ratios(problem.target, problem.sign, problem.constraints).solve(MOST_LISTED)
    counted = math.prod(map(len, sums.options)) <= MOST_COUNTED
    trials = sums.trials(found.picks)
    if not trials:
        # The nearest miss: the best that each constrained figure can do on its own.
        tries = (sums.ratios(c.name, 1 if c.at_least else -1, []) for c in problem.constraints)
        trials = [best(t for ratios in tries for t in sums.trials(ratios.solve(100).picks))]
    if not _agree(trials[0], problem.evaluate(trials[0].x)):
        return None  # a subclass has changed the figures, and not the shares
    if not found.ordered and found.proven:
        problem.caveats.add("Other plans may rank between the runners-up listed.")
    method = "enumeration" if counted else "branch and bound"
    return Ranking(trials, method, found.proven, found.feasible)


def _agree(summed: Trial, direct: Trial) -> bool:
    figures = [(trial.objective, *trial.constrained) for trial in (summed, direct)]
    size = direct.error / ROUNDING  # of the objective's terms, which may cancel
    return np.allclose(figures[0], figures[1], rtol=_SAME_FIGURE, atol=_SAME_FIGURE * size)


class _Parts:
    """Each part's options, and what they add to the long-run figures."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.names = problem, problem.model.additive_parts()
        self.options: list[list[dict[int, float]]] = []
        self.shares: list[Shares] = []
        every = choices(problem)
        for part in self.names:
            prefix = f"{part}."
            keys = {
                i: variable.name.removeprefix(prefix)
                for i, variable in enumerate(problem.variables)
                if variable.name.startswith(prefix)
            }
            if math.prod(len(every[i]) for i in keys) > _MOST_OPTIONS:
                raise InputError("too many options")
            plans = itertools.product(*(every[i] for i in keys))
            options = [dict(zip(keys, plan, strict=True)) for plan in plans]
            changed = [{keys[i]: x for i, x in option.items()} for option in options]
            self.options.append(options)
            self.shares.append(problem.model.shares(part, changed))

    def ratios(self, name: str, sign: int, constraints: list[Constraint]) -> Ratios:
        groups = range(len(self.names))
        top, bottom = zip(*(self._terms(name, i) for i in groups), strict=True)
        limits = [np.zeros((len(options), len(constraints))) for options in self.options]
        for i, (column, c) in itertools.product(groups, enumerate(constraints)):
            above, below = self._terms(c.name, i)
            limits[i][:, column] = (above - c.threshold * below) * (1 if c.at_least else -1)
        return Ratios([sign * group for group in top], list(bottom), limits)

    def trials(self, picks: np.ndarray) -> list[Trial]:
        """The candidates of the picks [plan, part]."""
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
        """What part i adds to a figure's numerator and denominator, for each option."""
        time, rates, indices = self.shares[i]
        if name in indices:
            return indices[name]
        prices = self.problem.terms.rewards if self.problem.terms.is_profit(name) else {name: 1.0}
        top = sum((price * rates[key] for key, price in prices.items() if key in rates), 0 * time)
        return top, time
