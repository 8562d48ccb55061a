"""High bands of frequency that are short-lived, and so need only a short period.

A band may die out early as a whole. Or it may last only a short while after each jump, as when a
repair of hours follows a yearly test; then each jump's term gets a series of its own.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from inversion.auto.filter import REACH
from inversion.auto.grid import OverBudget
from inversion.auto.lattice import Lattice
from inversion.auto.search import JumpSearch
from inversion.auto.series import BandSeries, affordable, band_gain, terms
from inversion.auto.survey import Survey
from inversion.result import EPS
from inversion.source import VALUES

_EXTRA_SPREADS = 4  # a band's least period: its filter's reach to each side, twice over
_AFTER_LAST_JUMP = 1.25  # times the last jump's time, for the ringing that follows it
_LONGER = 3  # by which a period is lengthened when the band outlasts it
_SAVING = 8  # the least ratio of the series' period to a band's
_TRIES = 3  # of periods for the terms of single jumps
_NO_GAIN = 1e-17  # of the largest gain: such a frequency is not sampled
_BLOCK = 16384  # values of F taken at once
_MISMATCH = 64 * EPS  # of F, that the FFT over the phases leaves by rounding
_SUM_ROUNDING = 32 * EPS  # of the sum of a band's terms' magnitudes
_SHARE = 1 / 8  # of the target, for one of the several bands
_FEW = 4096  # terms that are not worth saving
_MANY = 20_000  # terms that are worth taking apart by jumps
_RATIO = 8  # between the corners of a band
_SHIFT = (3 - 5**0.5) / 2  # of a harmonic: the golden section, of which no multiple is near whole


@dataclass
class _Kept:
    """One band: a series that starts at each of `times`, summed when it is first needed."""

    times: np.ndarray
    values: np.ndarray
    """[term, time, curve]"""
    period: float
    corner: float
    doubt: np.ndarray
    _sums: dict[int, BandSeries] = field(default_factory=dict)

    def add_to(
        self, t: np.ndarray, order: np.ndarray, value: np.ndarray, error: np.ndarray
    ) -> None:
        spread = REACH * _RATIO / self.corner
        span = (-spread, self.period - spread)
        first, last = np.searchsorted(t[order], np.add.outer(span, self.times))
        for k in np.flatnonzero(last > first).tolist():
            if k not in self._sums:
                self._sums[k] = BandSeries(
                    self.values[:, k], self.period, self.corner, span, _RATIO
                )
            inside = order[first[k] : last[k]]
            value[:, inside] += self._sums[k](t[inside] - self.times[k])
            error[:, inside] += (self._sums[k].error + self.doubt)[:, None]


class Bands:
    """Splits bands off the top of the series for as long as that pays."""

    def __init__(
        self, lattice: Lattice, found: Survey, horizon: float, period: float, target: np.ndarray
    ) -> None:
        self._lattice, self._found, self._target = lattice, found, target
        self._horizon, self._period = horizon, period
        self._kept: list[_Kept] = []
        self.corner = found.corner
        """The corner of what is left to the series."""
        self.missed = np.zeros(len(target))
        """A bound on what the bands may miss at any time."""

    def split_off(self, last_jump: float) -> None:
        while (count := terms(self.corner, self._period)) > _FEW:
            if self._whole(last_jump, _MANY):
                last_jump = 0.0
            elif not (count > 2 * _MANY and (self._by_jumps() or self._whole(last_jump, count))):
                break
            self.corner /= _RATIO

    def add_to(self, t: np.ndarray, value: np.ndarray, error: np.ndarray) -> None:
        if self._kept:
            order = np.argsort(t, kind="stable")
            for kept in self._kept:
                kept.add_to(t, order, value, error)

    @property
    def _spread(self) -> float:
        return REACH * _RATIO / self.corner

    def _whole(self, last_jump: float, most: int) -> bool:
        """Keep the top band as one short series, if it dies out soon after the last jump."""

        def sample(frequency: np.ndarray, gain: np.ndarray) -> np.ndarray:
            return self._lattice.line(frequency)[:, None]

        length = _EXTRA_SPREADS * self._spread + _AFTER_LAST_JUMP * last_jump
        while length <= self._period / _SAVING:
            if terms(self.corner, length) > min(most, affordable(self._lattice) / _LONGER):
                break
            if self._try(sample, np.zeros(1), length):
                return True
            length *= _LONGER
        return False

    def _by_jumps(self) -> bool:
        """Keep the top band as a short series for each jump, if it dies out soon after each."""
        lattice = self._lattice
        if not lattice.axes or lattice.lowest:
            return False
        with suppress(OverBudget):
            lower = replace(self._found, corner=self.corner / _RATIO)
            grid = JumpSearch(lattice, lower, self._period, self._target).grid()
            times = grid.times[grid.times <= self._horizon + self._spread]
            lost = np.zeros(len(self._target))

            def sample(frequency: np.ndarray, gain: np.ndarray) -> np.ndarray:
                values = np.zeros((len(frequency), len(times), len(lost)), complex)
                passed = np.flatnonzero(gain > _NO_GAIN * gain.max())
                lost[:] = 0
                for block in np.array_split(passed, 1 + len(passed) * grid.size // _BLOCK):
                    found = grid.all_terms(frequency[block], len(times))
                    values[block] = found.values
                    lost[:] += gain[block] @ np.maximum(found.mismatch - _MISMATCH * found.size, 0)
                return values

            for length in self._spread * _EXTRA_SPREADS * _LONGER ** np.arange(_TRIES):
                count = terms(self.corner, length)
                dear = 4 * count * grid.size > lattice.source.shared_left
                if dear or count * len(times) * len(lost) > VALUES // 2:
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
        harmonics = np.arange(count) + np.array([[_SHIFT], [0.0]])
        gains = [band_gain(h, corner / spacing, _RATIO) * (2 / period) for h in harmonics]
        shifted, values = map(sample, harmonics * spacing, gains)
        length = 1 << count.bit_length()
        t = (np.arange(length) / length * period + spread) % period - spread
        turn = np.exp(1j * _SHIFT * spacing * t)
        change, rounding = np.zeros((2, len(self._target)))
        for k in range(len(times)):
            one, other = shifted[:, k].T * gains[0], values[:, k].T * gains[1]
            sums = np.fft.ifft([one, other], length, norm="forward")
            change = np.maximum(change, np.abs(sums[0] * turn - sums[1]).max(axis=1))
            rounding = np.maximum(rounding, _SUM_ROUNDING * np.abs(other).sum(axis=1))
        # The rounded phases of delay factors leave more than that, and no period removes it.
        phases = np.minimum(rounding * np.sqrt(corner * period) / 4, 2 * self._target)
        if not (change <= np.maximum(self._target * _SHARE, np.maximum(rounding, phases))).all():
            return False
        self._kept.append(_Kept(times, values, period, corner, 2 * change))
        self.missed += np.where(change > rounding, 2 * change, 0)
        return True
