"""Several curves on one plot: scenarios, and the inversion methods with their errors."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.markers import CARETLEFT
from matplotlib.patches import Patch

from transient.core.errors import InputError
from transient.plotting import parts
from transient.plotting.bands import draw_simulation
from transient.plotting.scales import Early, draw_envelope, early_end, panels
from transient.plotting.style import GUIDE, Width, legend, line, literal, new_figure, styled
from transient.solving.envelope import cycle_of, impulse_cycle, outline, running_mean
from transient.solving.refine import LEFT, densify, extent, horizon, solve_again
from transient.solving.solution import Solution

if TYPE_CHECKING:
    from transient.simulation import Simulation

_Drawn = dict[Any, tuple[Solution, np.ndarray]]
_METHODS = {"talbot": "Talbot", "dehoog": "de Hoog", "stehfest": "Gaver\N{EN DASH}Stehfest"}


def plot_scenarios(
    solutions: Mapping[Any, Solution],
    name: str | None = None,
    *,
    cumulative: bool = False,
    steady: bool = True,
    legend_title: str | None = None,
    early: Early = None,
    ax: Axes | None = None,
    width: Width = "single",
) -> Axes:
    """One measure of several solutions, each in its own colour and dashes.

    Args:
        solutions: Each solution by its label, which is drawn as plain text.
        name: A measure, or "profit"; by default the availability, or else the first measure.
        cumulative: Draw the expected time or count over [0, t].
        steady: Point to each steady state from the right-hand edge.
        legend_title: Plain text above the labels.
        early, ax, width: As for `plot_curve`.

    Examples:
        >>> from transient import Exponential, RepairableUnit, solve
        >>> from transient.plotting import plot_scenarios
        >>> unit = RepairableUnit(life=Exponential(mean=4), repair=Exponential(mean=1))
        >>> slow = unit.replace({"repair.mean": 2})
        >>> ax = plot_scenarios({"fast": solve(unit, 5), "slow": solve(slow, 5)}, "availability")
    """
    if not isinstance(solutions, Mapping) or not solutions:
        raise InputError("solutions: expected labels and solutions, as in {'base': solution}.")
    end = max(map(horizon, solutions.values()))
    first = next(iter(solutions.values()))
    units = {solution.unit for solution in solutions.values()} - {None}
    if len(units) > 1:
        raise InputError(
            f"solutions: their time units differ ({', '.join(sorted(map(str, units)))})."
        )
    unit = next(iter(units), None)
    is_profit = name not in first and (name == "profit" or not first)
    key = None if is_profit else parts.first_measure(first, name)
    sample = densify if early is False else outline
    drawn = {x: parts.dense_values(s, key, cumulative, sample) for x, s in solutions.items()}
    plain = key if not cumulative else None  # a total has no cycles to show
    short = early_end(early, [(dense, plain) for dense, _ in drawn.values() if plain])

    def draw(ax: Axes, drawn: _Drawn, end: float, merge: bool) -> list[Any]:
        entries = _draw_scenarios(ax, solutions, drawn, key, plain, steady, merge)
        parts.time_axis(ax, end, unit)
        if key is None:
            parts.label_profit(ax, first, all(s.discount_rate for s in solutions.values()))
        else:
            parts.label_measure(ax, replace(first, unit=unit), key, cumulative)
        return entries

    height = 2.6 + 0.08 * len(solutions) if len(solutions) > 6 else None  # room for the legend
    with panels(ax, width, bool(short), height) as (left, ax):
        if left is not None and short:
            start = partial(densify, end=short)
            values = {
                x: parts.dense_values(s, key, cumulative, start) for x, s in solutions.items()
            }
            draw(left, values, short, False)
        entries = draw(ax, drawn, end, bool(short))
        legend(ax, entries, title=literal(legend_title) if legend_title else None)
    return ax


def _draw_scenarios(
    ax: Axes,
    solutions: Mapping[Any, Solution],
    drawn: _Drawn,
    key: str | None,
    plain: str | None,
    steady: bool,
    merge: bool,
) -> list[Any]:
    """The curves, or with `merge` the envelopes of crowded ones; the entries for the legend."""
    shared = ax.has_data()
    shown: list[float] = []
    entries: list[Any] = []
    impulses, levels, crowding = [], [], 0.0
    merged = merge and any(cycle_of(dense.t, value) for dense, value in drawn.values())
    for index, (words, solution) in enumerate(solutions.items()):
        dense, value = drawn[words]
        t, color = dense.t, line(index)["color"]
        text = literal(words) + " (NOT CONVERGED)" * parts.is_doubtful(solution, dense, key)
        shown += extent(t, value)
        if plain and merged and (cycle := cycle_of(t, value, crowded=False)):
            draw_envelope(ax, t, value, cycle, color)
            t, value = running_mean(dense, plain, cycle)
            shown += extent(t, value)
        entries.append(parts.draw_line(ax, t, value, label=text, **line(index)))
        if plain:
            impulses += [(dense[plain].impulses, color)] if dense[plain].impulses else []
            levels += [(dense[plain].steady, color)] if steady else []
            crowding = max(crowding, merge * impulse_cycle(dense[plain]))
    if merged:
        entries.append(Patch(facecolor="0.85", label="envelope, about the mean over $[0, t]$"))
    entries += _draw_levels(ax, levels)
    parts.show_range(ax, shown + [y for y, _ in levels] + [0.0] * bool(impulses), keep=shared)
    return entries + ([parts.draw_impulses(ax, impulses, crowding)] if impulses else [])


def _draw_levels(ax: Axes, levels: list[tuple[float, str]]) -> list[Line2D]:
    """Pointers to each (steady state, colour), or one line if they coincide; the legend's entry."""
    finite = [(level, color) for level, color in levels if np.isfinite(level)]
    if not finite:
        return []
    if np.allclose([level for level, _ in finite], finite[0][0], rtol=1e-12, atol=0):
        return [ax.axhline(finite[0][0], label="steady state", zorder=1, **GUIDE)]
    pointer: dict[str, Any] = {"marker": CARETLEFT, "markersize": 4, "linestyle": "none"}
    for level, color in finite:
        ax.plot(1, level, color=color, transform=ax.get_yaxis_transform(), clip_on=False, **pointer)
    return [Line2D([], [], color="0.3", label="steady state", **pointer)]


