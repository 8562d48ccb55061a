"""What `solve` returns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from transient.io.files import PathLike
from transient.io.result import BaseResult
from transient.io.tables import Table
from transient.solving.curves import Curves
from transient.solving.saving import to_dict
from transient.solving.summary import (
    curves_frame,
    curves_table,
    impulses_table,
    latex_table,
    summary,
)


@dataclass(frozen=True, eq=False, repr=False)
class Solution(BaseResult, Curves):
    """A model's curves by name, with its indices and profit.

    Examples:
        >>> from transient import Exponential, RepairableUnit, solve
        >>> unit = RepairableUnit(life=Exponential(mean=4), repair=Exponential(mean=1))
        >>> solution = solve(unit, [0, 1, 2])
        >>> list(solution)
        ['availability', 'unavailability', 'failures', 'reliability', 'unreliability']
        >>> [path.name for path in solution.save("results")]
        ['result.json', 'curves.csv', 'summary.tex', 'impulses.csv']
    """

    stem, drawn_by = "result", "plot_solution"

    def tables(self) -> list[Table]:
        """The summary that is printed."""
        return summary(self)

    def table(self) -> Table:
        """A row for each time, with the curves, their cumulatives and their errors."""
        return curves_table(self)

    def to_pandas(self) -> Any:
        """`table()` as a DataFrame. It needs the pandas extra."""
        return curves_frame(self)

    def to_latex(self, path: PathLike | None = None, *, curves: bool = False) -> str:
        """A booktabs table, written to `path` if given: the summary, or a row for each time."""
        return self._typeset(latex_table(self, curves)).to_latex(path)

    def to_dict(self) -> dict[str, Any]:
        """The content of result.json."""
        return to_dict(self)

    def _files(self) -> dict[str, Table]:
        return {
            "curves.csv": self.table(),
            "summary.tex": latex_table(self),
            "impulses.csv": impulses_table(self),
        }
