"""Laws that sources give in several ways, such as by shape and scale or by mean and deviation."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar, Self

from pydantic import model_validator

from transient.core.errors import InputError
from transient.laws.base import Law


class SizeAndSpread(Law):
    """A law given by one number for its size and one for its spread.

    `alternatives` lists the names of the first and of the second. The usual pair are plain fields,
    which `_derive` fills in. What was given is what is saved, and what stays put when the other
    number is varied.
    """

    usual_spread: ClassVar[str]
    """The name that goes with any size; `sd` goes with the mean alone."""

    @abstractmethod
    def _derive(self) -> dict[str, Any]:
        """The values of the usual fields that were not given."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        for group in self.alternatives:
            self._one_of(*group)
        given = self._given()
        if "sd" in given and "mean" not in given:
            raise InputError(
                f"`sd` is the deviation of the duration itself, and goes with `mean`. "
                f"Give `mean` and `sd`, or `{self.usual_spread}` in place of `sd`."
            )
        try:
            derived = self._derive()
        except ArithmeticError:
            derived = {self.usual_spread: math.inf}
        for name, value in derived.items():
            if not 0 < value < math.inf:
                raise InputError(
                    f"{self!r} has a {name} beyond the range of floats. Check its numbers."
                )
        self.__dict__.update(derived)
        return self

    def numeric_parameters(self) -> dict[str, float]:
        derived = {name for group in self.alternatives for name in group} - self._given().keys()
        return {k: x for k, x in super().numeric_parameters().items() if k not in derived}

    def replace(self, changes: Mapping[str, Any]) -> Self:
        sizes, spreads = (changes.keys() & set(group) for group in self.alternatives)
        if "sd" in spreads and not sizes:
            changes = {"mean": self.mean, **changes}
        elif "sd" in self._given() and sizes - {"mean"} and not spreads:
            changes = {self.usual_spread: self.get(self.usual_spread), **changes}
        return super().replace(changes)


class MeansOrRates:
    """For a law of several exponential phases, which has one of these two fields."""

    if TYPE_CHECKING:
        given_means: tuple[float, ...] | None
        given_rates: tuple[float, ...] | None

    @property
    def means(self) -> tuple[float, ...]:
        return self.given_means or tuple(1 / rate for rate in self.rates)

    @property
    def rates(self) -> tuple[float, ...]:
        return self.given_rates or tuple(1 / mean for mean in self.means)
