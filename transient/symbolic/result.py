"""What `derive` returns."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import sympy
from sympy.core.function import AppliedUndef

from transient.core.errors import unknown
from transient.io.files import PathLike, write_whole
from transient.solving.settings import Settings
from transient.symbolic.page import Page
from transient.symbolic.printing import Printer
from transient.symbolic.sheet import Expr, Sheet, s
from transient.symbolic.study_text import formula_study


class Derivation:
    """A model's formulas, which print as text.

    The sympy objects are in `s`, in symbols named as the study's numbers, and in functions named as
    its laws. `expanded` puts the `definitions` in their places.
    """

    def __init__(
        self,
        study: Settings,
        sheet: Sheet,
        states: Sequence[str],
        groups: Sequence[dict[str, Expr]],
        checked: tuple[int, float],
    ) -> None:
        self._study, self._sheet, self._groups = study, sheet, groups
        self._page = Page(study.model, sheet, states, groups, checked)
        transforms, steady, indices = ({k: self._public(x) for k, x in g.items()} for g in groups)
        self.s = s
        self.transforms = transforms
        """The Laplace transform of each measure."""
        self.steady_state = steady
        """The long-run average of each measure."""
        self.mttf = indices.get("mttf")
        """The mean time to the first failure; None if the model counts no failures."""
        self.definitions = {name: self._public(x) for name, x in sheet.parts.items()}
        """The named parts, such as D(s), each in terms of earlier ones."""
        self.values = {name: number.value for name, number in sheet.numbers.items()}
        """The study's value of each symbol."""
        self.difference = checked[1]
        """The largest relative difference that the check against the model's numbers found."""

    def _public(self, value: Expr) -> Expr:
        """With exp for a delay, and the transform for that of a survival function."""
        changes = {}
        for call in value.atoms(AppliedUndef):
            function, z = self._sheet.functions.get(call.func), call.args[0]
            if function and function.kind == "delay":
                changes[call] = sympy.exp(-z * function.length)
            elif function and function.kind == "survival":
                changes[call] = (1 - function.base(z)) / z
            elif function and function.order:
                x = sympy.Symbol("z")
                changes[call] = sympy.Subs(function.base(x).diff(x, function.order), x, z)
        return value.xreplace(changes)

    def expanded(self, name: str, steady: bool = False) -> Expr:
        """A measure's transform or `steady` state, or the "mttf", with no named part left."""
        known = dict(self.steady_state if steady else self.transforms)
        known |= {} if self.mttf is None else {"mttf": self.mttf}
        if name not in known:
            raise unknown("measure", name, known)
        whole: dict[Expr, Expr] = {}
        for part, value in self.definitions.items():
            whole[part] = value.xreplace(whole)
        return known[name].xreplace(whole)

    def __repr__(self) -> str:
        return self._page.text()

    def _repr_latex_(self) -> str:
        return self._page.mathematics()

    def to_latex(self, path: PathLike | None = None, *, document: bool = False) -> str:
        """The formulas for amsmath, or a whole `document`; written to `path` if given."""
        return _written(self._page.latex(document), path)

    def to_formula(self, path: PathLike | None = None) -> str:
        """A `formula` study with the same measures, times and rewards, saved in any `path`."""
        return _written(formula_study(self._study, self._sheet, self._groups[0]), path)

    def to_dict(self) -> dict[str, Any]:
        """The formulas as JSON data, each as a `formula` study would have it and as LaTeX."""
        text, tex = Printer(self._sheet, "formula"), Printer(self._sheet, "latex")

        def both(values: dict[Any, Expr]) -> dict[str, Any]:
            return {
                key if isinstance(key, str) else text(key): {"formula": text(x), "latex": tex(x)}
                for key, x in values.items()
            }

        titles = ("transforms", "steady_state", "indices")
        return {
            **dict(zip(titles, map(both, self._groups), strict=True)),
            "definitions": both(self._sheet.parts),
            "values": {str(name): float(value) for name, value in self.values.items()},
            "notes": list(self._sheet.notes),
            "difference": self.difference,
        }

    def save_folder(self, folder: PathLike) -> list[Path]:
        """Write the formulas as text, as LaTeX to include, and as a document. Returns the files."""
        files = {
            "formulas.txt": f"{self}\n",
            "formulas.tex": self.to_latex(),
            "formulas-page.tex": self.to_latex(document=True),
        }
        return [write_whole(Path(folder, name), text) for name, text in files.items()]


def _written(text: str, path: PathLike | None) -> str:
    if path is not None:
        write_whole(path, text)
    return text
