"""Legends that never cover the data."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.legend import Legend
from matplotlib.path import Path
from matplotlib.transforms import Bbox

_PLACES: Any = (
    "upper right",
    "lower right",
    "upper left",
    "lower left",
    "center right",
    "lower center",
)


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
    texts = [handle.get_label() for handle in handles] if labels is None else labels
    if not handles:
        return None

    def build(**options: Any) -> Legend:
        made = ax.legend(
            handles,
            ["x"] * len(texts),
            title=title,
            frameon=False,
            alignment="left",
            borderpad=0.1,
            labelspacing=0.25,
            handlelength=2.2,
            handletextpad=0.5,
            columnspacing=1.2,
            **options,
        )
        for entry, text in zip(made.get_texts(), texts, strict=True):
            entry.set_text(text)
        return made

    if (earlier := ax.get_legend()) is not None:
        earlier.remove()
    figure: Any = ax.figure.figure
    if engine := figure.get_layout_engine():
        engine.execute(figure)
    frame = ax.get_window_extent()
    if not (above or ax.images):
        layers = [other for other in figure.axes if other.bbox.bounds == ax.bbox.bounds]  # twins
        obstacles = [outline for layer in layers or [ax] for outline in _obstacles(layer)]
        for columns in dict.fromkeys((1, min(len(texts), 2), len(texts))):
            made = build(ncols=columns)
            for place in _PLACES:
                made.set_loc(place)
                box = made.get_window_extent()
                if _fits(box, frame, obstacles, margin=3 * figure.dpi / 72):
                    return made
    for columns in range(min(len(texts), 6), 0, -1):
        made = build(ncols=columns, loc="lower right", bbox_to_anchor=(1, 1.02), borderaxespad=0)
        if made.get_window_extent().width <= 0.88 * frame.width:  # an exponent sits on the left
            break
    if any(ax.get_title(side) for side in ("left", "center", "right")):
        lift = made.get_window_extent().height * 72 / figure.dpi + 8
        for side in ("left", "center", "right"):
            ax.set_title(ax.get_title(side), loc=side, pad=lift)
    return made


def _fits(box: Bbox, frame: Bbox, obstacles: list[tuple[Path, bool]], margin: float) -> bool:
    if box.x0 < frame.x0 or box.x1 > frame.x1 or box.y0 < frame.y0 or box.y1 > frame.y1:
        return False
    return not any(path.intersects_bbox(box.padded(margin), filled) for path, filled in obstacles)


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
