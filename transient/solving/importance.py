"""`importance`: how much each component of a system matters, over time."""

from __future__ import annotations

import math
import numbers
import warnings
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from inversion import AccuracyWarning
from transient.core.errors import InputError
from transient.core.extremes import refusing_extremes
from transient.core.parameters import to_times
from transient.core.version import __version__
from transient.engines.structure.cut_sets import likeliest, some_set_down
from transient.engines.structure.decision import Decisions, decide
from transient.io.files import plain
from transient.io.result import BaseResult
from transient.io.tables import Rounded, Table
from transient.models.base import Model, check_model, kind_of
from transient.models.system import System, likeness, with_unavailability
from transient.solving.solution import Solution
from transient.solving.solve import solve_quietly

MEASURES = {
    "birnbaum": "Birnbaum",
    "criticality": "Criticality",
    "fussell_vesely": "Fussell-Vesely",
    "risk_achievement": "Risk achievement",
    "risk_reduction": "Risk reduction",
}
"""With their titles. docs/importance.md defines them."""
MOST_CUT_SETS = 1000
_MOST_SHOWN = 25  # components in the printed table
_CANCELLING = 0.5  # above this criticality, U - q B loses digits, and U(q = 0) is computed anew


class CutSet(NamedTuple):
    """A minimal cut set."""

    components: tuple[str, ...]
    probability: float
    """That all of them are down."""


@dataclass(frozen=True, eq=False, repr=False)
class Importance(BaseResult):
    """The importance of each component at each time, and the likeliest minimal cut sets.

    A ratio is NaN at a time when the system cannot be down.
    """

    stem, drawn_by = "importance", "plot_importance"

    model: System
    t: np.ndarray
    unavailability: np.ndarray
    """The system's."""
    components: dict[str, dict[str, np.ndarray]]
    """For each, its `unavailability` and the `MEASURES`. The most critical at `peak` is first."""
    peak: float
    """The last of the times at which the system is most likely down."""
    cut_sets: list[CutSet]
    """The likeliest at `peak`, in order."""
    breaks: np.ndarray
    converged: bool
    """Whether every component's curve met the tolerance."""
    message: str
    solver: dict[str, Any]
    unit: str | None

    def __getitem__(self, component: str) -> dict[str, np.ndarray]:
        return self.components[component]

    @property
    def _columns(self) -> list[str]:
        return list(next(iter(self.components.values()), ()))

    @property
    def measures(self) -> list[str]:
        """Those of the `MEASURES` that it holds."""
        return self._columns[1:]

    def _at_peak(self, most: int | None = None) -> Table:
        at = int(np.flatnonzero(self.t == self.peak)[0])
        rows = [
            [name, *(None if math.isnan(x[at]) else float(x[at]) for x in own.values())]
            for name, own in list(self.components.items())[:most]
        ]
        time = f"t = {self.peak:g} {self.unit or ''}".strip()
        which = ", the highest at the times asked" * (self.t.size > 1)
        notes = [f"The system's unavailability is then {self.unavailability[at]:.6g}{which}."]
        if len(rows) < len(self.components):
            notes.append(f"These are the {len(rows)} most critical of {len(self.components):,}.")
        if "fussell_vesely" not in self._columns:
            notes.append("Fussell-Vesely is left out: the system is too large, or is not coherent.")
        notes += [] if self.converged else [f"NOT CONVERGED. {self.message}"]
        heads = ["component", *(MEASURES.get(name, name) for name in self._columns)]
        return Table(f"Importance at {time}", heads, rows, notes, digits=4)

    def _cut_sets(self) -> Table:
        whole = float(self.unavailability[self.t == self.peak][0])
        rows = [
            [", ".join(names) or "(none)", p, Rounded(p / whole, 3) if whole else None]
            for names, p in self.cut_sets
        ]
        heads = ["components", "probability", "of unavailability"]
        return Table("The likeliest minimal cut sets", heads, rows, digits=4)

    def tables(self) -> list[Table]:
        """The measures and the cut sets, at `peak`."""
        return [self._at_peak(_MOST_SHOWN), *([self._cut_sets()] if self.cut_sets else [])]

    def table(self) -> Table:
        """A row for each component and time."""
        rows = [
            [name, *row]
            for name, own in self.components.items()
            for row in np.column_stack([self.t, *own.values()]).tolist()
        ]
        return Table("Importance", ["component", "t", *self._columns], rows)

    def _files(self) -> dict[str, Table]:
        return {
            "importance.csv": self.table(),
            "importance.tex": self._at_peak(),
            "cut-sets.csv": self._cut_sets(),
        }

    def to_dict(self) -> dict[str, Any]:
        """The JSON data. What is undefined or infinite is null."""
        names = ("converged", "message", "unit", "t", "unavailability", "components", "peak")
        data = {"version": __version__} | {name: getattr(self, name) for name in names}
        return plain(data | {"cut_sets": [x._asdict() for x in self.cut_sets]})

    def over(self, t: np.ndarray, measure: str) -> dict[str, np.ndarray]:
        """One measure of each component at other times."""
        q = _unavailabilities(self.model, t, self.solver)[0]
        found = _measures(self.model, q, [measure])[1]
        if measure not in found:
            raise InputError("measure: Fussell-Vesely is not computed for this system.")
        return dict(zip(self.model.structure.components, found[measure], strict=True))


