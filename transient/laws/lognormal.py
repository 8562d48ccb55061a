"""The lognormal law."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from transient.core.parameters import Positive
from transient.laws.base import nonnegative
from transient.laws.normal import upper_tail
from transient.laws.pieces import PEAK_MARKS, Piece
from transient.laws.ray import RayLaw
from transient.numerics.ray import RayRule

# The rule starts so many deviations below the median, where the density is exp(-144) of its peak: a
# large s sees only this tail.
_LEFT = 17
# It ends so many beyond the peak of x times the density, which is at log x = sigma^2. exp(-81 / 2)
# is 3e-18.
_RIGHT = 9
# The ray's angle in deviations. The density on it grows by exp(1.5^2 / 2) = 3, which cancels again.
_TURN = 1.5
# Below this sigma the mesh needs to be shown the peak.
_NARROW = 0.2


class Lognormal(RayLaw):
    """A duration whose logarithm is normal, with mean log(median) and deviation `sigma`.

    Examples:
        >>> from transient import Lognormal
        >>> repair = Lognormal(median=8, sigma=1)
        >>> print(f"{repair.mean:.4f} {repair.cdf(8):g}")  # the mean is 8 sqrt(e)
        13.1898 0.5
    """

    kind = "lognormal"
    positional = ("median", "sigma")

    median: Positive = Field(description="The median duration, exp(mu).")
    sigma: Positive = Field(description="The standard deviation of the natural logarithm.")

    if TYPE_CHECKING:

        def __init__(self, median: float, sigma: float) -> None: ...

    @property
    def mean(self) -> float:
        return self.median * math.exp(self.sigma**2 / 2)

    @property
    def _unit(self) -> float:
        return self.median

    def _bell(self, u: np.ndarray) -> np.ndarray:
        return np.exp(-0.5 * (u / self.sigma) ** 2) / (self.sigma * math.sqrt(2 * math.pi))

    def _build_rule(self) -> RayRule:
        sigma = self.sigma
        span = -_LEFT * sigma, (_RIGHT + sigma) * sigma
        return RayRule(self._bell, span, min(math.pi / 4, _TURN * sigma))

    def _log(self, x: ArrayLike) -> Any:
        with np.errstate(divide="ignore"):
            return np.log(nonnegative(x) / self.median)

    def cdf(self, x: ArrayLike) -> Any:
        return upper_tail(-self._log(x) / self.sigma)

    def sf(self, x: ArrayLike) -> Any:
        return upper_tail(self._log(x) / self.sigma)

    def _density(self, y: np.ndarray) -> np.ndarray:
        return self._bell(self._log(y)) / np.where(y > 0, y, 1)

    def pieces(self) -> list[Piece]:
        spreads = PEAK_MARKS if self.sigma < _NARROW else (0,)
        edges = tuple(self.median * math.exp(z * self.sigma) for z in spreads)
        return [Piece((), None, self._density, self.sf, edges)]

    def sample(self, rng: np.random.Generator, size: int | tuple[int, ...]) -> np.ndarray:
        return self.median * rng.lognormal(0.0, self.sigma, size)

    def scaled(self, factor: float) -> Lognormal:
        return Lognormal(self.median * factor, self.sigma)