def plot_methods(
    solution: Solution,
    name: str | None = None,
    *,
    methods: str | Iterable[str] = ("talbot", "dehoog", "stehfest"),
    simulation: Simulation | None = None,
    ax: Axes | None = None,
    error_ax: Axes | None = None,
    width: Width = "double",
) -> Axes:
    """A measure by the textbook methods beside the default one, and the error of each.

    A textbook method's error is its distance from the default method, whose own error is its
    estimate. A method is left out at the times where it cannot evaluate the transform.

    Args:
        solution, name: As for `plot_curve`.
        methods: The methods to set beside "auto".
        simulation: Estimates to add, as a witness that uses no transform.
        ax, error_ax: The axes for the curves and for the errors. Either may be left out; with
            neither, a new figure has both.
        width: That figure's width.

    Examples:
        >>> from transient import Exponential, RepairableUnit, solve
        >>> from transient.plotting import plot_methods
        >>> unit = RepairableUnit(life=Exponential(mean=4), repair=Exponential(mean=1))
        >>> ax = plot_methods(solve(unit, 5), "availability", methods=["talbot"])
    """
    name = parts.first_measure(solution, name)
    dense = densify(solution, [name])
    breaks = dense.breaks[:200]
    t = np.unique(np.r_[np.linspace(0, dense.t[-1], 801)[1:], breaks, breaks * LEFT])
    reference = solve_again(solution, t, [name], False)[name]
    rivals = {}
    for method in [methods] if isinstance(methods, str) else methods:
        rival = solve_again(solution, t, [name], False, method)
        if rival.method in _METHODS:
            # Where a method fails outright, `solve` hands back the default method's value.
            own = (rival[name].value != reference.value) | rival.converged
            words = _METHODS[rival.method] + ("" if own.any() else " (does not apply)")
            rivals[words] = np.where(own, rival[name].value, np.nan)

    if ax is None and error_ax is None:
        figure, (ax, error_ax) = new_figure(width, 4.2, rows=2, sharex=True, height_ratios=[3, 2])
        figure.align_ylabels()
    ours = "auto (NOT CONVERGED)" if parts.shows_errors(dense, name) else "auto"
    if error_ax is not None:
        with styled(error_ax):
            errors = {words: np.abs(value - reference.value) for words, value in rivals.items()}
            drawn = _draw_errors(error_ax, t, {f"{ours}, estimated": reference.error, **errors})
            parts.time_axis(error_ax, t[-1], solution.unit)
            per = parts.naming(solution, name)[2]
            parts.label_y(error_ax, "Absolute error", None, per)
            legend(error_ax, drawn if ax is None else drawn[:1])
    if ax is not None:
        with styled(ax):
            parts.draw_line(ax, dense.t, dense[name].value, label=ours, **line(0))
            low, high = extent(dense.t, dense[name].value)
            for index, (words, value) in enumerate(rivals.items(), 1):
                ax.plot(
                    t,
                    np.clip(value, 9 * low - 8 * high, 9 * high - 8 * low),
                    label=words,
                    **line(index),
                )
            parts.show_range(ax, [low, high])
            parts.time_axis(ax, t[-1], solution.unit)
            parts.label_measure(ax, solution, name)
            if error_ax is not None and ax.get_shared_x_axes().joined(ax, error_ax):
                ax.set_xlabel("")
            entries, texts = ax.get_legend_handles_labels()
            if simulation is not None:
                band, words, _ = draw_simulation(ax, simulation, name)
                entries, texts = [*entries, band], [*texts, words]
            legend(ax, entries, texts)
    return ax or error_ax  # type: ignore[return-value]


def _draw_errors(ax: Axes, t: np.ndarray, errors: dict[str, np.ndarray]) -> list[Line2D]:
    """The largest error over each short stretch of time, since each error passes through 0."""
    starts = np.unique(np.searchsorted(t, np.linspace(0, t[-1], 100, endpoint=False)))
    middles = (t[starts] + np.r_[t[starts[1:]], t[-1]]) / 2
    for index, (words, error) in enumerate(errors.items()):
        worst = np.fmax.reduceat(error, starts)
        usable = (worst > 0) & (worst < np.inf)
        ax.plot(middles, np.where(usable, worst, np.nan), label=words, **line(index))
    ax.set_yscale("log")
    ax.yaxis.get_major_locator().set_params(numticks=6)  # type: ignore[call-arg]
    ax.minorticks_off()
    return ax.lines[-len(errors) :]
