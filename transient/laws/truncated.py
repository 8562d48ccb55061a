"""A law, given that its duration is shorter than a limit."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from inversion.point import Point
from transient.core.parameters import Positive
from transient.core.split import Split
from transient.core.validation import PlacedError
from transient.laws.base import Law
from transient.laws.pieces import Atom, Piece, precedes
from transient.laws.registry import Duration
from transient.numerics.elementary import window

_HALVINGS = 60  # of [0, below] for a draw: to rounding


class Truncated(Law):
    """A duration with the law `base`, given that it ends before `below`.

    Examples:
        >>> from transient import Truncated, Uniform
        >>> print(f"{Truncated(Uniform(0, 10), below=4).mean:g}")
        2
    """

    kind = "truncated"
    positional = ("base", "below")

    base: Duration = Field(description="The law before it is truncated.")
    below: Positive = Field(description="The limit, which the duration stays below.")

    if TYPE_CHECKING:

        def __init__(self, base: Any, below: float) -> None: ...

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self._chance > 0:
            raise PlacedError(["below"], f"the law never ends before {self.below:g}. Raise it.")
        return self

    @cached_property
    def _beyond(self) -> float:
        return self.base.reaches(float(self.below))

    @cached_property
    def _chance(self) -> float:
        return 1 - self._beyond if self.base.atoms() else float(self.base.cdf(float(self.below)))

    @cached_property
    def mean(self) -> float:
        return float(np.real(np.sum(self.at(Point(np.zeros(1, complex)))[1])))

    @property
    def cost(self) -> float:
        return max(self.base.cost, super().cost)

    def at(self, point: Point) -> tuple[Split, Any]:
        ended, lasting = self.base.before(self.below, point)
        own = lasting - self._beyond * window(point, self.below)
        return ended * (1 / self._chance), own / self._chance

    @property
    def delays(self) -> tuple[float, ...]:
        return tuple(sorted({*(d for d in self.base.delays if d < self.below), self.below}))

    def cdf(self, x: ArrayLike) -> Any:
        return np.minimum(self.base.cdf(np.minimum(x, self.below)) / self._chance, 1.0)

    def sf(self, x: ArrayLike) -> Any:
        return 1 - self.cdf(x)

    def sample(self, rng: np.random.Generator, size: int | tuple[int, ...]) -> np.ndarray:
        share, high, step = rng.random(size), np.full(size, float(self.below)), self.below / 2
        for _ in range(_HALVINGS):
            high, step = np.where(self.cdf(high - step) > share, high - step, high), step / 2
        return high

    def scaled(self, factor: float) -> Truncated:
        return Truncated(self.base.scaled(factor), self.below * factor)

    def atoms(self) -> list[Atom]:
        early = (x for x in self.base.atoms() if precedes(sum(x[0]), self.below))
        return [(place, mass / self._chance) for place, mass in early]

    def pieces(self) -> list[Piece]:
        cut = (piece.cut(self.below) for piece in self.base.pieces())
        return [self._conditioned(piece) for piece in cut if piece]

    def _conditioned(self, piece: Piece) -> Piece:
        density = piece.density
        return replace(
            piece,
            density=density and (lambda y: density(y) / self._chance),
            survival=lambda y: (piece.survival(y) - self._beyond) / self._chance,
        )
