"""The objective and the constraints, and the record of every candidate tried."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from transient.core.errors import InputError
from transient.core.parallel import Workers
from transient.models.base import Model
from transient.optimization.effort import LONG_RUN, OVER_A_HORIZON, Effort
from transient.optimization.variables import Values, Variable
from transient.solving.objectives import ROUNDING, Figure, Terms, read_number
from transient.solving.solution import Solution

DOUBT = 10
"""A value that missed the tolerance is taken to be this many error estimates out."""
AT_THE_END = ("reliability", "unreliability")
"""A constraint limits these at the horizon, and any other measure on average."""


@dataclass(frozen=True)
class Constraint:
    """A lower or an upper limit on profit, a measure or an index."""

    name: str
    at_least: bool
    limit: float

    @property
    def threshold(self) -> float:
        """The limit, eased by rounding so that a figure equal to it passes."""
        return self.limit - (1 if self.at_least else -1) * ROUNDING * abs(self.limit)

    def margin(self, value: Any) -> Any:
        """By how much a value clears the limit, relative to the limit; negative if it misses."""
        return (value - self.threshold) * (1 if self.at_least else -1) / (abs(self.limit) or 1.0)

    def __str__(self) -> str:
        return f"{self.name} {'>=' if self.at_least else '<='} {self.limit:.12g}"


@dataclass(frozen=True)
class Trial:
    """One candidate. If it could not be evaluated, `trouble` says why and the figures are NaN."""

    x: Values
    objective: float
    score: float
    """The objective, signed so that more is better; -inf if there is none."""
    constrained: tuple[float, ...]
    margins: tuple[float, ...]
    error: float = 0.0
    trouble: str = ""
    """Why it failed, or missed the tolerance."""
    margin_errors: tuple[float, ...] = ()
    evaluations: int = 0
    """Of the transforms, by its solve."""
    rough: bool = False
    """Whether it was not solved, since bounds showed that it cannot be the best."""

    @property
    def failed(self) -> bool:
        return math.isnan(self.objective)

    @property
    def margin(self) -> float:
        """The least of the margins."""
        return -math.inf if self.failed else min(self.margins, default=math.inf)

    @property
    def feasible(self) -> bool:
        return self.margin >= 0

    @property
    def rank(self) -> tuple[bool, float, float]:
        """Larger for the better candidate: feasible ones by a cautious score, then near misses."""
        cautious = self.score - DOUBT * self.error if self.trouble else self.score
        return not self.failed, min(self.margin, 0.0), cautious


def best(trials: Iterable[Trial]) -> Trial:
    """The first of the trials that rank highest."""
    return max(trials, key=lambda trial: trial.rank)


@dataclass
class Problem:
    """What to optimise. Calling it evaluates a candidate, once."""

    model: Model
    variables: list[Variable]
    terms: Terms
    target: str
    sign: int
    """1 to maximise, -1 to minimise."""
    constraints: list[Constraint]
    advance: Callable[[int], None] | None = None
    trials: dict[Values, Trial] = field(default_factory=dict)
    caveats: set[str] = field(default_factory=set)
    workers: Workers | None = None
    screened: set[Values] = field(default_factory=set)
    """The candidates that have been given bounds."""

    def __post_init__(self) -> None:
        self.names = list(dict.fromkeys([self.target, *(c.name for c in self.constraints)]))
        self.axes = [i for i, v in enumerate(self.variables) if v.choices is None]
        """The positions of the continuous variables."""

    @property
    def effort(self) -> Effort:
        return OVER_A_HORIZON if self.terms.horizon else LONG_RUN

    def named(self, x: Values) -> dict[str, float]:
        return {variable.name: value for variable, value in zip(self.variables, x, strict=True)}

    def build(self, x: Values) -> Model:
        return self.model.replace(self.named(x))

    def __call__(self, x: Values) -> Trial:
        if x not in self.trials:
            self.trials[x] = self.evaluate(x)
            if self.advance:
                self.advance(1)
        return self.trials[x]

    def prefetch(self, xs: Iterable[Values]) -> None:
        """Evaluate candidates side by side, and record them in the order given."""
        fresh = [x for x in dict.fromkeys(xs) if x not in self.trials]
        if fresh:
            self.trials.update(zip(fresh, self.map(self.bare().evaluate, fresh), strict=True))

    def map(self, function: Callable[[Values], Any], xs: Sequence[Values]) -> list[Any]:
        """The function at each candidate, on the workers."""
        found = [None] * len(xs)
        for i, result in (self.workers or Workers(1, None)).run(function, xs):
            found[i] = result
            if self.advance:
                self.advance(1)
        return found

    def bare(self) -> Problem:
        """Without its record, to send to another process."""
        return Problem(
            self.model, self.variables, self.terms, self.target, self.sign, self.constraints
        )

    def evaluate(self, x: Values) -> Trial:
        """A candidate, left out of the record."""
        try:
            figures, solution = self.terms.figures(self.build(x), self.names)
        except (InputError, ArithmeticError) as error:
            return self._failure(x, str(error))
        if undefined := [name for name, figure in figures.items() if math.isnan(figure.value)]:
            return self._failure(x, f"{undefined[0]} is not defined there.")
        limited = [self._limited(c.name, figures, solution) for c in self.constraints]
        objective, spread = figures[self.target]
        trial = self.trial(
            x,
            Figure(objective, math.inf if math.isnan(spread) else spread),
            limited,
            "" if solution is None or solution.converged else solution.message,
        )
        return trial if solution is None else replace(trial, evaluations=solution.evaluations)

    def trial(
        self, x: Values, objective: Figure, limited: list[Figure], trouble: str = ""
    ) -> Trial:
        """A candidate from its objective and its constrained figures."""
        pairs = list(zip(self.constraints, limited, strict=True))
        return Trial(
            x,
            objective.value,
            self.sign * objective.value,
            tuple(figure.value for figure in limited),
            tuple(c.margin(figure.value) for c, figure in pairs),
            objective.error,
            trouble,
            tuple(figure.error / (abs(c.limit) or 1.0) for c, figure in pairs),
        )

    def describe_limited(self, name: str) -> str:
        """What a constraint on this name limits."""
        horizon = self.terms.horizon
        if not horizon or self.terms.is_profit(name) or name not in self.model.describe_measures():
            return self.terms.describe(self.model, name)
        if name in AT_THE_END:
            return f"{name} at {horizon:g}"
        return f"average {name} over [0, {horizon:g}]"

    def _limited(self, name: str, figures: dict[str, Figure], solution: Solution | None) -> Figure:
        if solution is None or name not in solution.measures:
            return figures[name]
        if name in AT_THE_END:
            return Figure(float(solution[name].value), float(solution[name].error))
        return Figure(*(x / float(solution.t) for x in figures[name]))

    def _failure(self, x: Values, cause: str) -> Trial:
        unknown = (math.nan,) * len(self.constraints)
        return Trial(x, math.nan, -math.inf, unknown, unknown, trouble=cause)


def read_constraints(model: Model, terms: Terms, at_least: Any, at_most: Any) -> list[Constraint]:
    """The constraints of a user's `at_least` and `at_most`."""
    constraints = []
    for place, limits in (("at_least", at_least), ("at_most", at_most)):
        if limits is not None and not isinstance(limits, Mapping):
            raise InputError(f"{place}: expected limits by name, as in {{'availability': 0.99}}.")
        for name, limit in (limits or {}).items():
            terms.check_name(model, place, name)
            number = read_number(f"{place}.{name}", limit)
            constraints.append(Constraint(name, place == "at_least", number))
    floors = {c.name: c.limit for c in constraints if c.at_least}
    for c in constraints:
        if not c.at_least and c.limit < floors.get(c.name, -math.inf):
            raise InputError(
                f"at_most.{c.name}: {c.limit:g} is below at_least, {floors[c.name]:g}. Swap them."
            )
    return constraints
