"""The estimates that `simulate` returns, and the verdict on whether a solution agrees with them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from transient.core.errors import InputError
from transient.core.notation import Notation
from transient.io.files import plain
from transient.io.result import BaseResult
from transient.io.tables import Rounded, Table
from transient.models.base import Measure, Model, kind_of
from transient.simulation.intervals import Sample
from transient.solving.curves import ByMeasure
from transient.solving.solution import Solution
from transient.solving.solve import solve

FALSE_ALARM = 1e-3
"""The chance that right curves are said to disagree, at most."""

_ROUNDING = 1e-10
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
class Simulation(BaseResult, ByMeasure[Estimate]):
    """A model's simulated measures by name, and its profit."""

    stem, drawn_by = "simulation", "plot_simulation"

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
            solution = solve(
                self.model,
                self.t,
                measures=solvable(self.model, self.measures),
                rewards=self.rewards,
                discount_rate=self.discount_rate,
                unit=self.unit,
            )
        return compare(self, solution)

    def to_dict(self) -> dict[str, Any]:
        """The estimates as JSON data."""
        measures = {
            name: {key: getattr(estimate, key) for key in (*_BAND, *_CUMULATIVE, "window")}
            for name, estimate in self.measures.items()
        }
        data = {
            "model": kind_of(self.model),
            "t": self.t,
            "runs": self.runs,
            "seed": self.seed,
            "confidence": self.confidence,
            "measures": measures,
            "profit": self.profit and {key: getattr(self.profit, key) for key in _BAND},
        }
        return plain(data)

    def table(self) -> Table:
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

    curves = table

    def to_pandas(self) -> Any:
        """`table()` as a DataFrame, indexed by time."""
        return self.table().to_pandas().set_index("t")

    @property
    def title(self) -> str:
        """What was simulated, in a few words."""
        return f"{kind_of(self.model)}: {self.runs:,} runs, seed {self.seed}"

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
        return [Table(self.title, columns, rows, [note, *self.notes()], digits=6)]

    def notes(self) -> list[str]:
        """In words, a reliability that only simulation gives, and the mean time to failure."""
        if "reliability" not in self.measures or solvable(self.model, ["reliability"]):
            return []
        last, unit = int(self.t.argmax()), f" {self.unit}" if self.unit else ""
        value, low, high, mean, least, most = (
            float(getattr(self["reliability"], key).flat[last]) for key in _BAND + _CUMULATIVE
        )
        mttf = f"{mean:.4g}{unit} ({least:.4g} to {most:.4g})"
        if value:
            mttf = (
                f"above {least:.4g}{unit}; a horizon by which every run has failed gives its value"
            )
        return [
            f"By simulation alone: the reliability to {self.t.flat[last]:g}{unit} is {value:.4g} "
            f"({low:.4g} to {high:.4g}), and mttf is {mttf}."
        ]


@dataclass(frozen=True)
class Check:
    """One curve against the simulation, at the time where they agree least."""

    name: str
    quantity: str
    """One of "value", "cumulative" and, for the profit, "total"."""
    t: float
    inverted: float
    simulated: float
    allowed: float
    """The largest difference that chance explains there."""
    outside: int
    """The number of times at which the difference is larger than allowed."""

    @property
    def excess(self) -> float:
        """The difference as a multiple of what is allowed."""
        return float(_ratio(abs(self.inverted - self.simulated), self.allowed))


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(BaseResult):
    """A simulation beside a solution. It is true if they agree."""

    stem = "simulation"

    simulation: Simulation
    solution: Solution
    checks: list[Check]

    @property
    def agree(self) -> bool:
        """Whether chance explains every difference."""
        return not any(check.outside for check in self.checks)

    def __bool__(self) -> bool:
        return self.agree

    @property
    def converged(self) -> bool:
        """Whether the solution met its tolerance."""
        return self.solution.converged

    def notation(self) -> Notation:
        return self.solution.notation()

    @property
    def verdict(self) -> str:
        """The outcome in plain words."""
        points = len(self.checks) * self.simulation.t.size
        if self.agree:
            return (
                "The inverted curves agree with the simulation: "
                f"chance explains the differences at all {points:,} points compared."
            )
        worst = max(self.checks, key=lambda check: check.excess)
        return (
            "The inverted curves DISAGREE with the simulation at "
            f"{sum(check.outside for check in self.checks):,} of {points:,} points. The worst is "
            f"{worst.name} ({worst.quantity}) at t = {worst.t:g}: {worst.inverted:.6g} against "
            f"{worst.simulated:.6g}, where chance explains a difference of {worst.allowed:.2g}."
        )

    def tables(self) -> list[Table]:
        """Both results at the last time, and each curve at its worst."""
        simulation, last = self.simulation, int(self.simulation.t.argmax())
        ends = []
        for name, quantity, _, inverted, _ in _pairs(simulation, self.solution):
            band = simulation.profit if quantity == "total" else simulation[name]
            prefix = "cumulative_" if quantity == "cumulative" else ""
            keys = (prefix.rstrip("_") or "value", f"{prefix}low", f"{prefix}high")
            ends.append(
                [name, quantity, inverted[last], *(getattr(band, k).flat[last] for k in keys)]
            )
        worst = [
            [c.name, c.quantity, c.t, c.inverted, c.simulated, Rounded(c.allowed, 2), not c.outside]
            for c in self.checks
        ]
        time = f"t = {simulation.t.flat[last]:g} {simulation.unit or ''}".strip()
        level = f"{100 * simulation.confidence:g}%"
        return [
            Table(
                f"{simulation.title}, at {time}",
                ["measure", "", "inverted", "simulated", f"{level} low", f"{level} high"],
                ends,
                digits=6,
            ),
            Table(
                "Where each curve agrees least",
                ["measure", "", "t", "inverted", "simulated", "allowed gap", "agrees"],
                worst,
                digits=6,
            ),
            Table("", [], [], [self.verdict, *simulation.notes()]),
        ]

    def to_dict(self) -> dict[str, Any]:
        """The simulation's JSON data, with the inverted figures beside it and the verdict."""
        data = self.simulation.to_dict()
        for name, entry in data["measures"].items():
            if name in self.solution:
                curve = self.solution[name]
                entry |= plain({"inverted": curve.value, "inverted_cumulative": curve.cumulative})
        if data["profit"] and self.solution.profit:
            data["profit"]["inverted"] = plain(self.solution.profit.value)
        return data | {
            "converged": self.solution.converged,
            "agree": self.agree,
            "verdict": self.verdict,
            "checks": plain([asdict(check) for check in self.checks]),
        }

    def table(self) -> Table:
        """A row for each check."""
        rows = [asdict(check) for check in self.checks]
        return Table("", list(rows[0]), [list(row.values()) for row in rows])

    def _files(self) -> dict[str, Table]:
        return self.simulation._files()

    def plot(self, name: str | None = None, **options: Any) -> Any:
        """The simulation's band over the inverted curve."""
        return self.simulation.plot(name, solution=self.solution, **options)


