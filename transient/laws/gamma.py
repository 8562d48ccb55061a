"""The gamma law, and Erlang's."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from inversion.point import Point, is_precise
from transient.core.parameters import Count, Positive
from transient.core.precision import extra_digits
from transient.core.split import Split
from transient.laws.base import nonnegative
from transient.laws.pieces import PEAK_MARKS, Piece
from transient.laws.spellings import SizeAndSpread
from transient.numerics.elementary import exp_and_rest, log1p, quotient

# From this shape on, the first term that Stirling's series omits, 1 / (156 n^13), is below 4e-18.
_STIRLING_FROM = 16
# Its coefficients B(2j) / (2j (2j - 1)), from j = 6 down, with B the Bernoulli numbers.
_STIRLING = [-691 / 360360, 1 / 1188, -1 / 1680, 1 / 1260, -1 / 360, 1 / 12]
# exp(-x) is 0 long before this, and x^15 is still finite.
_VANISHED = 1e4
# Above this shape the deviation is under a fifth of the mean, and the mesh needs to be shown the
# peak.
_NARROW = 30
# For what cancels in 1 - transform at small s.
_GUARD_DIGITS = 20


class Gamma(SizeAndSpread):
    """A gamma duration, given by `shape` and its `mean`, `scale` or `rate`, or by `mean` and `sd`.

    Examples:
        >>> from transient import Gamma
        >>> repair = Gamma(shape=2, mean=6)
        >>> print(f"{repair.scale:g} {repair.transform(1):g}")  # (1 + scale s)^-shape
        3 0.0625
        >>> Gamma(mean=6, sd=3).shape
        4.0
    """

    kind = "gamma"
    positional = ("shape", "mean")
    alternatives = (("mean", "scale", "rate"), ("shape", "sd"))
    usual_spread = "shape"

    shape: Positive = Field(math.nan, description="The shape; the variance is mean^2 / shape.")
    given_mean: Positive | None = Field(None, alias="mean", description="The mean duration.")
    given_scale: Positive | None = Field(None, alias="scale", description="mean / shape.")
    given_rate: Positive | None = Field(None, alias="rate", description="shape / mean.")
    given_sd: Positive | None = Field(None, alias="sd", description="The standard deviation.")

    if TYPE_CHECKING:

        def __init__(
            self,
            shape: float = ...,
            mean: float = ...,
            *,
            scale: float = ...,
            rate: float = ...,
            sd: float = ...,
        ) -> None: ...

    def _derive(self) -> dict[str, Any]:
        return {"shape": (self.mean / self.given_sd) ** 2} if self.given_sd else {}

    def precise(self) -> Self:
        copy = super().precise()
        copy.__dict__.update(copy._derive())
        return copy

    @property
    def mean(self) -> float:
        return self.given_mean or self.scale * self.shape

    @property
    def scale(self) -> float:
        if self.given_rate:
            return 1 / self.given_rate
        return self.given_scale or self.mean / self.shape

    @property
    def rate(self) -> float:
        return self.given_rate or 1 / self.scale

    @property
    def sd(self) -> float:
        return self.given_sd or self.scale * self.shape**0.5

    @property
    def domain(self) -> float:
        return -math.inf

    @property
    def cost(self) -> float:
        return 0.2

    def at(self, point: Point) -> tuple[Split, Any]:
        whole, lost = exp_and_rest(-self.shape * log1p(self.scale * point.s))
        return Split(0, whole), quotient(lost, point.s, self.mean)

    def before(self, age: float, point: Point) -> tuple[Split, Any]:
        if not is_precise(point.s):
            return super().before(age, point)
        import mpmath

        s, shape, cut = point.s, self.shape, age / self.scale
        outlive = mpmath.gammainc(shape, cut, regularized=True)
        if not s:
            used = self.mean * mpmath.gammainc(shape + 1, 0, cut, regularized=True)
            return Split(0, 1 - outlive), used + age * outlive
        with extra_digits(_GUARD_DIGITS):
            # The part beyond the age, without its delay factor: Tricomi's U is exp(z) Γ(shape, z).
            beyond = mpmath.hyperu(1 - shape, 1 - shape, cut + s * age)
            beyond *= mpmath.exp(-cut) * mpmath.rgamma(shape)
            ended = (1 - point.lag(age) * beyond) / (1 + self.scale * s) ** shape
            outlive = mpmath.gammainc(shape, cut, regularized=True)
            return Split(0, ended), (1 - ended - point.lag(age) * outlive) / s

    def cdf(self, x: ArrayLike) -> Any:
        from scipy.special import gammainc

        return gammainc(self.shape, nonnegative(x) / self.scale)

    def sf(self, x: ArrayLike) -> Any:
        from scipy.special import gammaincc

        return gammaincc(self.shape, nonnegative(x) / self.scale)

    def _density(self, y: np.ndarray) -> np.ndarray:
        k, x = self.shape, y / self.scale
        if k < _STIRLING_FROM:
            return np.minimum(x, _VANISHED) ** (k - 1) * np.exp(-x) / (math.gamma(k) * self.scale)
        # Stirling's series about the mode keeps the large terms from cancelling.
        n = k - 1
        series = np.polyval(_STIRLING, n**-2)
        with np.errstate(divide="ignore"):
            excess = (x - n) / n
            logarithm = np.where(excess < -0.5, np.log(x / n), np.log1p(excess))
        exponent = n * (logarithm - excess) - series / n
        return np.exp(exponent) / (math.sqrt(2 * math.pi * n) * self.scale)

    def pieces(self) -> list[Piece]:
        spreads = PEAK_MARKS if self.shape > _NARROW else (0,)
        edges = (self.mean * (1 + z / math.sqrt(self.shape)) for z in spreads)
        return [Piece((), None, self._density, self.sf, tuple(y for y in edges if y > 0))]

    def sample(self, rng: np.random.Generator, size: int | tuple[int, ...]) -> np.ndarray:
        return rng.gamma(self.shape, self.scale, size)

    def scaled(self, factor: float) -> Gamma:
        return Gamma(self.shape, self.mean * factor)


class Erlang(Gamma):
    """`shape` exponential stages in a row, given by one stage's `rate` or by the `mean` of all.

    Examples:
        >>> from transient import Erlang
        >>> Erlang(shape=3, rate=0.5).mean
        6.0
    """

    kind = "erlang"

    shape: Count = Field(description="The number of stages.")

    if TYPE_CHECKING:

        def __init__(
            self, shape: int, mean: float = ..., *, scale: float = ..., rate: float = ...
        ) -> None: ...

    def scaled(self, factor: float) -> Erlang:
        return Erlang(self.shape, self.mean * factor)
