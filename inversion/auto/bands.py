"""High bands of frequency that are short-lived, and so need only a short period.

A band may die out early as a whole. Or it may last only a short while after each jump, as when a
repair of hours follows a yearly test; then each jump's term gets a series of its own.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from inversion.auto.filter import REACH
from inversion.auto.grid import TooManyJumps
from inversion.auto.lattice import Lattice
from inversion.auto.plan import Plan
from inversion.auto.series import Band, affordable, band_gain, terms
from inversion.auto.survey import Survey
from inversion.result import EPS

_FEW = 4096  # terms that are not worth saving
_MANY = 20_000  # terms that are worth taking apart by jumps
_MOST_JUMPS = 1000
_RATIO = 8  # between the corners of a band
_SHIFT = 0.3819660112501051


class Bands:
    """Peels bands off the top of the series for as long as that pays."""

    def __init__(
        self, lattice: Lattice, found: Survey, horizon: float, period: float, target: np.ndarray
    ) -> None:
        self._lattice, self._found, self._target = lattice, found, target
        self._horizon, self._period = horizon, period
        self._bands: list[tuple[float, Band]] = []
        self.corner = found.corner
        """The corner of what is left to the series."""
        self.missed = np.zeros(len(target))
        """A bound on what the bands may miss at any time."""

    def peel(self, last_jump: float) -> None:
        while (count := terms(self.corner, self._period)) > _FEW:
            if self._whole(last_jump, _MANY):
                last_jump = 0.0
            elif not (count > 2 * _MANY and (self._by_jumps() or self._whole(last_jump, count))):
                break
            self.corner /= _RATIO

    def add_to(self, t: np.ndarray, value: np.ndarray, error: np.ndarray) -> None:
        for at, band in self._bands:
            if len(inside := np.flatnonzero((t > at + band.start) & (t < at + band.end))):
                value[:, inside] += band(t[inside] - at)
                error[:, inside] += band.error[:, None]

    @property
    def _spread(self) -> float:
        return REACH * _RATIO / self.corner

    def _whole(self, last_jump: float, most: int) -> bool:
        def sample(frequency: np.ndarray, gain: np.ndarray) -> np.ndarray:
            return self._lattice.line(frequency)[:, None]

        length = 4 * self._spread + 1.25 * last_jump
        while length <= self._period / 8:
            if terms(self.corner, length) > min(most, affordable(self._lattice) / 3):
                break
            if self._try(sample, np.zeros(1), length):
                return True
            length *= 3
        return False

    def _by_jumps(self) -> bool:
        lattice = self._lattice
        if not lattice.axes or lattice.lowest:
            return False
        with suppress(TooManyJumps):
            lower = replace(self._found, corner=self.corner / _RATIO)
            grid = Plan(lattice, lower, self._period, self._target).grid()
            times = grid.times[grid.times <= self._horizon + self._spread]
            lost = np.zeros(len(self._target))

            def sample(frequency: np.ndarray, gain: np.ndarray) -> np.ndarray:
                values = np.zeros((len(frequency), len(times), len(lost)), complex)
                passed = np.flatnonzero(gain > 1e-17 * gain.max())
                lost[:] = 0
                for block in np.array_split(passed, 1 + len(passed) * grid.size // 16384):
                    found = grid.all_terms(frequency[block], len(times))
                    values[block] = found.values
                    lost[:] += gain[block] @ np.maximum(found.mismatch - 64 * EPS * found.size, 0)
                return values

            for length in self._spread * np.array([4, 12, 36]):
                count = terms(self.corner, length)
                if len(times) > _MOST_JUMPS or 4 * count * len(times) > affordable(lattice):
                    break
                if self._try(sample, times, length):
                    self.missed += 4 * lost
                    return True
        return False

    def _try(self, sample: Callable[..., np.ndarray], times: np.ndarray, period: float) -> bool:
        """Keep the band if its sum stays the same when its frequencies are shifted.

        A shift turns the phase of whatever has wrapped around the period, and changes nothing else.
        """
        corner, spread = self.corner, self._spread
        count, spacing = terms(corner, period), 2 * np.pi / period
        length = 1 << count.bit_length()
        t = (np.arange(length) / length * period + spread) % period - spread
        sums = np.zeros((length, len(times), len(self._target)), complex)
        for shift, sign in ((_SHIFT, 1), (0.0, -1)):
            harmonic = np.arange(count) + shift
            gain = band_gain(harmonic, corner / spacing, _RATIO) * (2 / period)
            values = sample(harmonic * spacing, gain)
            total = np.fft.ifft(values * gain[:, None, None], length, axis=0, norm="forward")
            total *= sign * np.exp(1j * shift * spacing * t)[:, None, None]
            sums += total
        change = np.abs(sums).max(axis=(0, 1))
        rounding = 32 * EPS * np.tensordot(gain, np.abs(values), 1).max(axis=0)
        # The rounded phases of delay factors leave more than that, and no period removes it.
        phases = np.minimum(rounding * np.sqrt(corner * period) / 4, 2 * self._target)
        if not (change <= np.maximum(self._target / 8, np.maximum(rounding, phases))).all():
            return False
        for at, own in zip(times, values.swapaxes(0, 1), strict=True):
            band = Band(own, period, corner, (-spread, period - spread), _RATIO)
            band.error += 2 * change
            self._bands.append((float(at), band))
        self.missed += np.where(change > rounding, 2 * change, 0)
        return True
