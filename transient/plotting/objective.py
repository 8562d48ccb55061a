"""The objective over one or two parameters, with the optimum marked."""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from transient.core.errors import InputError, unknown
from transient.core.parallel import run_tasks
from transient.optimization.problem import Problem, Trial
from transient.optimization.teeth import Saw, beside
from transient.optimization.variables import Values, Variable, moved, read_variables
from transient.plotting import parts
from transient.plotting.style import COLORS, MARK, Width, legend, number, styled
from transient.plotting.surfaces import cell_edges, evenly, heat_map, parameter_axis, sentence

if TYPE_CHECKING:
    from transient.optimization import Optimum

_EXCLUDED: dict[str, Any] = {"color": "0.55", "linestyle": (0, (1.5, 1.5))}
_MOST_JUMPS = 60


def plot_objective(
    optimum: Optimum,
    over: str | Sequence[str] | Mapping[str, Sequence[float]] | None = None,
    *,
    points: int | None = None,
    progress: bool = False,
    ax: Axes | None = None,
    width: Width = "single",
) -> Axes:
    """A curve over one varied parameter or a heat map over two; the rest stay at the optimum.

    Args:
        optimum: From `optimize`.
        over: One or two of the varied parameters; by default the first two. A mapping such as
            `{"period": [10, 20]}` also sets their ranges.
        points: The number of values along each axis.
        progress: Show a progress bar.
        ax, width: As for `plot_curve`.

    Examples:
        >>> from transient import Exponential, RepairableUnit, optimize
        >>> from transient.plotting import plot_objective
        >>> unit = RepairableUnit(life=Exponential(mean=4), repair=Exponential(mean=1))
        >>> best = optimize(unit, {"repair.mean": [0.5, 3]}, maximize="availability")
        >>> ax = plot_objective(best, points=20)
    """
    problem, axes = _view(optimum.problem, over)
    plan = optimum.nearest or optimum.plans[0]
    centre = tuple(plan.parameters.values())
    if points is None:
        points = ((300, 50), (100, 24))[bool(problem.terms.horizon)][len(axes) - 1]
    if not isinstance(points, int) or not 2 <= points <= 2000:
        raise InputError(f"points: must be a whole number from 2 to 2,000, not {points!r}.")
    variables = [problem.variables[i] for i in axes]
    grids = [_values(variable, points) for variable in variables]
    jumps = []
    if len(axes) == 1 and variables[0].choices is None:
        breaks = sorted(Saw(problem, centre).breaks(centre, axes[0]), key=lambda b: -b.mass)
        jumps = [edge.sides for edge in breaks[:_MOST_JUMPS]]
        inside = variables[0].clip(centre[axes[0]])
        grids = [
            sorted({*(beside(breaks, x) for x in (*grids[0], inside)), *itertools.chain(*jumps)})
        ]
    trials = _evaluate(problem, centre, axes, grids, progress)
    shape = list(map(len, grids))
    z = np.reshape([trial.objective for trial in trials], shape)
    allowed = np.reshape([trial.feasible or trial.failed for trial in trials], shape)

    notation = problem.model.notation()
    goal = notation.reword(optimum.goal, problem.target)
    with styled(ax, width) as ax:
        for which, variable, grid in zip("xy", variables, grids, strict=False):
            title = notation.phrase(variable.name, "parameters")
            parameter_axis(ax, which, title, grid, variable.wide and not variable.choices)
        spot = [centre[i] for i in axes]
        if len(axes) == 1:
            entries = _draw_curve(ax, grids[0], z, allowed, jumps, variables[0].choices is not None)
            parts.label_y(ax, sentence(goal))
            spot.append(plan.objective)
        else:
            heat_map(ax, grids[0], grids[1], z, goal, focus=problem.sign)
            entries = _hatch(ax, grids, allowed, variables)
        doubtful = [t for t in trials if t.trouble and not t.failed]
        if doubtful:
            places = np.array([[*(t.x[i] for i in axes), t.objective] for t in doubtful]).T[:2]
            entries += ax.plot(*places, "x", color=COLORS[1], markersize=3, label="NOT CONVERGED")
        if all(v.low <= x <= v.high for v, x in zip(variables, spot, strict=False)):
            word = (
                ("maximum" if problem.sign > 0 else "minimum") if optimum.found else "nearest miss"
            )
            place = ", ".join(number(centre[i]) for i in axes)
            words = f"{word} {number(plan.objective, 6)} at {place}"
            entries = ax.plot(*spot, label=words, clip_on=False, **MARK) + entries
        legend(ax, entries, above=True)
    return ax


