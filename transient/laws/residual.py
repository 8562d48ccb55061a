"""What is left of a duration that has lasted some time."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from inversion.point import Point
from transient.core.errors import InputError
from transient.core.parameters import Positive
from transient.laws.base import Law, nonnegative
from transient.laws.bounded import Fixed
from transient.laws.exponential import Exponential
from transient.laws.hazard import draw_beyond
from transient.laws.pieces import Piece, precedes
from transient.laws.registry import Duration
from transient.laws.weibull import Weibull
from transient.numerics.doubles import MAX_EXPONENT

LEAST_SURVIVAL = 1e-100
"""The law's tail beyond the age must still be resolved, so it needs room above underflow."""


def check_age(law: Law, age: float) -> None:
    """Refuse an age that a duration of this law cannot exceed."""
    if not isinstance(law, Exponential) and not law.sf(age) > LEAST_SURVIVAL:
        raise InputError(
            f"a life of law {law!r} does not last beyond {age:g}. Give a lower age, in the same "
            "unit as the law."
        )


def residual(law: Law, age: float) -> Law:
    """The law of X - age, given X > age."""
    if isinstance(law, Exponential):
        return law
    check_age(law, age)
    return Fixed(law.mean - age) if isinstance(law, Fixed) else Residual(base=law, age=age)


class Residual(Law):
    """`residual` of any law, from its pieces."""

    kind = "residual"

    base: Duration = Field(description="The law of the whole duration.")
    age: Positive = Field(description="How long it has lasted.")

    @cached_property
    def mean(self) -> float:
        return float(self.at(Point(np.zeros(1, complex)))[1].real[0])

    @cached_property
    def _reached(self) -> float:
        return float(self.base.sf(self.age))

    def _weibull_hazard(self, x: Any) -> Any:
        """The cumulative hazard from the age on, without the cancellation of a difference."""
        assert isinstance(self.base, Weibull)
        shape, before = self.base.shape, (self.age / self.base.scale) ** self.base.shape
        power = shape * np.log1p(nonnegative(x) / self.age)
        with np.errstate(over="ignore"):
            whole = ((self.age + nonnegative(x)) / self.base.scale) ** shape
        return np.where(power < 1, before * np.expm1(np.minimum(power, 1)), whole - before)

    def sf(self, x: ArrayLike) -> Any:
        if isinstance(self.base, Weibull):
            return np.exp(-self._weibull_hazard(x))
        return self.base.sf(self.age + nonnegative(x)) / self._reached

    def cdf(self, x: ArrayLike) -> Any:
        return 1 - self.sf(x)

    def _left(self, place: tuple[float, ...]) -> tuple[float, ...]:
        later = precedes(self.age, sum(place))
        return (math.fsum([*place, -self.age]),) if later else ()

    def atoms(self) -> list[tuple[tuple[float, ...], float]]:
        later = ((self._left(place), mass) for place, mass in self.base.atoms())
        return [(place, mass / self._reached) for place, mass in later if place]

    def pieces(self) -> list[Piece]:
        kept = [x for x in self.base.pieces() if x.end is None or self._left(x.end)]
        pieces = [self._conditioned(piece) for piece in kept]
        if isinstance(base := self.base, Weibull):

            def density(y: np.ndarray) -> np.ndarray:
                power = (base.shape - 1) * np.log((self.age + y) / base.scale)
                rate = base.shape / base.scale * np.exp(np.minimum(power, MAX_EXPONENT / 2))
                return rate * self.sf(y)

            return [replace(pieces[0], density=density, survival=self.sf)]
        return pieces

    def _conditioned(self, piece: Piece) -> Piece:
        skipped, density = max(self.age - sum(piece.start), 0.0), piece.density
        return Piece(
            start=self._left(piece.start),
            end=piece.end and self._left(piece.end),
            density=density and (lambda y: density(y + skipped) / self._reached),
            survival=lambda y: piece.survival(y + skipped) / self._reached,
            edges=tuple(edge - skipped for edge in piece.edges if edge > skipped),
        )

    def sample(self, rng: np.random.Generator, size: int | tuple[int, ...]) -> np.ndarray:
        ages = np.full(size, self.age)
        return draw_beyond(self.base, rng, ages.ravel()).reshape(size) - ages

    def scaled(self, factor: float) -> Residual:
        return Residual(base=self.base.scaled(factor), age=self.age * factor)
