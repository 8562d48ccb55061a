"""What `optimize` returns."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from transient.core.notation import Notation
from transient.io.files import plain
from transient.io.result import BaseResult
from transient.io.tables import Rounded, Table

if TYPE_CHECKING:
    from transient.models.base import Model
    from transient.optimization.problem import Problem

_PLANS_SHOWN = 10


@dataclass(frozen=True)
class Plan:
    """Values of the varied parameters, and what they give."""

    parameters: dict[str, float]
    objective: float
    constraints: dict[str, float]
    """The value of each figure that has a limit."""


@dataclass(frozen=True, repr=False, eq=False)
class Optimum(BaseResult):
    """The best policy. If nothing is feasible, `parameters`, `objective` and `model` are None."""

    stem, drawn_by = "optimum", "plot_objective"

    parameters: dict[str, float] | None
    objective: float | None
    error: float | None
    """An estimate of the objective's absolute error at these parameters."""
    model: Model | None
    """The model with these parameters, ready to solve."""
    plans: list[Plan]
    """The feasible plans, best first, up to 1,000. A continuous search has one."""
    nearest: Plan | None
    """If nothing is feasible, the candidate that comes closest."""
    feasible: int | None
    """How many plans meet the constraints, if they were counted."""
    proven: bool
    """Whether the search was exact."""
    on_bound: dict[str, str]
    """The parameters that lie on their "lower" or "upper" bound."""
    active: list[str]
    """The constraints that hold with equality."""
    converged: bool
    """Whether no value that missed its tolerance bears on the result."""
    message: str
    """If not, why."""
    notes: list[str]
    method: str
    evaluations: int
    problem: Problem = field(kw_only=True)

    @property
    def found(self) -> bool:
        """Whether some candidate meets the constraints."""
        return self.parameters is not None

    @property
    def goal(self) -> str:
        """The objective in words."""
        return self.problem.terms.describe(self.problem.model, self.problem.target)

    @property
    def unit(self) -> str | None:
        """The label of the time unit."""
        return self.problem.terms.solver.get("unit")

    def notation(self) -> Notation:
        return self.problem.model.notation()

    def to_dict(self) -> dict[str, Any]:
        """The result as JSON data."""
        problem = self.problem
        data = {
            "parameters": self.parameters,
            "objective": self.objective,
            **({} if problem.axes else {"feasible": self.feasible}),
            "error": self.error,
            "maximize" if problem.sign > 0 else "minimize": problem.target,
            "horizon": problem.terms.horizon,
            "unit": self.unit,
            "nearest": self.nearest and vars(self.nearest),
        }
        for key in ("proven", "on_bound", "active", "converged", "message", "notes", "method"):
            data[key] = getattr(self, key)
        return plain(data | {"plans": [vars(plan) for plan in self.plans]})

    def table(self) -> Table:
        """The feasible plans in order, one to a row."""
        problem = self.problem
        limited = list(dict.fromkeys(c.name for c in problem.constraints))
        if not problem.terms.horizon:
            limited = [name for name in limited if name != problem.target]
        titles = [problem.describe_limited(n) if n == problem.target else n for n in limited]
        columns = ["rank", *(v.name for v in problem.variables), problem.target, *titles]
        rows = [
            [rank, *plan.parameters.values(), plan.objective, *map(plan.constraints.get, limited)]
            for rank, plan in enumerate(self.plans, 1)
        ]
        return Table("Feasible plans", columns, rows)

    def tables(self) -> list[Table]:
        problem = self.problem
        plan = self.nearest or self.plans[0]
        goal = self.notation().reword(self.goal, self.problem.target)
        rows: list[list[Any]] = [[goal, Rounded(plan.objective, 10), ""]]
        digits = 12 if problem.terms.horizon else 7  # a rounded value may be across a jump
        for v in problem.variables:
            side = self.on_bound.get(v.name)
            span = f"{v.low:g} to {v.high:g}" + (f", on the {side} bound" if side else "")
            rows.append([v.name, Rounded(plan.parameters[v.name], digits), span])
        for c in problem.constraints:
            value = plan.constraints[c.name]
            state = ", missed" if c.margin(value) < 0 else ", active" * (str(c) in self.active)
            limit = f"at {'least' if c.at_least else 'most'} {c.limit:.12g}{state}"
            rows.append([problem.describe_limited(c.name), Rounded(value, 10), limit])
        title = "Maximum" if problem.sign > 0 else "Minimum"
        title = title if self.found else "Nothing is feasible. The nearest miss"
        summary = Table(title, ["", "value", "limits"], rows, self.notes)
        return [summary, self._ranking()] if len(self.plans) > 1 else [summary]

    def _files(self) -> dict[str, Table]:
        return {"plans.csv": self.table()}

    def _ranking(self) -> Table:
        """The first plans. Several parameters share a column, so that the table fits a terminal."""
        table, count = self.table(), len(self.problem.variables)
        columns, rows = table.columns, table.rows[:_PLANS_SHOWN]
        notes = []
        if count > 2:
            columns = [columns[0], "plan", *columns[count + 1 :]]
            rows = [
                [row[0], " ".join(f"{x:.6g}" for x in row[1 : count + 1]), *row[count + 1 :]]
                for row in rows
            ]
            notes.append("A plan gives the parameters in the order above.")
        whole = len(rows) == self.feasible
        return Table(table.title if whole else f"The best {len(rows)} plans", columns, rows, notes)
