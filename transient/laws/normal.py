"""The normal law of a diagnostic reading."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from inversion.point import is_precise
from transient.core.parameters import Number, Positive
from transient.laws.base import Distribution

_erfc = np.vectorize(math.erfc, otypes=[float])


def upper_tail(z: Any) -> Any:
    """P(Z > z) for a standard normal Z, at a number, an array or an mpmath number."""
    if is_precise(z):
        import mpmath

        return mpmath.ncdf(-z)
    scaled = z / math.sqrt(2)
    return 0.5 * (math.erfc(scaled) if np.ndim(z) == 0 else _erfc(scaled))


class Normal(Distribution):
    """A normal diagnostic reading. It can be negative, so it is not the law of a duration.

    Examples:
        >>> from transient import Normal
        >>> print(f"{Normal(mean=50, sd=10).sf(70):.5f}")  # a reading two deviations high
        0.02275
    """

    kind = "normal"
    positional = ("mean", "sd")

    mean: Number = Field(description="The mean reading.")
    sd: Positive = Field(description="The standard deviation.")

    if TYPE_CHECKING:

        def __init__(self, mean: float, sd: float) -> None: ...

    def cdf(self, x: ArrayLike) -> Any:
        """P(reading <= x)."""
        return upper_tail(-self._standard(x))

    def sf(self, x: ArrayLike) -> Any:
        """P(reading > x)."""
        return upper_tail(self._standard(x))

    def _standard(self, x: Any) -> Any:
        return ((np.asarray(x) if isinstance(x, list | tuple) else x) - self.mean) / self.sd

    def sample(self, rng: np.random.Generator, size: int | tuple[int, ...]) -> np.ndarray:
        """Independent draws."""
        return rng.normal(self.mean, self.sd, size)
