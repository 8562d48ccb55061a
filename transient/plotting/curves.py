"""One curve of one solution: a measure, its gap to the steady state, or the profit."""

from __future__ import annotations

import math
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from transient.core.errors import InputError
from transient.core.phrases import Phrase
from transient.core.symbols import Symbol
from transient.plotting import parts
from transient.plotting.scales import Early, draw_envelope, early_end, panels
from transient.plotting.style import (
    COLORS,
    GUIDE,
    MARK,
    Width,
    legend,
    line,
    literal,
    number,
    styled,
)
from transient.plotting.time_axis import readable
from transient.solving import envelope, milestones
from transient.solving.refine import densify, extent
from transient.solving.solution import Solution

_UPRIGHT: dict[str, Any] = {"color": "black", "linewidth": 0.8, "linestyle": (0, (1, 1.5))}


def plot_curve(
    solution: Solution,
    name: str | None = None,
    *,
    band: float | None = 0.01,
    early: Early = None,
    ax: Axes | None = None,
    width: Width = "single",
) -> Axes:
    """A measure over time, with its steady state, its settling time and its impulses.

    Args:
        solution: What `solve` returned. It is drawn from 0 to its last time, on a grid that shows
            every jump, whatever times it holds.
        name: The measure; by default the availability, or else the first.
        band: As for `settling_time`; None leaves the band and the settling time out.
        early: The time up to which a panel shows the first cycles. By default there is one if the
            transient is too short to read, or the cycles merge; the whole horizon then shows
            their envelope and running mean. False draws the curve itself, on one scale.
        ax: The axes to draw on; by default those of a new figure.
        width: That figure's width: "single", "double" or inches.

    Examples:
        >>> from transient import Exponential, RepairableUnit, solve
        >>> from transient.plotting import plot_curve
        >>> unit = RepairableUnit(life=Exponential(mean=4), repair=Exponential(mean=1))
        >>> ax = plot_curve(solve(unit, 5, unit="h"), "availability", band=0.05)
    """
    name = parts.first_measure(solution, name)
    if band is not None:
        milestones.band_width(solution, name, band)  # refuses a bad one
    dense = _sample(early)(solution, [name])
    end = early_end(early, [(dense, name)])
    with panels(ax, width, bool(end)) as (first, ax):
        draw_measure(first, ax, solution, name, band, end)
    return ax


def _sample(early: Early) -> Any:
    return densify if early is False else envelope.outline


def draw_measure(
    first: Axes | None,
    ax: Axes,
    solution: Solution,
    name: str,
    band: float | None,
    end: float | None,
) -> None:
    """A measure over the whole horizon and, on the `first` axes, up to the early `end`."""
    dense = envelope.outline(solution, [name]) if end else densify(solution, [name])
    curve, steady = dense[name], dense[name].steady
    cycle = envelope.cycle_of(dense.t, curve.value) if end else 0.0
    entries, stems = _draw_values(ax, dense, name, cycle), []
    settled = None
    if math.isfinite(steady) and band is not None:
        margin = milestones.band_width(solution, name, band)
        settled, words = _settling(solution, dense, name, band)
        entries += _draw_settling(ax, settled, words, steady)
    entries += parts.draw_doubt(ax, solution, dense, name, shade=not cycle)
    drawn = [(ax, curve, envelope.impulse_cycle(curve) if end else 0.0)]
    if first is not None and end:
        start = densify(solution, [name], end=end)
        _draw_values(first, start, name, 0.0)
        if settled and settled <= end:
            _draw_settling(first, settled, "", steady)
        drawn.append((first, start[name], 0.0))
    for axes, part, crowding in drawn:
        low, high = axes.get_ylim()
        # A wider band would only tint the whole plot.
        if math.isfinite(steady) and band is not None and margin < 0.25 * (high - low):
            axes.axhspan(steady - margin, steady + margin, color="0.88", lw=0, zorder=0)
        if part.impulses:
            stems.append(parts.draw_impulses(axes, [(part.impulses, COLORS[1])], crowding))
    legend(ax, entries + stems[:1])


