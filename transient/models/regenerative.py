"""Models that start afresh from time to time, so that one cycle settles everything."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Callable, Collection, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from inversion.point import Point
from transient.core.errors import InputError
from transient.core.split import Split
from transient.laws import Law
from transient.models.base import Model, cycle_indices

ORIGIN = Point(0.0)
"""s = 0, where a cycle's transforms are its expected times and counts."""


class Cycle(NamedTuple):
    """Transforms over one cycle, from its start. It holds one failure at most."""

    up: Any
    """Of the probability that the cycle still runs and the system works."""
    planned: Any
    """Likewise, that the system is down with no failure in this cycle."""
    failed: Any
    """Likewise, that the system is down after a failure."""
    renewal: Split
    """Of the law of the cycle's length."""
    measures: dict[str, Split]
    """Of `failures` and of the model's own measures."""

    def amounts(self) -> dict[str, Split]:
        down = self.planned + self.failed
        return {
            "availability": Split(0, self.up),
            "unavailability": Split(0, down),
            **self.measures,
        }

    @property
    def length(self) -> Any:
        """Of the probability that the cycle still runs: (1 - renewal) / s, with no subtraction."""
        return self.up + self.planned + self.failed


def duration(law: Law, point: Point) -> tuple[Split, Any]:
    """A law's Laplace-Stieltjes transform, and the transform of its survival function."""
    return (Split(0, 1.0), law.mean) if point is ORIGIN else law.at(point)


def evaluated(transforms: Callable[[Point], tuple[Split, Any]], point: Point) -> tuple[Split, Any]:
    """`transforms(point)`, with plain floats at `ORIGIN`."""
    if point is not ORIGIN:
        return transforms(point)
    ended, lasting = transforms(Point(np.zeros(1, complex)))
    return Split(0, np.real(np.sum(ended.total))), np.real(np.sum(lasting))


def repeated(step: Split, complement: Any, point: Point) -> Split:
    """1 + step + step^2 + ..., given `complement` = 1 - step in a form that does not cancel."""
    if point.free or not step.has_atoms:
        return step.geometric(complement)
    atoms = 1 / (complement + step.rest)  # 1 - step.atoms would cancel at small s
    return Split(atoms, atoms * step.rest / complement)


class Regenerative(Model):
    """A model given by one cycle, after which the system is as it was at t = 0."""

    @property
    def cost(self) -> float:
        return 0.05 * len(self.describe_measures()) + sum(law.cost for law in self.laws())

    @abstractmethod
    def cycle(self, point: Point) -> Cycle:
        """The transforms over one cycle. The point may be `ORIGIN`."""

    def evaluate(self, point: Point, names: Collection[str]) -> dict[str, Split]:
        cycle = self.cycle(point)
        amounts = cycle.amounts()
        complement = point.s * cycle.length
        starts = 1 / complement  # of all cycles: 1 / (1 - renewal)
        parts = {}
        for name in names:
            if name in ("reliability", "unreliability"):  # renew only on cycles with no failure
                alive, failure = cycle.up + cycle.planned, amounts["failures"].total
                share = alive if name == "reliability" else failure / point.s
                parts[name] = Split(0, share / (point.s * alive + failure))
            elif amounts[name].has_atoms:
                parts[name] = amounts[name] * repeated(cycle.renewal, complement, point)
            else:
                parts[name] = amounts[name] * starts
        return parts

    @cached_property
    def _mean_cycle(self) -> Cycle:
        return self.cycle(ORIGIN)

    def steady_state(self) -> dict[str, float]:
        return dict(self._averages)

    @cached_property
    def _averages(self) -> dict[str, float]:
        cycle = self._mean_cycle
        length = cycle.length
        if math.isinf(length) and math.isfinite(max(cycle.up, cycle.planned, cycle.failed)):
            raise InputError("the mean times add up to more than 1e308. Use a longer time unit.")
        steady = {name: float(part.total / length) for name, part in cycle.amounts().items()}
        steady["reliability"] = 0.0 if cycle.measures["failures"].total else 1.0
        steady["unreliability"] = 1 - steady["reliability"]
        return {name: steady[name] for name in self.describe_measures()}

    def indices(self) -> dict[str, float]:
        """`mttf`, the mean calendar time to the first failure, and those of `cycle_indices`."""
        cycle, steady = self._mean_cycle, self.steady_state()
        failure = float(cycle.measures["failures"].total)
        mttf = float(cycle.up + cycle.planned) / failure if failure else math.inf
        return {"mttf": mttf, **cycle_indices(steady, self.stop_frequency(steady))}

    def stop_frequency(self, steady: Mapping[str, float]) -> float | None:
        """How often work stops for a time in the long run, given the averages; None if unknown."""
        return None


def lasting_stops(steady: Mapping[str, float], **stops: Law) -> float:
    """The frequency of stops that take some time, given the law of the stop after each event."""
    return sum(steady[event] * float(law.sf(0.0)) for event, law in stops.items())
