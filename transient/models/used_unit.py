"""A regenerative unit that is not new at t = 0: a delayed renewal process."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Collection
from functools import cached_property
from typing import Any, Self

from pydantic import Field, model_validator

from inversion.point import Point, is_precise
from transient.core.errors import InputError
from transient.core.parameters import NonNegative
from transient.core.split import Split
from transient.core.validation import inside
from transient.laws import Duration, Exponential, Law
from transient.laws.residual import check_age, residual
from transient.models.regenerative import ORIGIN, Cycle, Regenerative


class UsedUnit(Regenerative):
    """Only the first life is conditioned on `start_age`, so only the first cycle differs."""

    life: Duration = Field(description="Law of the time from new to failure")
    start_age: NonNegative | None = Field(
        None, description="Age of the working unit at t = 0; by default it is new"
    )

    @abstractmethod
    def first_cycle(self, point: Point) -> tuple[Cycle, Any]:
        """The cycle from `start_age`, and the part of its `renewal` that holds no failure."""

    @model_validator(mode="after")
    def _check_age(self) -> Self:
        if self.start_age:
            with inside("start_age"):
                check_age(self.life, self.start_age)
        return self

    @cached_property
    def first_life(self) -> Law:
        """The law of the time to failure of the unit that works at t = 0."""
        if is_precise(self.start_age) and not isinstance(self.life, Exponential):
            raise InputError(
                "digits: the rest of a life from `start_age` is computed in double precision "
                "only. Leave one of the two out."
            )
        return residual(self.life, self.start_age) if self.start_age else self.life

    def get(self, name: str) -> float:
        return self.start_age or 0.0 if name == "start_age" else super().get(name)

    def laws(self) -> list[Law]:
        return [*super().laws(), *([self.first_life] if self.start_age else [])]

    def evaluate(self, point: Point, names: Collection[str]) -> dict[str, Split]:
        later = super().evaluate(point, names)
        if not self.start_age:
            return later
        first, unfailed = self.first_cycle(point)
        amounts = first.amounts()
        until_failure = {
            "reliability": first.up + first.planned,
            "unreliability": amounts["failures"].total / point.s,
        }
        return {
            name: Split(0, until_failure[name] + unfailed * later[name].total)
            if name in until_failure
            else amounts[name] + first.renewal * later[name]
            for name in names
        }

    def steady_state(self) -> dict[str, float]:
        steady = super().steady_state()
        if self.start_age and steady["reliability"]:  # only the first life can end in a failure
            failing = float(self.first_cycle(ORIGIN)[0].measures["failures"].total)
            steady |= {"reliability": 1 - failing, "unreliability": failing}
        return steady

    def indices(self) -> dict[str, float]:
        """`mttf` counts from t = 0; the others are of the long run."""
        indices = super().indices()
        if self.start_age:
            first, unfailed = self.first_cycle(ORIGIN)
            later = float(unfailed) * indices["mttf"] if unfailed else 0.0
            indices["mttf"] = float(first.up + first.planned) + later
        return indices

    def __setstate__(self, state: dict[Any, Any]) -> None:
        """A pickle of version 0.1.0 has no `start_age`."""
        super().__setstate__({**state, "__dict__": {"start_age": None, **state["__dict__"]}})
