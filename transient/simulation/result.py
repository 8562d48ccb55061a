"""The estimates that `simulate` returns."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from transient.io.files import plain
from transient.io.tables import Table, Tabular
from transient.simulation.comparison import Comparison, compare
from transient.simulation.intervals import Sample
from transient.solving.solution import ByMeasure, Solution

if TYPE_CHECKING:
    from transient.models.base import Measure, Model

_BAND = ("value", "low", "high")
_CUMULATIVE = ("cumulative", "cumulative_low", "cumulative_high")


@dataclass(frozen=True, eq=False)
class Band:
    """A mean over the runs with its confidence interval. The arrays have the shape of the times."""

    value: np.ndarray
    low: np.ndarray
    high: np.ndarray
    sample: Sample = field(repr=False)


@dataclass(frozen=True, eq=False)
class Estimate(Band):
    """One simulated measure. Like a curve's, its value is right-continuous and has no impulses."""

    name: str
    measure: Measure
    cumulative: np.ndarray
    cumulative_low: np.ndarray
    cumulative_high: np.ndarray
    cumulative_sample: Sample = field(repr=False)
    window: tuple[np.ndarray, np.ndarray] | None = field(repr=False)
    """For an event that a clock causes, `value` is its mean frequency between these times."""


@dataclass(frozen=True, eq=False, repr=False)
class Simulation(Tabular, ByMeasure[Estimate]):
    """A model's simulated measures by name, and its profit."""

    model: Model
    t: np.ndarray
    measures: dict[str, Estimate]
    profit: Band | None
    runs: int
    seed: int
    confidence: float
    """The level of every interval, each time taken by itself."""
    rewards: dict[str, float]
    discount_rate: float
    unit: str | None

    def compare(self, solution: Solution | None = None) -> Comparison:
        """Whether a solution at the same times agrees; by default, the model is solved here."""
        if solution is None:
            from transient.solving.solve import solve

            solution = solve(
                self.model,
                self.t,
                measures=self.measures,
                rewards=self.rewards,
                discount_rate=self.discount_rate,
                unit=self.unit,
            )
        return compare(self, solution)

    def plot(self, name: str | None = None, **options: Any) -> Any:
        """A measure's band; the arguments are those of `transient.plotting.plot_simulation`."""
        from transient.plotting import plot_simulation

        return plot_simulation(self, name, **options)

    def to_dict(self) -> dict[str, Any]:
        """The estimates as JSON data."""
        measures = {
            name: {key: getattr(estimate, key) for key in (*_BAND, *_CUMULATIVE, "window")}
            for name, estimate in self.measures.items()
        }
        data = {
            "model": self.model.kind,
            "t": self.t,
            "runs": self.runs,
            "seed": self.seed,
            "confidence": self.confidence,
            "measures": measures,
            "profit": self.profit and {key: getattr(self.profit, key) for key in _BAND},
        }
        return plain(data)

    def curves(self) -> Table:
        """A row for each time, and a column for each estimate and bound."""
        columns = {"t": self.t}
        bands = [(name, band, _BAND + _CUMULATIVE) for name, band in self.measures.items()]
        for name, band, keys in [
            *bands,
            *([("profit", self.profit, _BAND)] if self.profit else []),
        ]:
            for key in keys:
                columns[name if key == "value" else f"{name}.{key}"] = getattr(band, key)
        rows = np.column_stack([np.ravel(column) for column in columns.values()])
        return Table("", list(columns), rows.tolist())

    def to_pandas(self) -> Any:
        """`curves` as a DataFrame, indexed by time."""
        return self.curves().to_pandas().set_index("t")

    @property
    def title(self) -> str:
        """What was simulated, in a few words."""
        return f"{self.model.kind}: {self.runs:,} runs, seed {self.seed}"

    def tables(self) -> list[Table]:
        """The estimates at the last time."""
        last = int(self.t.argmax())
        rows = [
            [name, *(getattr(estimate, key).flat[last] for key in _BAND + _CUMULATIVE)]
            for name, estimate in self.measures.items()
        ]
        if self.profit:
            rows.append(
                ["profit", *[None] * 3, *(getattr(self.profit, k).flat[last] for k in _BAND)]
            )
        time = f"t = {self.t.flat[last]:g} {self.unit or ''}".strip()
        note = f"At {time}, with {100 * self.confidence:g}% confidence intervals."
        columns = ["measure", "value", "low", "high", "cumulative", "low", "high"]
        return [Table(self.title, columns, rows, [note], digits=6)]
