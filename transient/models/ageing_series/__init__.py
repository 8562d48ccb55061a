"""A series system under imperfect repair: Li, Xu, Gu, Fu and An, Control and Decision.

The paper has the steady state, which is here. `curves` has the transforms, which it lacks.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Collection
from typing import Any, ClassVar

from pydantic import Field, field_validator

from inversion.point import Point
from transient.errors import InputError
from transient.laws import Law
from transient.models.ageing_series.component import Component, LongRun, fit_factor
from transient.models.base import Measure, Model
from transient.split import Split

__all__ = ["AgeingSeries", "Component", "LongRun", "fit_factor"]

MOST_COMPONENTS = 1000


class AgeingSeries(Model):
    """Components in series, each of which ages with every repair until it is replaced.

    While one is in repair the others do not age. Each next life of a unit is `life_factor` times
    the one before, each next repair `repair_factor` times, and failure number `failures_per_unit`
    brings a new unit. Lives and repairs are independent, and may have any law.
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
            "mttf": _mttf([c.life for c in self.components]),
        }

    def laws(self) -> list[Law]:
        return [law for c in self.components for law in (*c.lives(), *c.stops())]

    def evaluate(self, point: Point, names: Collection[str]) -> dict[str, Split]:
        from transient.models.ageing_series.curves import evaluate

        return evaluate(self, point, names)


def _total(each: list[LongRun]) -> LongRun:
    return LongRun(*map(math.fsum, zip(*each, strict=True)))


def _mttf(lives: list[Any]) -> float:
    """The mean of the least of the first lives."""
    if all(type(life).__name__ == "Exponential" for life in lives):
        return 1 / math.fsum(1 / life.mean for life in lives)
    from scipy.integrate import quad

    scale = min(life.mean for life in lives)
    return scale * quad(lambda x: math.prod(float(f.sf(x * scale)) for f in lives), 0, math.inf)[0]
