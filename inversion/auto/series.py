"""The low frequencies: Fourier series summed by FFT, and interpolated to any time."""

from __future__ import annotations

import math
from functools import cache, lru_cache

import numpy as np

from inversion.auto.filter import CUTOFF, REACH, bump, highpass
from inversion.auto.lattice import Lattice
from inversion.polynomials import chebyshev, horner, monomials, nodes, powers
from inversion.result import EPS
from inversion.second_core import SecondCore
from inversion.source import VALUES, WORK

_WIDTH = 16  # grid points under the interpolation kernel
_BETA = 2.3 * _WIDTH  # Barnett, Magland and af Klinteberg's choice for twofold oversampling
_OVERSAMPLING = 4  # grid points for each term: twice the Nyquist rate
_LENGTHS = (2, 3, 5, 9, 15)  # times a power of 2, for a quick FFT
_SPECTRUM_PANELS, _SPECTRUM_POINTS, _KERNEL_POINTS = 8, 12, 15  # enough for rounding
_FFT_BLOCK = 1 << 21  # grid points transformed at once
_WINDOW = np.arange(1 - _WIDTH // 2, _WIDTH // 2 + 1)
_QUIET = 1 / 3  # horizons before t = 0, over which the noise is measured
_NOISE_MARGIN = 3.0  # for the largest noise over the horizon, from the largest there
_MOST_ROOM = 8.0  # times the usual memory, which a larger budget may take: 1 GB
_CACHED = 4096  # terms, up to which the weights are kept


@cache
def _kernel() -> tuple[np.ndarray, np.ndarray]:
    """The interpolation weights as polynomials, and the kernel's spectrum on [0, pi / 2]."""
    u = np.arange(-2 * _WIDTH, 2 * _WIDTH + 1) / 4
    shape = bump(u / (_WIDTH / 2), _BETA)
    at = (
        (nodes(_SPECTRUM_POINTS)[:, None] + 2 * np.arange(_SPECTRUM_PANELS) + 1)
        * np.pi
        / (4 * _SPECTRUM_PANELS)
    )
    spectrum = np.cos(at[..., None] * u) @ shape / shape.sum()
    weights = bump(((nodes(_KERNEL_POINTS)[:, None] + 1) / 2 - _WINDOW) / (_WIDTH / 2), _BETA)
    return powers(chebyshev(weights * 4 / shape.sum())), powers(chebyshev(spectrum))[:, None]


def terms(corner: float, period: float) -> int:
    """How many terms a series has."""
    return math.ceil(CUTOFF * corner * period / (2 * np.pi))


def band_gain(harmonic: np.ndarray, corner: float, ratio: float) -> np.ndarray:
    """The gain of the band from corner / ratio to corner; from 0 if the ratio is infinite."""
    below = 1.0 if ratio == np.inf else highpass(harmonic * (ratio / corner))
    return below - highpass(harmonic / corner)


def _weights(count: int, corner: float, ratio: float) -> tuple[int, np.ndarray]:
    """The FFT's length, and for each term its gain over the kernel's spectrum."""
    length = min(k << max(0, math.ceil(math.log2(_OVERSAMPLING * count / k))) for k in _LENGTHS)
    length += length % 2
    harmonic = np.arange(count, dtype=float)
    position = harmonic * (_OVERSAMPLING * _SPECTRUM_PANELS / length)
    panel = position.astype(np.intp)
    spectrum = horner(_kernel()[1], panel, 2 * (position - panel) - 1)[0]
    return length, band_gain(harmonic, corner, ratio) / spectrum


_small_weights = lru_cache(maxsize=64)(_weights)


class BandSeries:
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
        weigh = _small_weights if count <= _CACHED else _weights
        length, weights = weigh(count, float(f"{corner * period / (2 * np.pi):.15g}"), ratio)
        self.start, self.end = span
        self._step = period / length
        self._first = math.floor(self.start / self._step) - _WIDTH
        kept = np.arange(self._first, math.ceil(self.end / self._step) + _WIDTH)
        self._grid = np.empty((curves, len(kept)))
        self.error = np.empty(curves)
        """For each curve, the error within the span."""
        block = max(1, _FFT_BLOCK // length)
        weights = weights / self._step

        def transform(i: int) -> None:
            grid = np.fft.irfft(np.multiply(values[:, i : i + block].T, weights, order="C"), length)
            self._grid[i : i + block] = grid.take(kept, axis=1, mode="wrap")
            self.error[i : i + block] = 4 * EPS * np.maximum(grid.max(axis=1), -grid.min(axis=1))

        with SecondCore(curves > block) as second:
            for i in range(0, curves, 2 * block):
                if i + block < curves:
                    second.run(transform, i + block)
                transform(i)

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
        low, high = int(cell.min()), int(cell.max())
        if 3 * (high - low) > len(t):  # few times share a cell, so weigh the grid for each
            weights = _kernel()[0].T @ monomials(x, len(_kernel()[0]))
            return np.einsum("cwn,wn->cn", self._grid.take(_WINDOW[:, None] + cell, 1), weights)
        cells, panel = np.arange(low, high + 1), cell - low
        table = _kernel()[0] @ self._grid.take(_WINDOW[:, None] + cells, 1)
        return horner(np.ascontiguousarray(table.swapaxes(0, 1)), panel, x)


class LowBand(BandSeries):
    """All frequencies up to the corner, from some time before 0 to the horizon."""

    def __init__(self, values: np.ndarray, period: float, corner: float, horizon: float) -> None:
        self.terms = values
        self.quiet = (-REACH / corner - _QUIET * horizon, -REACH / corner)
        """Times that the filter does not reach from t = 0."""
        super().__init__(values, period, corner, (self.quiet[0], horizon * (1 + 1e-9)))


def affordable(lattice: Lattice) -> int:
    """The most terms that one series may have."""
    source = lattice.source
    room = VALUES * min(max(1.0, (source.limit or 0) / WORK), _MOST_ROOM)
    return min(source.shared_left, int(room / (source.curves + 2)))


def low_band(
    lattice: Lattice, corner: float, period: float, horizon: float, known: np.ndarray | None = None
) -> tuple[LowBand, np.ndarray]:
    """The series up to the corner's cutoff, and its error. The first terms may be `known`.

    The error is measured before t = 0, where the sum must vanish.
    """
    count = terms(corner, period)
    first = 0 if known is None else min(count, len(known))
    values = None if known is None else known[:count]
    if count > first:
        more = lattice.line(np.arange(first, count) * (2 * np.pi / period), period)
        values = more if values is None else np.concatenate([values, more])
    assert values is not None
    series = LowBand(values, period, corner, horizon)
    return series, _NOISE_MARGIN * series.largest(*series.quiet) + series.error
