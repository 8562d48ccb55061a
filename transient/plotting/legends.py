"""Legends that never cover the data."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.legend import Legend
from matplotlib.path import Path
from matplotlib.transforms import offset_copy

_EXPONENT = 9  # points, the height of ×10⁻⁵
_PLACES = (
    "upper right",
    "lower right",
    "upper left",
    "lower left",
    "center right",
    "lower center",
)


def whole_figure(part: Any) -> Any:
    """The figure that holds some axes or a SubFigure, or the figure itself."""
    while not isinstance(part, Figure):
        part = part.figure
    return part


def legend(
    ax: Axes,
    handles: Sequence[Any] | None = None,
    labels: Sequence[str] | None = None,
    *,
    title: str | None = None,
    above: bool = False,
) -> Legend | None:
    """A legend in an empty part of the axes, or above them if there is none. Call it last.

    By default it lists every labelled artist. Labels passed here may start with an underscore.
    """
    if handles is None:
        handles, labels = ax.get_legend_handles_labels()
    if not handles:
        return None
    if (earlier := ax.get_legend()) is not None:
        earlier.remove()
    figure = whole_figure(ax)
    if engine := figure.get_layout_engine():
        engine.execute(figure)

    texts = [str(handle.get_label()) for handle in handles] if labels is None else labels
    made = _place(ax, _Entries(list(handles), [_wrap(ax, text) for text in texts], title), above)
    for other in figure.axes:  # this panel's labels may have narrowed the ones drawn before it
        inside = other.get_legend()
        if other is not ax and hasattr(inside, "entries") and not _fits(inside, _outlines(other)):
            _place(other, inside.entries, above=False)
    return made


class _Entries(NamedTuple):
    handles: list[Any]
    texts: list[str]
    title: str | None

    def build(self, ax: Axes, **options: Any) -> Any:
        made = ax.legend(
            self.handles,
            ["x"] * len(self.texts),
            title=self.title,
            frameon=False,
            alignment="left",
            borderpad=0.1,
            labelspacing=0.25,
            handlelength=2.2,
            handletextpad=0.5,
            columnspacing=1.2,
            **options,
        )
        for entry, text in zip(made.get_texts(), self.texts, strict=True):
            entry.set_text(text)
        return made


def _wrap(ax: Axes, text: str) -> str:
    """Break a label that is wider than the axes, unless that might cut into mathtext."""
    size = FontProperties(size=rcParams["legend.fontsize"]).get_size_in_points()
    room = max(int(ax.bbox.width * 72 / ax.figure.dpi / (0.45 * size)) - 8, 20)
    if text.count("$") > text.count(r"\$"):
        return text
    return textwrap.fill(text, room, break_long_words="$" not in text)


def _place(ax: Axes, entries: _Entries, above: bool) -> Legend:
    count = len(entries.texts)
    if not (above or ax.images):
        outlines = _outlines(ax)
        for columns in dict.fromkeys((1, min(count, 2), count)):
            made = entries.build(ax, ncols=columns)
            for place in _PLACES:
                made.set_loc(place)
                if _fits(made, outlines):
                    made.entries = entries
                    return made
    # The power of ten of a right-hand scale sits over that corner, so the legend goes above it.
    clear = _EXPONENT * any(_has_exponent(twin) for twin in _twins(ax) if twin is not ax)
    corner = offset_copy(ax.transAxes, whole_figure(ax), y=clear, units="points")
    over = {"loc": "lower right", "bbox_to_anchor": (1, 1.02), "borderaxespad": 0}
    over["bbox_transform"] = corner
    for columns in range(min(count, 6), 0, -1):
        made = entries.build(ax, ncols=columns, **over)
        if made.get_window_extent().width <= 0.88 * ax.bbox.width:  # an exponent sits on the left
            break
    lift = made.get_window_extent().height * 72 / ax.figure.dpi + 8 + clear
    for side in ("left", "center", "right"):
        if words := ax.get_title(side):
            ax.set_title(words, loc=side, pad=lift)
    return made


def _fits(made: Any, outlines: list[tuple[Path, bool]]) -> bool:
    box = made.get_window_extent()
    if made.axes.bbox.count_contains(box.corners()) < 4:
        return False
    box = box.padded(3 * made.figure.dpi / 72)
    return not any(path.intersects_bbox(box, filled) for path, filled in outlines)


def _outlines(ax: Axes) -> list[tuple[Path, bool]]:
    """What is drawn on the axes and on their twins."""
    return [outline for layer in _twins(ax) for outline in _obstacles(layer)]


def _has_exponent(ax: Axes) -> bool:
    ax.get_yticklabels()  # settles the formatter
    return bool(ax.yaxis.get_major_formatter().get_offset())


def _twins(ax: Axes) -> list[Axes]:
    return [other for other in ax.figure.axes if other.bbox.bounds == ax.bbox.bounds] or [ax]


def _obstacles(ax: Axes) -> Iterator[tuple[Path, bool]]:
    """The outline of everything drawn, in pixels, and whether it is filled."""
    ax.get_xlim(), ax.get_ylim()  # settles any pending autoscaling
    for curve in ax.lines:
        yield curve.get_transform().transform_path(curve.get_path()), False
    for patch in ax.patches:
        yield patch.get_transform().transform_path(patch.get_path()), True
    for group in ax.collections:
        if isinstance(group, PathCollection):
            yield Path(group.get_offset_transform().transform(group.get_offsets())), False
        else:
            yield from ((group.get_transform().transform_path(p), True) for p in group.get_paths())
    for text in ax.texts:
        yield Path(text.get_window_extent().corners()), True
