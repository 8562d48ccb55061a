"""Taking a transform apart into one term for each jump, by an FFT over the delays' phases."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np

from inversion.auto.lattice import Lattice
from inversion.result import EPS, SMALLEST
from inversion.source import VALUES

_SMALL = 256  # phases, up to which every frequency is sampled
_DEAR = 20  # microseconds for a value, from which fewer are taken
_SNAPSHOTS = 48  # random phases; with their conjugates, twice the largest rank that is met
_LEAST_PHASES = 16  # a grid this small is always afforded
_IMPULSE_NOISE = 64 * EPS  # of the impulses' transform, within which a probe sees nothing
_MASS_NOISE = 16 * EPS  # of the sum of all masses, below which one is not listed
_VALUE_NOISE = 8 * EPS  # of the transform's mean magnitude over the phases
_PHASE_UNIT = 1 << 26  # phases are multiples of its reciprocal, so that their multiples are exact
_MIXING = ([2.4, 4.1], [0, 0.3])  # slopes and offsets of two chirps that are nowhere both small
_PINNED = 1e-20  # a squared norm that is left by rounding alone
_NEAR_CORNER = [3, 5, 8]  # samples in the first octaves, where a term may ring
_BLOCK = 1 << 19  # complex numbers sampled at once


class OverBudget(Exception):
    """The jumps, or the terms of the series, do not fit the budget."""


@dataclass(frozen=True)
class JumpTerms:
    """Each jump's transform at some frequencies, whole or as weights of a common basis."""

    values: np.ndarray
    """[frequency, jump, curve]; with a basis, real weights [vector, jump, curve]."""
    basis: np.ndarray | None
    """[frequency, vector]"""
    mismatch: np.ndarray
    """The error of the terms' sum at phases off the grid, [frequency, curve].

    It shows jumps that were left out, or that share a bin of the FFT.
    """
    size: np.ndarray
    """The transform's magnitude, [frequency, curve]."""
    stray: np.ndarray | None = None
    """With a basis: how far each [jump, curve] lies outside it, in units of `height`."""
    height: np.ndarray | None = None
    """[frequency]"""

    def whole(self, jumps: np.ndarray | slice = slice(None)) -> np.ndarray:
        values = self.values[:, jumps]
        return values if self.basis is None else np.tensordot(self.basis, values, 1)


