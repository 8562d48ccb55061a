"""One curve of one solution: a measure, its gap to the steady state, or the profit."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from transient.core.errors import InputError
from transient.core.phrases import Phrase
from transient.core.symbols import Symbol
from transient.plotting import parts
from transient.plotting.style import COLORS, GUIDE, MARK, Width, legend, line, number, styled
from transient.solving import milestones
from transient.solving.refine import densify, extent
from transient.solving.solution import Solution

_UPRIGHT: dict[str, Any] = {"color": "black", "linewidth": 0.8, "linestyle": (0, (1, 1.5))}


def plot_curve(
    solution: Solution,
    name: str | None = None,
    *,
    band: float | None = 0.01,
    ax: Axes | None = None,
    width: Width = "single",
) -> Axes:
    """A measure over time, with its steady state, its settling time and its impulses.

    Args:
        solution: What `solve` returned. It is drawn from 0 to its last time, on a grid that shows
            every jump, whatever times it holds.
        name: The measure; by default the availability, or else the first.
        band: As for `settling_time`; None leaves the band and the settling time out.
        ax: The axes to draw on; by default those of a new figure.
        width: That figure's width: "single", "double" or inches.

    Examples:
        >>> from transient import Exponential, RepairableUnit, solve
        >>> from transient.plotting import plot_curve
        >>> unit = RepairableUnit(life=Exponential(mean=4), repair=Exponential(mean=1))
        >>> ax = plot_curve(solve(unit, 5, unit="h"), "availability", band=0.05)
    """
    name = parts.first_measure(solution, name)
    margin = 0.0 if band is None else milestones.band_width(solution, name, band)
    dense = densify(solution, [name])
    curve, steady = dense[name], dense[name].steady
    with styled(ax, width) as ax:
        shared = ax.has_data()
        parts.draw_line(ax, dense.t, curve.value, zorder=3, **line(0))
        floor = [0.0] if curve.impulses else []
        parts.show_range(ax, [*extent(dense.t, curve.value), steady, *floor], keep=shared)
        parts.time_axis(ax, dense.t[-1], solution.unit)
        parts.label_measure(ax, solution, name)
        entries: list[Any] = []
        if math.isfinite(steady):
            words = "long-run mean with impulses" if curve.impulses else "steady state"
            entries.append(ax.axhline(steady, label=f"{words} {number(steady)}", zorder=4, **GUIDE))
            if band is not None:
                low, high = ax.get_ylim()
                if margin < 0.25 * (high - low):  # a wider band would only tint the whole plot
                    ax.axhspan(steady - margin, steady + margin, color="0.88", lw=0, zorder=0)
                entries += _draw_settling(ax, solution, name, band, steady)
        entries += parts.draw_doubt(ax, solution, dense, name)
        if curve.impulses:
            entries.append(parts.draw_impulses(ax, [(curve.impulses, COLORS[1])]))
        legend(ax, entries)
    return ax


def _draw_settling(
    ax: Axes, solution: Solution, name: str, band: float, level: float
) -> list[Line2D]:
    time = milestones.settling_time(solution, name, band)
    within = f"within {100 * band:g}%"
    if time:
        words = parts.moment(f"{within} from", time, solution.unit)
        ax.plot([time, time], [ax.get_ylim()[0], level], **_UPRIGHT)
        return ax.plot(time, level, label=words, **MARK)
    words = f"not settled to {within}" if time is None else f"always {within}"
    return [parts.note(words)]


def plot_gap(
    solution: Solution,
    name: str | None = None,
    *,
    band: float | None = 0.01,
    ax: Axes | None = None,
    width: Width = "single",
) -> Axes:
    """The distance of a measure from its steady state, on a log scale.

    The scale ends where the gap is lost in the estimated error. The arguments are those of
    `plot_curve`.

    Examples:
        >>> from transient import Exponential, RepairableUnit, solve
        >>> from transient.plotting import plot_gap
        >>> unit = RepairableUnit(life=Exponential(mean=4), repair=Exponential(mean=1))
        >>> plot_gap(solve(unit, 5), "availability").get_yscale()
        'log'
    """
    name = parts.first_measure(solution, name)
    margin = 0.0 if band is None else milestones.band_width(solution, name, band)
    if not math.isfinite(solution[name].steady):
        raise InputError(f"'{name}' has no finite steady state, so no gap. Use plot_curve.")
    dense = densify(solution, [name])
    curve = dense[name]
    signed = curve.value - curve.steady
    gap = np.abs(signed)
    top = max(extent(dense.t, gap)[1], margin) or 1.0
    noise = np.nan_to_num(10 * float(np.median(curve.error)), posinf=0) + 1e-15 * top
    # Each crossing of the steady state is a bottomless notch, so the late peaks set the scale.
    late = gap[dense.t >= 0.85 * dense.t[-1]].max()
    bottom = min(max(min(late / 30, margin / 3 or top), noise), top / 10)
    smooth = np.diff(dense.t) > 1e-11 * dense.t[1:]
    across = np.flatnonzero((np.sign(signed[:-1]) * np.sign(signed[1:]) < 0) & smooth) + 1
    t = np.insert(dense.t, across, (dense.t[across - 1] + dense.t[across]) / 2)
    gap = np.clip(np.insert(gap, across, 0), bottom / 10, 100 * top)

    with styled(ax, width) as ax:
        ax.plot(t, gap, **line(0), linewidth=0.9)
        ax.set_yscale("log")
        ax.set_ylim(bottom, 2 * top)
        parts.time_axis(ax, t[-1], solution.unit)
        words, symbol, per = parts.naming(solution, name)
        if symbol:
            tex, plain = (f"|{x}(t) - {x}(∞)|" for x in symbol)
            parts.label_y(ax, "Gap", Symbol(tex, plain), per)
        else:
            parts.label_y(ax, Phrase("Gap of ", words, " to its steady state"), None, per)
        entries: list[Any] = []
        if band is not None and margin:
            entries.append(ax.axhline(margin, label=f"{100 * band:g}% band", **GUIDE))
            entries += _draw_settling(ax, solution, name, band, margin)
        legend(ax, entries + parts.draw_doubt(ax, solution, dense, name, shade=False))
    return ax


def plot_profit(
    solution: Solution, *, average: bool = False, ax: Axes | None = None, width: Width = "single"
) -> Axes:
    """The profit over [0, t], with its asymptote and its break-even time.

    With `average` it is divided by t and drawn against the long-run rate, which shows the early
    swings that a long horizon's total hides.

    Examples:
        >>> from transient import Exponential, RepairableUnit, solve
        >>> from transient.plotting import plot_profit
        >>> unit = RepairableUnit(life=Exponential(mean=4), repair=Exponential(mean=1))
        >>> ax = plot_profit(solve(unit, 5, rewards={"availability": 10}), average=True)
    """
    if average:
        return _plot_average_profit(solution, ax, width)
    asymptote = milestones.profit_asymptote(solution)
    dense = densify(solution, [], profit=True)
    value, ends = milestones.profit_of(dense).value, dense.t[[0, -1]]
    with styled(ax, width) as ax:
        shared = ax.has_data()
        parts.draw_line(ax, dense.t, value, zorder=3, **line(0))
        low, high = extent(dense.t, value)
        shown, entries = [low, high, 0.0], []
        if asymptote is not None:
            rate, intercept = asymptote
            limit = "present value" if solution.discount_rate else "limit"
            words = f"{limit} {number(intercept, 6)}"
            if rate:
                sign = "\N{MINUS SIGN}" if intercept < 0 else "+"
                words = rf"asymptote {number(rate, 6)}$\,t$ {sign} {number(abs(intercept))}"
            guide = rate * ends + intercept
            entries += ax.plot(ends, guide, label=words, zorder=4, **GUIDE)
            shown += [y for y in guide if 2 * low - high <= y <= 2 * high - low]
        parts.show_range(ax, shown, keep=shared)
        if low < -0.01 * high < 0:
            ax.axhline(0, color="0.6", linewidth=0.5, zorder=0)
        if time := milestones.break_even(solution):
            words = parts.moment("break-even at", time, solution.unit)
            entries += ax.plot(time, 0, label=words, **MARK)
        parts.time_axis(ax, ends[1], solution.unit)
        parts.label_profit(ax, solution, bool(solution.discount_rate))
        legend(ax, entries + parts.draw_doubt(ax, solution, dense, None))
    return ax


def _plot_average_profit(solution: Solution, ax: Axes | None, width: Width) -> Axes:
    rate = milestones.profit_of(solution).rate
    if solution.discount_rate:
        raise InputError("average: a discounted profit has no mean rate. Leave one of them out.")
    dense = densify(solution, [], profit=True)
    late = dense.t >= 1e-3 * dense.t[-1]  # before that, dividing by t would magnify the error
    t = dense.t[late]
    value = milestones.profit_of(dense).value[late] / t
    with styled(ax, width) as ax:
        shared = ax.has_data()
        parts.draw_line(ax, t, value, zorder=3, **line(0))
        parts.show_range(ax, [*extent(t, value), rate], keep=shared)
        parts.time_axis(ax, t[-1], solution.unit)
        parts.label_profit(ax, solution, False, mean=True)
        entries = parts.draw_doubt(ax, solution, dense, None, shade=False)
        if math.isfinite(rate):
            entries.insert(0, ax.axhline(rate, label=f"long-run rate {number(rate, 6)}", **GUIDE))
        legend(ax, entries)
    return ax
