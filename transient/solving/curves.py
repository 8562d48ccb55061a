"""The data of a solution: its curves, its profit, and how they were computed."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from transient.core.errors import InputError, suggest
from transient.models.base import Measure, Model

_Item = TypeVar("_Item")


class UnknownMeasure(InputError, KeyError):
    """A solution was asked for a measure that it does not hold."""

    __str__ = InputError.__str__


class ByMeasure(Mapping[str, _Item]):
    """A result that is indexed by the names of its measures."""

    measures: dict[str, _Item]

    __eq__ = object.__eq__
    __hash__ = object.__hash__

    def __getitem__(self, name: str) -> _Item:
        if name not in self.measures:
            raise UnknownMeasure(f"no measure '{name}' here. {suggest(name, self.measures)}")
        return self.measures[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.measures)

    def __len__(self) -> int:
        return len(self.measures)


@dataclass(frozen=True, eq=False)
class Curve:
    """One measure over time. The arrays have the shape of the times."""

    name: str
    measure: Measure
    value: np.ndarray
    """Right-continuous, and without the impulses."""
    error: np.ndarray
    cumulative: np.ndarray
    """The expected time in the states, or count of the event, over [0, t]."""
    cumulative_error: np.ndarray
    steady: float
    """The long-run average."""
    impulses: list[tuple[float, float]]
    """(time, mass) of each Dirac impulse up to the last time."""


@dataclass(frozen=True, eq=False)
class Profit:
    """The expected profit over [0, t]; its present value if there is a discount rate."""

    value: np.ndarray
    error: np.ndarray
    rate: float
    """The long-run profit per unit time, not discounted."""
    present_value: float | None = None
    """With a discount rate, the limit of `value` over an endless horizon."""


@dataclass(frozen=True, eq=False, repr=False)
class Curves(ByMeasure[Curve]):
    """The fields of a `Solution`, which is all that its tables and files need."""

    model: Model
    t: np.ndarray
    measures: dict[str, Curve]
    indices: dict[str, float]
    profit: Profit | None
    converged: bool
    """Whether every value met the tolerance."""
    message: str
    """If not, why, and what to try."""
    breaks: np.ndarray
    """The times in (0, max t] at which a curve may jump or kink."""
    rewards: dict[str, float]
    discount_rate: float
    method: str
    tol: float
    digits: int | None
    evaluations: int
    unit: str | None
    """The label of the time unit."""
    study: Any = None
    """The `Study` that it came from, if any."""
    max_evaluations: int | None = None
    """The budget, if it was not the default."""
    long_run_errors: dict[str, float] = field(default_factory=dict)
    """The estimated error of each steady state and index, if the model approximates some law."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Open a pickle, which from version 0.1.0 has no `long_run_errors`."""
        vars(self).update({"long_run_errors": {}} | state)

    def over_horizon(self) -> dict[str, float]:
        """The model's single figures over [0, the last time], such as `mean_unavailability`."""
        if not self.t.any():
            return {}
        last = self.t.argmax()
        totals = {name: float(np.ravel(x.cumulative)[last]) for name, x in self.measures.items()}
        return self.model.over_horizon(float(self.t.max()), totals)
