"""The fixed and uniform laws."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from inversion.point import Point
from transient.core.parameters import NonNegative, Positive
from transient.core.split import Split
from transient.core.validation import PlacedError
from transient.laws.base import Law
from transient.laws.pieces import Piece, precedes, wait
from transient.numerics.elementary import flat, is_turned, ramp, window


class Fixed(Law):
    """A duration of exactly `value`, which may be 0.

    Examples:
        >>> from transient import Fixed
        >>> print(f"{Fixed(5).transform(0.2):.4f}")  # exp(-5 s)
        0.3679
    """

    kind = "fixed"
    positional = ("value",)

    value: NonNegative = Field(description="The duration.")

    if TYPE_CHECKING:

        def __init__(self, value: float) -> None: ...

    @property
    def mean(self) -> float:
        return self.value

    @property
    def domain(self) -> float:
        return -math.inf

    @property
    def cost(self) -> float:
        return 0.1

    def at(self, point: Point) -> tuple[Split, Any]:
        lasting = window(point, self.value) if self.value else 0 * point.s
        return Split(point.lag(self.value), 0), lasting

    def before(self, age: float, point: Point) -> tuple[Split, Any]:
        return self.at(point) if precedes(self.value, age) else (Split(), window(point, age))

    def cdf(self, x: ArrayLike) -> Any:
        return (np.asarray(x) >= self.value) * 1.0

    def sf(self, x: ArrayLike) -> Any:
        return (np.asarray(x) < self.value) * 1.0

    def atoms(self) -> list[tuple[tuple[float, ...], float]]:
        return [((self.value,) if self.value else (), 1.0)]

    def pieces(self) -> list[Piece]:
        return wait(self.value)

    def sample(self, rng: np.random.Generator, size: int | tuple[int, ...]) -> np.ndarray:
        return np.full(size, self.value)

    def scaled(self, factor: float) -> Fixed:
        return Fixed(self.value * factor)


class Uniform(Law):
    """A duration spread evenly from `low` to `high`.

    Examples:
        >>> from transient import Uniform
        >>> Uniform(low=2, high=6).mean
        4.0
    """

    kind = "uniform"
    positional = ("low", "high")

    low: NonNegative = Field(description="The shortest duration.")
    high: Positive = Field(description="The longest duration.")

    if TYPE_CHECKING:

        def __init__(self, low: float, high: float) -> None: ...

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.high <= self.low:
            raise PlacedError(
                ("high",),
                f"must be greater than low ({self.low:g}), not {self.high:g}. "
                "For a duration that does not vary, use the fixed law.",
            )
        return self

    @property
    def mean(self) -> float:
        return (self.low + self.high) / 2

    @property
    def domain(self) -> float:
        return -math.inf

    @property
    def cost(self) -> float:
        return 0.4

    def at(self, point: Point) -> tuple[Split, Any]:
        return self._until(self.high, point)

    def before(self, age: float, point: Point) -> tuple[Split, Any]:
        if not precedes(self.low, age):
            return Split(), window(point, age)
        return self._until(age if precedes(age, self.high) else self.high, point)

    def _until(self, end: float, point: Point) -> tuple[Split, Any]:
        s, low, width = point.s, self.low, self.high - self.low
        left = (self.high - end) / width
        if is_turned(point, low, end):
            ended = (point.lag(low) - point.lag(end)) / (s * width)
            return Split(0, ended), (1 - ended - left * point.lag(end)) / s
        length = end - low
        start, share, level = point.lag(low), length / width, flat(s * length)
        falling = length * (left * level + share * ramp(s * length))
        return Split(0, start * share * level), window(point, low) + start * falling

    def cdf(self, x: ArrayLike) -> Any:
        return np.clip((np.asarray(x) - self.low) / (self.high - self.low), 0, 1)

    def sf(self, x: ArrayLike) -> Any:
        return np.clip((self.high - np.asarray(x)) / (self.high - self.low), 0, 1)

    def pieces(self) -> list[Piece]:
        width = self.high - self.low
        spread = Piece(
            (self.low,) if self.low else (),
            (self.high,),
            lambda y: np.full_like(y, 1 / width),
            lambda y: (width - y) / width,
        )
        return [*wait(self.low), spread]

    def sample(self, rng: np.random.Generator, size: int | tuple[int, ...]) -> np.ndarray:
        return rng.uniform(self.low, self.high, size)

    def scaled(self, factor: float) -> Uniform:
        return Uniform(self.low * factor, self.high * factor)
