"""Availability, failure frequency and profit of repairable systems over time."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from transient.core.version import __version__ as __version__

if TYPE_CHECKING:
    from transient.core.errors import InputError as InputError
    from transient.fitting.records import Fit as Fit
    from transient.fitting.records import fit_law as fit_law
    from transient.laws import Exponential as Exponential
    from transient.laws import Fixed as Fixed
    from transient.laws import Gamma as Gamma
    from transient.laws import Hyperexponential as Hyperexponential
    from transient.laws import Law as Law
    from transient.laws import Lognormal as Lognormal
    from transient.laws import Normal as Normal
    from transient.laws import ScipyLaw as ScipyLaw
    from transient.laws import Shifted as Shifted
    from transient.laws import Uniform as Uniform
    from transient.laws import Weibull as Weibull
    from transient.laws.degradation import TimeToLimit as TimeToLimit
    from transient.models.age_replacement import AgeReplacement as AgeReplacement
    from transient.models.ageing_series import AgeingSeries as AgeingSeries
    from transient.models.ageing_series import Component as Component
    from transient.models.ageing_series import fit_factor as fit_factor
    from transient.models.common_cause_series import CommonCauseSeries as CommonCauseSeries
    from transient.models.degradation import Degradation as Degradation
    from transient.models.formula import Custom as Custom
    from transient.models.formula import Formula as Formula
    from transient.models.periodic_inspection import PeriodicInspection as PeriodicInspection
    from transient.models.repairable_unit import RepairableUnit as RepairableUnit
    from transient.models.state_diagram import StateDiagram as StateDiagram
    from transient.models.state_diagram import Transition as Transition
    from transient.models.two_failure_modes import TwoFailureModes as TwoFailureModes
    from transient.optimization import Optimum as Optimum
    from transient.optimization import Plan as Plan
    from transient.optimization import optimize as optimize
    from transient.simulation import Comparison as Comparison
    from transient.simulation import Simulation as Simulation
    from transient.simulation import simulate as simulate
    from transient.solving.curves import Curve as Curve
    from transient.solving.curves import Profit as Profit
    from transient.solving.milestones import break_even as break_even
    from transient.solving.milestones import profit_asymptote as profit_asymptote
    from transient.solving.milestones import settling_time as settling_time
    from transient.solving.solution import Solution as Solution
    from transient.solving.solve import solve as solve
    from transient.study import Study as Study
    from transient.study import load as load
    from transient.study.reopen import load_result as load_result
    from transient.sweeping import Sweep as Sweep
    from transient.sweeping import SweepInterrupted as SweepInterrupted
    from transient.sweeping import sweep as sweep
    from transient.sweeping.elasticities import Sensitivity as Sensitivity
    from transient.sweeping.elasticities import sensitivity as sensitivity

# Each module loads on first use, which keeps the command quick to start.
_EXPORTS = {
    "core.errors": ["InputError"],
    "models.ageing_series": ["AgeingSeries", "Component", "fit_factor"],
    "models.degradation": ["Degradation"],
    "laws.degradation": ["TimeToLimit"],
    "laws": [
        "Exponential",
        "Fixed",
        "Gamma",
        "Hyperexponential",
        "Law",
        "Normal",
        "Shifted",
        "Uniform",
        "ScipyLaw",
        "Lognormal",
        "Weibull",
    ],
    "models.age_replacement": ["AgeReplacement"],
    "models.common_cause_series": ["CommonCauseSeries"],
    "models.periodic_inspection": ["PeriodicInspection"],
    "models.repairable_unit": ["RepairableUnit"],
    "models.two_failure_modes": ["TwoFailureModes"],
    "solving.curves": ["Curve", "Profit"],
    "solving.solution": ["Solution"],
    "simulation": ["Comparison", "Simulation", "simulate"],
    "models.formula": ["Custom", "Formula"],
    "solving.solve": ["solve"],
    "sweeping": ["Sweep", "SweepInterrupted", "sweep"],
    "sweeping.elasticities": ["Sensitivity", "sensitivity"],
    "optimization": ["Optimum", "Plan", "optimize"],
    "solving.milestones": ["break_even", "profit_asymptote", "settling_time"],
    "models.state_diagram": ["StateDiagram", "Transition"],
    "study.reopen": ["load_result"],
    "study": ["Study", "load"],
    "fitting.records": ["Fit", "fit_law"],
}
_HOMES = {name: module for module, names in _EXPORTS.items() for name in names}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'transient' has no attribute '{name}'")
    value = globals()[name] = getattr(import_module(f"transient.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return __all__
