"""Monte Carlo simulation of the process behind a model. It uses no transform."""

from transient.simulation.comparison import Comparison
from transient.simulation.result import Band, Estimate, Simulation
from transient.simulation.simulating import simulate

__all__ = ["Band", "Comparison", "Estimate", "Simulation", "simulate"]
