"""The parameters to vary: each over a range, or among a list of values."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from transient.core.errors import InputError
from transient.models.base import Model
from transient.solving.objectives import dotted, read_number, read_parameter

Values = tuple[float, ...]
"""One value for each variable."""

MOST_VALUES = 1_000_000


@dataclass(frozen=True)
class Variable:
    """A parameter between two bounds; with `choices`, it takes only those values, in order."""

    name: str
    low: float
    high: float
    choices: Sequence[float] | None = None

    @property
    def wide(self) -> bool:
        """Whether it spans enough to be searched on a log scale."""
        return self.low > 0 and self.high > 10 * self.low

    def at(self, share: float) -> float:
        """The value this share of the way from the lower bound to the upper."""
        if share <= 0 or share >= 1:
            return self.low if share <= 0 else self.high
        if self.wide:
            return self.clip(self.low ** (1 - share) * self.high**share)
        return self.clip(self.low + share * (self.high - self.low))

    def clip(self, value: float) -> float:
        """The nearest value within the bounds."""
        return min(max(float(value), self.low), self.high)

    def grid(self, count: int) -> list[float]:
        """About `count` values from bound to bound, which resolve both ends of a wide range."""
        if self.wide:
            even = np.linspace(self.low, self.high, count // 4)[1:-1]
            return sorted({*map(self.at, np.linspace(0, 1, count - len(even))), *even.tolist()})
        near_zero = self.high * np.geomspace(1e-6, 0.5 / count, count // 4) if not self.low else ()
        return sorted({*map(self.at, np.linspace(0, 1, count)), *map(float, near_zero)})


def moved(x: Values, axis: int, value: float) -> Values:
    """x with one value changed."""
    return (*x[:axis], value, *x[axis + 1 :])


def read_variables(model: Model, vary: Any) -> list[Variable]:
    """The variables of a user's `vary`, each with bounds that the model accepts."""
    entries = dotted(vary, "{'repair.mean': [1, 10]}")
    variables = [_variable(model, name, given) for name, given in entries.items()]
    # A bound may be valid only together with the others, as the two ends of a uniform law are.
    settings = [{}, {v.name: v.low for v in variables}, {v.name: v.high for v in variables}]
    for variable in variables:
        for bound in (variable.low, variable.high):
            _check_bound(model, variable.name, bound, settings)
    return variables


def _check_bound(model: Model, name: str, bound: float, settings: list[dict[str, float]]) -> None:
    errors = []
    for others in settings:
        try:
            model.replace({**others, name: bound})
            return
        except InputError as error:
            errors.append(error)
    raise InputError(f"vary.{name}: the model refuses the value {bound:g}: {errors[0]}")


def _variable(model: Model, name: str, given: Any) -> Variable:
    listed = name.endswith(".choices") or isinstance(given, range | set | frozenset)
    name = name.removesuffix(".choices")
    place = f"vary.{name}"
    whole = isinstance(read_parameter(model, "vary", name), int)
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise InputError(f"{place}: expected [low, high], or {{ choices = [1, 2, 5] }}.")
    values = [read_number(place, x) for x, _ in zip(given, range(MOST_VALUES + 1), strict=False)]
    if not 0 < len(values) <= MOST_VALUES:
        raise InputError(f"{place}: give [low, high], or from 1 to {MOST_VALUES:,} choices.")
    if listed or len(values) != 2:
        if whole and (odd := [x for x in values if not x.is_integer()]):
            raise InputError(f"{place}: takes whole numbers only, not {odd[0]:g}.")
        choices = sorted({int(x) if whole else x for x in values})
        return Variable(name, choices[0], choices[-1], choices)
    low, high = values
    if low > high:
        raise InputError(f"{place}: the bounds are reversed. Write [{high:g}, {low:g}].")
    if not math.isfinite(high - low) or (whole and high - low >= MOST_VALUES):
        raise InputError(f"{place}: the range from {low:g} to {high:g} is too wide. Narrow it.")
    if not whole:
        return Variable(name, low, high, [low] if low == high else None)
    counts = range(math.ceil(low), math.floor(high) + 1)
    if not counts:
        raise InputError(f"{place}: takes whole numbers, and [{low:g}, {high:g}] holds none.")
    return Variable(name, counts[0], counts[-1], counts)
