"""What `solve` returns."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from transient.io.files import PathLike
from transient.io.result import BaseResult
from transient.io.tables import Table
from transient.solving.curves import Curves
from transient.solving.saving import save, to_dict
from transient.solving.summary import curves_frame, curves_table, latex_table, summary


@dataclass(frozen=True, eq=False, repr=False)
class Solution(BaseResult, Curves):
    """A model's curves by name, with its indices and profit."""

    drawn_by = "plot_solution"

    def tables(self) -> list[Table]:
        """The summary that is printed."""
        return summary(self)

    def to_pandas(self) -> Any:
        """A DataFrame with a row for each time and the columns of `to_csv`."""
        return curves_frame(self)

    def to_csv(self, path: PathLike | None = None) -> str:
        """The curves, their cumulatives and their errors as CSV, written to `path` if given."""
        return curves_table(self).to_csv(path)

    def to_latex(self, path: PathLike | None = None, *, curves: bool = False) -> str:
        """A booktabs table, written to `path` if given: the summary, or a row for each time."""
        return latex_table(self, curves).to_latex(path)

    def to_dict(self) -> dict[str, Any]:
        """The content of result.json."""
        return to_dict(self)

    def save(self, path: PathLike) -> list[Path]:
        """Write a .json, .csv or .tex file, or every table in a folder. Returns the files."""
        return save(self, path)