def _draw_values(ax: Axes, dense: Solution, name: str, cycle: float) -> list[Any]:
    """The curve, or the envelope of its cycles, with its steady state; the legend's entries."""
    curve, shared = dense[name], ax.has_data()
    entries: list[Any] = []
    shown = [*extent(dense.t, curve.value), curve.steady, *[0.0] * bool(curve.impulses)]
    if cycle:
        entries.append(draw_envelope(ax, dense.t, curve.value, cycle, COLORS[0]))
        t, mean = envelope.running_mean(dense, name, cycle)
        entries += ax.plot(t, mean, label="mean over $[0, t]$", zorder=3, **line(0))
        shown += extent(t, mean)
    else:
        parts.draw_line(ax, dense.t, curve.value, zorder=3, **line(0))
    parts.show_range(ax, shown, keep=shared)
    parts.time_axis(ax, dense.t[-1], dense.unit)
    parts.label_measure(ax, dense, name)
    if math.isfinite(curve.steady):
        words = "long-run mean with impulses" if curve.impulses else "steady state"
        words = f"{words} {number(curve.steady)}"
        entries.append(ax.axhline(curve.steady, label=words, zorder=4, **GUIDE))
    return entries


def _settling(
    solution: Solution, dense: Solution, name: str, band: float
) -> tuple[float | None, str]:
    """The settling time and its words. Among thousands of jumps it is read off the envelope."""
    within, curve = f"within {100 * band:g}%", dense[name]
    if envelope.is_sampled(solution):
        excess = milestones.band_excess(solution, name, band)
        time = envelope.holds_from(dense.t, excess(dense)[0] + curve.error > 0)
        words = parts.moment(f"{within} from about", time or 0, solution.unit, 2)
        words += " to the end" * bool(2 * (time or 0) > dense.t[-1])  # it may not last
    else:
        time = milestones.settling_time(solution, name, band)
        words = parts.moment(f"{within} from", time or 0, solution.unit)
    if not time:
        words = f"not settled to {within}" if time is None else f"always {within}"
    return time, words


def _draw_settling(ax: Axes, time: float | None, words: str, level: float) -> list[Line2D]:
    if not time:
        return [parts.note(words)]
    ax.plot([time, time], [ax.get_ylim()[0], level], **_UPRIGHT)
    return ax.plot(time, level, label=words, **MARK)


