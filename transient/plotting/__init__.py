"""Publication figures. A function that takes `ax=` returns the axes it drew on."""

from transient.plotting.bands import plot_simulation
from transient.plotting.comparisons import plot_methods, plot_scenarios
from transient.plotting.curves import plot_curve, plot_gap, plot_profit
from transient.plotting.drawing import draw
from transient.plotting.importance import plot_importance
from transient.plotting.objective import plot_objective
from transient.plotting.overview import plot_solution, save_figures
from transient.plotting.risk import plot_distribution, plot_mission
from transient.plotting.style import new_figure, save
from transient.plotting.sweeps import plot_sweep
from transient.plotting.tornado import plot_tornado

__all__ = [
    "draw",
    "new_figure",
    "plot_curve",
    "plot_distribution",
    "plot_gap",
    "plot_importance",
    "plot_methods",
    "plot_mission",
    "plot_objective",
    "plot_profit",
    "plot_scenarios",
    "plot_simulation",
    "plot_solution",
    "plot_sweep",
    "plot_tornado",
    "save",
    "save_figures",
]
