"""The Weibull law."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from inversion.polynomials import monomials
from transient.core.parameters import Positive
from transient.laws.base import nonnegative
from transient.laws.pieces import Piece
from transient.laws.ray import KEPT_SHAPES, RayLaw
from transient.laws.spellings import SizeAndSpread
from transient.numerics.doubles import HUGE, MAX_EXPONENT
from transient.numerics.ray import DECAY, RayRule

# With u = log x, the density is k exp(k u - exp(k u)). The rule ends where exp(k u) on the ray is
# DECAY + 5 / k; the second term makes up for the factor x in the mean.
_MEAN_ROOM = 5
# exp(-46) = 1e-20: the mass left of the rule's start, and the size of the saddle's term.
_NEGLIGIBLE = 46
# The series in 1 / z has at most this many terms,
_TERMS = 30
# and serves where the first one omitted is exp(-39) = 1e-17 of the leading one.
_OMITTED = 39
# exp(-1000) is 0 in doubles.
_MOST_HAZARD = 1e3
# Above this shape the mesh needs to be shown the peak,
_NARROW = 8
# by edges at these logarithms of the cumulative hazard.
_PEAK_LEVELS = (-64, -32, -16, -8, -3, 0, 2, 4)
# Below this 1 / shape the two log-gammas of the variance cancel, and their series is summed,
_SERIES_BELOW = 0.05
# whose terms fall by a factor of 10 or more.
_ZETA_TERMS = 20
# The shapes among which one is sought for a given deviation. At the first, Γ(1 + 1 / shape) is inf.
_SHAPES = (1e-3, 1e100)


def _log_second_moment(x: float) -> float:
    """log(E X^2 / mean^2) = log Γ(1 + 2x) - 2 log Γ(1 + x), at x = 1 / shape."""
    if x > _SERIES_BELOW:
        return math.lgamma(1 + 2 * x) - 2 * math.lgamma(1 + x)
    from scipy.special import zeta

    n = np.arange(2, _ZETA_TERMS)  # DLMF 5.7.3; the terms in x cancel
    return float(np.sum(zeta(n) * (2.0**n - 2) / n * (-x) ** n))


def _shape_of(variation: float) -> float:
    """The shape at which sd / mean is `variation`, by bisection in its logarithm."""
    target = math.log1p(variation**2)
    low, high = _SHAPES
    while low < (shape := math.sqrt(low * high)) < high:
        low, high = (shape, high) if _log_second_moment(1 / shape) > target else (low, shape)
    return math.inf if high == _SHAPES[1] else shape


class Weibull(SizeAndSpread, RayLaw):
    """A duration with P(X > x) = exp(-(x / scale)^shape). A shape above 1 is wear-out.

    It may also be given by `shape` and `mean`, or by `mean` and `sd`.

    Examples:
        >>> from transient import Weibull
        >>> life = Weibull(shape=2, scale=100)
        >>> print(f"{life.mean:.4f} {life.sf(100):.4f}")  # 50 sqrt(pi) and 1 / e
        88.6227 0.3679
        >>> print(f"{Weibull(mean=10, sd=10).shape:g}")
        1
    """

    kind = "weibull"
    positional = ("shape", "scale")
    alternatives = (("scale", "mean"), ("shape", "sd"))
    usual_spread = "shape"

    shape: Positive = Field(math.nan, description="The shape; 1 is the exponential law.")
    scale: Positive = Field(
        math.nan, description="The characteristic life, by which 63.2% have ended."
    )
    given_mean: Positive | None = Field(None, alias="mean", exclude=True, description="The mean.")
    given_sd: Positive | None = Field(
        None, alias="sd", exclude=True, description="The standard deviation."
    )

    if TYPE_CHECKING:

        def __init__(
            self, shape: float = ..., scale: float = ..., *, mean: float = ..., sd: float = ...
        ) -> None: ...

    def _derive(self) -> dict[str, Any]:
        if not self.given_mean:
            return {}
        shape = _shape_of(self.given_sd / self.given_mean) if self.given_sd else self.shape
        return {"shape": shape, "scale": self.given_mean / math.gamma(1 + 1 / shape)}

    @property
    def mean(self) -> float:
        return self.given_mean or self.scale * math.gamma(1 + 1 / self.shape)

    @property
    def sd(self) -> float:
        return self.given_sd or self.mean * math.expm1(_log_second_moment(1 / self.shape)) ** 0.5

    @property
    def _unit(self) -> float:
        return self.scale

    @property
    def _rule(self) -> RayRule:
        return _rule(self.shape)

    def _large(self, z: np.ndarray) -> np.ndarray:
        bound, coefficients = _series(self.shape)
        size = np.abs(z)
        far = size > bound
        values = np.empty_like(z)
        if far.any():
            ratio = (bound / size[far]) ** self.shape * np.exp(-1j * self.shape * np.angle(z[far]))
            terms = monomials(ratio, len(coefficients) + 1)[1:]
            values[far] = np.einsum("n,ns->s", coefficients, terms.view(float)).view(complex)
        if not far.all():
            values[~far] = super()._large(z[~far])
        return values

    def _hazard(self, x: ArrayLike) -> Any:
        """The cumulative hazard, capped where the survival function is 0."""
        with np.errstate(over="ignore"):
            return np.minimum((nonnegative(x) / self.scale) ** self.shape, _MOST_HAZARD)

    def cdf(self, x: ArrayLike) -> Any:
        return -np.expm1(-self._hazard(x))

    def sf(self, x: ArrayLike) -> Any:
        return np.exp(-self._hazard(x))

    def _density(self, y: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore", divide="ignore"):
            rising = np.minimum((y / self.scale) ** (self.shape - 1), HUGE)
        return rising * self.sf(y) * (self.shape / self.scale)

    def pieces(self) -> list[Piece]:
        levels = _PEAK_LEVELS if self.shape > _NARROW else (0,)
        edges = tuple(self.scale * math.exp(level / self.shape) for level in levels)
        return [Piece((), None, self._density, self.sf, edges)]

    def sample(self, rng: np.random.Generator, size: int | tuple[int, ...]) -> np.ndarray:
        return self.scale * rng.weibull(self.shape, size)

    def scaled(self, factor: float) -> Weibull:
        return Weibull(self.shape, self.scale * factor)


@lru_cache(KEPT_SHAPES)
def _rule(k: float) -> RayRule:
    angle = math.pi / 4 / max(k, 1)
    last = math.log((DECAY + _MEAN_ROOM / k) / math.cos(k * angle)) / k
    return RayRule(lambda u: k * np.exp(k * u - np.exp(k * u)), (-_NEGLIGIBLE / k, last), angle)


@lru_cache(KEPT_SHAPES)
def _series(k: float) -> tuple[float, np.ndarray]:
    """A bound r, and the c_n of sum c_n (r / z)^(n shape), which is the transform for |z| > r.

    The series is the density's own, transformed term by term. It diverges for a shape above 1.
    """
    n = np.arange(1, _TERMS + 1)
    logs = np.array([math.lgamma(k * i + 1) - math.lgamma(i + 1) for i in n.tolist()])
    reach = (logs[1:] - logs[0] + _OMITTED) / (k * n[:-1])
    count = int(np.argmin(reach)) + 1
    bound = max(math.exp(min(reach[count - 1], MAX_EXPONENT)), 1.0)
    if k > 2:  # on the imaginary axis a saddle adds a term that the series lacks
        needed = _NEGLIGIBLE / ((k - 1) * math.sin(math.pi / 2 / (k - 1)))
        bound = max(bound, k * needed ** (1 - 1 / k))
    return bound, (-np.exp(logs - k * n * math.log(bound)) * (-1.0) ** n)[:count]
