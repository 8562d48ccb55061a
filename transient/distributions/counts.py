"""The law of a count: a discrete Fourier transform in its marker, and one inversion in time."""

from __future__ import annotations

import math
from functools import partial
from typing import Any

import numpy as np

from inversion import Point, Transform
from transient.distributions.accrual import NoRoute
from transient.distributions.kernel import Kernel
from transient.distributions.moments import Moments
from transient.distributions.sheet import OVER_BUDGET
from transient.distributions.single import invert_at
from transient.distributions.stays import Grid
from transient.distributions.tails import Steps

MOST_COUNTS = 4096
"""Values of the count that one inversion tells apart."""
_DEVIATIONS = 8.0  # to each side of the mean in the first window: 1e-15 of a normal law
_SKEW = 2.0  # times as far below the mean: one long stop loses many regular events
_SPARE = 6  # counts more, for the long tail of a rare event
_CURVE_COST = 0.04  # rough microseconds for one curve at one s: its share of the sums
_TILE = 1 << 15  # values at once, so that they stay in the processor's cache
_TABLE_COST = 0.3  # rough microseconds for the transforms of one law, from a table
_RETRY = 1e6  # rough microseconds, after which what is outside counts as error, for want of time
_ROUNDING = 1e-14  # of a probability, summed over the counts
_INNER = 0.1  # the share of the tolerance that the inversion gets


class _Tails(Transform):
    """P(count > k) for k in a window, if the count is taken modulo the window's length.

    Each curve is raised by `level`, so that the tolerance is the same for all.
    """

    regular = True

    def __init__(self, kernel: Kernel, horizon: float, low: int, size: int, level: float) -> None:
        self._kernel, self._horizon = kernel, horizon
        self._low, self._size, self._level = low, size, level
        self._mark = Point(2j * np.pi * np.arange(1, size)[:, None, None] / size)
        races = [stay.race for stay in kernel.stays]
        self.delays = tuple(sorted({d for race in races for d in race.delays}))
        own = (kernel.cost + _CURVE_COST) * size
        self.cost = own + sum(race.cost for race in races)
        self.phase_share = own / self.cost
        self._domain = max((law.domain for race in races for law in race.laws), default=-np.inf)

    def at(self, point: Point) -> Any:
        shape = point.shape
        if np.real(point.s).min() <= max(self._domain, 0):  # where the markers may make poles
            return np.full((*shape, self._size), np.nan)
        chance = self._kernel.prepare(Grid(point, self._mark, self._horizon))
        lost = np.zeros((self._size, *(1,) * (2 - len(shape)), *shape), complex)
        step = max(1, _TILE // math.prod(shape))
        for start in range(0, self._size - 1, step):
            rows = slice(start, start + step)
            lost[1:][rows] = chance(partial(_take, rows))
        # 1 - lost generates the law of the count. So its coefficients are 1 - P(0), -P(1), ...
        tails = np.roll(np.fft.ifft(lost, axis=0), -self._low, axis=0).cumsum(axis=0)
        tails[: -self._low % self._size] += 1
        tails = (tails + self._level).reshape(self._size, *shape) / point.s
        return np.moveaxis(tails, 0, -1)


def count_law(
    kernel: Kernel, horizon: float, moments: Moments, tol: float, most: int | None
) -> tuple[Steps, int]:
    """The law of a total whose lumps are whole numbers, and the evaluations that it took.

    A count outside the window would be taken for one inside. That would show at the window's ends,
    or move the mean, which is known by another route. The window is then widened.
    """
    mean, level, evaluations = moments.mean, min(1.0, max(moments.mean, tol)), 0
    spread = _DEVIATIONS * max(moments.sd, moments.sd**2 / max(mean, tol) / 2)
    spread += _SPARE * max(kernel.accrual.lumps)
    while True:
        low = max(0, math.floor(mean - _SKEW * spread))
        if (size := math.ceil(mean + spread) - low) > MOST_COUNTS:
            raise NoRoute(OVER_BUDGET)
        tails = _Tails(kernel, horizon, low, size, level)
        cost = tails.cost * tails.phase_share + _TABLE_COST * len(kernel.stays)
        result = invert_at(tails, size, horizon, _INNER * tol, cost, most)
        evaluations += result.evaluations
        chances = np.r_[1, np.clip(result.value[:-1] - level, 0, 1), 0]
        masses, counts = -np.diff(chances), low + np.arange(size, dtype=float)
        errors = np.r_[0, result.error[:-1], 0]
        noise = float(errors.max())
        ends = max(chances[-_SPARE // 2], 1 - chances[_SPARE // 2] if low else 0)
        moved = abs(masses @ counts - mean) - moments.mean_error - errors.sum()
        outside = max(ends - noise, moved / size, 0)
        if outside <= max(tol * level / 2, noise) or noise > tol or evaluations * cost > _RETRY:
            errors[0 if low else 1 :] += outside + _ROUNDING
            return Steps(counts, np.minimum.accumulate(chances), errors), evaluations
        spread *= 2


def _take(rows: slice, x: Any) -> Any:
    return x[rows] if np.ndim(x) == 3 else x
