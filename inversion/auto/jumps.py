"""The high frequencies of a curve: a short-lived correction around each of its jumps."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from inversion import limits
from inversion.auto.filter import REACH
from inversion.auto.grid import Grid
from inversion.auto.survey import Survey, groups
from inversion.auto.tail import MARGIN, PER_OCTAVE, Fit, frequencies
from inversion.polynomials import horner
from inversion.result import EPS
from inversion.source import VALUES

ON_JUMP = 16 * EPS
"""A time this close to a jump, relative to its size, is on it."""
_FEWEST_OCTAVES = 16


class TooManyJumps(Exception):
    """The jumps do not fit the budget."""


class Jumps:
    """The jumps up to the horizon, kinks and impulses included. All values are damped."""

    def __init__(self, grid: Grid, found: Survey, horizon: float, target: np.ndarray) -> None:
        self.grid, self.found, self.horizon = grid, found, horizon
        self.missed = np.zeros(len(target))
        """A bound on what the grid and the dropping of slight jumps have lost."""
        self.last = 0.0
        """The time of the last jump of any weight, beyond the horizon too."""
        self._kept = np.zeros(1, np.intp)
        if grid.size > 1:
            self._select(np.maximum(target / 64, found.noise))
        times = grid.times[self._kept]
        self._starts = np.flatnonzero(np.diff(times, prepend=-1 - times[-1]) > ON_JUMP * times)
        self.times = times[self._starts]
        self._samples = np.empty((0, len(self.times), len(target)), complex)
        self._fits: list[tuple[Fit, np.ndarray | slice, np.ndarray, np.ndarray]] = []
        if not grid.sizes:
            self._samples = found.samples[:, :1]

    def _select(self, slight: np.ndarray) -> None:
        found, times = self.found, self.grid.times
        frequency = np.exp2([1, 2.5, 5, 9, 14, 20, 28])
        frequency = frequency[np.log2(frequency) < found.octaves]
        weight, done = np.zeros((self.grid.size, len(slight))), 0
        for terms, _ in self.grid.terms(found.corner * frequency):
            scale = found.corner * found.weights(frequency[done : done + len(terms)])
            weight = np.maximum(weight, (np.abs(terms) * scale[:, None]).max(axis=0))
            done += len(terms)
        heavy = np.asarray((weight > slight).any(axis=1))
        heavy[0] = True
        near = times <= self.horizon + REACH / found.corner
        self.last = times[heavy].max()
        self.missed += 8 * weight[near & ~heavy].max(axis=0, initial=0)
        self._kept = np.flatnonzero(near & heavy)
        self._kept = self._kept[np.argsort(times[self._kept], kind="stable")]

    def _sample(self, frequency: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """corner * G[frequency, jump, curve], its mismatch, and the rounding that the FFT adds."""
        lattice, corner = self.grid.lattice, self.found.corner
        stored = (len(frequency) + len(self._samples)) * self._samples.shape[1]
        spent = lattice.cost(len(frequency)) * self.grid.size
        if self.grid.size > 1 and (
            stored * len(self.missed) > VALUES or spent > lattice.source.left
        ):
            raise TooManyJumps
        blocks = [
            (np.add.reduceat(g[:, self._kept], self._starts, axis=1), off, np.abs(g).max(axis=1))
            for g, off in self.grid.terms(corner * frequency)
        ]
        terms, mismatch, size = (corner * np.concatenate(x) for x in zip(*blocks, strict=True))
        return terms, mismatch, 4 * EPS * size

    def _prepare(self, earliest: float) -> None:
        """Fit the tails over enough octaves to hold at that time after a jump."""
        found = self.found
        most = self.grid.lattice.octaves if found.octaves >= 40 else found.octaves
        wanted = 4 * math.ceil((MARGIN - math.log2(earliest)) / 4)
        octaves = min(max(_FEWEST_OCTAVES, wanted), most)
        if self._fits and self._fits[0][0].octaves >= octaves:
            return
        count = octaves * PER_OCTAVE
        if count > len(self._samples):
            frequency = frequencies(count)[len(self._samples) :]
            terms, mismatch, _ = self._sample(frequency)
            if not np.isfinite(terms).all():
                if len(self._samples) < _FEWEST_OCTAVES * PER_OCTAVE:
                    raise TooManyJumps
                octaves = len(self._samples) // PER_OCTAVE
                count = len(self._samples)
            else:
                self._samples = np.concatenate([self._samples, terms])
                excess = np.maximum(mismatch - 24 * found.rounding(frequency), 0)
                passed = np.clip(frequency - 1.3, 0, 1) * frequency
                self.missed += 4 * (excess * passed[:, None]).max(axis=0)
        self._fits = []
        for rational, curves in groups(found.tilt, octaves):
            chosen = self._samples[:count, :, curves].swapaxes(1, 2)
            coordinates, residual = rational.project(chosen.reshape(count, -1))
            error = (residual * rational.gain[:, None]).max(axis=0)
            error = 6 * error + 16 * EPS * rational.magnitude(coordinates)
            shape = chosen.shape[1:]
            self._fits.append(
                (rational, curves, coordinates.reshape(-1, *shape), error.reshape(shape))
            )

    @cached_property
    def _far(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Samples for the limits at infinity: s, the values and their rounding."""
        found, regular = self.found, self.grid.lattice.source.regular
        frequency = np.exp2(3.0 * np.arange(1, 32) if regular else np.arange(1.0 * found.octaves))
        terms, _, noise = self._sample(frequency)
        if not regular:
            noise = np.maximum(noise, found.rounding(frequency) / math.sqrt(self.grid.size))
        good = np.isfinite(terms).all(axis=(1, 2))
        count = len(good) if good.all() else int(np.argmin(good))
        noise = np.broadcast_to(noise[:count, None], terms[:count].shape)
        return 1j * frequency[:count], terms[:count], noise

    def impulses(self) -> tuple[np.ndarray, np.ndarray]:
        """The times of the impulses in order, and their masses [impulse, curve]."""
        found, source = self.found, self.grid.lattice.source
        if source.regular and (apart := self.grid.impulses()):
            masses = apart[0][0].real
            rounding = 16 * EPS * np.abs(masses).sum(axis=0) + 2 * apart[1][0]
            order = np.argsort(self.grid.times, kind="stable")
            times, masses = self.grid.times[order], (masses * (np.abs(masses) > rounding))[order]
            starts = np.flatnonzero(np.diff(times, prepend=-1 - times[-1]) > ON_JUMP * times)
            times, masses = times[starts], np.add.reduceat(masses, starts)
        else:
            top = np.abs(found.samples[[-4 * PER_OCTAVE, -1]]).max(axis=1)
            if source.regular or not (found.tilt.any() or (top[1] > top[0] / 2).any()):
                return np.empty(0), np.empty((0, source.curves))
            s, terms, noise = self._far
            masses = limits.impulse(s, terms.reshape(len(s), -1), noise.reshape(len(s), -1))
            masses = masses.reshape(terms.shape[1:]) / found.corner
            times = self.times
        listed = masses.any(axis=1) & (times <= self.horizon * (1 + ON_JUMP))
        return times[listed], masses[listed]

    def __call__(self, t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The correction and its error, [curve, time]. At t = 0 it is the limit from the left."""
        corner = self.found.corner
        value, error = np.zeros((2, len(self.missed), len(t)))
        first = np.searchsorted(self.times, t - REACH / corner, side="right")
        counts = np.searchsorted(self.times, t + REACH / corner) - first
        near = np.flatnonzero(counts)
        if not len(near):
            self._prepare(1.0)
            return value, error
        block = max(1, (1 << 20) // (int(counts.max()) * len(self.missed)))
        for start in range(0, len(near), block):
            which = near[start : start + block]
            starts = np.cumsum(counts[which]) - counts[which]
            jump = np.repeat(first[which] - starts, counts[which])
            jump += np.arange(len(jump))
            parts = self._pairs(np.repeat(t[which], counts[which]), jump)
            if len(jump) > len(which):
                parts = np.add.reduceat(parts, starts, axis=2)
            value[:, which], error[:, which] = parts
        return value, error

    def _pairs(self, t: np.ndarray, jump: np.ndarray) -> np.ndarray:
        """The value and error that each jump gives at its time."""
        at = self.times[jump]
        since = t - at
        on = np.flatnonzero(np.abs(since) <= ON_JUMP * at)
        since[on] = 0
        since *= self.found.corner
        self._prepare(since.min(where=since > 0, initial=1.0))
        out = np.empty((2, len(self.missed), len(t)))
        for rational, curves, coordinates, error in self._fits:
            panel, place = rational.locate(since)
            out[0, curves] = _kernel(rational, coordinates, jump, panel, place)
            out[1, curves] = error[:, jump] * rational.sensitivity[panel]
            early = np.flatnonzero((since > 0) & (since < rational.earliest))
            if len(early):  # too close for the fit: allow for the change that it still shows
                later = _kernel(rational, coordinates, jump[early], panel[early], -place[early])
                rows = np.arange(len(self.missed))[curves, None]
                out[1, rows, early] += 60 * np.abs(later - out[0, rows, early])
        on = on[at[on] > 0]
        if len(on):
            s, terms, noise = self._far
            which, back = np.unique(jump[on], return_inverse=True)
            values, rounding = (x[:, which].reshape(len(s), -1) for x in (terms, noise))
            sizes = np.reshape(limits.jump(s, values, rounding), (2, len(which), -1))
            out[:, :, on] += sizes[:, back].swapaxes(1, 2)
        return out


def _kernel(
    rational: Fit, coordinates: np.ndarray, jump: np.ndarray, panel: np.ndarray, place: np.ndarray
) -> np.ndarray:
    """The fits' inverses, from a table for each jump, or point by point if few share a jump."""
    rank, curves, _ = coordinates.shape
    count, panels, _ = rational.kernel.shape
    low, high = int(jump.min()), int(jump.max()) + 1
    if (high - low) * curves <= min(2000, 16 + len(jump) * (1 + curves / 10) / 3):
        chosen = coordinates[:, :, low:high].reshape(rank, -1)
        table = (chosen.T @ rational.kernel.swapaxes(1, 2)).reshape(count, curves, -1)
        return horner(table, (jump - low) * panels + panel, place)
    out = np.empty((curves, len(jump)))
    order = np.argsort(panel, kind="stable")
    for same in np.split(order, np.flatnonzero(np.diff(panel[order])) + 1):
        basis = np.vander(place[same], count, increasing=True) @ rational.kernel[:, panel[same[0]]]
        out[:, same] = np.einsum("pr,rcp->cp", basis, coordinates[:, :, jump[same]])
    return out
