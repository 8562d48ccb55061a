"""The two scales of a long horizon: a panel for the first cycles, and the envelope of the rest."""

from __future__ import annotations

import numbers
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba

from transient.core.errors import InputError
from transient.plotting import style
from transient.solving.envelope import envelope, first_stretch
from transient.solving.refine import extent
from transient.solving.solution import Solution

Early = float | bool | None
"""The end of the first panel; False for no such panel, and None to let the curve decide."""
_WIDE = 4.5  # inches from which the two panels stand side by side
_STACKED_HEIGHT = 4.3  # inches, of a narrower figure


def early_end(early: Early, curves: Iterable[tuple[Solution, str]]) -> float | None:
    """Where the first panel ends, for these measures of these outlines; None if there is none."""
    if early is None or early is True:
        return min(filter(None, (first_stretch(*curve) for curve in curves)), default=None)
    if early is not False and not (isinstance(early, numbers.Real) and 0 < early < np.inf):
        raise InputError(f"early: must be a time after 0, False or None, not {early!r}.")
    return float(early) or None


@contextmanager
def panels(
    ax: Axes | None, width: style.Width, two: bool, height: float | None = None
) -> Iterator[tuple[Axes | None, Axes]]:
    """Like `styled`, with the axes for the first cycles, if there are `two`, and for the whole.

    Given axes make room for the first panel. If they hold a plot or lie in no grid, there is none.
    """
    if two and ax is None:
        wide = style.inches(width) >= _WIDE
        shape: Any = {"columns": 2, "width_ratios": [2, 3]} if wide else {"rows": 2}
        first, ax = style.new_figure(width, 2.6 if wide else _STACKED_HEIGHT, **shape)[1]
        with style.styled(ax):
            yield first, ax
            if wide:
                ax.set_ylabel("")
            else:
                style.whole_figure(ax).align_ylabels()
        return
    with style.styled(ax, width, height) as ax:
        place = ax.get_subplotspec()
        if not two or place is None or ax.has_data():
            yield None, ax
            return
        wide = ax.bbox.width >= 1.5 * ax.bbox.height
        grid = place.subgridspec(1, 2, width_ratios=[2, 3]) if wide else place.subgridspec(2, 1)
        ax.set_subplotspec(grid[1])
        yield ax.figure.add_subplot(grid[0]), ax
        if wide:
            ax.set_ylabel("")


def draw_envelope(ax: Axes, t: np.ndarray, value: np.ndarray, cycle: float, color: str) -> Any:
    """Shade the range through which a curve swings."""
    low, high = extent(t, value)
    edges = envelope(t, np.clip(value, low, high), cycle)
    paint: Any = {"facecolor": to_rgba(color, 0.22), "edgecolor": to_rgba(color, 0.7)}
    return ax.fill_between(*edges, linewidth=0.5, label="envelope", zorder=2, **paint)
