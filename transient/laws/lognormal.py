"""The lognormal law."""

from __future__ import annotations

import math
from functools import lru_cache, partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from transient.core.parameters import Number, Positive
from transient.core.validation import PlacedError
from transient.laws.base import nonnegative
from transient.laws.normal import upper_tail
from transient.laws.pieces import PEAK_MARKS, Piece
from transient.laws.ray import KEPT_SHAPES, RayLaw
from transient.laws.spellings import SizeAndSpread
from transient.numerics.doubles import MAX_EXPONENT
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
# The standard normal law's 95th percentile.
_Z95 = 1.6448536269514722


class Lognormal(SizeAndSpread, RayLaw):
    """A duration whose logarithm is normal, with mean log(median) and deviation `sigma`.

    `mu` or `mean` may stand for `median`, and `error_factor` for `sigma`. `mean` and `sd` are those
    of the duration itself.

    Examples:
        >>> from transient import Lognormal
        >>> repair = Lognormal(median=8, sigma=1)
        >>> print(f"{repair.mean:.4f} {repair.cdf(8):g}")  # the mean is 8 sqrt(e)
        13.1898 0.5
        >>> print(f"{Lognormal(mean=5, sd=3.75).median:g}")
        4
    """

    kind = "lognormal"
    positional = ("median", "sigma")
    alternatives = (("median", "mean", "mu"), ("sigma", "sd", "error_factor"))
    usual_spread = "sigma"

    median: Positive = Field(math.nan, description="The median duration, exp(mu).")
    sigma: Positive = Field(
        math.nan, description="The standard deviation of the natural logarithm."
    )
    given_mean: Positive | None = Field(
        None, alias="mean", exclude=True, description="The mean duration."
    )
    given_mu: Number | None = Field(
        None, alias="mu", exclude=True, description="The mean of the natural logarithm."
    )
    given_sd: Positive | None = Field(
        None, alias="sd", exclude=True, description="The standard deviation of the duration."
    )
    given_error_factor: Positive | None = Field(
        None, alias="error_factor", exclude=True, description="The 95th percentile over the median."
    )

    if TYPE_CHECKING:

        def __init__(
            self,
            median: float = ...,
            sigma: float = ...,
            *,
            mean: float = ...,
            mu: float = ...,
            sd: float = ...,
            error_factor: float = ...,
        ) -> None: ...

    def _derive(self) -> dict[str, Any]:
        median, sigma = self.median, self.sigma
        if self.given_sd:
            sigma = math.sqrt(math.log1p((self.given_sd / self.mean) ** 2))
        elif factor := self.given_error_factor:
            if factor <= 1:
                raise PlacedError(("error_factor",), f"must be greater than 1, not {factor:g}.")
            sigma = math.log(factor) / _Z95
        if self.given_mean:
            median = self.given_mean * math.exp(-(sigma**2) / 2)
        elif self.given_mu is not None:
            median = math.exp(self.given_mu) if self.given_mu < MAX_EXPONENT else math.inf
        return {"sigma": sigma, "median": median}

    @property
    def mean(self) -> float:
        return self.given_mean or self.median * math.exp(self.sigma**2 / 2)

    @property
    def sd(self) -> float:
        return self.given_sd or self.mean * math.sqrt(math.expm1(self.sigma**2))

    @property
    def mu(self) -> float:
        return math.log(self.median) if self.given_mu is None else self.given_mu

    @property
    def error_factor(self) -> float:
        return self.given_error_factor or math.exp(_Z95 * self.sigma)

    @property
    def _unit(self) -> float:
        return self.median

    @property
    def _rule(self) -> RayRule:
        return _rule(self.sigma)

    def _log(self, x: ArrayLike) -> Any:
        with np.errstate(divide="ignore"):
            return np.log(nonnegative(x) / self.median)

    def cdf(self, x: ArrayLike) -> Any:
        return upper_tail(-self._log(x) / self.sigma)

    def sf(self, x: ArrayLike) -> Any:
        return upper_tail(self._log(x) / self.sigma)

    def _density(self, y: np.ndarray) -> np.ndarray:
        return _bell(self.sigma, self._log(y)) / np.where(y > 0, y, 1)

    def pieces(self) -> list[Piece]:
        spreads = PEAK_MARKS if self.sigma < _NARROW else (0,)
        edges = tuple(self.median * math.exp(z * self.sigma) for z in spreads)
        return [Piece((), None, self._density, self.sf, edges)]

    def sample(self, rng: np.random.Generator, size: int | tuple[int, ...]) -> np.ndarray:
        return self.median * rng.lognormal(0.0, self.sigma, size)

    def scaled(self, factor: float) -> Lognormal:
        return Lognormal(self.median * factor, self.sigma)


def _bell(sigma: float, u: np.ndarray) -> np.ndarray:
    return np.exp(-0.5 * (u / sigma) ** 2) / (sigma * math.sqrt(2 * math.pi))


@lru_cache(KEPT_SHAPES)
def _rule(sigma: float) -> RayRule:
    span = -_LEFT * sigma, (_RIGHT + sigma) * sigma
    return RayRule(partial(_bell, sigma), span, min(math.pi / 4, _TURN * sigma))
