"""The PERT law, from an expert's three estimates."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from transient.core.parameters import NonNegative, Positive
from transient.core.validation import PlacedError
from transient.laws.base import Law
from transient.laws.pieces import Piece, wait

# The weight of the mode in the mean, beside 1 for each end (Malcolm et al., 1959).
_WEIGHT = 4


class Pert(Law):
    """A beta law from `low` to `high` that peaks at `mode`, with mean (low + 4 mode + high) / 6.

    Examples:
        >>> from transient import Pert
        >>> Pert(low=2, mode=4, high=12).mean
        5.0
    """

    kind = "pert"
    positional = ("low", "mode", "high")

    low: NonNegative = Field(description="The shortest duration.")
    mode: NonNegative = Field(description="The most likely duration.")
    high: Positive = Field(description="The longest duration.")

    if TYPE_CHECKING:

        def __init__(self, low: float, mode: float, high: float) -> None: ...

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.high <= self.low:
            raise PlacedError(
                ("high",),
                f"must be greater than low ({self.low:g}), not {self.high:g}. "
                "For a duration that does not vary, use the fixed law.",
            )
        if not self.low <= self.mode <= self.high:
            raise PlacedError(
                ("mode",), f"must lie from {self.low:g} to {self.high:g}, not at {self.mode:g}."
            )
        return self

    @property
    def mean(self) -> float:
        return (self.low + _WEIGHT * self.mode + self.high) / (_WEIGHT + 2)

    @property
    def _width(self) -> float:
        return self.high - self.low

    @property
    def _shapes(self) -> tuple[float, float]:
        lean = _WEIGHT * (self.mode - self.low) / self._width
        return 1 + lean, 1 + (_WEIGHT - lean)

    def cdf(self, x: ArrayLike) -> Any:
        from scipy.special import betainc

        return betainc(*self._shapes, np.clip((np.asarray(x) - self.low) / self._width, 0, 1))

    def sf(self, x: ArrayLike) -> Any:
        return self._survival(np.asarray(x) - self.low)

    def _survival(self, y: np.ndarray) -> Any:
        from scipy.special import betainc

        (a, b), z = self._shapes, np.clip(y / self._width, 0, 1)
        return np.where(z < 0.5, 1 - betainc(a, b, z), betainc(b, a, 1 - z))[()]

    def _density(self, y: np.ndarray) -> np.ndarray:
        (a, b), z = self._shapes, np.clip(y / self._width, 0, 1)
        level = math.gamma(a + b) / (math.gamma(a) * math.gamma(b) * self._width)
        return level * z ** (a - 1) * (1 - z) ** (b - 1)

    def pieces(self) -> list[Piece]:
        start = (self.low,) if self.low else ()
        return [*wait(self.low), Piece(start, (self.high,), self._density, self._survival)]

    def sample(self, rng: np.random.Generator, size: int | tuple[int, ...]) -> np.ndarray:
        return self.low + self._width * rng.beta(*self._shapes, size)

    def scaled(self, factor: float) -> Pert:
        return Pert(self.low * factor, self.mode * factor, self.high * factor)
