"""What the plots of curves share: axis labels, limits, impulses and the mark of doubt."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from transient.core.phrases import Phrase, joined
from transient.core.symbols import Symbol
from transient.plotting.lettering import lines, mathematics
from transient.plotting.style import COLORS, label
from transient.plotting.time_axis import moment as moment
from transient.plotting.time_axis import time_axis as time_axis
from transient.solving.envelope import envelope
from transient.solving.milestones import profit_of
from transient.solving.refine import densify, extent, horizon
from transient.solving.solution import Solution

_MOST_APART = 120  # more stems than this merge into an area
_NOISE = 1e-3  # a negative mass below this share of the tallest would not show
_MOST_STEMS = 5000  # across a page, ten to the width of one stem's line
_TOPS: dict[str, Any] = {"linewidth": 1.2, "linestyle": (0, (1, 1.2))}
_USUAL = {
    "availability": ("Availability", "A"),
    "unavailability": ("Unavailability", "U"),
    "reliability": ("Reliability", "R"),
    "unreliability": ("Unreliability", "F"),
    "failures": ("Failure frequency", "W"),
}


def naming(solution: Solution, name: str) -> tuple[str, Symbol | None, str | None]:
    """A measure's words, symbol and unit. A name that the user chose stays as it was typed."""
    notation = solution.notation()
    words, symbol, per = notation.label("measures", name)
    if name in _USUAL:
        words = notation.chosen("measures", name).words or _USUAL[name][0]
        symbol = symbol or mathematics(_USUAL[name][1])
    is_rate = solution[name].measure.kind in ("frequency", "cost") or name == "failures"
    return words or "", symbol, per or (f"per {solution.unit or 'unit time'}" if is_rate else None)


def of(symbol: Symbol, argument: str) -> Symbol:
    """A(t), from A and "t"."""
    return Symbol(f"{symbol.tex}({argument})", f"{symbol.plain}({argument})")


def label_y(
    ax: Axes, words: str, symbol: str | Symbol | None = None, unit: str | None = None
) -> None:
    """Label the vertical axis, on as many lines as its height requires."""
    room = max(int(ax.bbox.height * 72 / ax.figure.dpi / (0.47 * _font_size(ax))), 14)
    if len(words) + 6 * bool(symbol) + len(f" ({unit})" if unit else "") <= room:
        ax.set_ylabel(label(words, symbol, unit))
    else:
        ax.set_ylabel("\n".join(filter(None, [lines(words, room), label("", symbol, unit)])))


def _font_size(ax: Axes) -> float:
    return ax.yaxis.label.get_fontproperties().get_size_in_points()


def label_measure(ax: Axes, solution: Solution, name: str, cumulative: bool = False) -> None:
    """Label the vertical axis for a measure, or for its cumulative."""
    words, symbol, per = naming(solution, name)
    if not cumulative:
        label_y(ax, words, symbol and of(symbol, "t"), per)
    else:
        counted = "Failures" if words == _USUAL["failures"][0] else words or symbol or name
        is_time = solution[name].measure.kind == "probability"
        label_y(ax, Phrase(counted, " over"), "[0, t]", solution.unit if is_time else None)


def label_profit(ax: Axes, solution: Solution, discounted: bool, mean: bool = False) -> None:
    """Label the vertical axis for the profit over [0, t], or for its `mean` per unit time."""
    words, symbol, money = solution.notation().chosen("measures", "profit")
    kind = "Mean" if mean else "Discounted" if discounted else ""
    words = Phrase(words, f", {kind.lower()}" if kind else "") if words else f"{kind} profit"
    unit = joined(" ", [money, f"per {solution.unit or 'unit time'}" * mean])
    words = words if isinstance(words, Phrase) else words.strip().capitalize()
    label_y(ax, joined(" ", [words, symbol, "over"]), "[0, t]", unit)


def note(words: str) -> Line2D:
    """A legend's entry that is only words."""
    return Line2D([], [], linestyle="none", label=words)


def show_range(ax: Axes, values: Iterable[float], keep: bool = False) -> None:
    """Set the vertical limits to take in the finite values; with `keep`, what they now hold too."""
    finite = [x for x in values if math.isfinite(x)] or [0.0]
    low, high = min(finite), max(finite)
    size = max(abs(low), abs(high))
    pad = 0.05 * (high - low if high - low > 1e-6 * size else size or 1)
    limits = [low - pad, high + pad, *(ax.get_ylim() if keep else ())]
    ax.set_ylim(min(limits), max(limits))


def dense_values(
    solution: Solution, name: str | None, cumulative: bool, sample: Any = densify
) -> tuple[Solution, np.ndarray]:
    """The `sample` of a measure or, with None, of the profit; and the values to draw."""
    if name is None:
        profit_of(solution)  # refuses a solution that has none
        dense = sample(solution, [], profit=True)
        return dense, profit_of(dense).value
    dense = sample(solution, [solution[name].name])
    return dense, dense[name].cumulative if cumulative else dense[name].value


def draw_line(ax: Axes, t: np.ndarray, value: np.ndarray, **style: Any) -> Line2D:
    """A curve that leaves the axes where it is infinite."""
    low, high = extent(t, value)
    far = 100 * (high - low + abs(high))
    return ax.plot(t, np.clip(value, low - far, high + far), **style)[0]


