"""The look of every figure: its size, lines, legend and files.

    with styled(ax, width) as ax:
        ax.plot(x, y, label=literal(name), **line(0))
        ax.set_xlabel(label("Time", "t", unit))
        legend(ax)
    save(ax.figure, "curve.pdf")

The style holds only while one of our figures is built, drawn or saved. Axes from a figure of the
user's own keep that figure's fonts.
"""

from __future__ import annotations

import io
import numbers
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import ScalarFormatter

from transient.core.errors import InputError, unknown
from transient.core.muting import muted
from transient.io.files import write_whole
from transient.plotting.legends import legend as legend
from transient.plotting.legends import whole_figure as whole_figure
from transient.plotting.lettering import families
from transient.plotting.lettering import label as label
from transient.plotting.lettering import literal as literal
from transient.plotting.lettering import number as number
from transient.plotting.pages import own_fonts

Width = str | float
WIDTHS = {"single": 3.5, "double": 7.2}
"""Column widths in inches: 89 and 183 mm."""
FORMATS = ("pdf", "svg", "png")
COLORS = ("#0072B2", "#D55E00", "#000000", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
"""Okabe and Ito's palette for colour-blind readers, without its yellow."""
COLORMAP = "cividis"
"""For heat maps: its lightness rises steadily, so it survives greyscale."""
GUIDE: dict[str, Any] = {"color": "0.25", "linewidth": 0.8, "linestyle": (0, (5, 2.5))}
"""A steady state, an asymptote or a limit."""
MARK: dict[str, Any] = {
    "linestyle": "none",
    "marker": "o",
    "markersize": 4.5,
    "markerfacecolor": "white",
    "markeredgecolor": "black",
    "markeredgewidth": 0.9,
    "zorder": 5,
}
"""One notable point, such as an optimum."""

_DASHES = ((), (4, 1.5), (1, 1.2), (5, 1.3, 1, 1.3), (8, 2), (4, 1.2, 1, 1.2, 1, 1.2))
_METADATA = {"pdf": {"CreationDate": None}, "svg": {"Date": None}, "png": {}}
_FILE_RC: Any = {
    "savefig.dpi": 300,
    "pdf.fonttype": 42,
    "ps.fonttype": 42,
    "svg.fonttype": "path",
    "svg.hashsalt": "transient",
    "agg.path.chunksize": 20_000,
}
_RC = {
    "font.size": 9,
    "mathtext.fontset": "stix",
    "axes.titlesize": 9,
    "axes.titlelocation": "left",
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.limits": (-4, 5),
    "axes.formatter.use_mathtext": True,
    "axes.formatter.useoffset": False,
    "figure.titlesize": 10,
    "legend.fontsize": 8,
    "legend.title_fontsize": 8,
    "lines.linewidth": 1.1,
    "image.cmap": COLORMAP,
    **{f"{axis}tick.labelsize": 8 for axis in "xy"},
    **{f"{axis}tick.major.size": 3 for axis in "xy"},
    **{f"{axis}tick.major.width": 0.6 for axis in "xy"},
    **{f"{axis}tick.minor.width": 0.4 for axis in "xy"},
    **_FILE_RC,
}
# rcParams belong to the whole process, so threads take turns.
_STYLE_LOCK = threading.RLock()


@contextmanager
def house_style() -> Iterator[None]:
    """The style, for measuring or drawing outside `styled`."""
    with _STYLE_LOCK:
        if matplotlib.rcParams["svg.hashsalt"] == _RC["svg.hashsalt"]:  # already inside
            yield
            return
        rules: Any = ["default", {**_RC, "font.family": list(families())}]
        # `literal` tells of missing glyphs, once.
        with matplotlib.style.context(rules), muted(UserWarning, "missing from"):
            yield


class _PlainTicks(ScalarFormatter):
    """Only the common power of ten is mathtext, whose parser would take most of a figure's time."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return super().__call__(x, pos).removeprefix(r"$\mathdefault{").removesuffix("}$")


class PrintFigure(Figure):
    """A figure that keeps its style whenever it is drawn or saved, whatever rcParams then hold."""

    def draw(self, renderer: Any) -> None:
        with house_style():
            super().draw(renderer)

    def get_tightbbox(self, *args: Any, **options: Any) -> Any:
        with house_style():
            return super().get_tightbbox(*args, **options)

    def savefig(self, *args: Any, **options: Any) -> None:
        with house_style(), own_fonts(args[0] if args else options.get("fname")):
            super().savefig(*args, **options)

    def _repr_html_(self) -> Any:
        if self.canvas.manager is not None and "inline" in matplotlib.get_backend():
            close(self)  # a cell that ends in this figure would otherwise show it twice
        return super()._repr_html_()

    def fix_layout(self) -> None:
        """Lay the figure out for the last time, so that every format is the same, and quick."""
        with house_style():
            if engine := self.get_layout_engine():
                engine.execute(self)
            self.set_layout_engine(None)

    def show(self, warn: bool = True) -> None:
        """Open the figure in a window."""
        from matplotlib import pyplot

        if self.canvas.manager is None:
            window = pyplot.figure(figsize=tuple(self.get_size_inches()), dpi=self.dpi).canvas
            window.figure = self
            self.set_canvas(window)
        pyplot.show()


def new_figure(
    width: Width = "single",
    height: float | None = None,
    *,
    rows: int = 1,
    columns: int = 1,
    sharex: Any = False,
    height_ratios: list[float] | None = None,
    width_ratios: list[float] | None = None,
) -> tuple[PrintFigure, list[Axes]]:
    """A figure at its printed size, and its axes row by row.

    `width` is "single", "double" or inches, and `height` is in inches. In a notebook, or once
    pyplot is imported, pyplot knows the figure and shows it as any other.

    Examples:
        >>> from transient.plotting import new_figure
        >>> figure, (left, right) = new_figure("double", columns=2)
        >>> print(f"{figure.get_figwidth() * 25.4:.0f} mm")
        183 mm
    """
    across = inches(width)
    size = (across, height or rows * min(0.72 * across / columns, 3.0))
    options: dict[str, Any] = {"figsize": size, "dpi": 150, "facecolor": "white"}
    if {"matplotlib.pyplot", "ipykernel"} & sys.modules.keys():
        from matplotlib import pyplot

        # Outside the style, which on leaving would undo the set-up of a notebook's backend.
        figure: Any = pyplot.figure(FigureClass=PrintFigure, **options)
    else:
        figure = PrintFigure(**options)
    with house_style():
        figure.set_layout_engine("constrained")
        grid = figure.subplots(
            rows, columns, sharex=sharex, height_ratios=height_ratios, width_ratios=width_ratios
        )
        axes = list(np.ravel(grid))
        for ax in axes:
            ax.xaxis.set_major_formatter(_PlainTicks())
            ax.yaxis.set_major_formatter(_PlainTicks())
    return figure, axes


def inches(width: Width) -> float:
    """A figure's width, from its name or its number."""
    if isinstance(width, str):
        if width.casefold() not in WIDTHS:
            raise unknown("width", width, WIDTHS)
        return WIDTHS[width.casefold()]
    if not isinstance(width, numbers.Real) or not 2 <= float(width) <= 40:
        raise InputError(f"width: expected 'single', 'double' or 2 to 40 inches, not {width!r}.")
    return float(width)


@contextmanager
def styled(
    ax: Axes | None = None, width: Width = "single", height: float | None = None
) -> Iterator[Axes]:
    """The axes to draw on, in a new figure if `ax` is None. Do all the drawing inside the block."""
    if ax is None:
        ax = new_figure(width, height)[1][0]
    if not isinstance(ax, Axes):
        raise InputError(f"ax: expected one matplotlib Axes, not {type(ax).__name__}.")
    if isinstance(whole_figure(ax), PrintFigure):
        with house_style():
            yield ax
    else:
        with matplotlib.rc_context({"text.usetex": False, "text.parse_math": True}):
            yield ax


def line(index: int) -> dict[str, Any]:
    """The colour and dashes of a plot's index-th curve. Either alone tells neighbours apart."""
    dashes = _DASHES[index % len(_DASHES)]
    return {"color": COLORS[index % len(COLORS)], "linestyle": (0, dashes) if dashes else "-"}


def check_format(name: str) -> str:
    """One of FORMATS, from a name or a suffix in any letter case."""
    kind = str(name).casefold().removeprefix(".")
    if kind not in FORMATS:
        raise unknown("figure format", name, FORMATS)
    return kind


def save(figure: Any, path: str | os.PathLike[str]) -> Path:
    """Write a figure, or the figure of some axes, whole or not at all.

    The suffix picks PDF or SVG, with the fonts embedded, or PNG at 300 dpi. The file holds no
    date, so the same figure gives the same bytes.

    Examples:
        >>> from transient.plotting import new_figure, save
        >>> figure, axes = new_figure()
        >>> save(figure, "empty.pdf").name
        'empty.pdf'
    """
    path = Path(path)
    kind = check_format(path.suffix)
    content = io.BytesIO()
    figure = whole_figure(figure)
    # A figure of ours brings its style, and one of the user's keeps its fonts.
    with nullcontext() if isinstance(figure, PrintFigure) else matplotlib.rc_context(_FILE_RC):
        figure.savefig(content, format=kind, metadata=_METADATA[kind])
    write_whole(path, content.getvalue())
    return path


def close(figure: Figure) -> None:
    """Make pyplot forget a figure, if it knows it."""
    if figure.canvas.manager is not None:
        from matplotlib import pyplot

        pyplot.close(figure)
