"""Finding which jumps have any weight, and a small grid of phases that tells them apart.

The jumps are found one axis at a time, and each set is folded onto a rank-1 lattice, as in Potts
and Volkmer, Appl. Comput. Harmon. Anal. 41 (2016).
"""

from __future__ import annotations

import math
from itertools import combinations

import numpy as np

from inversion.auto.grid import Grid, OverBudget
from inversion.auto.lattice import Axis, Lattice, common_step
from inversion.auto.survey import Survey

_PROBES = np.array([1.35, 1.35, 16384.0, 32.0])
"""Frequencies, in corners: where the filter starts to pass a kink, far up for jumps, and between.
The first is taken twice, with the other axes at phase 0 and at a generic phase."""
_SHARE = 1 / 512  # of the target, below which a jump is left out: hundreds of such may add up
_FIRST_PHASES = 16  # on an axis; it is then lengthened fourfold at a time
_CLOSED = 32.0  # least weights, within which the terms must add up to the transform
_LONG_MERGE = 1 / 32  # of the pairs of counts, that a long common axis may have
_MOST_PHASES = 1 << 19  # with 15 curves they fill the memory of one stage
_MOST_AXES = 12  # more could make 2^12 jumps even if none repeats
_SHORT_AXIS = 2048  # steps, up to which a common axis is cheap in any case
_TRIES = 60  # random generators for a lattice of one size, before it is doubled


class JumpSearch:
    """For each axis on its own, the counts of its step at which something jumps."""

    def __init__(
        self,
        lattice: Lattice,
        found: Survey,
        period: float,
        target: np.ndarray,
    ) -> None:
        self.lattice, self.found, self.period = lattice, found, period
        frequency = np.minimum(_PROBES[len(lattice.axes) == 1 :], 2.0 ** (found.octaves - 1))
        self._frequency = found.corner * frequency
        slight = np.maximum(target * _SHARE, found.noise * math.sqrt(len(target)))
        units = found.corner / np.where(found.noise > 0, slight, np.inf)  # of the least that counts
        self._scale = units * found.weights(frequency)
        self._merge(len(lattice.axes) > _MOST_AXES)

    def grid(self) -> Grid:
        """Add one axis at a time, and keep the combinations of counts that have weight."""
        axes = len(self._counts)
        order = sorted(range(axes), key=lambda i: -len(self._counts[i]))
        unit = np.eye(axes, dtype=np.int64)
        counts = np.outer(self._counts[order[0]], unit[order[0]])
        size, generator = _fold(counts, unit[order[0]])
        for i in order[1:]:
            own = np.outer(self._counts[i], unit[i])
            length, row = _fold(own, unit[i])
            if size * length > _MOST_PHASES:
                raise OverBudget
            pairs = (counts[:, None] + own).reshape(-1, axes)
            wide = Grid(self.lattice, pairs, [size, length], np.array([generator, row]))
            counts = self._heavy(wide)[0]
            size, generator = _fold(counts, (generator > 0) + unit[i])
        return Grid(self.lattice, counts, [size], generator[None])

    def _heavy(self, grid: Grid) -> tuple[np.ndarray, float]:
        """The counts that have weight, and by how much their sum misses the transform."""
        weight, mismatch = grid.probe(self._frequency, self._scale)
        if not np.isfinite(mismatch):
            raise OverBudget
        heavy = weight > 1
        heavy[0] = True
        return grid.counts[heavy], float(mismatch)

    def _measure(self, axis: int) -> np.ndarray:
        """Lengthen the axis until it spans the period, or outlasts the jumps."""
        unit = np.eye(len(self.lattice.axes), dtype=np.int64)[axis]
        full = 1 << math.ceil(math.log2(max(1.0, self.period / self.lattice.axes[axis].step)))
        if len(unit) == 1 and full <= _FIRST_PHASES:
            return np.arange(full)
        size = min(_FIRST_PHASES, full)
        while size <= _MOST_PHASES:
            grid = Grid(self.lattice, np.outer(np.arange(size), unit), [size], unit[None])
            counts, mismatch = self._heavy(grid)
            if mismatch <= _CLOSED or size == full:
                return counts[:, axis]
            size = min(4 * size, full)
        raise OverBudget

    def _merge(self, all_at_once: bool) -> None:
        """Join axes that have a common step, where that leaves fewer counts."""
        if all_at_once:
            step = common_step(d for axis in self.lattice.axes for d in axis.delays)
            if step is None:
                raise OverBudget
            delays = tuple(d for axis in self.lattice.axes for d in axis.delays)
            self.lattice = self.lattice.with_axes([Axis(step, delays)])
        self._counts = [self._measure(i) for i in range(len(self.lattice.axes))]
        while len(axes := self.lattice.axes) > 1:
            merges = []
            for i, j in combinations(range(len(axes)), 2):
                if step := common_step(axes[i].delays + axes[j].delays):
                    span = sum(axes[k].step * self._counts[k].max() for k in (i, j))
                    length = min(span, self.period) / step + 1
                    pairs = len(self._counts[i]) * len(self._counts[j])
                    ratio = length / pairs
                    # Few of the pairs occur, so a long axis pays only if they are too many to try.
                    long = length > _SHORT_AXIS and pairs < _MOST_PHASES / 4
                    if ratio <= (_LONG_MERGE if long else 1):
                        merges.append((ratio, step, i, j))
            if not merges:
                break
            _, step, i, j = min(merges)
            others = [k for k in range(len(axes)) if k not in (i, j)]
            merged = Axis(step, axes[i].delays + axes[j].delays)
            self.lattice = self.lattice.with_axes([axes[k] for k in others] + [merged])
            self._counts = [self._counts[k] for k in others] + [self._measure(len(others))]


def _fold(counts: np.ndarray, active: np.ndarray) -> tuple[int, np.ndarray]:
    """A power of two, and a generator that sends the counts to different residues of it."""
    size = 1 << (len(counts) - 1).bit_length()
    single = np.count_nonzero(active) == 1
    if single and counts.max() < size:
        return size, active
    random = np.random.default_rng(0)
    while size <= _MOST_PHASES:
        for _ in range(1 if single else _TRIES):
            generator = active if single else active * random.integers(1, size + 1, len(active))
            if np.bincount(counts @ generator % size).max() == 1:
                return size, generator
        size *= 2
    raise OverBudget