def _view(problem: Problem, over: Any) -> tuple[Problem, list[int]]:
    """The problem with the ranges to draw, and the positions of the variables drawn."""
    variables = {variable.name: variable for variable in problem.variables}
    free = [name for name, variable in variables.items() if variable.low < variable.high]
    names = free[:2] if over is None else [over] if isinstance(over, str) else list(over)
    for name in names:
        if name not in free:
            raise InputError(f"over: {unknown('varied parameter', name, free)}")
    if isinstance(over, Mapping):
        variables |= {variable.name: variable for variable in read_variables(problem.model, over)}
    if not 1 <= len(set(names)) == len(names) <= 2 or any(
        variables[name].low == variables[name].high for name in names
    ):
        raise InputError("over: name one or two parameters that take more than one value.")
    view = dataclasses.replace(
        problem, variables=list(variables.values()), trials={}, caveats=set()
    )
    return view, [list(variables).index(name) for name in names]


def _values(variable: Variable, points: int) -> list[float]:
    if variable.choices is None:
        return [variable.at(share) for share in np.linspace(0, 1, points).tolist()]
    return evenly(variable.choices, points)


def _evaluate(
    problem: Problem, centre: Values, axes: list[int], grids: list[list[float]], progress: bool
) -> list[Trial]:
    places = [centre]
    for axis, grid in zip(axes, grids, strict=True):
        places = [moved(x, axis, value) for x in places for value in grid]
    found = dict(
        run_tasks(
            problem.evaluate, places, progress="Drawing" if progress else None, recheck="some"
        )
    )
    return [found[i] for i in range(len(places))]


def _draw_curve(
    ax: Axes, x: list[float], y: np.ndarray, allowed: np.ndarray, jumps: list[Any], discrete: bool
) -> list[Any]:
    """The line is broken at each jump, and grey where a constraint fails."""
    gaps = np.searchsorted(x, [sides[1] for sides in jumps if len(sides) == 2]).astype(int)
    at = np.insert(np.array(x, float), gaps, np.nan)
    dots: dict[str, Any] = {"marker": "o", "markersize": 3, "linestyle": "none"} if discrete else {}
    entries: list[Any] = []
    if not allowed.all():
        style: dict[str, Any] = _EXCLUDED | dots | ({"marker": "x"} if discrete else {})
        shown = np.where(allowed & discrete, np.nan, y)
        entries += ax.plot(at, np.insert(shown, gaps, np.nan), label="infeasible", **style)
    ax.plot(at, np.insert(np.where(allowed, y, np.nan), gaps, np.nan), color=COLORS[0], **dots)
    return entries


def _hatch(
    ax: Axes, grids: list[list[float]], allowed: np.ndarray, variables: list[Variable]
) -> list[Any]:
    """Hatch what is infeasible: whole cells of a discrete variable, or else up to a contour."""
    if allowed.all():
        return []
    places, cells = [], []
    for grid, variable, ends in zip(grids, variables, (ax.get_xlim(), ax.get_ylim()), strict=True):
        if variable.choices is None:
            places.append([ends[0], *grid, ends[1]])
            cells.append([0, *range(len(grid)), -1])
        else:
            places.append(np.repeat(cell_edges(grid, log=False), 2)[1:-1].tolist())
            cells.append(np.repeat(range(len(grid)), 2).tolist())
    excluded = 1.0 - allowed[np.ix_(*cells)].T
    region = ax.contourf(*places, excluded, [0.5, 1.5], colors=[(1, 1, 1, 0.55)], hatches=["////"])
    region.set(edgecolor="0.2", linewidth=0.5)
    return [Patch(facecolor="0.9", edgecolor="0.2", lw=0.5, hatch="////", label="infeasible")]
