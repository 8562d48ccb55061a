"""The high frequencies of one jump: a rational fit to its transform, and that fit's inverse.

Frequencies are in units of the filter's corner, and times in its reciprocal. Nothing here depends
on a transform, so all of it is cached.
"""

from __future__ import annotations

from functools import cache, cached_property

import numpy as np

from inversion.auto.filter import CUTOFF, REACH, highpass
from inversion.polynomials import chebyshev, nodes, powers

PER_OCTAVE = 6
"""Samples. Their real and imaginary parts are over twice the poles in an octave."""
MARGIN = 7
"""A fit over n octaves holds down to the time 2^(MARGIN - n) after its jump."""
_POLE_STEP = 0.19  # octaves: the error of such a sum of poles is exp(-π² / (2 step ln 2)) = 5e-17
_POWERS = np.arange(2, 15)  # for singularities near the origin, on whichever side
_NODES = 18  # on a panel of length 2, for frequencies up to the cutoff
_POLES_BELOW, _POLES_ABOVE = 3, 4  # octaves by which the poles reach beyond the samples
_RANK_FLOOR = 2e-15  # singular values of the normalised basis that are rounding
_GAUSS, _GAUSS_WIDTH = 20, 0.2  # points, on panels over which the phase turns by 7 radians at most
_RAY_REACH, _RAY_STEP = 38, 0.125  # in log y: the trapezoid rule's ends and step, both for 1e-16
_BELOW_TWO = np.nextafter(2, 0)


@cache
def frequencies(count: int) -> np.ndarray:
    """Where a tail is sampled."""
    return np.exp2(np.arange(count) / PER_OCTAVE)


def _powers(frequency: np.ndarray) -> np.ndarray:
    return (1 / (1j * frequency[:, None])) ** _POWERS


class TailFit:
    """Least squares over some octaves, by terms 1 / (p + i w), a constant and powers of 1 / w.

    Samples are weighted by w^(1 - tilt). A tilt of 0 suits a transform that is good to a share of
    1 / w; one with impulses, or with rounded phases, needs 1 or 2.
    """

    def __init__(self, octaves: int, tilt: int) -> None:
        self.octaves, self.tilt = octaves, tilt
        self.frequency = frequencies(PER_OCTAVE * octaves)
        self.weight = self.frequency ** (1.0 - tilt)
        self.gain = highpass(self.frequency * 2 ** (1 / PER_OCTAVE))
        self._poles = np.exp2(np.arange(-_POLES_BELOW, octaves + _POLES_ABOVE, _POLE_STEP))
        design = self._rows(self._basis(self.frequency))
        norms = np.linalg.norm(design, axis=0)
        left, singular, right = np.linalg.svd(design / norms, full_matrices=False)
        kept = singular > _RANK_FLOOR
        self._left = np.ascontiguousarray(left[:, kept])
        self._singular = singular[kept]
        self._solve = right[kept].T / self._singular / norms[:, None]
        self.bound = self.gain * self.frequency / self.weight * np.log(2) / PER_OCTAVE / np.pi
        """Turns weighted residuals into a bound on their inverse transform."""

    def _basis(self, frequency: np.ndarray) -> np.ndarray:
        terms = 1 / (self._poles + 1j * frequency[:, None])
        return np.column_stack([terms, np.ones(len(frequency)), _powers(frequency)])

    def _rows(self, samples: np.ndarray) -> np.ndarray:
        weighted = samples * self.weight[:, None]
        return np.concatenate([weighted.real, weighted.imag])

    def project(self, samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The fit's coordinates, and the size of the weighted residual at each frequency."""
        rows = self._rows(samples)
        coordinates = self._left.T @ rows
        rows -= self._left @ coordinates
        np.abs(rows, out=rows)
        return coordinates, np.maximum(rows[: len(samples)], rows[len(samples) :])

    def magnitude(self, coordinates: np.ndarray) -> np.ndarray:
        """The size of the terms that cancel in the fit."""
        return (1 / self._singular) @ np.abs(coordinates) / np.sqrt(len(coordinates))

    @property
    def earliest(self) -> float:
        """The least positive time at which the fit holds."""
        return 2.0 ** (MARGIN - self.octaves)

    @cached_property
    def kernel(self) -> np.ndarray:
        """The high-passed inverse of each coordinate, as table[coordinate, power, panel].

        The panels are of length 2 from -REACH to 0 and from 2 to REACH, then halve toward 0.
        """
        x = nodes(_NODES)[:, None]
        halves = np.exp2(-np.arange(self.octaves - MARGIN + 1))
        times = np.hstack([np.arange(1 - REACH, REACH, 2) + x, halves * (x + 3) / 2])
        after = np.broadcast_to(np.arange(times.shape[1]) >= REACH // 2, times.shape).reshape(-1, 1)
        flat = times.reshape(-1, 1)

        # A pole or the constant: its whole inverse, less the part that the filter passes.
        half = _GAUSS_WIDTH / 2
        abscissas, weights = np.polynomial.legendre.leggauss(_GAUSS)
        frequency = (
            (abscissas[:, None] + 1) * half + np.arange(0, CUTOFF - half, _GAUSS_WIDTH)
        ).ravel()
        gain = highpass(frequency)[:, None]
        spectrum, first = self._basis(frequency), len(self._poles) + 1
        spectrum[:, :first] *= gain - 1
        spectrum[:, first:] *= gain
        spectrum *= np.repeat(weights * half, len(frequency) // _GAUSS)[:, None] / np.pi
        phase = flat * frequency
        table = np.cos(phase) @ spectrum.real.copy() - np.sin(phase) @ spectrum.imag.copy()
        table[:, : first - 1] += np.exp(-np.abs(flat) * self._poles) * after

        # A power: the integral above the cutoff too, on a ray along which it decays.
        y = np.exp(np.arange(-_RAY_REACH, _RAY_REACH, _RAY_STEP))
        decay = np.exp(-np.abs(flat) * y)
        for side, turn in ((after, 1j), (~after, -1j)):
            ray = _powers(CUTOFF + turn * y) * (turn * y * _RAY_STEP / np.pi)[:, None]
            beyond = (decay @ ray.view(float)).view(complex) * np.exp(1j * CUTOFF * flat)
            table[:, first:] += beyond.real * side
        table = powers(chebyshev((table @ self._solve).reshape(*times.shape, -1)))
        return np.ascontiguousarray(table.transpose(2, 0, 1))

    @cached_property
    def sensitivity(self) -> np.ndarray:
        """For each panel, how much of an error in the weighted samples reaches the curve."""
        ends = np.vander([-1.0, 0.0, 1.0], _NODES, increasing=True)
        return np.linalg.norm(ends @ self.kernel, axis=0).max(axis=0)

    def locate(self, time: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The panel of each time, and the place in it. Time 0 gives the limit from the left."""
        cell = np.ceil(time / 2)
        panel, place = cell.astype(np.intp) + (REACH // 2 - 1), time - 2 * cell + 1
        near = np.flatnonzero(cell == 1)
        mantissa, exponent = np.frexp(np.minimum(np.maximum(time[near], self.earliest), _BELOW_TWO))
        panel[near], place[near] = REACH + 1 - exponent, 4 * mantissa - 3
        return np.maximum(panel, 0), place


@cache
def fit(octaves: int, tilt: int) -> TailFit:
    return TailFit(octaves, tilt)
