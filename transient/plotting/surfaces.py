"""What the plots over parameters share: their axes, and heat maps."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from transient.core.phrases import Phrase
from transient.plotting.lettering import lines
from transient.plotting.style import COLORMAP, literal


def sentence(words: str) -> str:
    """A description with a capital, unless it starts with a name that the user may have chosen."""
    first, *rest = Phrase(words).runs
    if isinstance(first, str) and " " in first:
        return Phrase(first[0].upper() + first[1:], *rest)
    return words


def evenly(items: Sequence[Any], most: int) -> list[Any]:
    """At most so many of the items, evenly spread from the first to the last."""
    return [items[i] for i in np.unique(np.linspace(0, len(items) - 1, most).round().astype(int))]


def parameter_axis(ax: Axes, which: str, words: str, values: Sequence[float], log: bool) -> None:
    """Label and scale the "x" or "y" axis for a parameter."""
    axis = getattr(ax, f"{which}axis")
    axis.set_label_text(literal(words))
    if log:
        getattr(ax, f"set_{which}scale")("log")
        if max(values) < 300 * min(values) and min(values) >= 1e-3 and max(values) < 1e5:
            axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter(NullFormatter())
    elif all(isinstance(x, int) for x in values):
        axis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))


def heat_map(
    ax: Axes,
    x: Sequence[float],
    y: Sequence[float],
    z: np.ndarray,
    words: str,
    focus: int = 0,
) -> None:
    """Colour the cells z[x, y], on axes that already have their scales, and add a colour bar.

    With a `focus` of 1 or -1, the colours are spent on the highest or the lowest values.
    """
    z = np.ma.masked_invalid(z)
    options: dict[str, Any] = {}
    extend = "neither"
    if focus and z.count() > 100:
        scores = focus * z.compressed()
        cut = np.percentile(scores, 20)
        if 0 < scores.max() - cut < cut - scores.min():
            options["vmin" if focus > 0 else "vmax"] = focus * cut
            extend = "min" if focus > 0 else "max"
    edges = cell_edges(x, ax.get_xscale() == "log"), cell_edges(y, ax.get_yscale() == "log")
    mesh = ax.pcolormesh(*edges, z.T, cmap=COLORMAP, rasterized=True, **options)
    ax.set(xlim=edges[0][[0, -1]], ylim=edges[1][[0, -1]])
    bar = ax.figure.colorbar(mesh, ax=ax, extend=extend, pad=0.03)
    bar.set_label(lines(sentence(words), 34))


def cell_edges(centres: Sequence[float], log: bool) -> np.ndarray:
    """The boundaries of the cells around two or more values."""
    c = np.log(centres) if log else np.array(centres, float)
    edges = np.r_[1.5 * c[0] - c[1] / 2, (c[1:] + c[:-1]) / 2, 1.5 * c[-1] - c[-2] / 2]
    return np.exp(edges) if log else edges
