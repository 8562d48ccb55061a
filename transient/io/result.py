"""The base class of every result."""

from __future__ import annotations

from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

from transient.core.errors import InputError
from transient.io.files import PathLike, to_json, write_whole
from transient.io.tables import Table, Tabular

if TYPE_CHECKING:
    from transient.core.notation import Notation

_NOT_FOLDERS = (".pdf", ".png", ".svg", ".xlsx", ".txt", ".toml")  # a file is meant by these


class BaseResult(Tabular):
    """A result that prints, saves and draws itself.

    A subclass gives `stem`, `drawn_by`, `tables` (what is printed), `table` and `to_dict`.
    """

    stem: ClassVar[str]
    """The name of its files in a folder, without the suffix."""
    drawn_by: ClassVar[str | None] = None
    """The function that draws it, by its name in `transient.plotting`."""

    def table(self) -> Table:
        """The whole result as one table."""
        raise NotImplementedError

    def to_dict(self) -> dict[str, Any]:
        """The result as the data of strict JSON."""
        raise NotImplementedError

    def notation(self) -> Notation:
        """How its names are shown; by default as its `model` shows them."""
        model: Any = getattr(self, "model", None)
        return model.notation() if hasattr(model, "notation") else super().notation()

    def to_pandas(self) -> Any:
        """`table()` as a DataFrame. It needs the pandas extra."""
        return self.table().to_pandas()

    def to_csv(self, path: PathLike | None = None) -> str:
        """`table()` as CSV with every digit, written to `path` if given."""
        return self.table().to_csv(path)

    def to_latex(self, path: PathLike | None = None) -> str:
        """`table()` for the booktabs package, written to `path` if given."""
        return self._typeset(self.table()).to_latex(path)

    def _typeset(self, table: Table) -> Table:
        """A table for a paper: with the labels, and marked if the result did not converge."""
        if not getattr(self, "converged", True) and not table.caveat:
            table = replace(table, caveat=f"NOT CONVERGED. {getattr(self, 'message', '')}")
        return table.labelled(self.notation(), typeset=True)

    def save(self, path: PathLike) -> list[Path]:
        """Write a .json, .csv or .tex file, or everything in a folder. Returns the files."""
        target = Path(path)
        suffix = "" if target.is_dir() else target.suffix.lower()
        if suffix == ".json":
            write_whole(target, to_json(self.to_dict()))
        elif suffix == ".csv":
            self.to_csv(target)
        elif suffix == ".tex":
            self.to_latex(target)
        elif suffix in _NOT_FOLDERS:
            raise InputError(
                f"{target}: a result is saved as .json, .csv or .tex, or in a folder. "
                "For a figure, use `plot`."
            )
        else:
            return self.save_folder(target)
        return [target]

    def save_folder(self, folder: PathLike) -> list[Path]:
        """Write the JSON and the tables in a folder, whatever its name ends in."""
        written = [write_whole(Path(folder, f"{self.stem}.json"), to_json(self.to_dict()))]
        for name, table in self._files().items():
            written.append(Path(folder, name))
            (self._typeset(table).to_latex if name.endswith(".tex") else table.to_csv)(written[-1])
        return written

    def _files(self) -> dict[str, Table]:
        """The tables of a folder, by the names of their .csv or .tex files."""
        return {f"{self.stem}.csv": self.table()}

    def plot(self, *args: Any, **options: Any) -> Any:
        """The result's figure. The arguments are those of the function that `drawn_by` names."""
        if self.drawn_by is None:
            raise InputError(f"plot: a {type(self).__name__} has no figure. Print it, or save it.")
        # The one call from a lower layer to a higher, made by name so that matplotlib loads late.
        return getattr(import_module("transient.plotting"), self.drawn_by)(self, *args, **options)
