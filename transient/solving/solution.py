"""The curves that `solve` returns."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from transient.core.errors import InputError, suggest
from transient.io.tables import Table, Tabular

if TYPE_CHECKING:
    from pathlib import Path

    from transient.io.files import PathLike
    from transient.models.base import Measure, Model
    from transient.study import Study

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
class Solution(Tabular, ByMeasure[Curve]):
    """A model's curves by name, with its indices and profit."""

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
    study: Study | None = None
    """The study that it came from, if any."""

    def plot(self, *args: Any, **options: Any) -> Any:
        """The overview figure; the arguments are those of `transient.plotting.plot_solution`."""
        from transient.plotting import plot_solution

        return plot_solution(self, *args, **options)

    def tables(self) -> list[Table]:
        """The summary that is printed."""
        from transient.solving.summary import summary

        return summary(self)

    def to_pandas(self) -> Any:
        """A DataFrame with a row for each time and the columns of `to_csv`."""
        from transient.solving.summary import curves_frame

        return curves_frame(self)

    def to_csv(self, path: PathLike | None = None) -> str:
        """The curves, their cumulatives and their errors as CSV, written to `path` if given."""
        from transient.solving.summary import curves_table

        return curves_table(self).to_csv(path)

    def to_latex(self, path: PathLike | None = None, *, curves: bool = False) -> str:
        """A booktabs table, written to `path` if given: the summary, or a row for each time."""
        from transient.solving.summary import latex_table

        return latex_table(self, curves).to_latex(path)

    def to_dict(self) -> dict[str, Any]:
        """The content of result.json."""
        from transient.study.reopen import to_dict

        return to_dict(self)

    def save(self, path: PathLike) -> list[Path]:
        """Write a .json, .csv or .tex file, or every table in a folder. Returns the files."""
        from transient.study.reopen import save

        return save(self, path)
