"""The work at one point of a sweep."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from transient.core.errors import InputError
from transient.models.base import Model
from transient.solving.objectives import PROFIT, Terms


@dataclass(frozen=True, eq=False)
class Row:
    """One point of a sweep."""

    parameters: dict[str, float]
    status: Literal["ok", "not converged", "failed"]
    message: str = ""
    values: dict[str, float] = field(default_factory=dict)
    """The figures by column; empty if the point failed."""
    curves: dict[str, np.ndarray] = field(default_factory=dict)
    """Each measure, and the profit, at the sweep's times."""


@dataclass(frozen=True, eq=False)
class Job:
    """What to compute. Calling it with the parameters of a point gives that point's row."""

    model: Model
    measures: list[str]
    indices: list[str]
    terms: Terms
    t: np.ndarray | None

    @property
    def curves(self) -> list[str]:
        """The names that have a curve and a total."""
        return list(dict.fromkeys(self.measures + [PROFIT] * bool(self.terms.rewards)))

    @property
    def columns(self) -> dict[str, str]:
        """The columns of figures, each with its meaning."""
        endless = dataclasses.replace(self.terms, horizon=None)
        columns = {name: endless.describe(self.model, name) for name in self.curves + self.indices}
        for name in self.curves if self.terms.horizon else ():
            columns[f"{name}.total"] = self.terms.describe(self.model, name)
        return columns

    def __call__(self, parameters: dict[str, float]) -> Row:
        try:
            return self._row(parameters)
        except Exception as error:  # a user's own function may raise anything
            kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
            return Row(parameters, "failed", f"{kind}{error}")

    def _row(self, parameters: dict[str, float]) -> Row:
        model, horizon = self.model.replace(parameters), self.terms.horizon
        endless = dataclasses.replace(self.terms, horizon=None)
        figures = endless.figures(model, self.curves + self.indices)[0]
        values = {name: figure.value for name, figure in figures.items()}
        if not (horizon and self.curves):
            return Row(parameters, "ok", values=values)
        times = np.append([] if self.t is None else self.t, horizon)
        solution = self.terms.solve(model, times, self.measures, bool(self.terms.rewards))
        curves: dict[str, Any] = {name: curve.value for name, curve in solution.items()}
        totals = {name: curve.cumulative for name, curve in solution.items()}
        if solution.profit:
            curves[PROFIT] = totals[PROFIT] = solution.profit.value
        values |= {f"{name}.total": float(total[-1]) for name, total in totals.items()}
        kept = {} if self.t is None else {k: np.array(v[:-1], float) for k, v in curves.items()}
        status: Any = "ok" if solution.converged else "not converged"
        return Row(parameters, status, solution.message, values, kept)
