"""The catalogue's renewal models as state diagrams, whose rates and clocks keep their names."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

from transient.engines.diagram.transition import Transition
from transient.models.age_replacement import AgeReplacement
from transient.models.base import Model
from transient.models.common_cause_series import CommonCauseSeries
from transient.models.inspected import Inspected
from transient.models.periodic_inspection import PeriodicInspection
from transient.models.repairable_unit import RepairableUnit
from transient.models.state_diagram import StateDiagram
from transient.models.two_failure_modes import TwoFailureModes

_Q1, _Q2 = "false_alarm_probability", "miss_probability"
_WORKING = {
    "availability": ["normal", "abnormal"],
    "availability_normal": ["normal"],
    "availability_abnormal": ["abnormal"],
}


def as_diagram(model: Model) -> StateDiagram | None:
    """A diagram with the model's measures; None for a kind of model that has none."""
    if isinstance(model, StateDiagram):
        return model
    return next(
        (build(model) for kind, build in _BUILDERS.items() if isinstance(model, kind)), None
    )


def _rate(source: str, target: str, rate: str, counts: str = "") -> Transition:
    return Transition(source, target, rate=rate, counts=counts.split())


def _fires(
    source: str, target: str, clock: str, counts: str = "", chance: Any = None
) -> Transition:
    return Transition(source, target, clock=clock, probability=chance, counts=counts.split())


def _diagram(
    model: Model,
    moves: list[Transition],
    stops: Mapping[str, str],
    measures: Mapping[str, list[str]],
    **numbers: Any,
) -> StateDiagram:
    """With a move to the first state at the end of each of the `stops`, by the clock named."""
    states = model.state_names()
    moves = [*moves, *(_fires(stop, states[0], clock) for stop, clock in stops.items())]
    clocks = {}
    for name in dict.fromkeys(move.clock for move in moves if move.clock):
        clocks[name] = getattr(model, name)
        if isinstance(clocks[name], float):
            numbers[name], clocks[name] = clocks[name], {"law": "fixed", "value": name}
    rates = {name: x for name, x in model if name.endswith("_rate")}
    age = getattr(model, "start_age", None) or None  # of every clock of the first state
    return StateDiagram(
        states=states,
        transitions=moves,
        clocks=clocks,
        measures=measures,
        start_age=age,
        parameters=rates | numbers,
    )


def _verdicts(model: Inspected) -> dict[str, Any]:
    _, false_alarm, _, miss = model.verdicts()
    return {_Q1: float(false_alarm), _Q2: float(miss), "p1": f"1 - {_Q1}", "p2": f"1 - {_Q2}"}


def _repairable_unit(model: RepairableUnit) -> StateDiagram:
    moves = [_fires("up", "down", "life", "failures")]
    return _diagram(model, moves, {"down": "repair"}, {"availability": ["up"]})


def _age_replacement(model: AgeReplacement) -> StateDiagram:
    moves = [
        _fires("up", "planned", "age", "replacements"),
        _fires("up", "failed", "life", "failures"),
    ]
    stops = {"failed": "repair", "planned": "replacement"}
    return _diagram(model, moves, stops, {"availability": ["up"]})


def _common_cause_series(model: CommonCauseSeries) -> StateDiagram:
    moves = [
        _rate("up", "one failed", "2*failure_rate", "failures"),
        _rate("up", "both failed", "common_cause_rate", "failures"),
        _fires("up", "up", "vacation"),
        _fires("one failed", "repair one", "vacation"),
        _fires("both failed", "repair both", "vacation"),
    ]
    waiting = ["one failed", "both failed"]
    sets = {"availability": ["up"], "on_vacation": ["up", *waiting], "awaiting_repair": waiting}
    stops = {"repair one": "repair_single", "repair both": "repair_common"}
    return _diagram(model, moves, stops, sets)


def _periodic_inspection(model: PeriodicInspection) -> StateDiagram:
    moves = [
        _rate("normal", "failed normal", "failure_rate", "failures failures_normal"),
        _rate("normal", "abnormal", "degradation_rate"),
        _rate("abnormal", "failed abnormal", "abnormal_failure_rate", "failures failures_abnormal"),
        _fires("normal", "normal", "period", "inspections", "p1"),
        _fires("normal", "false alarm", "period", "inspections false_alarms", _Q1),
        _fires("abnormal", "detected", "period", "inspections detections", "p2"),
        _fires("abnormal", "abnormal", "period", "inspections misses", _Q2),
    ]
    stops = {
        "failed normal": "repair_normal",
        "failed abnormal": "repair_abnormal",
        "false alarm": "repair_false_alarm",
        "detected": "repair_detected",
    }
    return _diagram(model, moves, stops, _WORKING, **_verdicts(model))


def _two_failure_modes(model: TwoFailureModes) -> StateDiagram:
    sudden = "sudden_failure_rate"
    moves = [
        _rate("normal", "sudden normal", sudden, "failures failures_sudden_normal"),
        _rate("normal", "abnormal", "degradation_rate"),
        _rate("abnormal", "sudden abnormal", sudden, "failures failures_sudden_abnormal"),
        _rate("abnormal", "wear", "wear_failure_rate", "failures failures_wear"),
        _fires("normal", "check normal", "period", "inspections"),
        _fires("abnormal", "check abnormal", "period", "inspections"),
        _fires("check normal", "normal", "inspection", "", "p1"),
        _fires("check normal", "false alarm", "inspection", "false_alarms", _Q1),
        _fires("check abnormal", "detected", "inspection", "detections", "p2"),
        _fires("check abnormal", "abnormal", "inspection", "", _Q2),
    ]
    stops = {state: f"repair_{state.replace(' ', '_')}" for state in model.state_names()[4:]}
    return _diagram(model, moves, stops, _WORKING, **_verdicts(model))


_BUILDERS: dict[type[Model], Callable[[Any], StateDiagram]] = {
    RepairableUnit: _repairable_unit,
    AgeReplacement: _age_replacement,
    CommonCauseSeries: _common_cause_series,
    PeriodicInspection: _periodic_inspection,
    TwoFailureModes: _two_failure_modes,
}
