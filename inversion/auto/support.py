"""The least box that holds the high band, found with a scheme of low order."""

from __future__ import annotations

import math

import numpy as np

from inversion.auto.box import Box, HighBand
from inversion.auto.galerkin import Scheme

PILOT = Scheme(6)
"""It puts each jump in the right cell, which is all that is asked of it."""
_NONE = np.zeros(0, int)
_FIRST_ROWS = 8
_FEW_CELLS = 16  # while the rows are counted, all cells may wrap onto these
_FILLED = 0.8  # a box holds the band if the rest of it, beyond this share, is empty
_MARGIN, _LEAST_MARGIN = 1 / 16, 4  # of empty cells, in which the schemes show what they wrap
_GROWTH = 2.1  # not 2, so that what wraps in one box does not land in the same place in the next


class Support:
    """Measures boxes against the error that is allowed in the mixture of curves."""

    def __init__(self, band: HighBand, horizon: float, mixture: np.ndarray, allowed: float) -> None:
        self._band, self._horizon, self._mixture, self._allowed = band, horizon, mixture, allowed
        self._all_rows = band.span / band.layout.pitch if band.layout.outer else 1
        self._all_cells = band.span / band.layout.step

    def whole(self) -> Box:
        """The box of one row in which the damping alone suppresses what wraps."""
        return Box.fitting(self._band, 1, self._all_cells)

    def find(self, most: float) -> Box | None:
        """A box of at most so many cells that holds the band, if there is one."""
        layout = self._band.layout
        cells = (-2 * self._band.first + 2 * max(layout.inner, default=0) / layout.step) / _FILLED
        rows = self._count_rows(most / cells) if layout.outer else 1
        while rows * cells <= most and cells < self._all_cells:
            box = Box.fitting(self._band, rows, cells)
            survey = self._survey(box)
            needed_rows, needed_cells = self._extent(box, survey)
            if needed_rows > _FILLED * box.rows and box.rows < self._all_rows:
                rows = min(_GROWTH * box.rows, self._all_rows)
            elif needed_cells > _FILLED * box.cells:
                cells = _GROWTH * box.cells
            else:
                tight = Box.fitting(
                    self._band,
                    min(_with_margin(needed_rows), self._all_rows),
                    _with_margin(needed_cells),
                )
                if tight.cells != box.cells and self._agree(tight, survey):
                    return tight
                cells = _GROWTH * box.cells
        return None

    def wrapped(self, box: Box, survey: np.ndarray) -> float:
        """The error in the mixture from what a box wraps, as its last cells and rows show it."""
        size = np.abs(survey) * self._amplification(box)
        if box.cells >= self._all_cells:
            return 0.0
        last = size[:, -max(_LEAST_MARGIN // 2, int(_MARGIN / 2 * box.cells)) :].max()
        if box.rows < self._all_rows:
            last = max(last, np.abs(survey[-1]).max() * self._amplification(box).max())
        return float(last)

    def _count_rows(self, most: float) -> float:
        rows = min(_FIRST_ROWS, self._all_rows)
        while rows < self._all_rows and rows <= most:
            box = Box.fitting(self._band, rows, _FEW_CELLS)
            needed = self._extent(box, self._survey(box))[0]
            if needed <= _FILLED * box.rows:
                return min(_with_margin(needed / _FILLED), self._all_rows)
            rows = min(_GROWTH**2 * rows, self._all_rows)
        return rows

    def _survey(self, box: Box) -> np.ndarray:
        return box.polynomials(PILOT, _NONE, _NONE, self._mixture)[1]

    def _amplification(self, box: Box) -> np.ndarray:
        """For each row, the most by which undamping multiplies it; 0 if it is after the horizon."""
        layout = self._band.layout
        start = np.arange(box.rows)[:, None] * layout.pitch + self._band.first * layout.step
        end = np.minimum(start + box.cells * layout.step, self._horizon)
        return np.exp(self._band.damping * end) * (start <= self._horizon)

    def _extent(self, box: Box, survey: np.ndarray) -> tuple[int, int]:
        """Up to which row, and which cell of the rows within the horizon, the band counts."""
        size, amplification = np.abs(survey), self._amplification(box)
        rows = np.flatnonzero(size.max(axis=1) * amplification.max() > self._allowed)
        cells = np.flatnonzero((size * amplification).max(axis=0) > self._allowed)
        filled = int(rows.max(initial=0)) + 1 if self._band.layout.outer else 0
        return filled, max(int(cells.max(initial=0)), -2 * self._band.first) + 1

    def _agree(self, box: Box, larger: np.ndarray) -> bool:
        """Whether this box gives what a larger one gave: a lone late pulse would wrap elsewhere."""
        rows, cells = min(box.rows, len(larger)), min(box.cells, larger.shape[1])
        change = np.abs(self._survey(box)[:rows, :cells] - larger[:rows, :cells])
        return bool((change * self._amplification(box)[:rows]).max() <= 4 * self._allowed)


def _with_margin(count: float) -> float:
    return count + max(_LEAST_MARGIN, math.ceil(_MARGIN * count))