def solvable(model: Model, names: Iterable[str]) -> list[str]:
    """The names without those that only a simulation gives, such as a system's reliability."""
    only = set(model.usual_measures(simulated=True)).difference(model.usual_measures())
    return [name for name in names if name not in only]


def compare(simulation: Simulation, solution: Solution) -> Comparison:
    """Test every shared curve at every time, with the risk divided among them (Bonferroni)."""
    if not isinstance(solution, Solution):
        raise InputError(f"solution: expected the result of solve, not {solution!r:.60}.")
    t = simulation.t
    if solution.t.shape != t.shape or not np.allclose(solution.t, t, rtol=1e-14, atol=0):
        raise InputError("solution: its times are not the simulation's. Solve at simulation.t.")
    pairs = list(_pairs(simulation, solution))
    if not pairs:
        raise InputError("solution: it shares no measure and no rewards with the simulation.")
    checks = []
    for name, quantity, sample, inverted, error in pairs:
        low, high = sample.interval(FALSE_ALARM / (len(pairs) * t.size))
        allowed = np.where(inverted > sample.mean, high - sample.mean, sample.mean - low)
        # A method that failed must not be excused by its own large error estimate.
        allowed += _ROUNDING * np.abs(sample.mean).max() + (error if solution.converged else 0)
        excess = _ratio(np.abs(inverted - sample.mean), allowed)
        i = excess.argmax()
        figures = (float(x[i]) for x in (t.ravel(), inverted, sample.mean, allowed))
        time, exact, simulated, gap = figures
        checks.append(Check(name, quantity, time, exact, simulated, gap, int((excess > 1).sum())))
    return Comparison(simulation, solution, checks)


def _pairs(
    simulation: Simulation, solution: Solution
) -> Iterator[tuple[str, str, Sample, np.ndarray, np.ndarray]]:
    """The name, quantity, sample, inverted values and their error, of all that can be compared."""

    def flat(*arrays: Any) -> tuple[np.ndarray, np.ndarray]:
        value, error = (np.asarray(array, float).ravel() for array in arrays)
        return value, error

    for name, estimate in simulation.measures.items():
        if name in solution.measures:
            curve = solution[name]
            if estimate.window is None:
                yield name, "value", estimate.sample, *flat(curve.value, curve.error)
            totals = flat(curve.cumulative, curve.cumulative_error)
            yield name, "cumulative", estimate.cumulative_sample, *totals
    same = (simulation.rewards, simulation.discount_rate) == (
        solution.rewards,
        solution.discount_rate,
    )
    if simulation.profit and solution.profit and same:
        totals = flat(solution.profit.value, solution.profit.error)
        yield "profit", "total", simulation.profit.sample, *totals


def _ratio(difference: Any, allowed: Any) -> np.ndarray:
    with np.errstate(all="ignore"):
        ratio = np.where(difference == 0, 0.0, np.divide(difference, allowed))
    return np.where(np.isnan(ratio), np.inf, ratio)
