"""The exponential law, and mixtures of it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from inversion.point import Point
from transient.core.parameters import Positive, Probability
from transient.core.split import Split
from transient.laws.base import Law, check_probabilities, nonnegative
from transient.laws.pieces import Piece
from transient.laws.spellings import MeansOrRates
from transient.numerics.elementary import window


class _Phases(Law):
    """A law that draws one of several rates, and is then exponential."""

    def _phases(self) -> list[tuple[float, float]]:
        """Each probability with its rate."""
        raise NotImplementedError

    @property
    def delays(self) -> tuple[float, ...]:
        return ()

    @property
    def domain(self) -> float:
        return -math.inf

    @property
    def cost(self) -> float:
        return 0.02 * len(self._phases())

    def at(self, point: Point) -> tuple[Split, Any]:
        return self._mix([p / (point.s + rate) for p, rate in self._phases()])

    def before(self, age: float, point: Point) -> tuple[Split, Any]:
        return self._mix([p * window(point + rate, age) for p, rate in self._phases()])

    def _mix(self, stays: list[Any]) -> tuple[Split, Any]:
        ends = [stay * rate for stay, (_, rate) in zip(stays, self._phases(), strict=True)]
        return Split(0, sum(ends[1:], ends[0])), sum(stays[1:], stays[0])

    def cdf(self, x: ArrayLike) -> Any:
        return sum(-p * np.expm1(-rate * nonnegative(x)) for p, rate in self._phases())

    def sf(self, x: ArrayLike) -> Any:
        return sum(p * np.exp(-rate * nonnegative(x)) for p, rate in self._phases())

    def pieces(self) -> list[Piece]:
        def density(y: np.ndarray) -> Any:
            return sum(p * rate * np.exp(-rate * y) for p, rate in self._phases())

        return [Piece((), None, density, self.sf, tuple(1 / rate for _, rate in self._phases()))]


class Exponential(_Phases):
    """A duration with a constant hazard, given by its `mean` or its `rate`.

    Examples:
        >>> from transient import Exponential
        >>> life = Exponential(rate=0.25)
        >>> print(life.mean, life.transform(0.75))  # rate / (s + rate)
        4.0 0.25
    """

    kind = "exponential"
    positional = ("mean",)
    alternatives = (("mean", "rate"),)

    given_mean: Positive | None = Field(None, alias="mean", description="The mean duration.")
    given_rate: Positive | None = Field(None, alias="rate", description="1 / mean.")

    if TYPE_CHECKING:

        def __init__(self, mean: float = ..., *, rate: float = ...) -> None: ...

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._one_of("mean", "rate")
        return self

    @property
    def mean(self) -> float:
        return self.given_mean or 1 / self.rate

    @property
    def rate(self) -> float:
        return self.given_rate or 1 / self.mean

    def _phases(self) -> list[tuple[float, float]]:
        return [(1.0, self.rate)]

    def sample(self, rng: np.random.Generator, size: int | tuple[int, ...]) -> np.ndarray:
        return rng.exponential(self.mean, size)

    def scaled(self, factor: float) -> Exponential:
        return Exponential(mean=self.mean * factor)


class Hyperexponential(MeansOrRates, _Phases):
    """With each of the `probabilities`, exponential with the matching one of `means` or `rates`.

    Examples:
        >>> from transient import Hyperexponential
        >>> Hyperexponential(probabilities=[0.75, 0.25], means=[2, 10]).mean
        4.0
    """

    kind = "hyperexponential"
    positional = ("probabilities", "means")
    alternatives = (("means", "rates"),)

    probabilities: tuple[Probability, ...] = Field(description="One for each phase; they sum to 1.")
    given_means: tuple[Positive, ...] | None = Field(
        None, alias="means", description="The mean of each phase."
    )
    given_rates: tuple[Positive, ...] | None = Field(
        None, alias="rates", description="The rate of each phase."
    )

    if TYPE_CHECKING:

        def __init__(
            self,
            probabilities: Sequence[float],
            means: Sequence[float] = ...,
            *,
            rates: Sequence[float] = ...,
        ) -> None: ...

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._one_of("means", "rates")
        name = "rates" if self.given_means is None else "means"
        check_probabilities(self.probabilities, name, len(self._members()[name]))
        return self

    @property
    def mean(self) -> float:
        return sum(p / rate for p, rate in self._phases())

    def _phases(self) -> list[tuple[float, float]]:
        total = sum(self.probabilities)
        return [(p / total, r) for p, r in zip(self.probabilities, self.rates, strict=True) if p]

    def sample(self, rng: np.random.Generator, size: int | tuple[int, ...]) -> np.ndarray:
        probabilities, rates = zip(*self._phases(), strict=True)
        return rng.standard_exponential(size) / rng.choice(rates, size, p=probabilities)

    def scaled(self, factor: float) -> Hyperexponential:
        return Hyperexponential(self.probabilities, [mean * factor for mean in self.means])
