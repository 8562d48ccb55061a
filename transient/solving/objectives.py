"""Single figures of a model, in the long run or over [0, T]: what is optimised, swept or varied."""

from __future__ import annotations

import math
import sys
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from transient.core.errors import InputError, naming, unknown
from transient.core.extremes import refusing_extremes
from transient.core.parameters import to_number
from transient.models.base import Model, check_model
from transient.solving.solution import Solution
from transient.solving.solve import check_rewards, solve_quietly

PROFIT = "profit"
ROUNDING = 8 * sys.float_info.epsilon
"""The relative error allowed for a figure that needs no inversion."""


class Figure(NamedTuple):
    """A number and an estimate of its absolute error."""

    value: float
    error: float


@dataclass(frozen=True)
class Terms:
    """How a model is judged: its rewards, and the horizon if it is not the long run."""

    rewards: dict[str, float]
    horizon: float | None = None
    discount_rate: float = 0.0
    solver: dict[str, Any] = field(default_factory=dict)
    """Further arguments of `solve`."""

    @classmethod
    def checked(
        cls,
        model: Model,
        rewards: Mapping[str, float] | None,
        horizon: float | None,
        discount_rate: float,
        **solver: Any,
    ) -> Terms:
        """The terms from a user's arguments."""
        check_model(model)
        if horizon is not None and (horizon := read_number("horizon", horizon)) <= 0:
            raise InputError(f"horizon: must be greater than 0, not {horizon:g}.")
        prices = check_rewards(model, rewards, discount_rate)
        if solver.get("max_evaluations") is None:  # so that older checkpoints still match
            solver.pop("max_evaluations", None)
        return cls(prices, horizon, float(discount_rate), solver)

    def check_name(self, model: Model, place: str, name: Any) -> str:
        """`name`, if it is profit, a measure or an index."""
        measures = model.describe_measures()
        if isinstance(name, str) and (self.is_profit(name) or name in measures):
            return name
        if name == PROFIT:
            raise InputError(f"{place}: profit needs rewards. Give them, or name a measure.")
        if not isinstance(name, str) or name not in model.indices():
            known = [PROFIT, *measures, *model.indices()]
            raise InputError(f"{place}: {unknown('measure or index', name, known)}")
        return name

    def is_profit(self, name: str) -> bool:
        """Whether the name stands for the weighted sum of the rewards."""
        return name == PROFIT and bool(self.rewards)

    def describe(self, model: Model, name: str) -> str:
        """What the figure of this name is, in a few words."""
        span = f"over [0, {self.horizon:g}]" if self.horizon else ""
        if self.is_profit(name):
            if self.discount_rate:
                return f"present value of profit {span}".strip()
            return f"profit {span}" if span else "long-run profit rate"
        if name not in model.describe_measures():
            return name
        return f"total {name} {span}" if span else f"long-run {name}"

    @refusing_extremes
    def figures(
        self, model: Model, names: Collection[str]
    ) -> tuple[dict[str, Figure], Solution | None]:
        """The named figures, and the solution at the horizon if one was needed."""
        described = model.describe_measures()
        measures = [name for name in names if name in described and not self.is_profit(name)]
        profit = any(map(self.is_profit, names))
        found: dict[str, Figure] = {}
        solution, long_run = None, []
        if self.horizon and (measures or profit):
            solution = self.solve(model, self.horizon, measures, profit)
            for name, curve in solution.items():
                found[name] = Figure(float(curve.cumulative), float(curve.cumulative_error))
            if solution.profit:
                found[PROFIT] = Figure(float(solution.profit.value), float(solution.profit.error))
        elif measures or profit:
            steady = model.steady_state()
            found = {name: _summed([steady[name]]) for name in measures}
            long_run = [*measures, *[PROFIT] * profit]
            if profit:
                found[PROFIT] = self._endless_profit(model, steady)
        if rest := [name for name in names if name not in found]:
            indices = model.indices()
            found |= {name: _summed([indices.get(name, math.nan)]) for name in rest}
        if (long_run or rest) and (errors := model.long_run_errors()):
            errors[PROFIT] = sum(
                abs(price) * errors[name] for name, price in self.rewards.items() if price
            )
            for name in (*long_run, *rest):
                found[name] = Figure(found[name].value, found[name].error + errors.get(name, 0.0))
        return found, solution

    def solve(self, model: Model, t: Any, measures: Collection[str], profit: bool) -> Solution:
        """`solve` on these terms. The caller reports a missed tolerance."""
        return solve_quietly(
            model,
            t,
            measures=measures,
            rewards=self.rewards if profit else None,
            discount_rate=self.discount_rate if profit else 0.0,
            **self.solver,
        )

    def _endless_profit(self, model: Model, steady: Mapping[str, float]) -> Figure:
        if self.discount_rate:
            if self.discount_rate <= model.growth:
                raise InputError(
                    "discount_rate: the profit grows faster than this. Give a horizon."
                )
            steady = {name: x.real for name, x in model.transform(self.discount_rate).items()}
        return _summed([price * steady[name] for name, price in self.rewards.items() if price])


def _summed(terms: list[float]) -> Figure:
    value = sum(map(float, terms), 0.0)
    return Figure(value, ROUNDING * float(np.abs(terms).sum()) if math.isfinite(value) else 0.0)


def read_number(place: str, value: Any) -> float:
    """A finite number, or an error that names the place."""
    with naming(place):
        return to_number(value)


def read_parameter(model: Model, place: str, name: Any) -> float:
    """The present value of a parameter: an int if it takes only whole numbers."""
    with naming(place):
        return model.get(str(name))


def dotted(vary: Any, example: str) -> dict[str, Any]:
    """The entries of `vary` by dotted name. TOML makes nested tables of names without quotes."""
    if not isinstance(vary, Mapping) or not vary:
        raise InputError(f"vary: expected one or more parameters, as in {example}.")
    entries: dict[str, Any] = {}
    for name, value in vary.items():
        if isinstance(value, Mapping) and value:
            entries |= {f"{name}.{key}": x for key, x in dotted(value, example).items()}
        else:
            entries[str(name)] = value
    return entries
