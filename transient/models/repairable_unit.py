"""The alternating renewal process."""

from __future__ import annotations

from collections.abc import Mapping
from typing import ClassVar, Self

from pydantic import Field, model_validator

from inversion.point import Point
from transient.core.errors import InputError
from transient.engines.histories.chain import Chain, Move, renewing_chain
from transient.laws import Duration, Law
from transient.models.base import (
    STANDARD_MEASURES,
    UNRELIABILITY,
    Measure,
)
from transient.models.regenerative import Cycle, duration, lasting_stops
from transient.models.used_unit import UsedUnit


def require_time(life: Law, repair: Law) -> None:
    """Refuse a cycle of zero length."""
    if not (life.mean or repair.mean):
        raise InputError(
            "life and repair both take no time, so the unit fails endlessly at t = 0. "
            "Give one of them a positive duration."
        )


class RepairableUnit(UsedUnit):
    """One unit whose lives and repairs alternate.

    A repair makes the unit new. With a repair of Fixed(0), the cumulative of `failures` is the
    renewal function.

    Examples:
        >>> from transient import Exponential, RepairableUnit
        >>> unit = RepairableUnit(life=Exponential(mean=4), repair=Exponential(mean=1))
        >>> unit.steady_state()["availability"]  # 4 / (4 + 1)
        0.8
    """

    kind: ClassVar[str] = "repairable-unit"
    paper_symbols: ClassVar[dict[str, str]] = {"life": "F", "repair": "G"}

    repair: Duration = Field(description="Law of the repair time")

    @model_validator(mode="after")
    def _check_cycle(self) -> Self:
        require_time(self.life, self.repair)
        return self

    def state_names(self) -> tuple[str, ...]:
        return ("up", "down")

    def describe_measures(self) -> dict[str, Measure]:
        return {**STANDARD_MEASURES, "unreliability": UNRELIABILITY}

    def cycle(self, point: Point) -> Cycle:
        return self._cycle(self.life, point)

    def first_cycle(self, point: Point) -> tuple[Cycle, float]:
        return self._cycle(self.first_life, point), 0.0

    def _cycle(self, life: Law, point: Point) -> Cycle:
        # A*(s) = F(s) / (1 - f(s) g(s)) and W*(s) = f(s) / (1 - f(s) g(s)), where F = (1 - f) / s
        f, working = duration(life, point)
        g, repairing = duration(self.repair, point)
        return Cycle(
            up=working,
            planned=0,
            failed=f.total * repairing,
            renewal=f * g,
            measures={"failures": f},
        )

    def stop_frequency(self, steady: Mapping[str, float]) -> float:
        return lasting_stops(steady, failures=self.repair)

    def process(self) -> Chain:
        """Lives and repairs alternate."""
        moves = [Move("up", "repair", 1, ["failures"], "life")]
        ages = {"life": self.start_age} if self.start_age else None
        return renewing_chain(
            ["up"], moves, {"life": self.life}, {"repair": self.repair}, ages=ages
        )
