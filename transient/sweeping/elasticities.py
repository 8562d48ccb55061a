"""How strongly a result depends on each parameter: `sensitivity`."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

from inversion import AccuracyWarning
from transient.core.errors import InputError
from transient.core.extremes import refusing_extremes
from transient.core.parallel import run_tasks
from transient.io.files import plain
from transient.io.result import BaseResult
from transient.io.tables import Rounded, Table
from transient.models.base import Model
from transient.solving.objectives import PROFIT, Figure, Terms, read_parameter

_SMOOTH = 1e-4  # how closely, relatively, two estimates of a slope must agree
# The relative step. The central difference has an error of order step^4 + noise / step, with a
# noise of 1e-16 in the long run,
_STEP = 1e-4
# and of about 1e-13 from an inversion.
_HORIZON_STEP = 1e-3
# Beside a jump or a kink, the step shrinks by this factor until it clears it.
_CLOSER = 100


@dataclass(frozen=True)
class Effect:
    """The dependence on one parameter. A figure that does not exist is NaN, and `note` says why."""

    value: float
    derivative: float
    elasticity: float
    """The per cent change in the result for a rise of 1% in the parameter."""
    error: float
    """An estimate of the elasticity's absolute error."""
    note: str = ""
    message: str = ""
    """Why a value behind it missed the tolerance; empty if none did."""


@dataclass(frozen=True, repr=False, eq=False)
class Sensitivity(BaseResult):
    """The effects of the parameters on one result, strongest first."""

    stem, drawn_by = "sensitivity", "plot_tornado"

    of: str
    description: str
    value: float
    effects: dict[str, Effect]
    model: Model | None = None
    """The model, for its labels."""
    unit: str | None = None

    def __getitem__(self, parameter: str) -> Effect:
        return self.effects[parameter]

    @property
    def message(self) -> str:
        """Why some value missed the tolerance; empty if none did."""
        return next((effect.message for effect in self.effects.values() if effect.message), "")

    @property
    def converged(self) -> bool:
        """Whether every value met the tolerance."""
        return not self.message

    def table(self) -> Table:
        """One row to a parameter."""
        rows = [
            [name, e.value, e.elasticity, Rounded(e.error, 1), e.derivative, e.note]
            for name, e in self.effects.items()
        ]
        columns = ["parameter", "value", "elasticity", "error", "derivative", "note"]
        notes = [
            "An elasticity is the per cent change in the result for a 1% rise in the parameter."
        ]
        notes += [f"Not converged: {self.message}"] * (not self.converged)
        title = f"Sensitivity of {self.description} = {self.value:.10g}"
        return Table(title, columns, rows, notes, digits=6)

    def tables(self) -> list[Table]:
        table = self.table()
        end = None if any(effect.note for effect in self.effects.values()) else -1
        rows = [row[:end] for row in table.rows]
        return [Table(table.title, table.columns[:end], rows, table.notes, table.digits)]

    def to_dict(self) -> dict[str, Any]:
        """The result as JSON data."""
        effects = {name: vars(effect) for name, effect in self.effects.items()}
        own = {key: value for key, value in vars(self).items() if key != "model"}
        return plain(own | {"converged": self.converged, "effects": effects})


def sensitivity(
    model: Model,
    of: str | None = None,
    *,
    parameters: Iterable[str] | None = None,
    rewards: Mapping[str, float] | None = None,
    horizon: float | None = None,
    discount_rate: float = 0.0,
    tol: float | None = None,
    max_evaluations: int | None = None,
    unit: str | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: bool = False,
) -> Sensitivity:
    """The elasticity |x| / |f| df/dx of a result f to each parameter x.

    Args:
        model: The system.
        of: "profit", a measure or an index. By default profit if there are rewards, or else the
            first measure or index that is not 0 or 1.
        parameters: Dotted names; by default every number in the model.
        horizon: Take the total over [0, horizon], and not the long-run rate.
        rewards, discount_rate, tol, max_evaluations, unit: As for `solve`.
        workers, executor, progress: As for `sweep`.

    Warns:
        AccuracyWarning: If some value missed the tolerance.

    Examples:
        >>> from transient import Exponential, RepairableUnit, sensitivity
        >>> unit = RepairableUnit(life=Exponential(mean=4), repair=Exponential(mean=1))
        >>> effect = sensitivity(unit, "availability")["repair.mean"]
        >>> print(f"{effect.elasticity:g}")  # of 4 / (4 + x), at x = 1
        -0.2
    """
    terms = Terms.checked(
        model, rewards, horizon, discount_rate, tol=tol, max_evaluations=max_evaluations, unit=unit
    )
    if of is None:
        of = PROFIT if terms.rewards else _leading(model, terms)
    terms.check_name(model, "of", of)
    chosen = [parameters] if isinstance(parameters, str) else parameters
    names = list(dict.fromkeys(model.numeric_parameters() if chosen is None else chosen))
    if not names:
        raise InputError("parameters: there is no number to vary. Give the model named parameters.")
    for name in names:
        read_parameter(model, "parameters", name)
    figures, solution = terms.figures(model, [of])
    description = terms.describe(model, of)
    if not math.isfinite(figures[of].value):
        raise InputError(f"of: {description} is {figures[of].value}, so it has no slope.")
    task = partial(_effect, model, terms, of, figures[of], solution.message if solution else "")
    title = "Differentiating" if progress else None
    found = dict(
        run_tasks(task, names, workers=workers, executor=executor, progress=title, recheck="some")
    )

    def strength(i: int) -> float:
        return -1.0 if math.isnan(found[i].elasticity) else abs(found[i].elasticity)

    order = sorted(range(len(names)), key=strength, reverse=True)
    result = Sensitivity(
        of, description, figures[of].value, {names[i]: found[i] for i in order}, model, unit
    )
    if not result.converged:
        warnings.warn(result.message, AccuracyWarning, stacklevel=2)
    return result


