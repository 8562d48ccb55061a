"""The double inversion of a kernel, at one resolution of each variable."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy import fft

from inversion.point import Point
from transient.distributions.accrual import NoRoute
from transient.distributions.axes import Axis, shaped
from transient.distributions.kernel import Kernel
from transient.distributions.stays import Grid, Take
from transient.distributions.windows import LATE, needed, window

OVER_BUDGET = "the exact route would exceed its budget (`max_evaluations` raises it)"
MOST_KEPT = 16_000_000
"""Complex numbers held between the two inversions: 256 MB."""
_TILE = 1 << 14  # values at once, so that they stay in the processor's cache
_TILE_WIDTH = 256  # values of s in a tile, at least
_BAND = 32  # phases of θ that share a window of s
_BAND_VALUES = 1 << 22  # the most values that are held for one band
_WINDOWED_FROM = 400  # phases of s, from which a window saves more than its search costs
_WINDOW = 200  # about as many phases as a window holds
_NEARLY_TWICE = 1.7
_FFT_COST = 30  # products in a matrix multiplication, for one entry of an FFT
_SUM_COST = 0.03  # rough microseconds to weigh and transform one value


@dataclass
class Budget:
    """The values of the kernel that may still be taken."""

    left: float
    used: int = 0

    @classmethod
    def of(cls, kernel: Kernel, microseconds: float, most: int | None) -> Budget:
        return cls(most or microseconds / (kernel.cost + _SUM_COST))

    def require(self, count: float) -> None:
        if count > self.left:
            raise NoRoute(OVER_BUDGET)

    def spend(self, count: int) -> None:
        self.require(count)
        self.left, self.used = self.left - count, self.used + count


@dataclass(frozen=True)
class Frame:
    """The two axes. If `split`, a total of x is asked for at the time `time.length` - x."""

    time: Axis
    total: Axis
    split: bool

    @property
    def first(self) -> int:
        """The first cell of time that is needed."""
        earliest = self.time.length - self.split * (self.total.length + 2 * self.total.step)
        return max(0, math.floor(earliest / self.time.step) - 1)

    @property
    def windowed(self) -> bool:
        return self.time.phases >= _WINDOWED_FROM and self.first >= LATE * self.time.cells

    @property
    def values(self) -> float:
        """About how many values of the kernel it takes; infinite if it does not fit in memory."""
        phases, columns = self.time.phases, (self.total.phases // 2 + 1) * (self.total.order + 1)
        kept = (self.time.cells - self.first) * self.time.order
        if max(columns * kept, 32 * columns, 32 * phases * self.time.order) > MOST_KEPT:
            return math.inf
        rows = _WINDOW + phases / _BAND / self.total.order if self.windowed else phases
        return columns * rows * self.time.order

    def finer(self, axis: str) -> Frame:
        """Finer in "time", in "total", or about twice as fine in "both"."""
        if axis == "both":
            return Frame(
                self.time.finer(_NEARLY_TWICE), self.total.finer(_NEARLY_TWICE), self.split
            )
        return replace(self, **{axis: getattr(self, axis).finer()})


class Sheet:
    """P(total > x) at the horizon, for x up to the length of the frame's second axis.

    It is a polynomial on each pair of cells. At an edge in x it is the limit from the left, where
    the quadrature is best, less the atom there, which is inverted on its own.
    """

    def __init__(self, kernel: Kernel, frame: Frame, budget: Budget) -> None:
        self.frame = frame
        time, total = frame.time, frame.total
        angles = total.angles(half=True)
        columns = _Columns(kernel, frame, budget)
        series = np.empty((len(angles), total.order + 1, *columns.shape), complex)
        columns.fill(series[:, :-1], total.nodes(angles), total.weights(angles))
        columns.fill(series[:, -1:], total.at_infinity(angles), None)

        # Each cell of x keeps the few cells of time that the line t + x = horizon crosses in it.
        cells = np.arange(total.cells)
        width = frame.split * (math.ceil(total.step / time.step) + 1) + 2
        latest = (time.length - frame.split * total.step * cells) / time.step
        self._last = np.minimum(np.floor(latest).astype(int) + 1, time.cells - 1)
        self._cells = np.zeros((total.cells, width, total.order + 1, time.order))
        for j in range(frame.first, time.cells):
            used = np.flatnonzero((j <= self._last) & (j > self._last - width))
            sums = fft.irfft(series[:, :, j - frame.first], total.phases, axis=0)[used]
            growth = np.exp(total.damping * used)[:, None, None]
            self._cells[used, self._last[used] - j] = sums * growth
        if not np.isfinite(self._cells).all():
            raise NoRoute("the transform is not finite where the exact route needs it")

    def beyond(self, x: np.ndarray, inclusive: bool = False) -> np.ndarray:
        """P(total > x) or, if `inclusive`, P(total >= x), for x from 0 to the axis's length."""
        frame, total = self.frame, self.frame.total
        # The events at the horizon itself count. Without a free delay there are none.
        later = bool(frame.time.free) and (inclusive or not frame.split)
        t = frame.time.length - frame.split * x
        j, place = frame.time.locate(t, later)
        in_time = frame.time.scheme.basis(place)

        def at(i: np.ndarray) -> np.ndarray:
            back = np.clip(self._last[i] - j, 0, self._cells.shape[1] - 1)
            return np.einsum("xab,xb->xa", self._cells[i, back], in_time)

        i, place = total.locate(x, right=False)
        left = (at(i)[:, :-1] * total.scheme.basis(place)).sum(axis=1)
        edge, origin = total.on_edge(x), place == 0
        if inclusive:
            return np.where(origin, 1.0, left)
        return np.where(origin, 0.0, left) + edge * at(total.locate(x, right=True)[0])[:, -1]

    def edges(self) -> np.ndarray:
        """The x at which one polynomial gives way to the next."""
        time, total = self.frame.time, self.frame.total
        found = total.step * np.arange(total.cells)
        if self.frame.split:
            crossed = time.length - time.step * np.arange(self.frame.first, time.cells)
            found = np.append(found, crossed[(crossed > 0) & ~total.on_edge(crossed)])
        return np.sort(found[found <= total.length])


