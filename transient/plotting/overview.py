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
from transient.plotting.curves import (
    draw_early_profit,
    draw_measure,
    plot_curve,
    plot_gap,
    plot_profit,
)
from transient.plotting.parts import featured
from transient.plotting.scales import Early, early_end
from transient.solving.envelope import outline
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
    early: Early = None,
) -> style.PrintFigure:
    """One panel for each of some measures, and one for the profit, over a common time axis.

    Args:
        solution: What `solve` returned.
        measures: By default A(t) and W(t), or the first three of a model that lacks them.
        profit: Whether to add the profit; by default if there is one and no measure is named.
        band: As for `settling_time`; None leaves the settling times out.
        width: "single", "double" or inches.
        title: Plain text above the panels.
        early: As for `plot_curve`. The first cycles are a column of their own.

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
    rows = len(names) + profit
    if not 0 < rows <= MOST_PANELS:
        raise InputError(f"measures: a figure takes 1 to {MOST_PANELS} panels, not {rows}.")
    if names and band is not None:
        band_width(solution, names[0], band)
    dense = (densify if early is False else outline)(solution, names, profit)  # once for all
    end = early_end(early, [(dense, name) for name in names])
    if end:
        densify(solution, names, profit, end)

    height = 0.45 + 1.6 * rows if rows > 1 else None
    shape: Any = {"columns": 2, "width_ratios": [2, 3]} if end else {}
    figure, axes = style.new_figure(width, height, rows=rows, sharex="col", **shape)
    firsts, wholes = (axes[::2], axes[1::2]) if end else ([None] * rows, axes)
    with style.styled(axes[0]):
        if title:
            figure.suptitle(style.literal(title), wrap=True)
        for first, ax, name in zip(firsts, wholes, [*names, None], strict=False):
            if name is not None:
                draw_measure(first, ax, solution, name, band, end)
            else:
                if first is not None and end:
                    draw_early_profit(first, solution, end)
                plot_profit(solution, ax=ax)
            if end:
                ax.set_ylabel("")
        for ax in axes[: -2 if end else -1]:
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
    outline(solution, names, solution.profit is not None)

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