def plot_gap(
    solution: Solution,
    name: str | None = None,
    *,
    band: float | None = 0.01,
    early: Early = None,
    ax: Axes | None = None,
    width: Width = "single",
) -> Axes:
    """The distance of a measure from its steady state, on a log scale.

    The scale ends where the gap is lost in the estimated error. The arguments are those of
    `plot_curve`. Where the cycles merge, the line is the largest gap in each few of them.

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
    dense = _sample(early)(solution, [name])
    end = early_end(early, [(dense, name)])
    cycle = envelope.cycle_of(dense.t, dense[name].value) if end else 0.0
    with panels(ax, width, bool(end)) as (first, ax):
        entries = _draw_gap(ax, dense if end else densify(solution, [name]), name, margin, cycle)
        if first is not None and end:
            _draw_gap(first, densify(solution, [name], end=end), name, margin, 0.0)
        if band is not None and margin:
            entries.append(ax.axhline(margin, label=f"{100 * band:g}% band", **GUIDE))
            entries += _draw_settling(ax, *_settling(solution, dense, name, band), margin)
            if first is not None:
                first.axhline(margin, **GUIDE)
        legend(ax, entries + parts.draw_doubt(ax, solution, dense, name, shade=False))
    return ax


def _draw_gap(ax: Axes, dense: Solution, name: str, margin: float, cycle: float) -> list[Any]:
    curve = dense[name]
    signed = curve.value - curve.steady
    gap = np.abs(signed)
    top = max(extent(dense.t, gap)[1], margin) or 1.0
    noise = np.nan_to_num(10 * float(np.median(curve.error)), posinf=0) + 1e-15 * top
    # Each crossing of the steady state is a bottomless notch, so the late peaks set the scale.
    late = gap[dense.t >= 0.85 * dense.t[-1]].max()
    bottom = min(max(min(late / 30, margin / 3 or top), noise), top / 10)
    if cycle:
        t, _, gap = envelope.envelope(dense.t, gap, cycle)
    else:
        smooth = np.diff(dense.t) > 1e-11 * dense.t[1:]
        across = np.flatnonzero((np.sign(signed[:-1]) * np.sign(signed[1:]) < 0) & smooth) + 1
        t = np.insert(dense.t, across, (dense.t[across - 1] + dense.t[across]) / 2)
        gap = np.insert(gap, across, 0)
    gap = np.clip(gap, bottom / 10, 100 * top)
    drawn = ax.plot(t, gap, label="largest in a cycle", **line(0), linewidth=0.9)
    ax.set_yscale("log")
    ax.set_ylim(bottom, 2 * top)
    parts.time_axis(ax, t[-1], dense.unit)
    words, symbol, per = parts.naming(dense, name)
    if symbol:
        tex, plain = (f"|{x}(t) - {x}(∞)|" for x in symbol)
        parts.label_y(ax, "Gap", Symbol(tex, plain), per)
    else:
        parts.label_y(ax, Phrase("Gap of ", words, " to its steady state"), None, per)
    return drawn if cycle else []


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
    dense = envelope.outline(solution, [], profit=True)  # a total hides what the sample misses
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
                if readable(ends[1], solution.unit)[0] != 1:
                    words += f", $t$ in {literal(solution.unit)}"
            guide = rate * ends + intercept
            entries += ax.plot(ends, guide, label=words, zorder=4, **GUIDE)
            shown += [y for y in guide if 2 * low - high <= y <= 2 * high - low]
        parts.show_range(ax, shown, keep=shared)
        if low < -0.01 * high < 0:
            ax.axhline(0, color="0.6", linewidth=0.5, zorder=0)
        time, words = _break_even(solution, dense)
        if time:
            entries += ax.plot(time, 0, label=words, **MARK)
        parts.time_axis(ax, ends[1], solution.unit)
        parts.label_profit(ax, solution, bool(solution.discount_rate))
        legend(ax, entries + parts.draw_doubt(ax, solution, dense, None))
    return ax


def _break_even(solution: Solution, dense: Solution) -> tuple[float | None, str]:
    """The break-even time and its words. Among thousands of jumps it is read off the sample."""
    if not envelope.is_sampled(solution):
        time = milestones.break_even(solution)
        return time, parts.moment("break-even at", time or 0, solution.unit)
    profit = milestones.profit_of(dense)
    pays = (profit.rate if profit.present_value is None else profit.present_value) >= 0
    time = envelope.holds_from(dense.t, profit.value < -profit.error) if pays else None
    return time, parts.moment("break-even at about", time or 0, solution.unit, 2)


def draw_early_profit(ax: Axes, solution: Solution, end: float) -> None:
    """The profit alone, up to an early time."""
    dense, value = parts.dense_values(solution, None, False, partial(densify, end=end))
    parts.draw_line(ax, dense.t, value, **line(0))
    parts.show_range(ax, [*extent(dense.t, value), 0.0])
    parts.time_axis(ax, end, solution.unit)
    parts.label_profit(ax, solution, bool(solution.discount_rate))


def _plot_average_profit(solution: Solution, ax: Axes | None, width: Width) -> Axes:
    rate = milestones.profit_of(solution).rate
    if solution.discount_rate:
        raise InputError("average: a discounted profit has no mean rate. Leave one of them out.")
    dense = envelope.outline(solution, [], profit=True)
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
