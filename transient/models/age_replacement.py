"""Replacement at a fixed age, or repair at failure, whichever comes first."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any, ClassVar, Self

from pydantic import Field, model_validator

from inversion.point import Point, is_precise
from transient.core.parameters import Positive
from transient.core.precision import extra_digits
from transient.core.split import Split
from transient.engines.histories.chain import Chain, Move, renewing_chain
from transient.laws import Duration, Fixed, Law
from transient.models.base import (
    AVAILABILITY,
    FAILURES,
    RELIABILITY,
    UNAVAILABILITY,
    UNRELIABILITY,
    Measure,
)
from transient.models.regenerative import Cycle, duration, evaluated, lasting_stops
from transient.models.repairable_unit import require_time
from transient.models.used_unit import UsedUnit


class AgeReplacement(UsedUnit):
    """One unit, repaired when it fails and replaced when it reaches a set age.

    Both make the unit new. A life that ends exactly at `age` counts as a planned replacement.
    A unit whose `start_age` is `age` or more is replaced at once.

    Examples:
        >>> from transient import AgeReplacement, Fixed, Uniform
        >>> unit = AgeReplacement(
        ...     life=Uniform(0, 100), age=50, repair=Fixed(20), replacement=Fixed(5)
        ... )
        >>> print(f"{unit.steady_state()['availability']:g}")  # 37.5 / (37.5 + 10 + 2.5)
        0.75
    """

    kind: ClassVar[str] = "age-replacement"
    paper_symbols: ClassVar[dict[str, str]] = {
        "life": "F",
        "age": "T",
        "repair": "G",
        "replacement": "H",
    }

    age: Positive = Field(description="Age at which a working unit is replaced")
    repair: Duration = Field(description="Law of the stop after a failure")
    replacement: Duration = Field(description="Law of the stop for a planned replacement")

    @model_validator(mode="after")
    def _check_cycle(self) -> Self:
        require_time(self.life, self.repair)
        return self

    def state_names(self) -> tuple[str, ...]:
        return ("up", "failed", "planned")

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
        lives = [(self.life, self.age)]
        if self.start_age and self._time_left:
            lives.append((self.first_life, self._time_left))
        own = (d for life, age in lives for d in (age, *life.delays) if d <= age)
        return tuple(sorted({*own, *self.repair.delays, *self.replacement.delays}))

    @property
    def _time_left(self) -> float:
        """Until the first planned replacement."""
        return max(self.age - (self.start_age or 0), 0.0)

    def cycle(self, point: Point) -> Cycle:
        return self._cycle(self.life, self.age, point)[0]

    def first_cycle(self, point: Point) -> tuple[Cycle, Any]:
        return self._cycle(self.first_life, self._time_left, point)

    def _cycle(self, life: Law, age: float, point: Point) -> tuple[Cycle, Any]:
        """A cycle, and the part of its renewal that comes by a replacement."""
        failure, working, reached = Split(), 0, Split(1.0)
        if age:
            failure, working = evaluated(partial(life.before, age), point)
            reached = Split(_survival(life, age) * point.lag(age))
        g, repairing = duration(self.repair, point)
        h, replacing = duration(self.replacement, point)
        cycle = Cycle(
            up=working,
            planned=reached.total * replacing,
            failed=failure.total * repairing,
            renewal=failure * g + reached * h,
            measures={"failures": failure, "replacements": reached},
        )
        return cycle, (reached * h).total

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
        ages = dict.fromkeys(clocks, self.start_age) if self.start_age else None
        if self._time_left:
            return renewing_chain(["up"], moves, clocks, stops, ages=ages)
        chain = renewing_chain(["up"], moves, clocks, stops)
        overdue = Move("overdue", "replacement", 1, ["replacements"], "now")
        return Chain(
            "overdue", [*chain.moves, overdue], {**chain.clocks, "now": Fixed(0)}, chain.sets
        )


def _survival(life: Law, age: Any) -> Any:
    """P(life >= age)."""
    if is_precise(age):
        import mpmath

        with extra_digits(30):
            return 1 - life.before(age, Point(mpmath.mpf(0)))[0].total
    return life.reaches(age)
