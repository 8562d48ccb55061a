"""The least box that holds the high band, from its projections on the rows and on the cells.

A box with few cells wraps each row onto them, and still shows how many rows count. Likewise one
with few rows shows how many cells count. Both take a scheme of low order, and little time.
"""

from __future__ import annotations

import math

import numpy as np

from inversion.auto.box import Box, HighBand
from inversion.auto.galerkin import Scheme
from inversion.result import TINY

_NONE = np.zeros(0, int)
_SHARE = 0.02  # of the accuracy, for what a box may wrap
_FEW_CELLS, _FEW_ROWS = 64, 24  # enough phases to see a resonance that fills 1/20 of the circle
_FILLED = 0.8  # a box holds the band if the rest of it, beyond this share, is empty
_MARGIN, _LEAST_MARGIN = 1 / 10, 4  # of empty cells, in which the schemes show what they wrap
_GROWTH = 2.1  # not 2, so that what wraps in one box does not land in the same place in the next
_ROUNDING = 1e-12  # of the largest cell: a level tail below this is noise in F
_LEVEL = 3.0  # the most by which noise varies between stretches of cells
_HIGH_CORNER = 0.9  # radians per cell: order 6 is in phase a little beyond, and order 4 to 0.2


class Support:
    """Measures boxes against the error that is allowed in the mixture of curves."""

    def __init__(self, band: HighBand, mixture: np.ndarray) -> None:
        self._band, self._horizon, self._mixture = band, band.horizon, mixture
        self._allowed = _SHARE * band.aim.accuracy
        self._all_rows = band.span / band.layout.pitch if band.layout.outer else 1
        self._stride = round(max(band.layout.outer, default=1) / (band.layout.period or 1))
        """The rows in the longest delay. Fewer empty rows than that do not show the band's end."""
        self._all_cells = band.span / band.layout.step
        # What lies between the corner and the end of the nodes' true phase would seem to last.
        self._scheme = Scheme(4 if band.corner * band.layout.step >= _HIGH_CORNER else 6)

    def whole(self, most: float = math.inf) -> Box:
        """The box with rows so long that the damping alone suppresses what wraps along them.

        If it has more than `most` cells, it may lack rows.
        """
        rows = 1.0
        if self._band.layout.outer:
            most /= self._all_cells
            rows = max(self._count_rows(most), self._resonant_rows(most))
        return Box.fitting(self._band, rows, self._all_cells)

    def find(self, most: float) -> Box | None:
        """A box of at most so many cells that holds the band, if there is one."""
        layout = self._band.layout
        cells = (-2 * self._band.first + 2 * max(layout.inner, default=0) / layout.step) / _FILLED
        rows = self._count_rows(most * _FILLED / cells) if layout.outer else 1
        limit = min(most / rows, self._all_cells)
        while cells < limit / _FILLED:
            box = Box.fitting(self._band, min(rows, _FEW_ROWS), cells)
            survey = self._survey(box)
            # Late rows that wrap onto early ones will be undamped the most.
            reach = self._horizon if rows > box.rows else None
            size = (survey * self._amplification(box, reach)).max(axis=0)
            needed = max(self._extent(size), -2 * self._band.first)
            if needed <= _FILLED * box.cells:
                tight = Box.fitting(self._band, box.rows, _with_margin(needed))
                if tight.cells > limit:
                    return None
                if tight.cells != box.cells and self._agree(tight, survey, size[needed:].max()):
                    return Box.fitting(self._band, rows, tight.cells)
            last = limit / _FILLED * 0.99
            cells = min(_GROWTH * box.cells, last) if _FILLED * last > box.cells else np.inf
        return None

    def wrapped(self, box: Box, survey: np.ndarray) -> tuple[float, float]:
        """The errors in the mixture from the rows, and from the cells, that a box leaves out.

        They are at most what its last row and its last cells hold. With a stride the last row may
        lie between peaks, and the next peak is foreseen from the last two.
        """
        size, amplification, stride = np.abs(survey), self._amplification(box), self._stride
        latest, earlier = size[-stride:].max(), size[-2 * stride : -stride].max(initial=0)
        beyond = max(size[-1].max(), latest * (latest / earlier if earlier > latest else 1))
        rows = beyond * amplification.max() if box.rows < self._all_rows else 0
        last = max(_LEAST_MARGIN // 2, int(_MARGIN / 3 * box.cells))
        cells = (size[:, -last:] * amplification).max() if box.cells < self._all_cells else 0
        return float(rows), float(cells)

    def enlarged(self, box: Box, survey: np.ndarray) -> Box | None:
        """A larger box if this one leaves out more than is allowed, and more than noise."""
        noise = _ROUNDING * np.abs(survey).max() * self._amplification(box).max() / 1000
        rows, cells = (x > max(_LEVEL**2 * self._allowed, noise) for x in self.wrapped(box, survey))
        if not (rows or cells):
            return None
        more_rows = min(box.rows * (1 + rows / 2), self._all_rows)
        return Box.fitting(self._band, more_rows, min(box.cells * (1 + cells / 2), self._all_cells))

    def _count_rows(self, most: float) -> float:
        rows = min(max(_FEW_ROWS, self._stride / (1 - _FILLED)), self._all_rows)
        while rows < self._all_rows and rows * _FILLED <= most:
            box = Box.fitting(self._band, rows, _FEW_CELLS)
            amplification = self._amplification(box, self._horizon).max()
            needed = self._extent(self._survey(box).max(axis=1) * amplification)
            if needed <= _FILLED * box.rows:
                return self._rows_with_margin(needed)
            rows = min(_GROWTH * rows, self._all_rows)
        return rows

    def _resonant_rows(self, most: float) -> float:
        """The rows that count at θ = 0, where a long row has a resonance too narrow to sample."""
        band, layout = self._band, self._band.layout
        rows = Box.fitting(band, min(2 * most + _FEW_ROWS, self._all_rows), 2).rows
        factors = dict.fromkeys(band.source.controlled, np.zeros((1, 1), complex))
        for d in (*layout.inner, *layout.loose, *layout.outer):
            turns = round(d / layout.period) * np.arange(rows) / rows if d in layout.outer else 0
            factors[d] = np.atleast_2d(np.exp(-band.damping * d - 2j * np.pi * turns))
        s = band.damping + 2j * np.pi / layout.step * np.array([1, _FEW_CELLS])
        size = np.abs(np.fft.ifft(band.source.free(s, factors) @ self._mixture))
        size = (size / (size.max(axis=1, keepdims=True) + TINY)).max(axis=0)
        return self._rows_with_margin(self._extent(size))

    def _rows_with_margin(self, needed: int) -> float:
        return min(_with_margin(needed) + self._stride - 1, self._all_rows)

    def _survey(self, box: Box) -> np.ndarray:
        return np.abs(box.polynomials(self._scheme, _NONE, self._mixture)[1])

    def _amplification(self, box: Box, reach: float | None = None) -> np.ndarray:
        """For each row, the most by which undamping multiplies it; 0 if it is after the horizon."""
        layout = self._band.layout
        start = np.arange(box.rows)[:, None] * layout.pitch + self._band.first * layout.step
        end = np.minimum(start + (reach or box.cells * layout.step), self._horizon)
        return np.exp(self._band.aim.decay / self._band.span * end) * (start <= self._horizon)

    def _extent(self, size: np.ndarray) -> int:
        """How many of these sizes come before the rest are negligible, or noise."""
        tail = size[int(_FILLED * len(size)) :].max()
        before = size[len(size) // 2 :].max()
        noise = _LEVEL * tail if before <= min(_LEVEL * tail, _ROUNDING * size.max()) else 0
        return int(np.flatnonzero(size > max(self._allowed, noise)).max(initial=0)) + 1

    def _agree(self, box: Box, larger: np.ndarray, noise: float) -> bool:
        """Whether this box gives what a larger one gave: a lone late pulse would wrap elsewhere."""
        cells = min(box.cells, larger.shape[1])
        change = np.abs(self._survey(box)[:, :cells] - larger[:, :cells]) * self._amplification(box)
        return bool(change.max() <= _LEVEL * max(self._allowed, noise, _ROUNDING * larger.max()))


def _with_margin(count: float) -> float:
    return count + max(_LEAST_MARGIN, math.ceil(_MARGIN * count))