@refusing_extremes
def _leading(model: Model, terms: Terms) -> str:
    """The first measure; in the long run, the first measure or index that can change."""
    names = list(model.describe_measures())
    if not terms.horizon:
        figures = model.steady_state() | model.indices()
        names = [n for n in [*names, *figures] if abs(figures[n]) not in (0, 1, math.inf)] or names
    return names[0]


def _effect(model: Model, terms: Terms, of: str, base: Figure, message: str, name: str) -> Effect:
    x = model.get(name)
    messages = [message]

    @cache
    def change(step: float) -> Figure:
        try:
            figures, solution = terms.figures(model.replace({name: x + step}), [of])
        except (InputError, ArithmeticError):
            return Figure(math.nan, math.nan)
        messages.append(solution.message if solution else "")
        return Figure(figures[of].value - base.value, figures[of].error + base.error)

    if isinstance(x, int):
        (slope, error), note = _whole_slope(change), "whole numbers: the change per unit step"
    else:
        (slope, error), note = _slope(
            change, (abs(x) or 1.0) * (_HORIZON_STEP if terms.horizon else _STEP)
        )
    if math.isnan(slope):
        note = note if note.startswith("at a") else "cannot be changed on its own"
    elif not base.value:
        note = "the result is 0, so it has no elasticity"
    scale = abs(x / base.value) if base.value else math.nan
    return Effect(x, slope, slope * scale + 0.0, error * scale, note, max(messages, key=bool))


def _whole_slope(change: Callable[[float], Figure]) -> Figure:
    sides = [(step, change(step)) for step in (-1, 1) if math.isfinite(change(step).value)]
    if not sides:
        return Figure(math.nan, math.nan)
    slope = sum(step * figure.value for step, figure in sides) / len(sides)
    return Figure(slope, max(figure.error for _, figure in sides))


def _slope(change: Callable[[float], Figure], first_step: float) -> tuple[Figure, str]:
    """The derivative at a step of 0, with a note if it is from one side only."""

    def combined(weights: dict[int, float], h: float) -> Figure:
        parts = [(weight / h, change(n * h)) for n, weight in weights.items()]
        return Figure(sum(w * f.value for w, f in parts), sum(abs(w) * f.error for w, f in parts))

    def agree(a: Figure, b: Figure) -> bool:
        gap = abs(a.value - b.value)
        return math.isfinite(gap) and gap <= _SMOOTH * abs(a.value) + a.error + b.error

    second_order, third_order = {1: 2.0, 2: -0.5}, {1: 3.0, 2: -1.5, 3: 1 / 3}
    for h in (first_step, first_step / _CLOSER):
        above, below = combined(second_order, h), combined(second_order, -h)
        if agree(above, below):
            fourth = combined({-2: 1 / 12, -1: -2 / 3, 1: 2 / 3, 2: -1 / 12}, h)
            truncation = max(abs(fourth.value - side.value) for side in (above, below))
            return Figure(fourth.value, fourth.error + truncation), ""
        limited = math.isnan(above.value + below.value)
        if limited:
            break
    for h in (first_step, first_step / _CLOSER, first_step / _CLOSER**2)[0 if limited else 1 :]:
        for sign, side in ((1, "above"), (-1, "below")):
            rough, fine = combined(second_order, sign * h), combined(third_order, sign * h)
            if agree(fine, rough):
                note = f"at a {'limit' if limited else 'jump or kink'}: the slope just {side}"
                return Figure(fine.value, fine.error + abs(fine.value - rough.value)), note
    stuck = math.isnan(above.value) and math.isnan(below.value)
    return Figure(math.nan, math.nan), "" if stuck else "at a jump: there is no slope"
