"""Taking a transform apart into one term for each jump, by an FFT over the delays' phases."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import combinations

import numpy as np

from inversion.auto.lattice import Axis, Lattice, common_step
from inversion.auto.survey import Survey
from inversion.result import EPS
from inversion.source import VALUES

_PROBES = np.exp2([1.0, 4.0, 10.0, 18.0])
_LEAST_SAMPLES = 120


class Grid:
    """Equally spaced phases on each axis. Term k belongs to the jump at time `times[k]`."""

    def __init__(self, lattice: Lattice, sizes: list[int], only: int | None = None) -> None:
        self.lattice, self.sizes = lattice, sizes
        self.size = math.prod(sizes)
        counts = np.indices(sizes).reshape(len(sizes), self.size).T
        self.times = counts @ np.array([axis.step for axis in lattice.axes])
        generic = lattice.generic()
        self._turns = np.vstack([counts / np.array(sizes), generic])
        if only is not None:  # the other axes stay at their generic phase
            self._turns[:, np.arange(len(sizes)) != only] = np.delete(generic, only)
        self._check = np.exp(-2j * np.pi * (counts * generic % 1).sum(axis=1))

    def terms(self, frequency: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """In blocks of frequencies: the terms [frequency, jump, curve], and their mismatch.

        The mismatch is the error of the terms' sum at phases off the grid. It shows jumps that
        have wrapped around the grid.
        """
        block = max(1, (1 << 20) // (self.lattice.cost(self.size) * self.lattice.source.curves))
        for start in range(0, len(frequency), block):
            yield self._separate(self.lattice.sample(frequency[start : start + block], self._turns))

    def impulses(self) -> tuple[np.ndarray, np.ndarray] | None:
        """Likewise the damped masses of the impulses, if the source keeps them apart."""
        values = self.lattice.impulses(self._turns)
        return None if values is None else self._separate(values[None])

    def _separate(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        count, _, curves = values.shape
        if not self.sizes:
            return values[:, :1], np.zeros((count, curves))
        with np.errstate(invalid="ignore"):
            shaped = values[:, :-1].reshape(count, *self.sizes, curves)
            terms = np.fft.ifftn(shaped, axes=range(1, len(self.sizes) + 1))
            terms = terms.reshape(count, self.size, curves)
            return terms, np.abs(self._check @ terms - values[:, -1])


def most_phases(lattice: Lattice) -> int:
    """The largest grid that the budget allows."""
    source = lattice.source
    return min(source.left // lattice.cost(_LEAST_SAMPLES), VALUES // (2 * source.curves))


def plan(
    lattice: Lattice, found: Survey, period: float, target: np.ndarray
) -> tuple[Lattice, list[int]]:
    """The axes and sizes of the smallest grid found that holds every jump of any weight."""
    sizes: list[int] = []
    for i in range(len(lattice.axes)):
        sizes.append(_size(lattice, i, found, period, target))
        if i >= 8 and math.prod(sizes) > most_phases(lattice) ** 2:
            return lattice, sizes  # hopeless; spare the remaining probes
    while len(sizes) > 1:
        merges = []
        for i, j in combinations(range(len(sizes)), 2):
            one, other = lattice.axes[i], lattice.axes[j]
            if step := common_step(one.delays + other.delays):
                span = min(period, one.step * (sizes[i] - 1) + other.step * (sizes[j] - 1))
                merges.append(((span / step + 1) / (sizes[i] * sizes[j]), step, i, j))
        ratio, step, i, j = min(merges, default=(np.inf, 0.0, 0, 0))
        if ratio > 1:
            break
        merged = Axis(step, lattice.axes[i].delays + lattice.axes[j].delays)
        others = [k for k in range(len(sizes)) if k not in (i, j)]
        lattice = lattice.with_axes([lattice.axes[k] for k in others] + [merged])
        sizes = [sizes[k] for k in others] + [_size(lattice, len(others), found, period, target)]
    return lattice, sizes


def _size(lattice: Lattice, axis: int, found: Survey, period: float, target: np.ndarray) -> int:
    """How many phases one axis needs: enough to span the period, or to outlast the jumps."""
    full = 1 << math.ceil(math.log2(max(1.0, period / lattice.axes[axis].step)))
    if len(lattice.axes) == 1 and full <= 16:
        return full
    frequency = _PROBES[np.log2(_PROBES) < found.octaves]
    weights = found.corner * found.weights(frequency)
    slight = np.maximum(target / 16, 8 * found.noise)
    size = min(16, full)
    while size <= most_phases(lattice):
        grid = Grid(lattice, [size if k == axis else 1 for k in range(len(lattice.axes))], axis)
        blocks = zip(*grid.terms(found.corner * frequency), strict=True)
        terms, mismatch = (np.concatenate(parts) for parts in blocks)
        heavy = (np.abs(terms) * weights[:, None] > slight / 4).any(axis=(0, 2))
        holds = (mismatch * weights <= slight).all()
        if impulses := grid.impulses():
            rounding = 64 * EPS * np.abs(impulses[0]).sum(axis=1) + slight / found.corner
            heavy |= (np.abs(impulses[0][0]) > rounding).any(axis=1)
            holds &= (impulses[1] <= rounding).all()
        if holds:
            return 1 << int(np.flatnonzero(heavy).max(initial=0)).bit_length()
        if size == full:
            break
        size = min(4 * size, full)
    return size
