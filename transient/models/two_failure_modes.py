"""Su, Lin, Zhang and Liu, "Research on the inspection polices of 2-failure-mode systems".

The numbers in brackets are the paper's equations. Its denominator B(s), (10), is the cycle's
1 - renewal times (lambda22 - lambda21) (1 - q2 h e2).
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import ClassVar

from pydantic import Field

from inversion.point import Point
from transient.core.parameters import NonNegative
from transient.core.split import Split
from transient.engines.histories.chain import Chain, Move
from transient.laws import Duration
from transient.models.base import (
    AVAILABILITY,
    FAILURES,
    RELIABILITY,
    UNAVAILABILITY,
    UNRELIABILITY,
    Measure,
)
from transient.models.inspected import ABNORMAL, NORMAL, Inspected, Rates
from transient.models.regenerative import Cycle, duration, lasting_stops


class TwoFailureModes(Inspected):
    """Sudden and wear failures, with periodic inspections that take time and can be wrong.

    A working system is normal or, unseen, abnormal. A sudden failure can strike in either state,
    a wear failure only in the abnormal one. During an inspection the system is down and does not
    age. A failure or an "abnormal" verdict brings a repair, after which the system is new.

    Examples:
        >>> from transient import Exponential, TwoFailureModes
        >>> stop = Exponential(mean=10)
        >>> system = TwoFailureModes(
        ...     sudden_failure_rate=0.001, degradation_rate=0.002, wear_failure_rate=0.01,
        ...     period=100, false_alarm_probability=0.05, miss_probability=0.1,
        ...     inspection=Exponential(mean=2), repair_sudden_normal=stop, repair_wear=stop,
        ...     repair_sudden_abnormal=stop, repair_detected=stop, repair_false_alarm=stop,
        ... )
        >>> steady = system.steady_state()
        >>> print(f"{steady['failures_wear'] / steady['availability_abnormal']:g}")  # λ22
        0.01
    """

    kind: ClassVar[str] = "two-failure-modes"
    paper_symbols: ClassVar[dict[str, str]] = {
        "sudden_failure_rate": "λ1",
        "degradation_rate": "λ21",
        "wear_failure_rate": "λ22",
        "period": "x1",
        "threshold": "x2",
        "false_alarm_probability": "q1",
        "miss_probability": "q2",
        "reading_normal": "F1",
        "reading_abnormal": "F2",
        "inspection": "H",
        "repair_sudden_normal": "G1",
        "repair_sudden_abnormal": "G2",
        "repair_wear": "G3",
        "repair_detected": "G4",
        "repair_false_alarm": "G5",
    }

    sudden_failure_rate: NonNegative = Field(description="Rate of sudden failure (λ1)")
    degradation_rate: NonNegative = Field(description="Rate of turning abnormal (λ21)")
    wear_failure_rate: NonNegative = Field(description="Rate of wear failure when abnormal (λ22)")
    inspection: Duration = Field(description="Law of the time an inspection takes (H)")
    repair_sudden_normal: Duration = Field(
        description="Law of the repair after a sudden failure when normal (G1)"
    )
    repair_sudden_abnormal: Duration = Field(
        description="Law of the repair after a sudden failure when abnormal (G2)"
    )
    repair_wear: Duration = Field(description="Law of the repair after a wear failure (G3)")
    repair_detected: Duration = Field(description="Law of the repair after a detection (G4)")
    repair_false_alarm: Duration = Field(description="Law of the stop after a false alarm (G5)")

    def state_names(self) -> tuple[str, ...]:
        return (
            "normal",
            "abnormal",
            "check normal",
            "check abnormal",
            "sudden normal",
            "sudden abnormal",
            "wear",
            "detected",
            "false alarm",
        )

    def describe_measures(self) -> dict[str, Measure]:
        return {
            "availability": AVAILABILITY,
            "availability_normal": NORMAL,
            "availability_abnormal": ABNORMAL,
            "unavailability": UNAVAILABILITY,
            "failures": FAILURES,
            "failures_sudden_normal": Measure("frequency", "Sudden failures when normal", "W_1"),
            "failures_sudden_abnormal": Measure(
                "frequency", "Sudden failures when abnormal", "W_2"
            ),
            "failures_wear": Measure("frequency", "Wear failures", "W_3"),
            "detections": Measure("frequency", "Abnormal states found", "W_4"),
            "false_alarms": Measure("frequency", "Normal states judged abnormal", "W_5"),
            "inspections": Measure("frequency", "Inspections, counted as they start", "W_6"),
            "reliability": RELIABILITY,
            "unreliability": UNRELIABILITY,
        }

    def rates(self) -> Rates:
        sudden = self.sudden_failure_rate
        return Rates(sudden, self.degradation_rate, sudden + self.wear_failure_rate)

    def cycle(self, point: Point) -> Cycle:
        h, inspecting = duration(self.inspection, point)
        g1, stop1 = duration(self.repair_sudden_normal, point)
        g2, stop2 = duration(self.repair_sudden_abnormal, point)
        g3, stop3 = duration(self.repair_wear, point)
        g4, stop4 = duration(self.repair_detected, point)
        g5, stop5 = duration(self.repair_false_alarm, point)

        work = self.periods(point, h, inspecting)
        a1, a2 = work.normal, work.abnormal  # (11), (12)
        w1 = self.sudden_failure_rate * a1  # (16)
        w2 = self.sudden_failure_rate * a2  # (17)
        w3 = self.wear_failure_rate * a2  # (20)
        w4, w5, w6 = work.detections, work.false_alarms, work.inspections  # (21), (24), (25)
        repaired = Split(0, w1 * g1.total + w2 * g2.total + w3 * g3.total)
        return Cycle(
            up=a1 + a2,
            planned=w6.total * inspecting + w4.total * stop4 + w5.total * stop5,  # (2, 4, 8, 9)
            failed=w1 * stop1 + w2 * stop2 + w3 * stop3,  # (5) to (7)
            renewal=work.passes + repaired + w4 * g4 + w5 * g5,  # (10)
            measures={
                "availability_normal": Split(0, a1),
                "availability_abnormal": Split(0, a2),
                "failures": Split(0, w1 + w2 + w3),
                "failures_sudden_normal": Split(0, w1),
                "failures_sudden_abnormal": Split(0, w2),
                "failures_wear": Split(0, w3),
                "detections": w4,
                "false_alarms": w5,
                "inspections": w6,
            },
        )

    def stop_frequency(self, steady: Mapping[str, float]) -> float:
        """A repair that an inspection brings is part of the same stop."""
        stops = lasting_stops(
            steady,
            failures_sudden_normal=self.repair_sudden_normal,
            failures_sudden_abnormal=self.repair_sudden_abnormal,
            failures_wear=self.repair_wear,
            inspections=self.inspection,
        )
        found = lasting_stops(
            steady, detections=self.repair_detected, false_alarms=self.repair_false_alarm
        )
        return stops + found * float(self.inspection.cdf(0.0))

    def process(self) -> Chain:
        """The system is down while it is inspected, and the verdict comes at the end."""
        p1, q1, p2, q2 = self.verdicts()
        sudden = self.sudden_failure_rate
        moves = [
            Move("normal", "G1", sudden, ["failures", "failures_sudden_normal"]),
            Move("abnormal", "G2", sudden, ["failures", "failures_sudden_abnormal"]),
            Move("abnormal", "G3", self.wear_failure_rate, ["failures", "failures_wear"]),
            Move("normal", "abnormal", self.degradation_rate),
            Move("normal", "check normal", 1, ["inspections"], "period"),
            Move("abnormal", "check abnormal", 1, ["inspections"], "period"),
            Move("check normal", "normal", p1, [], "inspection"),
            Move("check normal", "G5", q1, ["false_alarms"], "inspection"),
            Move("check abnormal", "G4", p2, ["detections"], "inspection"),
            Move("check abnormal", "abnormal", q2, [], "inspection"),
        ]
        stops = {
            "G1": self.repair_sudden_normal,
            "G2": self.repair_sudden_abnormal,
            "G3": self.repair_wear,
            "G4": self.repair_detected,
            "G5": self.repair_false_alarm,
        }
        return self._chain(moves, {"inspection": self.inspection}, stops)
