"""Monte Carlo simulation of the process behind a model. It uses no transform."""

from transient.simulation.result import Band, Comparison, Estimate, Simulation
from transient.simulation.simulating import simulate

__all__ = ["Band", "Comparison", "Estimate", "Simulation", "simulate"]
