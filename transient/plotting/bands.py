"""A simulation's confidence band over the inverted curve."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes

from transient.core.errors import InputError
from transient.plotting import parts
from transient.plotting.style import COLORS, Width, legend, line, styled
from transient.solving.refine import extent
from transient.solving.solution import Solution
from transient.solving.solve import solve_quietly

if TYPE_CHECKING:
    from transient.simulation import Simulation

_FEWEST_FOR_A_BAND = 60
_DOT: dict[str, Any] = {
    "color": "0.15",
    "linestyle": "none",
    "marker": "o",
    "markersize": 2.8,
    "markerfacecolor": "white",
    "markeredgewidth": 0.7,
    "zorder": 4,
}


def plot_simulation(
    simulation: Simulation,
    name: str | None = None,
    *,
    solution: Solution | None = None,
    cumulative: bool | None = None,
    ax: Axes | None = None,
    width: Width = "single",
) -> Axes:
    """A simulated measure with its confidence band, or bars if it has few times, over the curve.

    Args:
        simulation: What `simulate` returned.
        name: A measure, or "profit"; by default the availability, or else the first measure.
        solution: The curve to compare with; by default the simulated model is solved here.
        cumulative: Draw the expected time or count over [0, t]. By default this is done for an
            event that a clock causes, whose frequency a simulation knows only roughly.
        ax, width: As for `plot_curve`.

    Examples:
        >>> from transient import Exponential, RepairableUnit, simulate
        >>> from transient.plotting import plot_simulation
        >>> unit = RepairableUnit(life=Exponential(mean=4), repair=Exponential(mean=1))
        >>> ax = plot_simulation(simulate(unit, range(6), runs=1000), "availability")
    """
    if name is None:
        name = "availability" if "availability" in simulation else next(iter(simulation), "profit")
    key = None if name == "profit" and name not in simulation else name
    if cumulative is None:
        cumulative = key is not None and simulation[key].window is not None
    if solution is None:
        solution = solve_quietly(  # the figure tells of a miss
            simulation.model,
            simulation.t,
            measures=[simulation[key].name] if key else [],
            rewards=None if key else _rewards(simulation),
            discount_rate=simulation.discount_rate,
            unit=simulation.unit,
        )
    if key is None:
        _rewards(simulation)
    dense, value = parts.dense_values(solution, key, cumulative)

    unit = solution.unit or simulation.unit
    with styled(ax, width) as ax:
        shared = ax.has_data()
        curve = parts.draw_line(ax, dense.t, value, label="inverted", zorder=3, **line(0))
        band, words, shown = draw_simulation(ax, simulation, key, cumulative)
        parts.show_range(ax, [*extent(dense.t, value), *shown], keep=shared)
        parts.time_axis(ax, max(dense.t[-1], simulation.t.max()), unit)
        if key is None:
            parts.label_profit(ax, dense, bool(simulation.discount_rate))
        else:
            parts.label_measure(ax, replace(dense, unit=unit), key, cumulative)
        doubt = parts.draw_doubt(ax, solution, dense, key, shade=not cumulative)
        legend(ax, [curve, band, *doubt], ["inverted", words, *(d.get_label() for d in doubt)])
    return ax


def _rewards(simulation: Simulation) -> dict[str, float]:
    if simulation.profit is None:
        raise InputError("rewards: the simulation has no profit. Simulate it with rewards.")
    return simulation.rewards


def draw_simulation(
    ax: Axes, simulation: Simulation, name: str | None, cumulative: bool = False
) -> tuple[Any, str, tuple[float, float]]:
    """Draw the estimates of a measure, or of the profit; their legend's entry, words and range."""
    found: Any = simulation.profit if name is None else simulation[name]
    rows = [found.value, found.low, found.high]
    if cumulative and name is not None:
        rows = [found.cumulative, found.cumulative_low, found.cumulative_high]
    t, order = np.unique(simulation.t, return_index=True)
    value, low, high = np.reshape(rows, (3, -1))[:, order]
    words = f"{simulation.runs:,} simulated runs, {100 * simulation.confidence:g}% "
    shown = extent(t, low)[0], extent(t, high)[1]
    if len(t) < _FEWEST_FOR_A_BAND:
        reach = np.maximum([value - low, high - value], 0)
        return ax.errorbar(t, value, reach, elinewidth=0.7, **_DOT), words + "intervals", shown
    band = ax.fill_between(t, low, high, color=COLORS[5], alpha=0.55, linewidth=0, zorder=1)
    some = slice(None, None, max(len(t) // int(9 * ax.bbox.width / ax.figure.dpi), 1))
    return (band, ax.plot(t[some], value[some], **_DOT)[0]), words + "band", shown
