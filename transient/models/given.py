"""What the models that are given by their transforms share."""

from __future__ import annotations

import math
import warnings
from abc import abstractmethod
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, PlainValidator

from inversion.point import Point
from transient.core.errors import InputError, unknown
from transient.core.expressions import parse
from transient.core.parameters import NonNegative, to_number
from transient.core.validation import PlacedError
from transient.engines.formula.growth import sign_of_growth
from transient.engines.formula.limit import Limit
from transient.laws import Law, to_law
from transient.models.base import STANDARD_MEASURES, Measure, Model


class SteadyStateWarning(UserWarning):
    """The limit of s F(s) could not be found, or only roughly."""


def _to_value(value: Any) -> Any:
    if isinstance(value, Law | Mapping) or hasattr(value, "cdf"):
        return to_law(value)
    if isinstance(value, str):
        if names := parse(value).names:
            raise InputError(f"must be a number, but uses '{min(names)}'. Make it a definition.")
        value = parse(value).evaluate({})
    number = to_number(value)
    return int(value) if isinstance(value, int | np.integer) else number


class Given(Model):
    """A model with no process behind it. Dotted names start inside `parameters`, as "g.mean"."""

    parameters: dict[str, Annotated[Any, PlainValidator(_to_value)]] = Field(
        default_factory=dict, description="Numbers and laws, under names of your choice"
    )
    abscissa: NonNegative = Field(
        default=0.0, description="For a curve that grows like exp(a t), a number from a upward"
    )

    @property
    @abstractmethod
    def names(self) -> list[str]:
        """The measures."""

    @abstractmethod
    def limits(self, names: list[str]) -> dict[str, Limit]:
        """The limit of s F(s) as s falls to 0, for each of these measures."""

    def describe_measures(self) -> dict[str, Measure]:
        other = Measure("other", "The inverse of the given transform")
        return {name: STANDARD_MEASURES.get(name, other) for name in self.names}

    def steady_state(self) -> dict[str, float]:
        for name, (_, doubt) in self._steady.items():
            if doubt:
                warnings.warn(f"the steady state of '{name}' {doubt}", SteadyStateWarning, 3)
        return {name: self._steady[name].value for name in self.names}

    @cached_property
    def _steady(self) -> dict[str, Limit]:
        if not self.abscissa:
            return self.limits(self.names)
        signs = {name: sign_of_growth(self._curve(name), self.abscissa) for name in self.names}
        if not any(signs.values()):
            doubt = (
                "is unknown: with an abscissa above 0 the curve may swing ever more widely. "
                "If it does not grow exponentially, leave `abscissa` out."
            )
            return dict.fromkeys(self.names, Limit(math.nan, doubt))
        growing = {name: Limit(sign * math.inf) for name, sign in signs.items() if sign}
        return growing | self.limits([name for name in self.names if name not in growing])

    def _curve(self, name: str) -> Any:
        return lambda s: self.evaluate(Point(s + 0j), [name])[name].total + 0 * s

    def laws(self) -> list[Law]:
        return [value for value in self.parameters.values() if isinstance(value, Law)]

    @property
    def regular(self) -> bool:
        return False

    @property
    def growth(self) -> float:
        return float(self.abscissa)

    def numeric_parameters(self) -> dict[str, float]:
        found = super().numeric_parameters().items()
        own = ((key, x) for key, x in found if key.startswith("parameters."))
        return {key.removeprefix("parameters."): x * 1.0 for key, x in own}  # u = 40 is no count

    def get(self, name: str) -> float:
        known, (key, _, inner) = self.numeric_parameters(), name.partition(".")
        if name in known:
            return known[name]
        if inner and isinstance(self.parameters.get(key), Law):
            return self.parameters[key].get(inner)
        raise unknown("numeric parameter", name, known)

    def replace(self, changes: Mapping[str, Any]) -> Self:
        return super().replace(
            {
                f"parameters.{name}" if str(name).partition(".")[0] in self.parameters else name: x
                for name, x in changes.items()
            }
        )


def check_measures(names: Iterable[Any]) -> None:
    """Refuse names that cannot be those of a model's measures."""
    if not (names := list(names)):
        raise PlacedError(["transforms"], "is empty. Give a transform under a measure's name.")
    for name in names:
        if not isinstance(name, str) or not name.strip() or name == "profit":
            raise PlacedError(
                ["transforms"],
                f"{name!r} cannot name a measure. Use some text other than 'profit', which "
                "stands for the sum of the rewards.",
            )
