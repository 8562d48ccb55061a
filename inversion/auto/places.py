"""Where some times lie in a box of cells, and the curves there from the cells' polynomials."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from inversion.auto.box import Box
from inversion.auto.galerkin import Scheme
from inversion.auto.jumps import ON_JUMP

_SAFETY = 2.0  # the error of the better scheme is at most this times the difference of the two
_BLOCK = 1 << 20  # coefficients gathered at once
_ACROSS = np.array([0.02, 0.15, 0.35, 0.5, 0.65, 0.85, 0.98])  # places all over a cell


@dataclass(frozen=True)
class Solved:
    """One scheme's damped coefficients [cell, degree, curve] on the cells that are wanted."""

    scheme: Scheme
    coefficients: np.ndarray

    def of(self, curves: np.ndarray) -> Solved:
        """Some of its curves."""
        return Solved(self.scheme, self.coefficients[..., curves])

    def at(self, cell: np.ndarray, u: np.ndarray, filtered: bool = False) -> np.ndarray:
        """[pair, place, curve] at the places u[pair, place]."""
        basis = self.scheme.basis(u)
        return (basis * self.scheme.filter if filtered else basis) @ self.coefficients[cell]


class Places:
    """Each pair of a time and a row that covers it, with its cell and its place u in that cell."""

    def __init__(self, box: Box, t: np.ndarray) -> None:
        band, layout = box.band, box.band.layout
        self._box, self._times = box, len(t)
        first, count = np.zeros(len(t), int), np.ones(len(t), int)
        if layout.outer:
            ends = np.array([[band.first + box.cells], [band.first]]) * layout.step
            first, last = np.clip(np.floor((t - ends) / layout.pitch) + 1, 0, box.rows).astype(int)
            count = last - first
        time = np.repeat(np.arange(len(t)), count)
        row = np.arange(len(time)) + (first - (count.cumsum() - count))[time]
        position = (t[time] - row * layout.pitch) / layout.step
        edge = np.abs(position - np.round(position)) <= ON_JUMP * t[time] / layout.step
        cell = np.where(edge, np.round(position), np.floor(position)).astype(int)
        inside = (cell > band.first) & (cell < band.first + box.cells)
        self._time, self._u = time[inside], np.where(edge, 0, position - cell)[inside]
        self._edge = np.flatnonzero(edge[inside])
        key = row[inside] * box.cells + cell[inside] - band.first
        self.edges = np.divmod(key[self._edge], box.cells)
        """The row, and the cell counted from the box's first, of each pair that is on an edge."""
        wanted, index = np.unique(np.r_[key, key[self._edge] - 1], return_inverse=True)
        self._own, self._before = index[: len(key)], index[len(key) :]
        self.row, self.cell = np.divmod(wanted, box.cells)
        """The cells that are wanted: those of the pairs, and the one before each edge."""
        self.cell += band.first
        self._growth = np.exp(band.damping * (self.row * layout.pitch + self.cell * layout.step))

    def compare(
        self, coarse: Solved, fine: Solved, jumps: tuple[np.ndarray, np.ndarray] | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The finer scheme's values [curve, time], and their errors from the coarser one's.

        `jumps` holds the damped jump [edge, curve] at each of `edges`, and its error.
        """
        curves = fine.coefficients.shape[2]
        value, error = np.empty((2, len(self._u), curves))
        block = max(1, _BLOCK // (fine.scheme.order * curves))
        for start in range(0, len(self._u), block):
            part = slice(start, start + block)
            value[part], error[part] = self._within(coarse, fine, self._own[part], self._u[part])
        if jumps is not None:  # the limit from the left converges fast, however rough the right is
            left, doubt = self._within(coarse, fine, self._before, np.ones(len(self._edge)))
            step = (self._growth[self._before] / self._growth[self._own[self._edge]])[:, None]
            left, doubt = left * step + jumps[0], doubt * step + jumps[1]
            better = doubt < error[self._edge]
            value[self._edge] = np.where(better, left, value[self._edge])
            error[self._edge] = np.where(better, doubt, error[self._edge])
        growth = self._growth[self._own]
        value, error = (
            np.array([np.bincount(self._time, column * growth, self._times) for column in x.T])
            for x in (value, error)
        )
        return value, error

    def _within(
        self, coarse: Solved, fine: Solved, cell: np.ndarray, u: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """[pair, curve]: from the plain polynomials, or from the filtered ones if those agree."""
        places = coarse.scheme.around(u)
        if not self._box.band.layout.exact:  # a jump may be anywhere in the cell
            places = np.column_stack([places, np.broadcast_to(_ACROSS, (len(u), len(_ACROSS)))])
        found = []
        for filtered in (False, True)[: 1 + (coarse.scheme.grading > 1)]:
            values = fine.at(cell, places, filtered)
            change = np.abs(values - coarse.at(cell, places, filtered)).max(axis=1)
            found.append((values[:, 0], _SAFETY * change))
        (value, error), (other, doubt) = found[0], found[-1]
        return np.where(doubt < error, other, value), np.minimum(doubt, error)
