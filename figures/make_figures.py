"""Draw the figures in this folder: `make figures`, or name some, as in `make_figures.py methods`.

Each is written as PDF, for a paper, and as PNG, for the manual. The systems are the packaged
examples, and the simulations are seeded, so a second run gives the same bytes.
"""

from __future__ import annotations

import io
import sys
from collections.abc import Callable
from functools import partial
from importlib.resources import files
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

from transient import Fixed, Study, load, simulate, solve
from transient.io.files import write_whole
from transient.plotting import (
    draw,
    new_figure,
    plot_curve,
    plot_gap,
    plot_methods,
    plot_profit,
    plot_scenarios,
    plot_simulation,
    save,
)
from transient.plotting.style import styled

HERE = Path(__file__).parent


def example(name: str) -> Study:
    return load(str(files("transient") / "examples" / f"{name}.toml"))


def panels(rows: int) -> tuple[Figure, list]:
    """A figure across both columns, with two lettered panels in each row."""
    figure, axes = new_figure("double", 2.5 * rows, rows=rows, columns=2)
    for ax, letter in zip(axes, "abcd", strict=False):
        with styled(ax):
            ax.annotate(f"({letter})", (0, 1), (-42, 4), "axes fraction", "offset points")
    return figure, axes


def overview() -> Figure:
    """The example of the two-failure-modes paper, as `transient run --out` draws it."""
    return example("two-failure-modes").solve().plot()


def methods() -> Figure:
    """Talbot and de Hoog go flat while the true curve and the simulation still ring."""
    study = example("two-failure-modes")
    t = np.arange(25, 1200, 20.0)
    solution = solve(study.model, 1200, measures="availability", unit=study.unit)
    simulation = simulate(study.model, t, runs=100_000, measures="availability")
    ax = plot_methods(solution, methods=["talbot", "dehoog"], simulation=simulation)
    ax.set_ylim(0.6, 1.01)  # the first dip would squeeze the ringing
    depth = solve(study.model, study.model.get("period"))["availability"].value
    with styled(ax):
        ax.text(90, 0.61, f"falls to\n{depth:.3f}", ha="right", va="bottom", size=8)
    return ax.figure


def two_failure_modes() -> Figure:
    """Su et al.: how the best policy settles, and what it earns on the way."""
    solution = example("two-failure-modes").solve()
    figure, axes = panels(2)
    plot_curve(solution, "availability", ax=axes[0])
    plot_gap(solution, "availability", ax=axes[1])
    plot_curve(solution, "inspections", band=None, ax=axes[2])
    plot_profit(solution, average=True, ax=axes[3])
    return figure


def periodic_inspection() -> Figure:
    """Su: the failure frequency for three periods, and false alarms as impulses over a density."""
    study = example("periodic-inspection")
    solutions = {
        f"{period} h": solve(study.model.replace({"period": period}), 1000, unit=study.unit)
        for period in (84, 168, 336)
    }
    figure, axes = panels(1)
    plot_scenarios(solutions, "failures", legend_title="Period", ax=axes[0])
    plot_curve(solutions["168 h"], "false_alarms", band=None, ax=axes[1])
    return figure


def common_cause_series() -> Figure:
    """Cheng: the effect of common-cause failures, and a check with vacations of fixed length."""
    study = example("common-cause-series")
    solutions = {
        f"{rate:g} per h": solve(
            study.model.replace({"common_cause_rate": rate}), study.t, unit=study.unit
        )
        for rate in (0.0005, 0.002, 0.005)
    }
    punctual = type(study.model)(**{**study.model.spec(), "vacation": Fixed(8)})
    simulation = simulate(punctual, np.linspace(0, 60, 241), runs=20_000, unit=study.unit)
    figure, axes = panels(1)
    plot_scenarios(solutions, legend_title="Common-cause rate", ax=axes[0])
    plot_simulation(simulation, "awaiting_repair", ax=axes[1])
    return figure


def ageing_series() -> Figure:
    """Li: the curves that the paper lacks, against the steady states that it gives."""
    solution = example("ageing-series").solve(measures=["unavailability", "failures"])
    figure, axes = panels(1)
    plot_curve(solution, "unavailability", ax=axes[0])
    plot_curve(solution, "failures", ax=axes[1])
    return figure


def degradation() -> Figure:
    """Wang: the family of reliability curves over the limit."""
    study = example("degradation")
    solutions = {
        f"{limit} kΩ": solve(study.model.replace({"limit": limit}), 300, unit=study.unit)
        for limit in (200, 100, 50, 20)
    }
    return plot_scenarios(solutions, "reliability", steady=False, legend_title="Limit").figure


def plant_inspection() -> Figure:
    """Five years of weekly tests, on two scales."""
    solution = example("plant-inspection").solve([43_800], measures=["availability", "failures"])
    return solution.plot(profit=False)


def standby_diagram() -> Figure:
    """The cold standby of docs/paper.md, with its labels."""
    symbols = {"both": "S0", "one": "S1", "none": "S2", "clocks.repair": "G"}
    labels = {name: {"symbol": symbol} for name, symbol in symbols.items()}
    return draw(example("cold-standby").model.with_labels(labels)).plot()


def diagram(name: str) -> Figure:
    """An example as `transient draw` draws it."""
    return draw(example(name)).plot()


FIGURES: dict[str, Callable[[], Figure]] = {
    figure.__name__.replace("_", "-"): figure
    for figure in (
        overview,
        methods,
        two_failure_modes,
        periodic_inspection,
        common_cause_series,
        ageing_series,
        degradation,
        plant_inspection,
        standby_diagram,
    )
}
FIGURES |= {
    f"{name}-diagram": partial(diagram, name)
    for name in ("two-failure-modes", "system", "safety-loop")
}


def write(name: str, directory: Path) -> None:
    figure = FIGURES[name]()
    save(figure, directory / f"{name}.pdf")
    # A palette makes the file a third of the size, and line art loses nothing by it.
    with Image.open(save(figure, directory / f"{name}.png")) as image:
        small = io.BytesIO()
        palette = image.convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE)
        palette.save(small, "png", optimize=True, dpi=(300, 300))
    write_whole(directory / f"{name}.png", small.getvalue())


if __name__ == "__main__":
    if strangers := set(sys.argv[1:]) - set(FIGURES):
        sys.exit(f"No figure {', '.join(strangers)}. Choose from: {', '.join(FIGURES)}.")
    for name in sys.argv[1:] or FIGURES:
        write(name, HERE)
        print(f"figures/{name}.pdf, figures/{name}.png")