class Grid:
    """A set of phases on which the jumps `counts`[jump, axis] fall in different bins of an FFT.

    Along each dimension of the FFT, the axes' phases advance in the proportions of one row of
    `generators`. An axis that no row moves stays at its generic phase.
    """

    def __init__(
        self, lattice: Lattice, counts: np.ndarray, sizes: list[int], generators: np.ndarray
    ) -> None:
        self.lattice, self.sizes, self.generators = lattice, sizes, generators
        self.size = math.prod(sizes)
        times = counts @ np.array([axis.step for axis in lattice.axes])
        order = times.argsort(kind="stable")
        self.counts, self.times = counts[order], times[order]

    @cached_property
    def _bins(self) -> Any:
        return np.ravel_multi_index(tuple(self.generators @ self.counts.T), self.sizes, mode="wrap")

    @cached_property
    def _turns(self) -> np.ndarray:
        """[phase, axis]: the grid, and last the generic phase."""
        turns = np.empty((self.size + 1, len(self.lattice.axes)))
        turns[:] = self.lattice.generic()
        steps = np.transpose(np.unravel_index(np.arange(self.size), self.sizes)) / self.sizes
        np.copyto(turns[:-1], steps @ self.generators % 1, where=self.generators.any(axis=0))
        return turns

    @cached_property
    def _check(self) -> np.ndarray:
        """Each term's factor at the generic phase."""
        return np.exp(-2j * np.pi * (self.counts * self._turns[-1] % 1).sum(axis=1))

    def probe(self, frequency: np.ndarray, scale: np.ndarray) -> tuple[np.ndarray, float]:
        """The largest magnitude of each term, and the largest mismatch, over all curves.

        Values are multiplied by scale[frequency, curve], and impulses are in units of their
        rounding. To save memory, two mixtures of the curves stand for them all.
        """
        lattice, curves = self.lattice, self.lattice.source.curves
        self._afford(len(frequency), 2)
        mix = _mixtures(curves)
        block = _BLOCK // lattice.cost(curves)
        moved = self.generators.any(axis=0)
        parts, rounding = [], None
        for start in range(0, self.size + 1, block):
            turns = self._turns[start : start + block]
            # The terms of the other axes are summed. At a generic phase those of one sign cancel,
            # and at phase 0 those of opposite signs do, so the frequencies alternate.
            if moved.all():
                values = lattice.sample(frequency, turns)
            else:
                values = np.empty((len(frequency), len(turns), curves), complex)
                values[::2] = lattice.sample(frequency[::2], turns * moved)
                values[1::2] = lattice.sample(frequency[1::2], turns)
            values = values @ (scale[..., None] * mix)
            if (impulses := lattice.impulses(turns * moved)) is not None:
                if rounding is None:
                    rounding = _IMPULSE_NOISE * np.abs(impulses).mean(axis=0) + SMALLEST
                values = np.concatenate([values, [impulses / rounding @ mix]])
            parts.append(values)
        values = np.concatenate(parts, axis=1)
        values /= np.maximum(1, _VALUE_NOISE * np.abs(values).mean(axis=1, keepdims=True))
        terms, off_grid = self._separate(values)
        return np.abs(terms).max(axis=(0, 2)), np.abs(self._check @ terms - off_grid).max()

    def terms(self, frequency: np.ndarray, count: int) -> JumpTerms:
        """The terms of the first `count` jumps."""
        source = self.lattice.source
        dear = source.cost * source.phase_share > _DEAR and source.curves >= 4
        if self.size > (_SMALL // 4 if dear else _SMALL):
            return self._from_few_frequencies(frequency, count, _SNAPSHOTS // (3 if dear else 1))
        return self.all_terms(frequency, count)

    def all_terms(self, frequency: np.ndarray, count: int) -> JumpTerms:
        """The same, from the whole grid at every frequency."""
        self._afford(len(frequency), self.lattice.source.curves)
        values = self.lattice.sample(frequency, self._turns)
        terms, off_grid = self._separate(values)
        mismatch = np.abs(self._check @ terms - off_grid)
        return JumpTerms(terms[:, :count], None, mismatch, np.abs(terms).max(axis=1))

    def impulses(self) -> np.ndarray | None:
        """The damped masses [jump, curve] above rounding, if the source keeps impulses apart."""
        values = self.lattice.impulses(self._turns) if self.lattice.source.impulsive else None
        if values is None:
            return None
        terms, off_grid = self._separate(values[None])
        masses = terms[0].real
        rounding = _MASS_NOISE * np.abs(masses).sum(axis=0) + np.abs(
            self._check @ masses - off_grid
        )
        return masses * (np.abs(masses) > rounding)

    def _from_few_frequencies(self, frequency: np.ndarray, count: int, phases: int) -> JumpTerms:
        """All terms lie near a small space of functions of frequency, which random phases reveal.

        The whole grid is then needed only at as many frequencies as pin a function in that space.
        """
        lattice, curves = self.lattice, self.lattice.source.curves
        random = np.random.default_rng(0).integers(_PHASE_UNIT, size=(phases, len(lattice.axes)))
        turns = np.vstack([random / _PHASE_UNIT, 1 - random / _PHASE_UNIT, lattice.generic()])
        values = lattice.sample(frequency, turns)
        if not np.isfinite(values).all():
            raise OverBudget
        one, other = values[:, :phases], values[:, phases:-1]
        size = np.abs(one).max(axis=1)
        snapshots = np.concatenate([one + other, (one - other) * 1j], axis=1)
        basis, height, picked = _skeleton(snapshots, size)
        design = basis[picked] / height[picked, None]
        design = np.vstack([design.real, design.imag])
        solve = np.linalg.pinv(design)

        self._afford(len(picked), 0)
        if self.size * curves > VALUES // 2 or len(picked) * count * curves > VALUES:
            raise OverBudget
        rows = np.empty((2, len(picked), count, curves))
        total = np.empty((2, len(picked), curves), complex)
        for i, at in enumerate(picked):
            terms = self._separate(lattice.sample(frequency[at : at + 1], self._turns))[0][0]
            terms /= height[at]
            rows[0, i], rows[1, i] = terms[:count].real, terms[:count].imag
            total[:, i] = self._check @ terms.real, self._check @ terms.imag
        stray = rows.reshape(-1, count, curves)
        weights = np.tensordot(solve, stray, 1)
        stray -= np.tensordot(design, weights, 1)
        mismatch = np.abs(basis @ (solve @ total.reshape(-1, curves)) - values[:, -1])
        return JumpTerms(weights, basis, mismatch, size, np.abs(stray).max(axis=0), height)

    def _separate(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        count, _, curves = values.shape
        shaped = values[:, :-1].reshape(count, *self.sizes, curves)
        for axis in range(len(self.sizes)):
            shaped = np.fft.ifft(shaped, axis=axis + 1)
        return shaped.reshape(count, self.size, curves)[:, self._bins], values[:, -1]

    def _afford(self, frequencies: int, curves: int) -> None:
        points = frequencies * self.size
        source = self.lattice.source
        left = source.left if self.lattice.lowest else source.shared_left
        over = self.lattice.cost(points) > left or points * curves > VALUES
        if over and self.size > _LEAST_PHASES:
            raise OverBudget


@cache
def _mixtures(curves: int) -> np.ndarray:
    return np.cos(np.outer(np.arange(curves) ** 2, _MIXING[0]) + _MIXING[1])


def _skeleton(snapshots: np.ndarray, size: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A basis for the snapshots, their height at each frequency, and the frequencies to sample."""
    count = len(snapshots)
    middle = np.sqrt(size[count // 8] * size[0]) + size.min(axis=0) + SMALLEST
    height = (size / middle).max(axis=1) + SMALLEST
    scaled = snapshots / height[:, None, None]
    scaled /= np.abs(scaled).max(axis=(0, 1)) + SMALLEST
    scaled = scaled.reshape(count, -1)
    left, singular, _ = np.linalg.svd(np.vstack([scaled.real, scaled.imag]), full_matrices=False)
    # Below the last clear singular value there is only rounding, which has no low rank.
    floor = max(4 * EPS * singular[0], 4 * singular[min(len(singular), 2 * count) * 3 // 4])
    left = left[:, : max(1, int((singular > floor).sum()))]

    rest = left.copy()
    picked: list[int] = []
    for _ in range(min(count, left.shape[1] // 2 + 2)):  # pivoting, on real and imaginary pairs
        norms = (rest**2).sum(axis=1).reshape(2, count).sum(axis=0)
        if norms.max() < _PINNED:  # the space is pinned; spare samples go to the widest gap
            norms = np.abs(np.subtract.outer(np.arange(count), picked)).min(axis=1)
        picked.append(int(np.argmax(norms)))
        for row in (picked[-1], picked[-1] + count):
            if (norm := rest[row] @ rest[row]) > _PINNED / 100:
                rest -= np.outer(rest @ rest[row] / norm, rest[row])
    # A term that rings just above the corner may be in no snapshot. These samples show it.
    at = np.union1d(picked, _NEAR_CORNER)
    return (left[:count] + 1j * left[count:]) * height[:, None], height, at
