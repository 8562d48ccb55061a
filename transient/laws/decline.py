"""A level that drifts one way to a limit: Wang, reliability of degrading continuous systems."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from transient.core.parameters import Parameters, Positive
from transient.core.validation import PlacedError
from transient.numerics.doubles import HUGE

# The standard scores whose times of passage are landmarks; the normal tail underflows beyond -38.
_SCORES = np.array([8, 6, 4, 2, 0, -2, -4, -6, -8, -9.5, -12, -16, -22, -30, -38])
_GONE = -9.5  # an item that falls to this score has failed, but for a chance of 1e-21
# A later passage counts as never; it is as far as `numerics.meshing` follows a tail.
_LATEST = 2.0**200
# A user's path is checked at 32 times an octave, from 2^-40 to 2^80 of its time scale,
_CHECKED = np.append(0, np.exp2(np.arange(-40 * 32, 80 * 32) / 32))
# and at so many even times up to the last landmark.
_EVENLY_CHECKED = 4097
# A path may turn back by this share of its level, as the rounding in a user's function does.
_ROUNDING = 1e-12


class Decline(Parameters):
    """A level that is normal at each time, with a monotone mean and a spread in proportion to it.

    An item keeps its rank among the others, so one standard normal draw Z fixes its whole path. It
    works while Z is at most the `score`.
    """

    initial: Positive | None = Field(None, description="The mean level at t = 0 (R0).")
    exponent: Positive | None = Field(
        None, description="The mean level at t is initial (1 + t)^-exponent (α)."
    )
    variation: Positive = Field(description="The level's standard deviation over its mean (ρ).")
    limit: Positive = Field(description="The item works while its level is at least this (v*).")
    time_scale: Positive = Field(1.0, description="The path is read at t / time_scale.")
    trend: Literal["falling", "rising"] = Field(
        "falling", description="A rising level, as of wear, works while it is at most the limit."
    )
    mean_path: Callable[[Any], Any] | None = Field(
        None, description="In Python, any monotone function of t in place of initial and exponent."
    )

    @model_validator(mode="after")
    def _check_path(self) -> Self:
        for key in ("initial", "exponent"):
            if self.mean_path is None and getattr(self, key) is None:
                raise PlacedError([key], "is missing. Add it, or in Python give mean_path instead.")
            if self.mean_path is not None and getattr(self, key) is not None:
                raise PlacedError([key], "has no use beside mean_path. Remove one of them.")
        if self.mean_path is not None:
            self._check_monotone(_CHECKED * self.time_scale)
            self._check_monotone(np.linspace(0, self.landmarks.max(initial=0), _EVENLY_CHECKED))
        return self

    def mean_level(self, t: ArrayLike) -> Any:
        """The mean level at the times t."""
        x = np.asarray(t, dtype=float) / self.time_scale
        with np.errstate(all="ignore"):
            if self.mean_path is not None:
                return _call(self.mean_path, x.ravel()).reshape(x.shape)[()]
            assert self.initial is not None and self.exponent is not None
            return self.initial * np.exp(-self._sign * self.exponent * np.log1p(x))

    def score(self, t: ArrayLike) -> Any:
        """By how many standard deviations the mean level is on the working side of the limit."""
        level = np.maximum(self.mean_level(t), 0.0)
        with np.errstate(divide="ignore", over="ignore"):
            score = self._sign * (1 - self.limit / level) / self.variation
        if self.mean_path is None:
            return score
        return np.where(np.isnan(score), -np.inf, score)[()]  # allowed only once all have failed

    def sf(self, x: ArrayLike) -> Any:
        """The reliability: the probability that the limit has not been passed by time x."""
        from scipy.special import ndtr

        return np.where(np.less(x, 0), 1.0, ndtr(self.score(np.maximum(x, 0))))[()]

    def cdf(self, x: ArrayLike) -> Any:
        """1 - sf(x), accurate also where it is small."""
        from scipy.special import ndtr

        return np.where(np.less(x, 0), 0.0, ndtr(-self.score(np.maximum(x, 0))))[()]

    def sample(self, rng: np.random.Generator, size: int | tuple[int, ...]) -> np.ndarray:
        """Independent times to the limit; infinite for an item that never gets there."""
        return self.time_at(rng.standard_normal(size))

    def time_at(self, score: ArrayLike) -> np.ndarray:
        """When the score falls below each given one: 0 if it starts there, infinite if never."""
        score = np.asarray(score, dtype=float)
        if self.mean_path is not None:
            return self._bisect(score)
        assert self.initial is not None and self.exponent is not None
        share = np.maximum(1 - self._sign * self.variation * score, 0)
        with np.errstate(divide="ignore", over="ignore"):
            ratio = np.log(share) + math.log(self.initial) - math.log(self.limit)
            return self.time_scale * np.maximum(np.expm1(self._sign * ratio / self.exponent), 0)

    @cached_property
    def _passages(self) -> np.ndarray:
        return self.time_at(_SCORES)

    @property
    def landmarks(self) -> np.ndarray:
        """Times that show where the reliability falls."""
        return np.unique(self._passages[(self._passages > 0) & (self._passages < _LATEST)])

    @property
    def end(self) -> float:
        """A time by which every item has failed, to within rounding; infinite if there is none."""
        late = self._passages[(_SCORES <= _GONE) & (self._passages < _LATEST)]
        return float(late.max()) if len(late) else math.inf

    @cached_property
    def mttf(self) -> float:
        """The mean time to the limit."""
        from transient.numerics.panels import Panels

        if self.end in (0, math.inf):
            return self.end
        return float(Panels.fit(self.sf, self.end, self.landmarks).integral)

    @property
    def forever(self) -> float:
        """The time at which the path is taken to have reached its last value."""
        return math.inf if self.mean_path is None else _CHECKED[-1] * self.time_scale

    @property
    def _sign(self) -> int:
        return 1 if self.trend == "falling" else -1

    def _bisect(self, score: np.ndarray) -> np.ndarray:
        """Bisection on the bits of t, which finds any magnitude to the last digit in 63 steps."""
        latest = np.float64(self.forever)
        low, high = np.zeros(score.shape, np.int64), np.full(score.shape, latest.view(np.int64))
        for _ in range(63):
            middle = np.asarray(low + (high - low) // 2)
            works = self.score(middle.view(float)) >= score
            low, high = np.where(works, middle, low), np.where(works, high, middle)
        return np.where(self.score(latest) >= score, np.inf, low.view(float))

    def _check_monotone(self, t: np.ndarray) -> None:
        """Refuse a path that turns back at any of these rising times."""
        level = self.mean_level(t)
        known = ~np.isnan(level)
        if not known.all():
            gap = int(np.argmin(known))
            if not gap or self.score(t[gap - 1]) > _GONE:
                raise PlacedError(
                    ["mean_path"], f"gives no number at t = {t[gap]:g}. Define it for every t >= 0."
                )
        t, level = t[known], np.clip(level[known], -HUGE, HUGE)
        worst = np.minimum.accumulate(self._sign * level)
        back = self._sign * level - worst > _ROUNDING * np.maximum(np.abs(level), self.limit)
        if back.any():
            other = "rising" if self.trend == "falling" else "falling"
            opposite = (self._sign * np.diff(level) >= 0).all()
            raise PlacedError(
                ["mean_path"],
                f"is {other} at t = {t[np.argmax(back)]:g}, but reliability equals availability "
                f"only for a monotone path, here a {self.trend} one. "
                + (f'If it fails by {other}, set trend="{other}".' if opposite else "Give one."),
            )


def _call(path: Callable[[Any], Any], t: np.ndarray) -> np.ndarray:
    """A user's function of an array or of one number, with NaN where it has no value."""
    try:
        return np.array(np.broadcast_to(path(t.copy()), t.shape), dtype=float)
    except (TypeError, ValueError, ArithmeticError):
        return np.array([_call_once(path, x) for x in t.tolist()])


def _call_once(path: Callable[[Any], Any], t: float) -> float:
    try:
        return float(path(t))
    except (ValueError, ArithmeticError):
        return math.nan
    except TypeError as error:
        raise PlacedError(["mean_path"], f"must take a time and give a number: {error}.") from None
