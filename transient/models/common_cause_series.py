"""Cheng, "Reliability analysis of series system of two identical units with repairman multiple
vocation and CCF".

The numbers in brackets are the paper's equations. A cycle is one vacation and the repair, if any,
that follows it; the paper's c1(s), (14), is the cycle's 1 / (1 - renewal).
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import ClassVar, Self

from pydantic import Field, model_validator

from inversion.point import Point
from transient.core.parameters import NonNegative
from transient.core.split import Split
from transient.core.validation import PlacedError
from transient.engines.histories.chain import Chain, Move, renewing_chain
from transient.laws import Duration
from transient.laws.interruption import Weighted, has_formula, weighted
from transient.models.base import (
    AVAILABILITY,
    FAILURES,
    RELIABILITY,
    UNAVAILABILITY,
    UNRELIABILITY,
    Measure,
)
from transient.models.regenerative import Cycle, Regenerative, duration, evaluated


class CommonCauseSeries(Regenerative):
    """Two like units in series, with common-cause failures and a repairer who takes vacations.

    The repairer takes one vacation after another, and repairs only on coming back to a failed
    system. The repair makes the system new, and another vacation starts.

    Examples:
        >>> from transient import CommonCauseSeries, Fixed
        >>> system = CommonCauseSeries(
        ...     failure_rate=0.01, common_cause_rate=0.005,
        ...     vacation=Fixed(8), repair_single=Fixed(4), repair_common=Fixed(9),
        ... )
        >>> print(f"{system.indices()['mttf']:g}")  # 1 / (2 λ1 + λ2)
        40
    """

    kind: ClassVar[str] = "common-cause-series"
    paper_symbols: ClassVar[dict[str, str]] = {
        "failure_rate": "λ1",
        "common_cause_rate": "λ2",
        "vacation": "V",
        "repair_single": "G1",
        "repair_common": "G2",
    }

    failure_rate: NonNegative = Field(description="Rate at which each unit fails alone (λ1)")
    common_cause_rate: NonNegative = Field(description="Rate at which both fail together (λ2)")
    vacation: Duration = Field(description="Law of one vacation (V)")
    repair_single: Duration = Field(description="Law of the repair of one unit (G1)")
    repair_common: Duration = Field(description="Law of the repair of both units (G2)")

    @model_validator(mode="after")
    def _check_cycle(self) -> Self:
        if not self.vacation.mean:
            raise PlacedError(
                ["vacation"],
                "takes no time, so the repairer leaves endlessly at t = 0. Give it a positive "
                "duration; a repairer who never leaves is the model 'repairable-unit'.",
            )
        return self

    def state_names(self) -> tuple[str, ...]:
        return ("up", "one failed", "both failed", "repair one", "repair both")

    def describe_measures(self) -> dict[str, Measure]:
        return {
            "availability": AVAILABILITY,
            "unavailability": UNAVAILABILITY,
            "failures": FAILURES,
            "reliability": RELIABILITY,
            "unreliability": UNRELIABILITY,
            "on_vacation": Measure("probability", "The repairer is on vacation", "P_w"),
            "awaiting_repair": Measure("probability", "Failed, with the repairer away", "P_D"),
        }

    @property
    def total_rate(self) -> float:
        """Λ = 2 λ1 + λ2."""
        return 2 * self.failure_rate + self.common_cause_rate

    @property
    def domain(self) -> float:
        return super().domain if has_formula(self.vacation) else 0.0

    @cached_property
    def interrupted(self) -> Weighted:
        """The paper's a(s) / Λ, and likewise the transform of the wait for the repairer."""
        return weighted(self.vacation, self.total_rate)

    def cycle(self, point: Point) -> Cycle:
        single, common, total = 2 * self.failure_rate, self.common_cause_rate, self.total_rate
        spared, working = evaluated(lambda at: self.vacation.at(at + total), point)  # (15)
        struck, after = evaluated(self.interrupted, point) if total else (Split(), 0)
        g1, stop1 = duration(self.repair_single, point)
        g2, stop2 = duration(self.repair_common, point)
        waiting = total * after  # (16), (17), (20)
        repairing = struck.total * (single * stop1 + common * stop2)  # (18), (19), (21)
        return Cycle(
            up=working,  # (22)
            planned=0,
            failed=waiting + repairing,
            renewal=spared + struck * (g1 * single + g2 * common),  # (14)
            measures={
                "failures": Split(0, total * working),  # (25)
                "on_vacation": Split(0, working + waiting),  # (27)
                "awaiting_repair": Split(0, waiting),  # (29)
            },
        )

    def stop_frequency(self, steady: Mapping[str, float]) -> float:
        return steady["failures"]  # each waits for the end of a vacation

    def process(self) -> Chain:
        """The vacation goes on through a failure, and the repair follows it."""
        moves = [
            Move("up", "one failed", 2 * self.failure_rate, ["failures"]),
            Move("up", "both failed", self.common_cause_rate, ["failures"]),
            Move("up", "up", 1, clock="vacation"),
            Move("one failed", "repair one", 1, clock="vacation"),
            Move("both failed", "repair both", 1, clock="vacation"),
        ]
        stops = {"repair one": self.repair_single, "repair both": self.repair_common}
        waiting = ["one failed", "both failed"]
        sets = {"on_vacation": ["up", *waiting], "awaiting_repair": waiting}
        return renewing_chain(["up"], moves, {"vacation": self.vacation}, stops, sets)
