"""A Bromwich line, and what the first values on it tell about each curve."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from inversion import limits
from inversion.auto.filter import REACH
from inversion.auto.series import terms
from inversion.auto.survey import FIRST_SAMPLES
from inversion.auto.tail import frequencies
from inversion.result import EPS, TINY, Approximation
from inversion.source import Source, finite_rows
from inversion.trouble import Trouble


@dataclass(frozen=True)
class Damping:
    """A Fourier series whose period is some horizons, over which the curve is damped.

    Aliasing is exp(-decay) of the curve, and rounding is amplified by exp(decay / horizons). No
    decay is a round number, so that the line misses a pole at a round place.
    """

    horizons: float
    decay: float


STANDARD = Damping(7.0, 40.0737)
"""Aliasing of 4e-18 allows for a curve that grows like a power. Rounding is amplified 300 times."""
LIGHT = Damping(20.0, 46.1)
"""Aliasing of 1e-20 and an amplification of 10, for three times as many terms."""

_LOWEST_CORNER = 1.5 * REACH  # per horizon: the filter then spreads over 2/3 of the horizon
# Microseconds for one value, up to which the terms for a corner an octave higher are taken at once.
# They cost less than the second call that they often save.
_CHEAP = 4.0
_RAY_START = 4.0  # in units of the damping rate: |s| there is past the horizon's own frequencies
_WHOLE_RAY = 22  # points, which span 13 decades of s: as far as the survey looks
_LATE = 1.5  # horizons: a transform that falls faster than exp(-this s) starts after the horizon
_BOUND_POINTS = 3  # of the ray, at which exp(s t) |s F(s)| is tried as a bound on a late curve
_BOUND_MARGIN = 10.0  # that is a bound for a monotone curve only
_LARGEST_EXPONENT = 600.0  # exp of it is finite, with room for a factor
_SHARE_OF_TOL = 0.1  # for each of the several errors that add up
_FEW_DELAYS = 8  # of the longest, within which a curve may still be far below its later size
_AHEAD = 3.0  # horizons, over which `later` damps by e
_LATER_MARGIN = 2.0  # exp(2 / _AHEAD) undoes that damping for what begins after two horizons
_LATER_FREQUENCIES = np.append(0, np.geomspace(1, 1e8, 24))  # per horizon; the high ones see pulses
_EXPONENT_ROUNDING = 50.0  # from this exponent on, its own rounding shows in exp


class Line:
    """The line Re s = `damping`, for the times up to `horizon`."""

    def __init__(
        self,
        source: Source,
        horizon: float,
        tol: float,
        damping: Damping = STANDARD,
        shift: float = 0.0,
    ) -> None:
        self.source, self.horizon, self.tol = source, horizon, tol
        self.period = damping.horizons * horizon
        self._rate = rate = damping.decay / self.period
        self.damping = source.abscissa + shift + rate
        self.lowest = _LOWEST_CORNER / horizon
        """The least corner frequency."""

        count = terms(self.lowest, self.period)
        low = count // 4
        if source.regular and source.cost <= _CHEAP and not (source.declared or source.limit):
            count = terms(2 * self.lowest, self.period)
        line = rate + 1j * np.arange(count) * (2 * np.pi / self.period)
        self.ray = _RAY_START * rate * limits.RAY
        """Points on a ray at 45°, measured from the line's foot."""
        # With no delay the survey's first samples are known already, and a call is saved.
        ahead = FIRST_SAMPLES if source.transform and not source.declared else 0
        survey = rate + 1j * self.lowest * frequencies(ahead)
        values = source(np.concatenate([survey, line, rate + self.ray]) + (self.damping - rate))
        self.surveyed, values = values[:ahead], values[ahead:]
        self.known = source.finite(line + (self.damping - rate), values[:count])
        """The first terms of the Fourier series."""
        self.on_ray = values[count : count + finite_rows(values[count:])]
        self.ray = self.ray[: len(self.on_ray)]
        self.scale = np.abs(line[:low, None] * self.known[:low]).max(axis=0)
        """For each curve, the largest |s F(s)| at the frequencies of the horizon."""

        height = np.abs((rate + self.ray[:, None]) * self.on_ray)
        self._leave_out_late_curves(height)
        self.target = np.maximum(_SHARE_OF_TOL * tol * math.exp(-rate * horizon) * self.scale, TINY)
        """The error that one step may make in each damped curve."""
        # A curve that a delay holds back is larger than its damped transform shows.
        delayed = self.scale * math.exp(rate * min(sum(source.delays), _LATE * horizon))
        self._size_if_zero = np.maximum(
            np.maximum(delayed, limits.peak(height)), self._late_error / EPS
        )

    def _leave_out_late_curves(self, height: np.ndarray) -> None:
        """Set to 0 each curve that starts well after the horizon, and bound what that omits."""
        fall = np.exp(-_LATE * self.horizon * self.ray.real)[:, None]
        self.started = (height > self.scale * fall).any(axis=0) | (len(height) <= _BOUND_POINTS)
        """For each curve, whether it may differ from 0 within the horizon."""
        self._late_error = np.zeros(self.source.curves)
        if not self.started.all():
            near = self.ray[:_BOUND_POINTS, None]
            growth = np.exp(
                np.minimum((near.real + self.damping) * self.horizon, _LARGEST_EXPONENT)
            )
            underflow = 1e-300 * np.abs(self._rate + near)
            bound = _BOUND_MARGIN * ((height[:_BOUND_POINTS] + underflow) * growth).min(axis=0)
            self._late_error = np.where(self.started | (self.scale == 0), 0, bound)
            self.known, self.on_ray = self.known * self.started, self.on_ray * self.started
            self.surveyed = np.where(self.started, self.surveyed, 0)

    @cached_property
    def later(self) -> np.ndarray:
        """For each curve, roughly its size some horizons on, where a delay may start much more.

        After many of each delay nothing new begins, and this is 0.
        """
        source, horizon = self.source, self.horizon
        if not source.regular or horizon > _FEW_DELAYS * max(source.delays, default=0.0):
            return np.zeros(source.curves)
        s = (1 / _AHEAD + 1j * _LATER_FREQUENCIES) / horizon
        heights = np.abs(s[:, None] * source(s + source.abscissa))
        return _LATER_MARGIN * heights.max(axis=0, where=np.isfinite(heights), initial=0)

    def aliasing(self, t: np.ndarray) -> np.ndarray | float:
        """What `later` brings to the series on this line, [curve, time]."""
        if not self.later.any():
            return 0.0
        abscissa = self.source.abscissa
        return np.outer(self.later, np.exp(abscissa * t - (self.damping - abscissa) * self.period))

    def undamp(
        self, t: np.ndarray, value: np.ndarray, error: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The curve and its error from the damped ones."""
        exponent = self.damping * t
        growth = np.exp(exponent)
        value = value * growth
        error = error * growth
        if self.damping * self.horizon > _EXPONENT_ROUNDING:
            error += EPS * exponent * np.abs(value)
            lost = ~np.isfinite(growth)
            value[:, lost] = np.nan_to_num(value[:, lost], posinf=np.inf, neginf=-np.inf)
            error[:, lost] = np.inf
        return value, error

    def estimate(
        self,
        t: np.ndarray,
        value: np.ndarray,
        error: np.ndarray,
        trouble: Trouble,
        ray_noise: np.ndarray | float = 0.0,
    ) -> Approximation:
        """A route's answer, with f(0+) from the ray, on which every delay factor vanishes."""
        if not self.started.all():
            value[~self.started], error[~self.started] = 0, self._late_error[~self.started, None]
        if not t.all():
            noise = np.maximum(limits.ROUNDING * np.abs(self.on_ray), ray_noise)
            start = np.array(limits.jump(self.ray, self.on_ray, noise))
            if len(self.ray) < _WHOLE_RAY:  # F has overflowed: s F(s) may yet move on
                height = np.abs(self.ray[-1:, None] * self.on_ray[-1:]).sum(axis=0)
                unknown = self.started & ((height > EPS * self.scale) | (not len(self.ray)))
                start[1, unknown] = np.inf
                trouble = Trouble.OVERFLOW if unknown.any() else trouble
            value[:, t == 0], error[:, t == 0] = start[..., None]
        return Approximation(value, error, self.scale, self._size_if_zero, trouble=trouble)
