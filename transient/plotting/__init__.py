"""Publication figures. A function that takes `ax=` returns the axes it drew on."""

from transient.plotting.comparisons import plot_methods, plot_scenarios
from transient.plotting.curves import plot_curve, plot_gap, plot_profit
from transient.plotting.overview import plot_solution, save_figures
from transient.plotting.style import new_figure, save

__all__ = [
    "new_figure",
    "plot_curve",
    "plot_gap",
    "plot_methods",
    "plot_profit",
    "plot_scenarios",
    "plot_solution",
    "save",
    "save_figures",
]
