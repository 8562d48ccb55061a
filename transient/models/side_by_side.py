"""Several models as one, so that a single inversion serves them all."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection

from inversion.point import Point
from transient.core.split import Split
from transient.laws import Law
from transient.models.base import Measure, Model
from transient.models.regenerative import Regenerative


class SideBySide(Model):
    """Independent models with no delays. The measure "2.failures" is that of `parts[2]`.

    Most of a small inversion is work that does not grow with the number of curves.
    """

    parts: tuple[Regenerative, ...]

    @staticmethod
    def takes(model: Model) -> bool:
        """Whether a model may be a part."""
        plain = isinstance(model, Regenerative) and model.regular and not model.resolution
        return plain and not (model.growth or model.find_delays())

    def describe_measures(self) -> dict[str, Measure]:
        return {
            f"{i}.{name}": measure
            for i, part in enumerate(self.parts)
            for name, measure in part.describe_measures().items()
        }

    def evaluate(self, point: Point, names: Collection[str]) -> dict[str, Split]:
        asked = defaultdict(list)
        for i, _, name in (name.partition(".") for name in names):
            asked[int(i)].append(name)
        return {
            f"{i}.{name}": transform
            for i, own in asked.items()
            for name, transform in self.parts[i].evaluate(point, own).items()
        }

    def steady_state(self) -> dict[str, float]:
        parts = enumerate(self.parts)
        return {f"{i}.{name}": x for i, part in parts for name, x in part.steady_state().items()}

    def laws(self) -> list[Law]:
        return [law for part in self.parts for law in part.laws()]

    @property
    def cost(self) -> float:
        return sum(part.cost for part in self.parts)