class _Columns:
    """The inversion in time, for one value of θ after another.

    On a long horizon only the phases near the kernel's poles matter at the end. They are found at
    the two ends of each band of θ, between which a pole drifts by a phase or less for each of θ.
    """

    def __init__(self, kernel: Kernel, frame: Frame, budget: Budget) -> None:
        self._kernel, self._frame, self._budget = kernel, frame, budget
        time = frame.time
        angles = time.angles(half=False)
        self._point, self._weights = shaped(time.nodes(angles), (1, -1)), time.weights(angles)
        self._kept = np.arange(frame.first, time.cells)
        self._turns = np.exp(2j * np.pi * np.arange(time.phases) / time.phases)
        self.shape = len(self._kept), time.order

    def fill(self, out: np.ndarray, mark: Point, weights: np.ndarray | None) -> None:
        """Set out[angle, degree, cell of time, degree in time]. No weights mean θ = ∞."""
        time, nodes = self._frame.time, out.shape[1]
        grid = Grid(self._point, shaped(mark, (-1, 1)), time.length, infinite=weights is None)
        chance = self._kernel.prepare(grid)
        poles = None
        for start in range(0, len(out), _BAND):
            stop, gains = min(start + _BAND, len(out)), np.ones(time.phases)
            if self._frame.windowed:
                before = self._poles(chance, start * nodes) if poles is None else poles
                poles = self._poles(chance, min(stop, len(out) - 1) * nodes)
                gains = window(before | poles, _BAND // 2)
            phases = np.flatnonzero(gains)
            count = max(1, _BAND_VALUES // (len(phases) * time.order * nodes))
            for low in range(start, stop, count):
                part = slice(low, min(low + count, stop))
                series = self._series(chance, slice(part.start * nodes, part.stop * nodes), phases)
                cells = self._invert(series * gains[phases, None, None], phases)
                cells[:, 0] += self._frame.windowed / time.scheme.basis(np.zeros(1))[0, 0]
                cells = cells.reshape(*self.shape, -1, nodes).transpose(2, 3, 0, 1)
                if weights is not None:
                    cells = weights[part] @ cells.reshape(len(cells), nodes, -1)
                out[part] = cells.reshape(out[part].shape)

    def _series(
        self, chance: Callable[[Take], np.ndarray], rows: slice, phases: np.ndarray
    ) -> np.ndarray:
        """[phase, degree, θ]: the generating function of the cells in time."""
        order, height = self.shape[1], rows.stop - rows.start
        columns = (phases[:, None] * order + np.arange(order)).ravel()
        self._budget.spend(height * len(columns))
        values = np.empty((height, len(columns)), complex)
        across = max(_TILE_WIDTH, _TILE // height)
        down = max(2, _TILE // min(across, len(columns)))
        for i in range(0, height, down):
            some = slice(rows.start + i, min(rows.start + i + down, rows.stop))
            for j in range(0, len(columns), across):
                tile = partial(_take, some, columns[j : j + across])
                values[i : i + down, j : j + across] = chance(tile)
        values -= self._frame.windowed  # b - 1 has no pole at s = 0, which saves a window
        return self._weights[phases] @ values.reshape(height, -1, order).transpose(1, 2, 0)

    def _invert(self, series: np.ndarray, phases: np.ndarray) -> np.ndarray:
        """[cell, degree, θ] from the values at some phases; the others are 0."""
        time, kept = self._frame.time, self._kept
        if len(phases) * len(kept) < _FFT_COST * time.phases:
            waves = self._turns[np.outer(kept, phases) % time.phases] / time.phases
            cells = np.tensordot(waves, series, 1)
        else:
            whole = np.zeros((time.phases, *series.shape[1:]), complex)
            whole[phases] = series
            cells = fft.ifft(whole, axis=0, overwrite_x=True)[kept]
        return cells * np.exp(time.damping * kept)[:, None, None]

    def _poles(self, chance: Callable[[Take], np.ndarray], column: int) -> np.ndarray:
        """Whether each phase of s bears on the horizon, at one value of θ."""
        time = self._frame.time
        series = self._series(chance, slice(column, column + 1), np.arange(time.phases))
        return needed(series[:, :, 0], time.cells, 1 / time.damping)


def _take(rows: slice, columns: np.ndarray, x: Any) -> Any:
    if np.ndim(x) == 0:
        return x
    x = x[rows] if len(x) > 1 else x
    return x[:, columns] if x.shape[1] > 1 else x
