"""The high frequencies of a curve: a short-lived correction around each of its jumps."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from inversion import limits
from inversion.auto.filter import REACH, highpass
from inversion.auto.grid import Grid, JumpTerms, OverBudget
from inversion.auto.survey import Survey, groups
from inversion.auto.tail import MARGIN, PER_OCTAVE, TailFit, frequencies
from inversion.polynomials import horner, monomials
from inversion.result import EPS, TINY
from inversion.source import finite_rows

ON_JUMP = 16 * EPS
"""A time this close to a jump, relative to its size, is on it."""
_FEWEST_OCTAVES = 16  # fewer would save little, and each count needs a kernel of its own
_ALL_OCTAVES = 40  # a survey this long has met no overflow, so a fit may go as far as it needs
_RESIDUAL_MARGIN = 6.0  # a fit's error over its largest residual, summed over the octaves near it
_STRAY_MARGIN = 10.0  # likewise for what lies outside the common basis
_CANCELLATION = 16 * EPS  # of the terms that cancel in a fit
_MISMATCH = 24.0  # roundings, that the sum of the terms may be off by
_EARLY_MARGIN = 60.0  # a power u^0.025 changes by 1/60 of itself over one octave of u
_FAR_POINTS = 31  # in a ratio of 8, at which a regular transform's limits are taken
_SLIGHT, _KINK = 8.0, 1000.0  # margin on a jump's rough size; roundings within which it is none
_PAIRS = 1 << 20  # of a time and a jump, times curves, that are evaluated at once
_LIMITS = 8192  # jumps times curves, whose limits are taken at once
_PANELS_COST = 100  # tables, that take as long as the calls of a loop over the panels
_TABLES = 512  # jumps times curves, whose polynomials are held at once


@dataclass(frozen=True)
class _Fitted:
    """The fits of some curves, at all jumps."""

    rational: TailFit
    curves: np.ndarray | slice
    kernel: np.ndarray
    """[coordinate, power, panel]"""
    coordinates: np.ndarray
    """[coordinate, curve, jump]"""
    error: np.ndarray
    """[curve, jump]"""

    def __call__(self, jump: np.ndarray, panel: np.ndarray, place: np.ndarray) -> np.ndarray:
        """The fits' inverses: from a table for each jump, or one by one if few share a jump."""
        rank, curves, _ = self.coordinates.shape
        _, count, panels = self.kernel.shape
        low, high = int(jump.min()), int(jump.max()) + 1
        out = np.empty((curves, len(jump)))
        if (high - low) * curves > _PANELS_COST + len(jump) * (1 + curves / 10) / 3:
            powers = monomials(place, count).T
            for same in _by_key(panel):
                rows = powers[same] @ self.kernel[:, :, panel[same[0]]].T
                out[:, same] = np.einsum("pr,rcp->cp", rows, self.coordinates[:, :, jump[same]])
            return out
        step = max(1, _TABLES // curves)
        for same in _by_key((jump - low) // step) if high - low > step else [slice(None)]:
            first, last = int(jump[same].min()), int(jump[same].max()) + 1
            chosen = self.coordinates[:, :, first:last].reshape(rank, -1)
            table = (chosen.T @ self.kernel.reshape(rank, -1)).reshape(-1, count, panels)
            table = table.swapaxes(0, 1).reshape(count, curves, -1)
            out[:, same] = horner(table, (jump[same] - first) * panels + panel[same], place[same])
        return out


def _by_key(keys: np.ndarray) -> list[Any]:
    order = np.argsort(keys, kind="stable")
    return list(np.split(order, np.flatnonzero(np.diff(keys[order])) + 1))


class Jumps:
    """The jumps up to the horizon, kinks and impulses included. All values are damped."""

    def __init__(self, grid: Grid, found: Survey, horizon: float) -> None:
        self.grid, self.found, self.horizon = grid, found, horizon
        self.missed = np.zeros(len(found.noise))
        """A bound on what the grid has lost."""
        times = grid.times[grid.times <= horizon + REACH / found.corner]
        self._count = len(times)
        self._starts = np.flatnonzero(times[1:] - times[:-1] > ON_JUMP * times[1:]) + 1
        self._starts = np.concatenate([[0], self._starts])
        self.times = times[self._starts]
        self._fits: list[_Fitted] = []

    def _sample(self, frequency: np.ndarray) -> JumpTerms:
        """The terms at frequencies in units of the corner, with those of equal times joined."""
        terms = self.grid.terms(self.found.corner * frequency, self._count)
        if len(self.times) == self._count:
            return terms
        stray = None if terms.stray is None else np.add.reduceat(terms.stray, self._starts)
        values = np.add.reduceat(terms.values, self._starts, axis=1)
        return replace(terms, values=values, stray=stray)

    def _prepare(self, earliest: float) -> None:
        """TailFit the tails over enough octaves to hold at that time after a jump."""
        found = self.found
        most = self.grid.lattice.octaves if found.octaves >= _ALL_OCTAVES else found.octaves
        wanted = 4 * math.ceil((MARGIN - math.log2(earliest)) / 4)
        octaves = min(max(_FEWEST_OCTAVES, wanted), most)
        if self._fits and self._fits[0].rational.octaves >= octaves:
            return
        count, basis, outside = octaves * PER_OCTAVE, None, np.empty(0)
        if not self.grid.lattice.axes and octaves <= found.octaves:
            values = found.samples[:count]
        else:
            frequency = frequencies(count)
            terms = self._sample(frequency)
            if not np.isfinite(terms.mismatch).all():
                raise OverBudget
            values, basis = terms.values * found.corner, terms.basis
            if terms.stray is not None and terms.height is not None:
                reach = (found.weights(frequency) * terms.height[:, None]).max(axis=0)
                outside = _STRAY_MARGIN * found.corner * terms.stray.T * reach[:, None]
            excess = np.maximum(
                found.corner * terms.mismatch - _MISMATCH * found.rounding(frequency), 0
            )
            passed = highpass(frequency) * frequency
            self.missed = 4 * (excess * passed[:, None]).max(axis=0)
        self._fits = []
        for rational, curves in groups(found.tilt, octaves):
            chosen = values[:, :, curves].swapaxes(1, 2)
            flat = chosen.reshape(len(chosen), -1)
            coordinates, residual = rational.project(flat if basis is None else basis)
            error = _RESIDUAL_MARGIN * (residual * rational.gain[:, None]).max(axis=0)
            error += _CANCELLATION * rational.magnitude(coordinates)
            kernel = rational.kernel
            if basis is not None:
                kernel = np.tensordot(coordinates.T, kernel, 1)
                coordinates, error = flat, error @ np.abs(flat)
                error += outside[curves].ravel()
            shape = chosen.shape[1:]
            self._fits.append(
                _Fitted(
                    rational, curves, kernel, coordinates.reshape(-1, *shape), error.reshape(shape)
                )
            )

    @cached_property
    def _far(self) -> tuple[np.ndarray, JumpTerms, np.ndarray]:
        """Samples for the limits at infinity: their frequencies, the terms and their rounding."""
        found, regular = self.found, self.grid.lattice.source.regular
        frequency = np.exp2(
            3.0 * np.arange(1, _FAR_POINTS + 1) if regular else np.arange(1.0 * found.octaves)
        )
        terms = self._sample(frequency)
        noise = limits.ROUNDING * terms.size
        if terms.basis is not None:
            noise = np.maximum(noise, terms.mismatch / 16)
        if not regular:
            spread = found.corner * math.sqrt(self.grid.size)
            noise = np.maximum(noise, found.rounding(frequency) / spread)
        count = finite_rows(noise)
        return found.corner * frequency[:count], terms, noise[:count]

    def _toward_infinity(self, jumps: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The arguments of `limits`, with a column for each of these jumps and each curve."""
        frequency, terms, noise = self._far
        values = terms.whole(jumps)[: len(frequency)]
        return 1j * frequency, values.reshape(len(noise), -1), np.tile(noise, len(jumps))

    def impulses(self) -> tuple[np.ndarray, np.ndarray]:
        """The times of the impulses in order, and their masses [impulse, curve]."""
        found, source = self.found, self.grid.lattice.source
        masses = None
        if source.regular:
            if (apart := self.grid.impulses()) is not None:
                masses = np.add.reduceat(apart[: self._count], self._starts)
        elif found.tilt.any() or found.has_impulses:
            blocks = _in_blocks(np.arange(len(self.times)), source.curves)
            masses = np.concatenate([limits.impulse(*self._toward_infinity(b)) for b in blocks])
            masses = masses.reshape(len(self.times), -1)
        if masses is None:
            return np.empty(0), np.empty((0, source.curves))
        listed = masses.any(axis=1) & (self.times <= self.horizon * (1 + ON_JUMP))
        return self.times[listed], masses[listed]

    def __call__(self, t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The correction and its error, [curve, time]. At t = 0 it is the limit from the left."""
        corner = self.found.corner
        value, error = out = np.zeros((2, len(self.missed), len(t)))
        first = np.searchsorted(self.times, t - REACH / corner, side="right")
        counts = np.searchsorted(self.times, t + REACH / corner) - first
        near = np.flatnonzero(counts)
        if not len(near):
            if self.grid.lattice.axes:
                self._prepare(1.0)  # for its check of the grid
            return value, error
        block = max(1, _PAIRS // (int(counts.max()) * len(self.missed)))
        if block < len(near):  # fit once, for the time that is closest after a jump
            since = t - self.times[np.searchsorted(self.times, t * (1 - ON_JUMP)) - 1]
            self._prepare(corner * since.min(where=since > 0, initial=1 / corner))
        for start in range(0, len(near), block):
            which = near[start : start + block]
            each = counts[which]
            starts = each.cumsum() - each
            jump = (first[which] - starts).repeat(each)
            jump += np.arange(len(jump))
            parts = self._pairs(t[which].repeat(each), jump)
            if len(jump) > len(which):
                unit = np.maximum(self.found.noise, TINY)[:, None]  # keeps the squares in range
                parts[1] = np.square(parts[1] / unit)
                parts = np.add.reduceat(parts, starts, axis=2)
                parts[1] = np.sqrt(parts[1]) * unit
            out[:, :, which] = parts
        return value, error

    def _pairs(self, t: np.ndarray, jump: np.ndarray) -> np.ndarray:
        """The value and error that each jump gives at its time."""
        at = self.times[jump]
        since = t - at
        on = np.flatnonzero(np.abs(since) <= ON_JUMP * at)
        since[on] = 0
        since *= self.found.corner
        soonest = float(np.where(since > 0, since, 1.0).min())
        self._prepare(soonest)
        out = np.empty((2, len(self.missed), len(t)))
        for fitted in self._fits:
            rational, curves = fitted.rational, fitted.curves
            panel, place = rational.locate(since)
            out[0, curves] = fitted(jump, panel, place)
            out[1, curves] = fitted.error.take(jump, axis=1) * rational.sensitivity.take(panel)
            if soonest < rational.earliest:  # too close: allow for the change that the fit shows
                early = np.flatnonzero((since > 0) & (since < rational.earliest))
                later = fitted(jump[early], panel[early], -place[early])
                rows = np.arange(len(self.missed))[curves, None]
                out[1, rows, early] += _EARLY_MARGIN * np.abs(later - out[0, rows, early])
        on = on[at[on] > 0]
        if len(on) and self.grid.lattice.source.regular and not self.found.tilt.any():
            slight = _SLIGHT * self.found.delayed_jumps()
            if (slight <= _KINK * self.found.noise).all():  # the curves only kink
                out[1, :, on] += slight
                return out
        for block in _in_blocks(on, len(self.missed)):
            sizes = limits.jump(*self._toward_infinity(jump[block]))
            out[:, :, block] += np.reshape(sizes, (2, len(block), -1)).swapaxes(1, 2)
        return out


def _in_blocks(items: np.ndarray, curves: int) -> list[np.ndarray]:
    step = 1 + _LIMITS // curves
    return [items[start : start + step] for start in range(0, len(items), step)]
