"""The catalogue's models as chains, written from their assumptions and not from their formulas."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING

from transient.engines.histories.chain import Chain, Move
from transient.laws import Fixed, Law

if TYPE_CHECKING:
    from transient.models.age_replacement import AgeReplacement
    from transient.models.common_cause_series import CommonCauseSeries
    from transient.models.inspected import Inspected
    from transient.models.periodic_inspection import PeriodicInspection
    from transient.models.repairable_unit import RepairableUnit
    from transient.models.two_failure_modes import TwoFailureModes


def repairable_unit(model: RepairableUnit) -> Chain:
    """Lives and repairs alternate."""
    moves = [Move("up", "repair", 1, ["failures"], "life")]
    return _system(["up"], moves, {"life": model.life}, {"repair": model.repair})


def age_replacement(model: AgeReplacement) -> Chain:
    """The age races the life, and wins a tie."""
    moves = [
        Move("up", "replacement", 1, ["replacements"], "age"),
        Move("up", "repair", 1, ["failures"], "life"),
    ]
    clocks = {"age": Fixed(value=model.age), "life": model.life}
    stops = {"repair": model.repair, "replacement": model.replacement}
    return _system(["up"], moves, clocks, stops)


def common_cause_series(model: CommonCauseSeries) -> Chain:
    """The vacation goes on through a failure, and the repair follows it."""
    moves = [
        Move("up", "one failed", 2 * model.failure_rate, ["failures"]),
        Move("up", "both failed", model.common_cause_rate, ["failures"]),
        Move("up", "up", 1, clock="vacation"),
        Move("one failed", "repair one", 1, clock="vacation"),
        Move("both failed", "repair both", 1, clock="vacation"),
    ]
    stops = {"repair one": model.repair_single, "repair both": model.repair_common}
    waiting = ["one failed", "both failed"]
    sets = {"on_vacation": ["up", *waiting], "awaiting_repair": waiting}
    return _system(["up"], moves, {"vacation": model.vacation}, stops, sets)


def periodic_inspection(model: PeriodicInspection) -> Chain:
    """The verdict comes at the instant when the period ends."""
    p1, q1, p2, q2 = model.verdicts()
    moves = [
        Move("normal", "G1", model.failure_rate, ["failures", "failures_normal"]),
        Move("abnormal", "G2", model.abnormal_failure_rate, ["failures", "failures_abnormal"]),
        Move("normal", "abnormal", model.degradation_rate),
        Move("normal", "normal", p1, ["inspections"], "period"),
        Move("normal", "G3", q1, ["inspections", "false_alarms"], "period"),
        Move("abnormal", "G4", p2, ["inspections", "detections"], "period"),
        Move("abnormal", "abnormal", q2, ["inspections", "misses"], "period"),
    ]
    stops = {
        "G1": model.repair_normal,
        "G2": model.repair_abnormal,
        "G3": model.repair_false_alarm,
        "G4": model.repair_detected,
    }
    return _inspected(model, moves, {}, stops)


def two_failure_modes(model: TwoFailureModes) -> Chain:
    """The system is down while it is inspected, and the verdict comes at the end."""
    p1, q1, p2, q2 = model.verdicts()
    sudden = model.sudden_failure_rate
    moves = [
        Move("normal", "G1", sudden, ["failures", "failures_sudden_normal"]),
        Move("abnormal", "G2", sudden, ["failures", "failures_sudden_abnormal"]),
        Move("abnormal", "G3", model.wear_failure_rate, ["failures", "failures_wear"]),
        Move("normal", "abnormal", model.degradation_rate),
        Move("normal", "check normal", 1, ["inspections"], "period"),
        Move("abnormal", "check abnormal", 1, ["inspections"], "period"),
        Move("check normal", "normal", p1, [], "inspection"),
        Move("check normal", "G5", q1, ["false_alarms"], "inspection"),
        Move("check abnormal", "G4", p2, ["detections"], "inspection"),
        Move("check abnormal", "abnormal", q2, [], "inspection"),
    ]
    stops = {
        "G1": model.repair_sudden_normal,
        "G2": model.repair_sudden_abnormal,
        "G3": model.repair_wear,
        "G4": model.repair_detected,
        "G5": model.repair_false_alarm,
    }
    return _inspected(model, moves, {"inspection": model.inspection}, stops)


def _inspected(
    model: Inspected, moves: list[Move], clocks: Mapping[str, Law], stops: Mapping[str, Law]
) -> Chain:
    sets = {"availability_normal": ["normal"], "availability_abnormal": ["abnormal"]}
    clocks = {"period": Fixed(value=model.period), **clocks}
    return _system(["normal", "abnormal"], moves, clocks, stops, sets)


def _system(
    up: list[str],
    moves: list[Move],
    clocks: Mapping[str, Law],
    stops: Mapping[str, Law],
    sets: Mapping[str, Collection[str]] | None = None,
) -> Chain:
    """A system that starts in its first `up` state, and returns there after each of `stops`."""
    moves = [*moves, *(Move(stop, up[0], 1, clock=stop) for stop in stops)]
    down = {move.source for move in moves}.difference(up)
    sets = {"availability": up, "unavailability": down, **(sets or {})}
    return Chain(up[0], moves, {**clocks, **stops}, sets)
