"""Replacement at a fixed age, or repair at failure, whichever comes first."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any, ClassVar, Self

from pydantic import Field, model_validator

from inversion.point import Point, is_precise
from transient.core.parameters import Positive
from transient.core.split import Split
from transient.engines.histories.chain import Chain, Move, renewing_chain
from transient.laws import Duration, Fixed
from transient.models.base import (
    AVAILABILITY,
    FAILURES,
    RELIABILITY,
    UNAVAILABILITY,
    UNRELIABILITY,
    Measure,
)
from transient.models.regenerative import Cycle, Regenerative, duration, evaluated, lasting_stops
from transient.models.repairable_unit import require_time


class AgeReplacement(Regenerative):
    """One unit, repaired when it fails and replaced when it reaches a set age.

    Both make the unit new. A life that ends exactly at `age` counts as a planned replacement.

    Examples:
        >>> from transient import AgeReplacement, Fixed, Uniform
        >>> unit = AgeReplacement(
        ...     life=Uniform(0, 100), age=50, repair=Fixed(20), replacement=Fixed(5)
        ... )
        >>> print(f"{unit.steady_state()['availability']:g}")  # 37.5 / (37.5 + 10 + 2.5)
        0.75
    """

    kind: ClassVar[str] = "age-replacement"

    life: Duration = Field(description="Law of the time from new to failure")
    age: Positive = Field(description="Age at which a working unit is replaced")
    repair: Duration = Field(description="Law of the stop after a failure")
    replacement: Duration = Field(description="Law of the stop for a planned replacement")

    @model_validator(mode="after")
    def _check_cycle(self) -> Self:
        require_time(self.life, self.repair)
        return self

    def describe_measures(self) -> dict[str, Measure]:
        return {
            "availability": AVAILABILITY,
            "unavailability": UNAVAILABILITY,
            "failures": FAILURES,
            "replacements": Measure("frequency", "Planned replacements", "W_p"),
            "reliability": RELIABILITY,
            "unreliability": UNRELIABILITY,
        }

    def find_delays(self) -> tuple[float, ...]:
        early = (delay for delay in self.life.delays if delay < self.age)
        return tuple(sorted({self.age, *early, *self.repair.delays, *self.replacement.delays}))

    def cycle(self, point: Point) -> Cycle:
        failure, working = evaluated(partial(self.life.before, self.age), point)
        reached = Split(self._survival() * point.lag(self.age))
        g, repairing = duration(self.repair, point)
        h, replacing = duration(self.replacement, point)
        return Cycle(
            up=working,
            planned=reached.total * replacing,
            failed=failure.total * repairing,
            renewal=failure * g + reached * h,
            measures={"failures": failure, "replacements": reached},
        )

    def stop_frequency(self, steady: Mapping[str, float]) -> float:
        return lasting_stops(steady, failures=self.repair, replacements=self.replacement)

    def process(self) -> Chain:
        """The age races the life, and wins a tie."""
        moves = [
            Move("up", "replacement", 1, ["replacements"], "age"),
            Move("up", "repair", 1, ["failures"], "life"),
        ]
        clocks = {"age": Fixed(value=self.age), "life": self.life}
        stops = {"repair": self.repair, "replacement": self.replacement}
        return renewing_chain(["up"], moves, clocks, stops)

    def _survival(self) -> Any:
        """P(life >= age)."""
        if is_precise(self.age):
            import mpmath

            with mpmath.extradps(30):
                return 1 - self.life.before(self.age, Point(mpmath.mpf(0)))[0].total
        return self.life.reaches(self.age)
