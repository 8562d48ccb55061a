"""A law that starts after a fixed wait."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from inversion.point import Point, is_precise
from transient.core.parameters import NonNegative
from transient.core.split import Split
from transient.laws.base import Law
from transient.laws.pieces import Piece, precedes, wait
from transient.laws.registry import Duration
from transient.numerics.elementary import window


class Shifted(Law):
    """A fixed `shift`, then a duration with the law `base`.

    In a study file, any law takes the key `shift`. Dotted names follow the file: "shape" and
    "mean" are those of the base.

    Examples:
        >>> from transient import Exponential, Shifted
        >>> repair = Shifted(Exponential(mean=3), shift=2)
        >>> repair.mean, repair.delays
        (5.0, (2.0,))
    """

    kind = "shifted"
    positional = ("base", "shift")

    base: Duration = Field(description="The law after the shift.")
    shift: NonNegative = Field(description="The least duration.")

    if TYPE_CHECKING:

        def __init__(self, base: Any, shift: float) -> None: ...

    @property
    def mean(self) -> float:
        return self.shift + self.base.mean

    @property
    def domain(self) -> float:
        return self.base.domain

    @property
    def cost(self) -> float:
        return self.base.cost + 0.1

    def at(self, point: Point) -> tuple[Split, Any]:
        return self._after_shift(point, *self.base.at(point))

    def before(self, age: float, point: Point) -> tuple[Split, Any]:
        if not precedes(self.shift, age):
            return Split(), window(point, age)
        if not is_precise(point.s):
            return super().before(age, point)
        remaining, inner = age - self.shift, point
        if point.free:
            factors = {float(d): point.lag(d) for d in self.base.delays}
            factors[float(remaining)] = point.lag(age) / (point.lag(self.shift) or 1)
            inner = Point(point.s, factors)
        return self._after_shift(point, *self.base.before(remaining, inner))

    def _after_shift(self, point: Point, ended: Split, survival: Any) -> tuple[Split, Any]:
        lag = point.lag(self.shift)
        return ended * Split(lag, 0), window(point, self.shift) + lag * survival

    def cdf(self, x: ArrayLike) -> Any:
        return self.base.cdf(np.asarray(x) - self.shift)

    def sf(self, x: ArrayLike) -> Any:
        return self.base.sf(np.asarray(x) - self.shift)

    def atoms(self) -> list[tuple[tuple[float, ...], float]]:
        first = (self.shift,) if self.shift else ()
        return [((*first, *place), mass) for place, mass in self.base.atoms()]

    def pieces(self) -> list[Piece]:
        if not self.shift:
            return self.base.pieces()
        return [*wait(self.shift), *(piece.shifted(self.shift) for piece in self.base.pieces())]

    def sample(self, rng: np.random.Generator, size: int | tuple[int, ...]) -> np.ndarray:
        return self.shift + self.base.sample(rng, size)

    def scaled(self, factor: float) -> Shifted:
        return Shifted(self.base.scaled(factor), self.shift * factor)

    def numeric_parameters(self) -> dict[str, float]:
        if isinstance(self.base, Shifted):
            return super().numeric_parameters()
        return {**self.base.numeric_parameters(), "shift": self.shift}

    def get(self, name: str) -> float:
        return super().get(name) if self._is_own(name) else self.base.get(name)

    def replace(self, changes: Mapping[str, Any]) -> Shifted:
        inner = {name: value for name, value in changes.items() if not self._is_own(name)}
        own = {name: value for name, value in changes.items() if self._is_own(name)}
        return super().replace({"base": self.base.replace(inner), **own} if inner else own)

    @staticmethod
    def _is_own(name: str) -> bool:
        return name.partition(".")[0] in ("base", "shift")
