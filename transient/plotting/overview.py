"""Whole figures of a solution: the overview, and the set that `--out` writes."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from transient.core.errors import InputError
from transient.io.files import file_stem
from transient.plotting import style
from transient.plotting.curves import plot_curve, plot_gap, plot_profit
from transient.plotting.parts import featured
from transient.solving.milestones import band_width
from transient.solving.refine import densify, horizon
from transient.solving.solution import Solution

MOST_PANELS = 24


def plot_solution(
    solution: Solution,
    measures: str | Iterable[str] | None = None,
    *,
    profit: bool | None = None,
    band: float | None = 0.01,
    width: style.Width = "double",
    title: str | None = None,
) -> style.PrintFigure:
    """One panel for each of some measures, and one for the profit, over a common time axis.

    Args:
        solution: What `solve` returned.
        measures: By default A(t) and W(t), or the first three of a model that lacks them.
        profit: Whether to add the profit; by default if there is one and no measure is named.
        band: As for `settling_time`; None leaves the settling times out.
        width: "single", "double" or inches.
        title: Plain text above the panels.

    Examples:
        >>> from transient import Exponential, RepairableUnit, solve
        >>> from transient.plotting import plot_solution
        >>> unit = RepairableUnit(life=Exponential(mean=4), repair=Exponential(mean=1))
        >>> len(plot_solution(solve(unit, 5), ["availability", "failures"]).axes)
        2
    """
    names = _chosen(solution, measures)
    if profit is None:
        profit = solution.profit is not None and measures is None
    panels: list[Callable[..., Any]] = [partial(plot_curve, solution, n, band=band) for n in names]
    panels += [partial(plot_profit, solution)] * profit
    if not 0 < len(panels) <= MOST_PANELS:
        raise InputError(f"measures: a figure takes 1 to {MOST_PANELS} panels, not {len(panels)}.")
    densify(solution, names, profit)  # once for all the panels

    height = 0.45 + 1.6 * len(panels) if len(panels) > 1 else None
    figure, axes = style.new_figure(width, height, rows=len(panels), sharex=True)
    with style.styled(axes[0]):
        if title:
            figure.suptitle(style.literal(title), wrap=True)
        for ax, panel in zip(axes, panels, strict=True):
            panel(ax=ax)
            if ax is not axes[-1]:
                ax.set_xlabel("")
        figure.align_ylabels(axes)
    return figure


def _chosen(solution: Solution, measures: str | Iterable[str] | None) -> list[str]:
    horizon(solution)
    if measures is None:
        return featured(solution)
    return [solution[name].name for name in ([measures] if isinstance(measures, str) else measures)]


def save_figures(
    solution: Solution,
    directory: str | os.PathLike[str],
    *,
    measures: str | Iterable[str] | None = None,
    formats: str | Iterable[str] = style.FORMATS,
    width: style.Width | None = None,
    band: float | None = 0.01,
) -> list[Path]:
    """Write the overview, each measure with its gap, and the profit, and return the files' paths.

    By default the measures are those of the overview and the first that has impulses; the overview
    is two columns wide and the rest one. A solution with no time after 0 has no figures.

    Examples:
        >>> from transient import Exponential, RepairableUnit, solve
        >>> from transient.plotting import save_figures
        >>> unit = RepairableUnit(life=Exponential(mean=4), repair=Exponential(mean=1))
        >>> paths = save_figures(solve(unit, 5), "paper", measures="failures", formats="pdf")
        >>> [path.name for path in paths]
        ['overview.pdf', 'failures.pdf', 'failures-gap.pdf']
    """
    kinds = [style.check_format(k) for k in ([formats] if isinstance(formats, str) else formats)]
    if not np.any(solution.t):
        return []
    names = _chosen(solution, measures)
    if measures is None and not any(solution[name].impulses for name in names):
        names += [name for name in solution if solution[name].impulses][:1]
    if names and band is not None:
        band_width(solution, names[0], band)  # refuse a bad one before any file is written
    densify(solution, names, solution.profit is not None)

    narrow = width or "single"
    drawings: dict[str, Callable[[], Any]] = {
        "overview": partial(plot_solution, solution, band=band, width=width or "double")
    }
    if solution.profit is not None:
        drawings["profit"] = partial(plot_profit, solution, width=narrow)
    for name in names:
        stem = file_stem(name)
        while stem in drawings:
            stem += "_"
        drawings[stem] = partial(plot_curve, solution, name, band=band, width=narrow)
        if math.isfinite(solution[name].steady) and not solution[name].impulses:
            drawings[f"{stem}-gap"] = partial(plot_gap, solution, name, band=band, width=narrow)

    paths = []
    for stem, draw in drawings.items():
        figure = draw().figure
        figure.fix_layout()
        paths += [style.save(figure, Path(directory, f"{stem}.{kind}")) for kind in kinds]
        style.close(figure)
    return paths