@refusing_extremes
def importance(
    system: Model,
    t: ArrayLike,
    *,
    cut_sets: int = 10,
    method: str = "auto",
    tol: float | None = None,
    max_evaluations: int | None = None,
    unit: str | None = None,
) -> Importance:
    """Birnbaum, criticality, Fussell-Vesely, risk achievement and risk reduction at the times t.

    Args:
        system: A `System`. One within it counts as a single component.
        t: A time or a list of times.
        cut_sets: How many of the likeliest minimal cut sets to find.
        method, tol, max_evaluations, unit: As for `solve`.

    Examples:
        >>> from transient import BasicEvent, System, importance
        >>> events = {x: BasicEvent(probability=q) for x, q in dict(a=0.1, b=0.2, c=0.01).items()}
        >>> found = importance(System(fails="(a and b) or c", components=events), [0])
        >>> print(f"{found['a']['birnbaum'][0]:g}")  # 0.2 * (1 - 0.01)
        0.198
        >>> [x.components for x in found.cut_sets]
        [('a', 'b'), ('c',)]
    """
    check_model(system)
    if not isinstance(system, System):
        raise InputError(
            f'model: importance is that of the components of a model = "system", and this is a '
            f"{kind_of(system)}. For the effect of its parameters, use `sensitivity`."
        )
    if not isinstance(cut_sets, numbers.Integral) or not 0 <= cut_sets <= MOST_CUT_SETS:
        raise InputError(f"cut_sets: must be from 0 to {MOST_CUT_SETS}, not {cut_sets!r:.60}.")
    solver: dict[str, Any] = {"method": method, "tol": tol, "max_evaluations": max_evaluations}
    if not (times := np.array(to_times(t, **solver), float).ravel()).size:
        raise InputError("t: is empty. Give a time.")
    names, diagram = system.structure.components, decide(system.structure)
    q, solutions = _unavailabilities(system, times, solver)
    down, found = _measures(system, q, MEASURES)
    at = int(np.lexsort((times, down))[-1])
    order = np.argsort(-np.nan_to_num(found["criticality"][:, at]), kind="stable")
    message = next((f"{k}: {x.message}" for k, x in solutions.items() if not x.converged), "")
    if message:
        warnings.warn(message, AccuracyWarning, stacklevel=3)
    return Importance(
        model=system,
        t=times,
        unavailability=down,
        components={
            names[i]: {"unavailability": q[i]} | {name: x[i] for name, x in found.items()}
            for i in order
        },
        peak=float(times[at]),
        cut_sets=[
            CutSet(tuple(names[i] for i in failed), float(q[list(failed), at].prod()))
            for failed in likeliest(diagram, q[:, at], cut_sets)
        ],
        breaks=np.unique(np.concatenate([[], *(x.breaks for x in solutions.values())])),
        converged=not message,
        message=message,
        solver=solver,
        unit=unit,
    )


def _unavailabilities(
    system: System, t: np.ndarray, solver: dict[str, Any]
) -> tuple[np.ndarray, dict[str, Solution]]:
    """[component, time], and the solution of the first of each set of like components."""
    rows: dict[Any, np.ndarray] = {}
    solutions, keys = {}, [likeness(system.components[x]) for x in system.structure.components]
    for name, key in zip(system.structure.components, keys, strict=True):
        if key not in rows:
            model = with_unavailability(system.components[name])
            own = "unavailability" in model.describe_measures()
            measure = "unavailability" if own else "availability"
            solutions[name] = solve_quietly(model, t, measures=[measure], **solver)
            curve = solutions[name][measure]
            value = curve.value if own else 1 - curve.value
            rows[key] = np.where(np.abs(value) <= curve.error, 0, np.clip(value, 0, 1))  # not noise
    return np.reshape([rows[key] for key in keys], (len(keys), len(t))), solutions


def _measures(
    system: System, q: np.ndarray, names: Collection[str]
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """The system's unavailability, and the named measures as [component, time]."""
    diagram = decide(system.structure)
    q, back = np.unique(q, axis=1, return_inverse=True)  # a tree of constants has one case
    down, birnbaum = diagram.probability(q), diagram.birnbaum(q)
    scale = np.where(down > 0, down, np.nan)
    found = {"birnbaum": birnbaum, "criticality": birnbaum * q / scale}
    if "fussell_vesely" in names:
        involved = some_set_down(system.structure, len(diagram), q)
        found |= {} if involved is None else {"fussell_vesely": involved / scale}
    found["risk_achievement"] = 1 + (1 - q) * birnbaum / scale
    if "risk_reduction" in names:
        with np.errstate(divide="ignore"):
            found["risk_reduction"] = scale / _if_perfect(diagram, q, down, birnbaum)
    return down[back.ravel()], {name: x[:, back.ravel()] for name, x in found.items()}


def _if_perfect(
    diagram: Decisions, q: np.ndarray, down: np.ndarray, birnbaum: np.ndarray
) -> np.ndarray:
    """The system's unavailability if each component in turn never failed."""
    perfect = down - q * birnbaum
    for i, cancels in enumerate(q * birnbaum > _CANCELLING * down):
        if cancels.any():
            changed = q[:, cancels]
            changed[i] = 0
            perfect[i, cancels] = diagram.probability(changed)
    return perfect
