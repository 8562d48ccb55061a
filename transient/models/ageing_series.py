"""A series system under imperfect repair: Li, Xu, Gu, Fu and An, Control and Decision.

The paper has the steady state, which is here. `engines.ageing` has the transforms, which it lacks.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from pydantic import Field, field_validator

from inversion.point import Point, is_precise
from transient.core.errors import InputError
from transient.core.split import Split
from transient.engines.ageing.component import Component, LongRun, fit_factor
from transient.engines.ageing.first_failure import FirstFailure
from transient.engines.ageing.history import Ageing
from transient.engines.ageing.mesh import CountTables
from transient.engines.ageing.precise import check_closed_form, precise_transforms
from transient.engines.ageing.transforms import transforms
from transient.laws import Law
from transient.models.base import Measure, Model, Shares

__all__ = ["AgeingSeries", "Component", "LongRun", "fit_factor"]

MOST_COMPONENTS = 1000
_COST = 15.0  # microseconds for one component at one value of s


class AgeingSeries(Model):
    """Components in series, each of which ages with every repair until it is replaced.

    While one is in repair the others do not age. Each next life of a unit is `life_factor` times
    the one before, each next repair `repair_factor` times, and failure number `failures_per_unit`
    brings a new unit. Lives and repairs are independent, and may have any law.

    Examples:
        >>> from transient import AgeingSeries, Component, Exponential
        >>> pump = Component(name="pump", life=Exponential(mean=10), repair=Exponential(mean=1))
        >>> valve = Component(name="valve", life=Exponential(mean=20), repair=Exponential(mean=3))
        >>> system = AgeingSeries(components=[pump, valve])
        >>> print(f"{system.steady_state()['availability']:g}")  # 1 / (1 + 1/10 + 3/20)
        0.8
    """

    kind: ClassVar[str] = "ageing-series"

    components: tuple[Component, ...] = Field(description="The components, each a table.")

    @field_validator("components")
    @classmethod
    def _check_components(cls, components: tuple[Component, ...]) -> tuple[Component, ...]:
        if not 0 < len(components) <= MOST_COMPONENTS:
            raise InputError(f"give from 1 to {MOST_COMPONENTS:,} of them, not {len(components)}.")
        name, count = Counter(c.name for c in components).most_common(1)[0]
        if count > 1:
            raise InputError(f"{count} of them are named '{name}'. Give each its own name.")
        return components

    def describe_measures(self) -> dict[str, Measure]:
        measures = {
            "availability": Measure("probability", "The system works.", "A"),
            "unavailability": Measure("probability", "Some component is in repair.", "U"),
            "reliability": Measure("probability", "No component has failed yet.", "R"),
            "unreliability": Measure("probability", "Some component has failed.", "F"),
            "failures": Measure("frequency", "Failures of any component.", "W"),
        }
        for c in self.components:
            measures[f"downtime_{c.name}"] = Measure("probability", f"{c.name} is in repair.")
        for c in self.components:
            measures[f"failures_{c.name}"] = Measure("frequency", f"Failures of {c.name}.")
        return measures | {
            "downtime_cost": Measure("cost", "The cost of downtime.", "C_1"),
            "repair_cost": Measure("cost", "The cost of repairs and of new units.", "C_2"),
        }

    def steady_state(self) -> dict[str, float]:
        each = [c.long_run() for c in self.components]
        total = _total(each)
        up = 1 / (1 + total.downtime)  # (22)
        pairs = list(zip(self.components, each, strict=True))
        return {
            "availability": up,
            "unavailability": up * total.downtime,  # (26)
            "reliability": 0.0,
            "unreliability": 1.0,
            "failures": up * total.failures,  # (28)
            **{f"downtime_{c.name}": up * own.downtime for c, own in pairs},  # (25)
            **{f"failures_{c.name}": up * own.failures for c, own in pairs},  # (27)
            "downtime_cost": up * total.downtime_cost,  # (34)
            "repair_cost": up * total.repair_cost,  # (42)
        }

    def indices(self) -> dict[str, float]:
        total = _total([c.long_run() for c in self.components])
        return {
            "mean_up_time": 1 / total.failures,  # (23)
            "mean_down_time": total.downtime / total.failures,  # (24)
            "mttf": self._first_failure.mean,
            "mtbf": (1 + total.downtime) / total.failures,
        }

    def laws(self) -> list[Law]:
        return [law for c in self.components for law in (*c.lives(), *c.stops())]

    @property
    def separable(self) -> bool:
        """The delays of lives lie inside the tables, out of the inverter's reach."""
        return not any(c.life.delays for c in self.components)

    @property
    def regular(self) -> bool:
        return not any(c.life.atoms() for c in self.components)

    @property
    def domain(self) -> float:
        return 0.0

    @property
    def cost(self) -> float:
        each = _COST if self.separable else 4 * _COST
        return sum(
            each + c.life.cost + c.failures_per_unit * c.repair.cost for c in self.components
        )

    def inner_error(self, horizon: float) -> float:
        return self._tables.error(horizon)

    def evaluate(self, point: Point, names: Collection[str]) -> dict[str, Split]:
        found: dict[str, Any] = {}
        if is_precise(point.s):
            check_closed_form(self.components)
        if "reliability" in names:
            found["reliability"] = self._first_failure.survival_transform(point)
        if "unreliability" in names:
            found["unreliability"] = self._first_failure.transform(point) / point.s
        if set(names) - found.keys():
            found |= self._repairable(point)
        return {name: Split(0, value) for name, value in found.items()}

    def process(self) -> Ageing:
        return Ageing(self.components)

    def additive_parts(self) -> list[str]:
        return [c.name for c in self.components]

    def shares(self, part: str, options: Sequence[Mapping[str, float]]) -> Shares:
        component = next(c for c in self.components if c.name == part)
        each = np.array([component.replace(option).long_run() for option in options])
        downtime, failures, downtime_cost, repair_cost = each.T
        operating = np.full_like(downtime, 1 / len(self.components))  # its share of the 1 in (22)
        return Shares(
            time=operating + downtime,
            measures={
                "availability": operating,
                "unavailability": downtime,
                "failures": failures,
                f"downtime_{part}": downtime,
                f"failures_{part}": failures,
                "downtime_cost": downtime_cost,
                "repair_cost": repair_cost,
            },
            indices={
                "mean_up_time": (operating, failures),
                "mean_down_time": (downtime, failures),
                "mtbf": (operating + downtime, failures),
            },
        )

    def _repairable(self, point: Point) -> dict[str, Any]:
        """The transforms of every measure but those of the first failure."""
        if is_precise(point.s):
            up, each = precise_transforms(self.components, point)
        elif (abscissa := float(point.s.real.min(initial=math.inf))) >= 0:
            up, each = transforms(self.components, self._tables.covering(abscissa), point)
        else:
            raise InputError(f"these transforms are computed for Re s >= 0, not {abscissa:g}.")
        found = dict.fromkeys(
            ("unavailability", "failures", "downtime_cost", "repair_cost"), 0 * up
        )
        for c, (repairs, renewals, downtime) in zip(self.components, each, strict=True):
            found[f"failures_{c.name}"] = failures = repairs + renewals
            found[f"downtime_{c.name}"] = downtime
            for name, share in (
                ("failures", failures),
                ("unavailability", downtime),
                ("downtime_cost", c.downtime_cost * downtime),  # (31)
                ("repair_cost", c.repair_cost * repairs + c.replacement_cost * renewals),  # (35)
            ):
                found[name] = found[name] + share
        return {"availability": up, **found}

    @cached_property
    def _tables(self) -> CountTables:
        return CountTables(self.components)

    @cached_property
    def _first_failure(self) -> FirstFailure:
        return FirstFailure([c.life for c in self.components])


def _total(each: list[LongRun]) -> LongRun:
    return LongRun(*map(math.fsum, zip(*each, strict=True)))
