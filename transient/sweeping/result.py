"""What `sweep` returns."""

from __future__ import annotations

import itertools
import math
from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from transient.core.errors import InputError, unknown
from transient.core.notation import Notation
from transient.io.files import plain
from transient.io.result import BaseResult
from transient.io.tables import Table
from transient.sweeping.job import Job, Row

_COLUMNS_SHOWN = 6
_USUAL = ("profit", "profit.total", "availability", "availability.total", "failures", "mttf")


@dataclass(frozen=True, repr=False, eq=False)
class Sweep(BaseResult):
    """A row for each finished point of a grid, with the last parameter changing fastest."""

    stem, drawn_by = "sweep", "plot_sweep"

    grid: dict[str, list[float]]
    """The values of each parameter."""
    rows: list[Row]
    resumed: int
    """How many rows came from the checkpoint."""
    job: Job
    unit: str | None

    @property
    def t(self) -> np.ndarray | None:
        """The times of the curves, if there are any."""
        return self.job.t

    @property
    def columns(self) -> dict[str, str]:
        """The columns of figures, each with its meaning."""
        return self.job.columns

    @property
    def complete(self) -> bool:
        """Whether every point has its row."""
        return len(self.rows) == math.prod(self._shape)

    @property
    def converged(self) -> bool:
        """Whether no point failed or missed the tolerance."""
        return all(row.status == "ok" for row in self.rows)

    @property
    def message(self) -> str:
        """If some did, how many, and the first one's cause."""
        troubled = [row for row in self.rows if row.status != "ok"]
        if not troubled:
            return ""
        counts = Counter(row.status for row in troubled)
        tally = " and ".join(f"{count:,} {status}" for status, count in counts.items())
        place = ", ".join(f"{name} = {x:g}" for name, x in troubled[0].parameters.items())
        return f"Of {len(self.rows):,} points, {tally}. At {place}: {troubled[0].message}"

    def __getitem__(self, column: str) -> np.ndarray:
        """A column as an array with one axis for each parameter; NaN where a point has none."""
        if column not in self.columns:
            raise unknown("column", column, self.columns)
        values = [row.values.get(column, np.nan) if row else np.nan for row in self._every_point()]
        return np.reshape(values, self._shape)

    def curves(self, name: str) -> np.ndarray:
        """A measure or the profit, with one axis for each parameter and a last one for time."""
        if self.t is None:
            raise InputError("curves: this sweep has no times. Pass t to sweep.")
        if name not in self.job.curves:
            raise unknown("measure", name, self.job.curves)
        blank = np.full(len(self.t), np.nan)
        values = [row.curves.get(name, blank) if row else blank for row in self._every_point()]
        return np.reshape(values, (*self._shape, len(self.t)))

    def table(self) -> Table:
        """One row to a point: its parameters, its figures, its status and any message."""
        table = self._table(list(self.columns))
        rows = [[*cells, r.status, r.message] for cells, r in zip(table, self.rows, strict=True)]
        return Table("Sweep", [*self.grid, *self.columns, "status", "message"], rows)

    def curve_table(self) -> Table:
        """One row to a point and a time."""
        names, times = self.job.curves, np.zeros(0) if self.t is None else self.t
        rows = [
            [*row.parameters.values(), *cells]
            for row in self.rows
            if row.curves
            for cells in np.transpose([times, *(row.curves[name] for name in names)]).tolist()
        ]
        return Table("Curves", [*self.grid, "t", *names], rows)

    def notation(self) -> Notation:
        return self.job.model.notation()

    def to_dict(self) -> dict[str, Any]:
        """The result as JSON data."""
        return plain(
            {
                "grid": self.grid,
                "columns": self.columns,
                "horizon": self.job.terms.horizon,
                "t": self.t,
                "complete": self.complete,
                "converged": self.converged,
                "rows": [vars(row) for row in self.rows],
            }
        )

    def tables(self) -> list[Table]:
        shown = list(self.columns)
        notes = ["Figures are for the long run."]
        if horizon := self.job.terms.horizon:
            notes = [f"A total is over [0, {horizon:g}]; the other figures are for the long run."]
        if self.job.terms.discount_rate:
            notes.append("Profit is a present value.")
        if len(shown) > _COLUMNS_SHOWN:
            shown = [name for name in _USUAL if name in shown] or shown[:_COLUMNS_SHOWN]
            notes.append(
                f"Files and DataFrames hold {len(self.columns) - len(shown)} more columns."
            )
        rows = self._table(shown)
        if not self.converged:
            shown.append("status")
            rows = [[*cells, row.status] for cells, row in zip(rows, self.rows, strict=True)]
            notes.append(self.message)
        if not self.complete:
            notes.append(f"Interrupted after {len(rows):,} of {math.prod(self._shape):,} points.")
        return [Table("Sweep", [*self.grid, *shown], rows, notes, digits=7)]

    def _files(self) -> dict[str, Table]:
        curves = {} if self.t is None else {"sweep-curves.csv": self.curve_table()}
        return super()._files() | curves

    @property
    def _shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.grid.values()))

    def _every_point(self) -> list[Row | None]:
        rows = {tuple(row.parameters.values()): row for row in self.rows}
        return [rows.get(point) for point in itertools.product(*self.grid.values())]

    def _table(self, columns: list[str]) -> list[list[Any]]:
        return [[*row.parameters.values(), *map(row.values.get, columns)] for row in self.rows]


class SweepInterrupted(KeyboardInterrupt):
    """Ctrl-C during a sweep. `sweep` holds the rows that were finished."""

    def __init__(self, sweep: Sweep) -> None:
        super().__init__(
            f"the sweep has {len(sweep.rows):,} finished rows, in this error's `sweep`"
        )
        self.sweep = sweep
