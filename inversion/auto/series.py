"""The low frequencies: Fourier series summed by FFT, and interpolated to any time."""

from __future__ import annotations

import math
from functools import cache, lru_cache

import numpy as np

from inversion.auto.filter import CUTOFF, REACH, bump, highpass
from inversion.auto.lattice import Lattice
from inversion.polynomials import chebyshev, horner, nodes, powers
from inversion.result import EPS
from inversion.source import VALUES

_WIDTH = 16  # grid points under the interpolation kernel
_BETA = 2.3 * _WIDTH
_WINDOW = np.arange(1 - _WIDTH // 2, _WIDTH // 2 + 1)
_FEW = 4096  # terms that are not worth saving
_RATIO = 8  # between the corners of a band
_SHIFT = 0.3819660112501051


@cache
def _kernel() -> tuple[np.ndarray, np.ndarray]:
    """The interpolation weights as polynomials, and the kernel's spectrum on [0, pi / 2]."""
    u = np.arange(-2 * _WIDTH, 2 * _WIDTH + 1) / 4
    shape = bump(u / (_WIDTH / 2), _BETA)
    at = (nodes(12)[:, None] + 2 * np.arange(8) + 1) * np.pi / 32
    spectrum = np.cos(at[..., None] * u) @ shape / shape.sum()
    weights = bump(((nodes(15)[:, None] + 1) / 2 - _WINDOW) / (_WIDTH / 2), _BETA)
    return powers(chebyshev(weights * 4 / shape.sum())), powers(chebyshev(spectrum))[:, None]


def terms(corner: float, period: float) -> int:
    """How many terms a series has."""
    return math.ceil(CUTOFF * corner * period / (2 * np.pi))


def _gain(harmonic: np.ndarray, corner: float, ratio: float) -> np.ndarray:
    """The gain of the band from corner / ratio to corner; from 0 if the ratio is infinite."""
    below = 1.0 if ratio == np.inf else highpass(harmonic * (ratio / corner))
    return below - highpass(harmonic / corner)


def _weights(count: int, corner: float, ratio: float) -> tuple[int, np.ndarray]:
    """The FFT's length, and for each term its gain over the kernel's spectrum."""
    length = min(k << max(0, math.ceil(math.log2(4 * count / k))) for k in (2, 3, 5, 9, 15))
    length += length % 2
    harmonic = np.arange(count, dtype=float)
    position = harmonic * (32 / length)
    panel = position.astype(np.intp)
    spectrum = horner(_kernel()[1], panel, 2 * (position - panel) - 1)[0]
    return length, _gain(harmonic, corner, ratio) / spectrum


_small_weights = lru_cache(maxsize=64)(_weights)


class Band:
    """A band of the damped curve's frequencies, over the times from `start` to `end`."""

    def __init__(
        self,
        values: np.ndarray,
        period: float,
        corner: float,
        span: tuple[float, float],
        ratio: float = np.inf,
    ) -> None:
        count, curves = values.shape
        weigh = _small_weights if count <= _FEW else _weights
        length, weights = weigh(count, float(f"{corner * period / (2 * np.pi):.15g}"), ratio)
        self.start, self.end = span
        self._step = period / length
        self._first = math.floor(self.start / self._step) - _WIDTH
        kept = np.arange(self._first, math.ceil(self.end / self._step) + _WIDTH)
        self._grid = np.empty((curves, len(kept)))
        self.error = np.empty(curves)
        """For each curve, the error within the span."""
        block = max(1, (1 << 21) // length)
        for i in range(0, curves, block):
            grid = np.fft.irfft(values[:, i : i + block].T * (weights / self._step), length)
            self._grid[i : i + block] = grid.take(kept, axis=1, mode="wrap")
            self.error[i : i + block] = 4 * EPS * np.maximum(grid.max(axis=1), -grid.min(axis=1))

    def largest(self, start: float, end: float) -> np.ndarray:
        """For each curve, roughly the largest magnitude between two times."""
        low, high = (round(x / self._step) - self._first for x in (start, end))
        return np.abs(self._grid[:, low : high + 1]).max(axis=1)

    def envelope(self, t: np.ndarray) -> np.ndarray:
        """Roughly the largest magnitude within a cycle or so of each time."""
        cell = (t / self._step).astype(np.intp) - self._first
        return np.max([np.abs(self._grid[:, cell + j]) for j in _WINDOW], axis=0)

    def __call__(self, t: np.ndarray) -> np.ndarray:
        position = t / self._step
        whole = np.floor(position)
        cell, x = whole.astype(np.intp) - self._first, 2 * (position - whole) - 1
        cells, panel = np.arange(cell.min(), cell.max() + 1), cell - cell.min()
        if len(cells) > len(t):
            cells, panel = cell, np.arange(len(t))
        table = _kernel()[0] @ self._grid[:, _WINDOW[:, None] + cells]
        return horner(np.ascontiguousarray(table.swapaxes(0, 1)), panel, x)


def affordable(lattice: Lattice) -> int:
    """The most terms that one series may have."""
    return min(lattice.source.left, VALUES // (lattice.source.curves + 2))


def whole_band(lattice: Lattice, corner: float, period: float, known: np.ndarray) -> np.ndarray:
    """The terms of the series up to the corner's cutoff. The first ones are `known`."""
    count = terms(corner, period)
    if count <= len(known):
        return known[:count]
    values = lattice.line(np.arange(len(known), count) * (2 * np.pi / period))
    return np.concatenate([known, values])


def short_bands(
    lattice: Lattice, corner: float, period: float, last_jump: float, target: np.ndarray
) -> tuple[list[Band], float, np.ndarray]:
    """Peel off high bands that die out early, since those need only a short period.

    Returns the bands, the corner of what remains, and a bound on what they may miss at any time.
    """
    bands: list[Band] = []
    missed = np.zeros(len(target))
    while terms(corner, period) > _FEW:
        spread = REACH * _RATIO / corner
        length = 4 * spread + 1.25 * last_jump
        while length <= period / 8 and 3 * terms(corner, length) <= affordable(lattice):
            values, change, rounding = _try_period(lattice, corner, length, spread)
            if (change <= np.maximum(target / 8, rounding)).all():
                break
            length *= 3
        else:
            break
        bands.append(Band(values, length, corner, (-spread, length - spread), _RATIO))
        bands[-1].error += 2 * change
        missed += np.where(change > rounding, 2 * change, 0)
        corner, last_jump = corner / _RATIO, 0.0
    return bands, corner, missed


def _try_period(
    lattice: Lattice, corner: float, period: float, spread: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A band's terms, how much its sum changes when they are shifted, and its rounding.

    A shift turns the phase of whatever has wrapped around the period, and changes nothing else.
    """
    count, spacing = terms(corner, period), 2 * np.pi / period
    length = 1 << count.bit_length()
    t = (np.arange(length) / length * period + spread) % period - spread
    change = np.zeros((length, lattice.source.curves), complex)
    for shift, sign in ((_SHIFT, 1), (0.0, -1)):
        harmonic = np.arange(count) + shift
        values = lattice.line(harmonic * spacing)
        gain = _gain(harmonic, corner / spacing, _RATIO)[:, None] * (2 / period)
        total = np.fft.ifft(values * gain, length, axis=0, norm="forward")
        total *= sign * np.exp(1j * shift * spacing * t)[:, None]
        change += total
    return values, np.abs(change).max(axis=0), 32 * EPS * np.abs(values * gain).sum(axis=0)
