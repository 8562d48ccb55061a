"""The importance of a system's components, over time."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes

from transient.core.errors import InputError, unknown
from transient.core.phrases import joined
from transient.plotting import parts
from transient.plotting.legends import legend
from transient.plotting.lettering import literal, number
from transient.plotting.style import COLORS, Width, line, new_figure, styled
from transient.plotting.time_axis import time_axis
from transient.solving.refine import LEFT

if TYPE_CHECKING:
    from transient.solving.importance import Importance

_WORDS = {
    "birnbaum": "Birnbaum importance",
    "criticality": "Criticality importance",
    "fussell_vesely": "Fussell–Vesely importance",
    "risk_achievement": "Risk achievement worth",
    "risk_reduction": "Risk reduction worth",
}
_TIMES = 1200  # evenly spaced: one to a dot of print
_MOST_BREAKS = 2000  # whose two sides are drawn; more cannot be told apart
_MOST_VALUES = 2_000_000  # components times the times
_TANGLED = 8  # breaks, from which each curve gets a panel of its own
_WIDE = 50  # the ratio of the highest value to a typical one, from which the axis is logarithmic
_SAME = 1e-9  # curves that are this close, relatively, are drawn once


def plot_importance(
    importance: Importance,
    measure: str = "criticality",
    *,
    top: int | None = None,
    ax: Axes | None = None,
    width: Width = "single",
) -> Axes:
    """One measure of the components that have most of it: curves, or bars if nothing changes.

    Curves with many jumps get a panel each, unless `ax` is given, and the first is returned.

    Args:
        importance: From `importance`.
        measure: birnbaum, criticality, fussell_vesely, risk_achievement or risk_reduction.
        top: The most to draw; by default 6 curves or 15 bars. Equal curves are drawn once.
        ax, width: As for `plot_curve`.

    Examples:
        >>> from transient import System, TestedUnit, importance
        >>> from transient.plotting import plot_importance
        >>> units = {x: TestedUnit(failure_rate=1e-5, period=p) for x, p in [("a", 720), ("b", 90)]}
        >>> ax = plot_importance(importance(System(works="a and b", components=units), 2000))
    """
    if measure not in importance.measures:
        raise InputError(f"measure: {unknown('importance measure', measure, importance.measures)}")
    if top is not None and (not isinstance(top, int) or top < 1):
        raise InputError(f"top: must be a whole number, 1 or more, not {top!r}.")
    end, count = float(importance.t.max()), len(importance.components)
    room = max(_MOST_VALUES // count // 3, 2)
    breaks = importance.breaks if len(importance.breaks) <= min(_MOST_BREAKS, room) else np.empty(0)
    t = np.unique(np.r_[np.linspace(0, end, min(_TIMES, room))[1:], breaks, breaks * LEFT])
    curves = importance.over(t, measure)
    typical = {name: _typical(x) for name, x in curves.items()}
    ranked = sorted((x for x in curves if np.isfinite(typical[x])), key=lambda x: -typical[x])
    constant = all(np.allclose(x, x[-1], _SAME, 0, equal_nan=True) for x in curves.values())
    notation = importance.notation()
    names = {name: notation.phrase(name, "parameters", False) for name in ranked}
    notes = [] if importance.converged else ["NOT CONVERGED"]
    if endless := [name for name, x in typical.items() if np.isinf(x)]:
        notes.append(f"infinite: {literal(', '.join(endless)):.60}")
    if constant:
        shown = ranked[: top or 15]
        with styled(ax, width, 0.9 + 0.17 * len(shown)) as ax:
            _draw_bars(ax, [literal(names[x]) for x in shown], [typical[x] for x in shown])
            notes += [f"(the largest {len(shown)} of {count:,})"] * (len(shown) < len(ranked))
            ax.set_xlabel("\n".join([_WORDS[measure], *notes]))
        return ax
    groups = _equal(ranked, curves, top or 6)
    listed = ([*(names[x] for x in own[:3]), "…" * (len(own) > 3)] for own in groups)
    labels = [literal(joined(", ", own)) for own in listed]
    drawn = [curves[own[0]] for own in groups]
    if ax is None and len(importance.breaks) >= _TANGLED and len(groups) > 1:
        figure, axes = new_figure(width, 0.6 + 0.62 * len(groups), rows=len(groups), sharex=True)
        with styled(axes[0]):
            for ax, values, words in zip(axes, drawn, labels, strict=True):
                ax.plot(t, values, color=COLORS[0], linewidth=0.7)
                ax.set_title(words, loc="left", fontsize=8, pad=2)
                ax.locator_params(axis="y", nbins=3)
                _scale(ax, [values])
            time_axis(axes[-1], end, importance.unit)
            axes[-1].set_xlabel("\n".join([axes[-1].get_xlabel(), *notes]))
            figure.supylabel(_WORDS[measure], fontsize=axes[0].yaxis.label.get_fontsize())
        return axes[0]
    with styled(ax, width) as ax:
        handles = [ax.plot(t, values, **line(i))[0] for i, values in enumerate(drawn)]
        _scale(ax, drawn)
        time_axis(ax, end, importance.unit)
        parts.label_y(ax, _WORDS[measure])
        legend(ax, [*handles, *map(parts.note, notes)], [*labels, *notes], above=True)
    return ax


def _scale(ax: Axes, curves: list[np.ndarray]) -> None:
    """Make the axis logarithmic if the curves' typical values are far below their highest."""
    least = min(map(_typical, curves), default=0.0)
    highest = max((x[np.isfinite(x)].max(initial=0) for x in curves), default=0.0)
    if 0 < _WIDE * least < highest:
        ax.set_yscale("log", nonpositive="mask")
        ax.set_ylim(max(ax.get_ylim()[0], least / _WIDE), 2 * highest)


def _typical(values: np.ndarray) -> float:
    """The median where the measure is defined."""
    defined = values[~np.isnan(values)]
    return float(np.sort(defined)[len(defined) // 2]) if defined.size else np.nan


def _equal(ranked: list[str], curves: dict[str, np.ndarray], most: int) -> list[list[str]]:
    """The first so many distinct curves, each with the names of all that have it."""
    groups: list[list[str]] = []
    for name in ranked:
        same = (x for x in groups if np.allclose(curves[x[0]], curves[name], _SAME, 0, True))
        if group := next(same, None):
            group.append(name)
        elif len(groups) < most:
            groups.append([name])
    return groups


def _draw_bars(ax: Axes, names: list[str], values: list[float]) -> None:
    bars = ax.barh(range(len(names)), values, 0.7, color=COLORS[0])
    ax.bar_label(bars, [number(x, 3) for x in values], padding=2, fontsize=7)
    ax.set_yticks(range(len(names)), names)
    ax.tick_params(axis="y", length=0)
    ax.set_ylim(len(names) - 0.4, -0.6)
    ax.margins(x=0.25)
    ax.locator_params(axis="x", nbins=5)
