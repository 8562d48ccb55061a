"""`interval_reliability`: the chance of working throughout [t, t + x]."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from inversion import AccuracyWarning
from transient.core.errors import InputError
from transient.core.parameters import to_times
from transient.core.version import __version__
from transient.distributions.accrual import NoRoute
from transient.distributions.options import DEFAULT_TOL, check_effort, positive, process_of
from transient.distributions.sampling import BAND, half_width
from transient.distributions.spells import exact_curve, sampled_curve
from transient.io.files import plain
from transient.io.result import BaseResult
from transient.io.tables import Rounded, Table
from transient.models.base import Model, check_model, kind_of
from transient.solving.settings import FORMAT, Settings, to_document

_SHOWN_TIMES = 11  # in the printed summary; files hold all


@dataclass(frozen=True, eq=False, repr=False)
class IntervalReliability(BaseResult):
    """The chance of working throughout a mission that starts at each time t.

    Examples:
        >>> from transient import Exponential, RepairableUnit, interval_reliability
        >>> unit = RepairableUnit(life=Exponential(mean=4), repair=Exponential(mean=1))
        >>> print(f"{interval_reliability(unit, [0, 1], 2).limit:.6f}")  # 0.8 exp(-2 / 4)
        0.485225
    """

    stem: ClassVar[str] = "mission"
    drawn_by: ClassVar[str] = "plot_mission"

    model: Model
    t: np.ndarray
    length: float
    """Of the mission."""
    value: np.ndarray
    error: np.ndarray
    """An estimate of each absolute error, or the half-width of a simulation's 99% band."""
    limit: float | None
    """The long-run average; None after a simulation."""
    method: str
    """ "inversion" or "simulation"."""
    converged: bool
    message: str = ""
    breaks: np.ndarray = field(default_factory=lambda: np.empty(0))
    """The times at which a fixed duration makes the curve jump or kink."""
    runs: int | None = None
    seed: int | None = None
    unit: str | None = None
    study: Settings | None = None

    def tables(self) -> list[Table]:
        """The curve at a few times, and its limit."""
        whole, unit = self.table(), self.unit or ""
        shown = np.unique(np.linspace(0, len(whole.rows) - 1, _SHOWN_TIMES).round().astype(int))
        notes = [] if self.limit is None else [f"In the long run: {self.limit:.8g}."]
        if not self.converged:
            notes.append(self.message if self.runs else f"NOT CONVERGED. {self.message}")
        title = f"The chance of working throughout [t, t + {self.length:g}] {unit}".strip()
        return [Table(title, whole.columns, [whole.rows[i] for i in shown], notes)]

    def table(self) -> Table:
        """A row for each time."""
        columns = zip(self.t.ravel(), self.value.ravel(), self.error.ravel(), strict=True)
        heads = ["t", "interval_reliability", f"{BAND:.0%} band" if self.runs else "error"]
        rows = [[t, value, Rounded(error, 2)] for t, value, error in columns]
        return Table("", heads, rows, caveat=self.message if self.runs else "")

    def to_dict(self) -> dict[str, Any]:
        """The result as the data of strict JSON, with the study that gives it."""
        study = self.study or Settings(self.model)
        mission = (study.mission or {}) | {"length": self.length}
        study = replace(study, t=self.t, unit=self.unit, mission=mission)
        keys = ("t", "length", "unit", "value", "error", "limit", "method", "converged", "message")
        return plain(
            {
                "format": FORMAT,
                "version": __version__,
                "model": kind_of(self.model),
                **{key: getattr(self, key) for key in (*keys, "runs", "seed")},
                "band": BAND if self.runs else None,
                "study": to_document(study),
            }
        )


def interval_reliability(
    model: Model,
    t: ArrayLike,
    length: float,
    *,
    method: str = "auto",
    tol: float = DEFAULT_TOL,
    max_evaluations: int | None = None,
    runs: int | None = None,
    seed: int = 0,
    unit: str | None = None,
) -> IntervalReliability:
    """The chance that the system works throughout [t, t + length], for each t, and its limit.

    Any stop ends a mission, planned or not. A stop that takes no time does so only if it is a
    failure.

    Args:
        model: Any model that has `availability` and a process.
        t: The times at which a mission starts.
        length: The length of the mission.
        method, tol, max_evaluations, runs, seed, unit: As for `distribution`.

    Warns:
        AccuracyWarning: If the exact route missed the tolerance.

    Examples:
        >>> from transient import Exponential, RepairableUnit, interval_reliability
        >>> unit = RepairableUnit(life=Exponential(mean=4), repair=Exponential(mean=1))
        >>> interval_reliability(unit, [0, 1], 2).value.round(6).tolist()  # A(t) exp(-2 / 4)
        [0.606531, 0.519979]
    """
    check_model(model)
    process = process_of(model, "the chance of working throughout an interval")
    if "availability" not in model.describe_measures():
        raise InputError(
            "the model does not say when it works. Name those states, as in "
            'measures.availability = ["up"].'
        )
    times, length = np.array(to_times(t), float), positive("length", length)
    if not times.size:
        raise InputError("t: is empty. Give the times at which a mission starts.")
    effort, reason = check_effort(method, tol, max_evaluations, runs, seed), "that was asked for"
    if effort.method != "simulation":
        try:
            curve = exact_curve(process, times, length, effort.tol, effort.most)
        except NoRoute as refusal:
            reason = effort.fall_back(refusal)
        else:
            worst, message = float(np.max(curve.error)), curve.message
            if worst > effort.tol and not message:
                message = f"The estimated error is {worst:.1e}. Ask for a larger `tol`."
            if message:
                warnings.warn(message, AccuracyWarning, stacklevel=2)
            value, error = np.asarray(curve.value), np.asarray(curve.error)
            figures = value, error, curve.limit, "inversion", not message, message, curve.breaks
            return IntervalReliability(model, times, length, *figures, unit=unit)
    value, made = sampled_curve(process, times, length, effort.runs, effort.seed)
    band = half_width(value, made, times.size)
    return IntervalReliability(
        model,
        times,
        length,
        np.asarray(value),
        np.asarray(band),
        None,
        "simulation",
        converged=False,
        message=f"Simulated with {made:,} runs, because {reason}.",
        runs=made,
        seed=effort.seed,
        unit=unit,
    )
