"""Su, "Reliability indices and optimal checking policies for a repairable system".

The paper numbers only its steady states; those numbers are in brackets. Its denominator C(s) is
the cycle's 1 - renewal times (λ3 - λ) (s + λ) (s + λ3) (1 - q2 exp(-(s + λ3) u)).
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


class PeriodicInspection(Inspected):
    """A hidden abnormal state, with instant periodic inspections that can be wrong.

    A working system is normal or, unseen, abnormal. A failure shows at once. A failure or an
    "abnormal" verdict brings a repair, after which the system is new and the period restarts.

    Examples:
        >>> from transient import Fixed, PeriodicInspection, solve
        >>> pump = PeriodicInspection(
        ...     failure_rate=0.001, degradation_rate=0.002, abnormal_failure_rate=0.001,
        ...     period=100, false_alarm_probability=0.05, miss_probability=0.1,
        ...     repair_normal=Fixed(20), repair_abnormal=Fixed(20),
        ...     repair_false_alarm=Fixed(5), repair_detected=Fixed(10),
        ... )
        >>> time, mass = solve(pump, 110, measures=["inspections"])["inspections"].impulses[0]
        >>> print(f"{time:g} {mass:.6f}")  # the chance of lasting until the first: exp(-0.1)
        100 0.904837
    """

    kind: ClassVar[str] = "periodic-inspection"
    paper_symbols: ClassVar[dict[str, str]] = {
        "failure_rate": "λ1",
        "degradation_rate": "λ2",
        "abnormal_failure_rate": "λ3",
        "period": "u",
        "threshold": "v",
        "false_alarm_probability": "q1",
        "miss_probability": "q2",
        "reading_normal": "F1",
        "reading_abnormal": "F2",
        "repair_normal": "G1",
        "repair_abnormal": "G2",
        "repair_false_alarm": "G3",
        "repair_detected": "G4",
    }

    failure_rate: NonNegative = Field(description="Rate of failure when normal (λ1)")
    degradation_rate: NonNegative = Field(description="Rate of turning abnormal (λ2)")
    abnormal_failure_rate: NonNegative = Field(description="Rate of failure when abnormal (λ3)")
    repair_normal: Duration = Field(description="Law of the repair of a failure when normal (G1)")
    repair_abnormal: Duration = Field(
        description="Law of the repair of a failure when abnormal (G2)"
    )
    repair_false_alarm: Duration = Field(description="Law of the stop after a false alarm (G3)")
    repair_detected: Duration = Field(description="Law of the repair after a detection (G4)")

    def state_names(self) -> tuple[str, ...]:
        return ("normal", "abnormal", "failed normal", "failed abnormal", "false alarm", "detected")

    def describe_measures(self) -> dict[str, Measure]:
        return {
            "availability": AVAILABILITY,
            "availability_normal": NORMAL,
            "availability_abnormal": ABNORMAL,
            "unavailability": UNAVAILABILITY,
            "failures": FAILURES,
            "failures_normal": Measure("frequency", "Failures when normal", "W_1"),
            "failures_abnormal": Measure("frequency", "Failures when abnormal", "W_2"),
            "detections": Measure("frequency", "Abnormal states found", "W_3"),
            "inspections": Measure("frequency", "Inspections", "W_4"),
            "false_alarms": Measure("frequency", "Normal states judged abnormal", "W_5"),
            "misses": Measure("frequency", "Abnormal states judged normal", "W_6"),
            "reliability": RELIABILITY,
            "unreliability": UNRELIABILITY,
        }

    def rates(self) -> Rates:
        return Rates(self.failure_rate, self.degradation_rate, self.abnormal_failure_rate)

    def cycle(self, point: Point) -> Cycle:
        g1, stop1 = duration(self.repair_normal, point)
        g2, stop2 = duration(self.repair_abnormal, point)
        g3, stop3 = duration(self.repair_false_alarm, point)
        g4, stop4 = duration(self.repair_detected, point)

        work = self.periods(point, Split(1.0), 0)  # an inspection takes no time
        a1, a2 = work.normal, work.abnormal  # (3), (4)
        w1 = self.failure_rate * a1  # (6)
        w2 = self.abnormal_failure_rate * a2  # (7)
        w3, w5 = work.detections, work.false_alarms  # (8), (10)
        repaired = Split(0, w1 * g1.total + w2 * g2.total)
        return Cycle(
            up=a1 + a2,
            planned=w5.total * stop3 + w3.total * stop4,
            failed=w1 * stop1 + w2 * stop2,
            renewal=work.passes + repaired + w5 * g3 + w3 * g4,  # C(s), and (5)
            measures={
                "availability_normal": Split(0, a1),
                "availability_abnormal": Split(0, a2),
                "failures": Split(0, w1 + w2),
                "failures_normal": Split(0, w1),
                "failures_abnormal": Split(0, w2),
                "detections": w3,
                "inspections": work.inspections,  # (9)
                "false_alarms": w5,
                "misses": work.misses,  # (11)
            },
        )

    def stop_frequency(self, steady: Mapping[str, float]) -> float:
        return lasting_stops(
            steady,
            failures_normal=self.repair_normal,
            failures_abnormal=self.repair_abnormal,
            false_alarms=self.repair_false_alarm,
            detections=self.repair_detected,
        )

    def process(self) -> Chain:
        """The verdict comes at the instant when the period ends."""
        p1, q1, p2, q2 = self.verdicts()
        moves = [
            Move("normal", "G1", self.failure_rate, ["failures", "failures_normal"]),
            Move("abnormal", "G2", self.abnormal_failure_rate, ["failures", "failures_abnormal"]),
            Move("normal", "abnormal", self.degradation_rate),
            Move("normal", "normal", p1, ["inspections"], "period"),
            Move("normal", "G3", q1, ["inspections", "false_alarms"], "period"),
            Move("abnormal", "G4", p2, ["inspections", "detections"], "period"),
            Move("abnormal", "abnormal", q2, ["inspections", "misses"], "period"),
        ]
        stops = {
            "G1": self.repair_normal,
            "G2": self.repair_abnormal,
            "G3": self.repair_false_alarm,
            "G4": self.repair_detected,
        }
        return self._chain(moves, {}, stops)
