"""A scene as a matplotlib figure of its own size."""

from __future__ import annotations

from typing import Any

from matplotlib.axes import Axes
from matplotlib.patches import Circle, FancyBboxPatch, PathPatch, Polygon
from matplotlib.path import Path

from transient.plotting import style
from transient.plotting.drawing.scene import FONT, GREY, LEADING, SMALL, Scene, Shape, Stroke

_MARGIN = 4 + 4j
_PEN: dict[str, Any] = {"edgecolor": "black", "linewidth": 0.6}
_DASHES = (0, (5, 3))  # in line widths
_CORNER = 5.0  # points
_HEAD = (0, -5 + 1.9j, -3.6, -5 - 1.9j)  # of an arrow that points right, from its tip


def to_figure(scene: Scene) -> style.PrintFigure:
    """The figure, in which one unit of the axes is one point."""
    low, high = scene.bounds()
    low, high = low - _MARGIN, high + _MARGIN
    figure, (ax,) = style.new_figure()
    figure.set_layout_engine(None)
    figure.set_size_inches((high - low).real / 72, (high - low).imag / 72)
    with style.styled(ax):
        ax.set(position=(0, 0, 1, 1), xlim=(low.real, high.real), ylim=(low.imag, high.imag))
        ax.set_axis_off()
        for stroke in scene.strokes:
            _stroke(ax, stroke)
        for shape in scene.shapes:
            _shape(ax, shape)
        for arrow in scene.arrows:
            start, *rest = arrow.controls()
            _stroke(ax, Stroke(start, [tuple(rest)], dashed=arrow.dashed, head=True))
        for note in scene.labels():
            _text(ax, note.lines, note.at, SMALL)
    return figure


def _xy(places: Any) -> list[tuple[float, float]]:
    return [(complex(x).real, complex(x).imag) for x in places]


def _stroke(ax: Axes, stroke: Stroke) -> None:
    places = [stroke.start, *(x for step in stroke.steps for x in step)]
    codes = [Path.LINETO if len(step) == 1 else Path.CURVE4 for step in stroke.steps for _ in step]
    paint: Any = {"facecolor": "white" if stroke.closed else "none", **_PEN}
    path = Path(_xy(places), [Path.MOVETO, *codes])
    ax.add_patch(PathPatch(path, linestyle=_DASHES if stroke.dashed else "-", **paint))
    if stroke.head:
        way = (places[-1] - places[-2]) / abs(places[-1] - places[-2])
        ax.add_patch(Polygon(_xy(places[-1] + way * x for x in _HEAD), color="black", linewidth=0))


def _shape(ax: Axes, shape: Shape) -> None:
    fill = "black" if shape.kind == "dot" else str(GREY) if shape.grey else "white"
    centre, corner, size = _xy([shape.at, shape.at - shape.size / 2, shape.size])
    if shape.kind in ("circle", "dot"):
        ax.add_patch(Circle(centre, size[0] / 2, facecolor=fill, **_PEN))
    else:
        form = f"round,pad=0,rounding_size={_CORNER}" if shape.kind == "rounded" else "square,pad=0"
        ax.add_patch(FancyBboxPatch(corner, *size, boxstyle=form, facecolor=fill, **_PEN))
    _text(ax, shape.lines, shape.at, FONT)


def _text(ax: Axes, lines: list[str], at: complex, size: float) -> None:
    for i, line in enumerate(lines):  # each on its baseline, a quarter of the size below its middle
        y = at.imag + size * (LEADING * ((len(lines) - 1) / 2 - i) - 0.27)
        ax.text(at.real, y, style.literal(line), fontsize=size, ha="center", va="baseline")
