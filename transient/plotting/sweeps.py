"""A sweep as a family of curves over time, as lines over a parameter, or as a heat map."""

from __future__ import annotations

import dataclasses
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes

from transient.core.errors import InputError, unknown
from transient.core.phrases import joined
from transient.plotting import parts
from transient.plotting.comparisons import plot_scenarios
from transient.plotting.style import COLORS, Width, legend, line, literal, number, styled
from transient.plotting.surfaces import evenly, heat_map, parameter_axis, sentence

if TYPE_CHECKING:
    from transient.sweeping import Sweep

KINDS = ("curves", "lines", "map")
MOST_LINES = 7


def plot_sweep(
    sweep: Sweep,
    name: str | None = None,
    *,
    kind: str | None = None,
    ax: Axes | None = None,
    width: Width = "single",
) -> Axes:
    """One result of a sweep. Of more than seven curves or lines, seven are drawn, evenly spread.

    Args:
        sweep: From `sweep`.
        name: A column; for "curves", a measure or "profit". By default the profit or a measure.
        kind: "curves" over time, one to a point; "lines" over the first parameter, one to each
            value of the second; or a "map" over two. By default it follows from the grid.
        ax, width: As for `plot_curve`.

    Examples:
        >>> from transient import Exponential, RepairableUnit, sweep
        >>> from transient.plotting import plot_sweep
        >>> unit = RepairableUnit(life=Exponential(mean=4), repair=Exponential(mean=1))
        >>> ax = plot_sweep(sweep(unit, {"repair.mean": "1:4:7"}), "availability")
    """
    varied = [key for key, values in sweep.grid.items() if len(values) > 1] or list(sweep.grid)[:1]
    if not any(row.values for row in sweep.rows):
        raise InputError(f"sweep: no point has a result to draw. {sweep.message}")
    if kind is None:
        timed = sweep.t is not None and sweep.job.curves and name in (None, *sweep.job.curves)
        many = len(varied) == 2 and len(sweep.grid[varied[1]]) > MOST_LINES
        kind = "curves" if timed and len(varied) == 1 else "map" if many else "lines"
    if kind not in KINDS:
        raise unknown("kind", kind, KINDS)
    if kind == "curves":
        return _plot_curves(sweep, name, varied, ax, width)
    if len(varied) > 2 or (kind == "map" and len(varied) < 2):
        wanted = "two" if kind == "map" else "one or two"
        raise InputError(f"kind: '{kind}' takes {wanted} varied parameters, not {len(varied)}.")

    name = name or _featured(sweep)
    grids = [sorted(sweep.grid[key]) for key in varied]
    order = np.ix_(*(np.argsort(sweep.grid[key]) for key in varied))
    z = sweep[name].reshape([len(grid) for grid in grids])[order]
    notation = sweep.job.model.notation()
    titles = [notation.phrase(key, "parameters") for key in varied]
    meaning = notation.reword(sweep.columns[name], name.removesuffix(".total"))
    with styled(ax, width) as ax:
        parameter_axis(ax, "x", titles[0], grids[0], _is_geometric(grids[0]))
        if kind == "map":
            parameter_axis(ax, "y", titles[1], grids[1], _is_geometric(grids[1]))
            heat_map(ax, grids[0], grids[1], z, meaning)
        else:
            _draw_lines(ax, grids, z)
            parts.label_y(ax, sentence(meaning))
        for row in [r for r in sweep.rows if r.status == "not converged" and ".total" in name]:
            x, *rest = (row.parameters[key] for key in varied)
            words = "" if "NOT CONVERGED" in ax.get_legend_handles_labels()[1] else "NOT CONVERGED"
            y = rest[0] if kind == "map" else row.values[name]
            ax.plot(x, y, "x", color=COLORS[1], markersize=4, label=words)
        title = literal(titles[1]) if kind == "lines" and len(varied) == 2 else None
        legend(ax, title=title, above=kind == "map")
    return ax


def _featured(sweep: Sweep) -> str:
    """The first of the usual columns that changes over the grid."""
    usual = [name for name in ("profit", "availability") if name in sweep.columns]
    names = [*usual, *(f"{name}.total" for name in usual), *sweep.columns]
    changing = (n for n in names if len({r.values[n] for r in sweep.rows if n in r.values}) > 1)
    return next(changing, names[0])


def _is_geometric(values: list[float]) -> bool:
    if len(values) < 3 or values[0] <= 0 or values[-1] < 10 * values[0]:
        return False
    steps, ratios = np.diff(values), np.diff(np.log(values))
    return bool(ratios.max() / ratios.min() < steps.max() / steps.min())


def _draw_lines(ax: Axes, grids: list[list[float]], z: np.ndarray) -> None:
    dots: dict[str, Any] = {"marker": "o", "markersize": 2.5} if len(z) <= 30 else {}
    if len(grids) == 1:
        ax.plot(grids[0], z, **line(0), **dots)
        return
    for index, j in enumerate(evenly(range(z.shape[1]), MOST_LINES)):
        ax.plot(grids[0], z[:, j], label=number(grids[1][j]), **line(index), **dots)


def _plot_curves(
    sweep: Sweep, name: str | None, varied: list[str], ax: Axes | None, width: Width
) -> Axes:
    job = sweep.job
    if sweep.t is None or not job.curves:
        raise InputError("kind: this sweep has no curves. Pass t, and a measure, to sweep.")
    name = name or job.curves[0]
    if name not in job.curves:
        raise unknown("measure", name, job.curves)
    profit = job.terms.is_profit(name)
    terms = dataclasses.replace(job.terms, solver={**job.terms.solver, "unit": sweep.unit})
    solutions = {}
    for row in evenly([row for row in sweep.rows if row.curves], MOST_LINES):
        # Solved anew, since drawing a jump takes more than the values at the sweep's times.
        words = ", ".join(f"{row.parameters[key]:.6g}" for key in varied)
        model = job.model.replace(row.parameters)
        solutions[words] = terms.solve(model, sweep.t, [] if profit else [name], profit)
    notation = job.model.notation()
    title = joined(", ", [notation.phrase(key, "parameters") for key in varied])
    return plot_scenarios(solutions, name, legend_title=title, ax=ax, width=width)
