"""One position in an ageing series system. Equation numbers are those of Li et al."""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from transient.core.errors import InputError
from transient.core.parameters import Count, NonNegative, Parameters, Positive, to_number
from transient.core.validation import PlacedError, inside
from transient.laws import Duration, Law

MOST_FAILURES_PER_UNIT = 10_000
_WIDEST_RATIO = 1e100


class LongRun(NamedTuple):
    """What a component adds in the long run, per unit of the system's operating time.

    With these summed over the components, the availability is 1 / (1 + downtime), and the
    long-run rate of each of the four per unit of calendar time is its sum times the availability.
    """

    downtime: float
    failures: float
    downtime_cost: float
    repair_cost: float


class Component(Parameters):
    """A unit whose lives shrink and whose repairs grow, until a new unit takes its place.

    Examples:
        >>> from transient import Component, Exponential
        >>> pump = Component(
        ...     name="pump", life=Exponential(mean=100), repair=Exponential(mean=2),
        ...     life_factor=0.5, failures_per_unit=3,
        ... )
        >>> [life.mean for life in pump.lives()]
        [100.0, 50.0, 25.0]
    """

    name: str = Field(description="The name in `downtime_NAME` and `failures_NAME`.")
    life: Duration = Field(description="The law of a new unit's first life (μi1).")
    repair: Duration = Field(description="The law of its first repair (ηi1).")
    life_factor: Positive = Field(
        1.0, description="Each next life is this multiple of the one before, in law (α)."
    )
    repair_factor: Positive = Field(
        1.0, description="Each next repair is this multiple of the one before, in law (β)."
    )
    failures_per_unit: Count = Field(1, description="The k-th failure brings a new unit (k).")
    replacement: Duration | None = Field(
        None, description="The law of that k-th stop (τ); by default the k-th repair."
    )
    downtime_cost: NonNegative = Field(0.0, description="The cost per unit of downtime (d).")
    repair_cost: NonNegative = Field(0.0, description="The cost of each repair (d1).")
    replacement_cost: NonNegative = Field(0.0, description="The cost of each new unit (d2).")

    @field_validator("name")
    @classmethod
    def _check_name(cls, name: str) -> str:
        if not name.strip() or "." in name:
            raise InputError(f"{name!r} cannot name a component. Give some text with no dot in it.")
        if name == "cost":
            raise InputError("'cost' would clash with the measure downtime_cost. Rename it.")
        return name

    @model_validator(mode="after")
    def _check_stages(self) -> Self:
        if not self.life.mean > 0:
            raise PlacedError(["life"], "is always 0. Give a law with a mean above 0.")
        if self.failures_per_unit > MOST_FAILURES_PER_UNIT:
            raise PlacedError(
                ["failures_per_unit"],
                f"must be at most {MOST_FAILURES_PER_UNIT:,}, not {self.failures_per_unit:,}.",
            )
        for key in ("life_factor", "repair_factor"):
            factor, steps = getattr(self, key), self.failures_per_unit - 1
            if abs(math.log(factor)) * steps > math.log(_WIDEST_RATIO):
                raise PlacedError(
                    [key],
                    f"{factor:g} over {steps} repairs changes the duration more than "
                    f"{_WIDEST_RATIO:g} times. Bring it nearer to 1, or lower failures_per_unit.",
                )
        return self

    def lives(self) -> list[Law]:
        """The laws of one unit's lives, in order; (18)."""
        return list(self._lives)

    def stops(self) -> list[Law]:
        """The laws of the stops that follow them. The last brings a new unit."""
        return list(self._stops)

    @cached_property
    def _lives(self) -> list[Law]:
        """Kept, as are the stops, because a law may hold tables of its own."""
        return _progression(self.life, self.life_factor, self.failures_per_unit)

    @cached_property
    def _stops(self) -> list[Law]:
        if self.replacement is None:
            return _progression(self.repair, self.repair_factor, self.failures_per_unit)
        repairs = _progression(self.repair, self.repair_factor, self.failures_per_unit - 1)
        return [*repairs, self.replacement]

    def long_run(self) -> LongRun:
        """The long-run figures per unit of operating time."""
        k = self.failures_per_unit
        up = self.life.mean * _geometric_sum(self.life_factor, k)  # (19)
        if self.replacement is None:
            down = self.repair.mean * _geometric_sum(self.repair_factor, k)  # (20)
        else:
            repairs = self.repair.mean * _geometric_sum(self.repair_factor, k - 1)
            down = repairs + self.replacement.mean  # (21)
        return LongRun(
            downtime=down / up,
            failures=k / up,  # (12)
            downtime_cost=self.downtime_cost * down / up,  # (33)
            repair_cost=((k - 1) * self.repair_cost + self.replacement_cost) / up,  # (40)
        )


def fit_factor(durations: Iterable[float]) -> float:
    """The factor by which successive run times, or repair times, change from one to the next.

    It comes from the least-squares line through their logarithms, since (18) makes those linear.

    Examples:
        >>> from transient import fit_factor
        >>> print(f"{fit_factor([1000, 900, 810, 729]):g}")
        0.9
    """
    if isinstance(durations, str | bytes) or not isinstance(durations, Iterable):
        raise InputError(f"durations: expected a list of successive times, not {durations!r:.60}.")
    times = []
    for position, duration in enumerate(durations, 1):
        with inside("durations", str(position)):
            times.append(to_number(duration))
            if times[-1] <= 0:
                raise InputError(f"must be greater than 0, not {times[-1]:g}.")
    if len(times) < 2:
        raise InputError(f"durations: a factor needs two times or more, not {len(times)}.")
    order = np.arange(len(times)) - (len(times) - 1) / 2
    return math.exp(order @ (np.log(times) - math.log(times[0])) / (order @ order))


def _progression(first: Law, factor: float, count: int) -> list[Law]:
    return [first if factor**j == 1 else first.scaled(factor**j) for j in range(count)]


def _geometric_sum(factor: float, count: int) -> float:
    """1 + factor + ... + factor^(count - 1), with no 0/0 at or near a factor of 1."""
    return math.fsum(factor**j for j in range(count))