def draw_impulses(ax: Axes, series: Sequence[tuple[Any, str]], cycle: float = 0.0) -> Line2D:
    """Stems for each (impulses, colour) on a right-hand scale, and their entry for the legend.

    Call it once the left-hand limits are set and take in 0, where the stems will stand. With the
    `cycle` of stems that would merge, a line through their tops stands for them.
    """
    right: Any = ax.twinx()
    if any(len(impulses) > _MOST_APART for impulses, _ in series):  # they would hide the curve
        right.set_zorder(ax.get_zorder() - 1)
        ax.patch.set_visible(False)
    tallest, negative = 0.0, False
    for (impulses, color), marker in zip(series, "oDs^v" * len(series), strict=False):
        times, masses = _tallest(*np.array(impulses, float).reshape(-1, 2).T)
        tallest = max(tallest, np.abs(masses).max(initial=0))
        negative |= bool((masses < -_NOISE * tallest).any())
        if cycle:
            tops = envelope(times, masses, cycle)
            furthest = np.where(tops.high >= -tops.low, tops.high, tops.low)
            right.plot(tops.t, furthest, color=color, **_TOPS)
            continue
        heights = np.c_[0 * masses, masses, np.nan * masses].ravel()
        right.plot(np.repeat(times, 3), heights, color=color, linewidth=0.8)
        heads = {"color": color, "marker": marker, "markersize": 3, "linestyle": "none"}
        shown = np.abs(masses) >= (0 if len(times) <= 60 else 0.02 * np.abs(masses).max())
        if shown.sum() <= _MOST_APART:
            right.plot(times[shown], masses[shown], **heads)

    low, high = ax.get_ylim()
    if negative or high < -low:
        high = max(high, -low)
        low, _ = ax.set_ylim(-high, high)
    right.set_ylim(1.08 * tallest * low / high, 1.08 * tallest)
    right.spines["right"].set_visible(True)
    right.set_ylabel("Impulse mass")
    color = series[0][1] if len(series) == 1 else "0.3"
    if cycle:
        return Line2D([], [], color=color, label="tallest impulses", **_TOPS)
    return Line2D([], [], color=color, marker="o", markersize=3, linewidth=0.8, label="impulses")


def _tallest(times: np.ndarray, masses: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The impulses without those that a taller one of the same sign would hide in print."""
    if len(times) <= _MOST_STEMS:
        return times, masses
    place = 2 * np.floor(times / times.max() * _MOST_STEMS) + (masses < 0)
    order = np.argsort(-np.abs(masses), kind="stable")
    kept = order[np.unique(place[order], return_index=True)[1]]
    return times[kept], masses[kept]


def is_doubtful(solution: Solution, dense: Solution, name: str | None) -> bool:
    """Whether the solution missed its tolerance, or the curve to draw has errors that show."""
    return not solution.converged or shows_errors(dense, name)


def shows_errors(dense: Solution, name: str | None) -> bool:
    """Whether the errors of a measure, or of the profit, are large enough to be seen."""
    curve: Any = dense.profit if name is None else dense[name]
    low, high = extent(dense.t, curve.value)
    inside = (curve.value >= low) & (curve.value <= high)
    visible = 2e-3 * (high - low) + 1e-6 * max(abs(low), abs(high)) + 1e-12
    return not (curve.error[inside] <= visible).all()


def draw_doubt(
    ax: Axes, solution: Solution, dense: Solution, name: str | None, shade: bool = True
) -> list[Any]:
    """If a curve is in doubt, shade its errors and say so; the entries for the legend.

    The curve itself always comes from the default method, so the values that another method gave
    are added as crosses.
    """
    if not is_doubtful(solution, dense, name):
        return []
    if not shade:
        return [note("NOT CONVERGED")]
    curve, given = (s.profit if name is None else s[name] for s in (dense, solution))
    assert curve and given
    if solution.method != dense.method:
        t, value = np.ravel(solution.t), np.ravel(given.value).astype(float)
        some = np.argsort(t)[:: 1 + len(t) // 150]
        style: dict[str, Any] = {"color": COLORS[1], "markersize": 3, "markeredgewidth": 0.6}
        words = f"{solution.method}: NOT CONVERGED"
        return ax.plot(t[some], value[some], "x", label=words, scaley=False, **style)
    low, high = ax.get_ylim()
    error = np.nan_to_num(curve.error, nan=high - low, posinf=high - low)
    edges = np.clip([curve.value - error, curve.value + error], low, high)
    style = {"color": COLORS[1], "alpha": 0.3, "linewidth": 0, "rasterized": len(dense.t) > 5000}
    return [ax.fill_between(dense.t, *edges, label="NOT CONVERGED: estimated error", **style)]


def first_measure(solution: Solution, name: str | None) -> str:
    """The name if the solution holds it; for None, the solution's leading measure."""
    horizon(solution)
    return solution[(featured(solution) or ["availability"])[0] if name is None else name].name


def featured(solution: Solution) -> list[str]:
    """The measures for an overview: A(t) and W(t), or the first few that differ."""
    names = list(solution)
    if {"availability", "unavailability"} <= set(names):
        nearly_one = min(solution["availability"].steady, np.min(solution["availability"].value))
        names.remove("availability" if nearly_one > 0.9999 else "unavailability")
    usual: list[str] = [
        name for name in ("availability", "unavailability", "failures") if name in names
    ]
    if len(solution) > 3 and len(usual) > 1:
        return usual
    chosen: list[str] = []
    for name in dict.fromkeys(usual + names):
        if not any(np.array_equal(solution[name].value, solution[n].value) for n in chosen):
            chosen.append(name)
    return chosen[:3]
