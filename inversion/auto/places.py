"""Where some times lie in a box of cells, and the curves there from the cells' polynomials."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from inversion.auto.box import Box
from inversion.auto.galerkin import Scheme
from inversion.auto.jumps import ON_JUMP

_SAFETY = 2.0  # the error of the better scheme is at most this times the difference of the two
_ONE_SIDED = 3.0  # a feature inside the cell gives the two ends about equal sums
_FILTERED = 20  # the order from which the filter leaves enough degrees to be of use
_PAIRS = 1 << 12  # of a time and a row, whose coefficients are gathered at once
_ACROSS = np.array([0.02, 0.15, 0.35, 0.5, 0.65, 0.85, 0.98])  # places all over a cell


@dataclass(frozen=True)
class Solved:
    """One scheme's damped coefficients [cell, degree, curve] on some cells of a box."""

    scheme: Scheme
    cells: np.ndarray
    """Their flat positions in the box, rising."""
    coefficients: np.ndarray

    def of(self, curves: np.ndarray) -> Solved:
        """Some of its curves."""
        return replace(self, coefficients=self.coefficients[..., curves])

    def rough_at_start(self, weights: np.ndarray) -> bool:
        """Whether what is unresolved lies at the cells' starts, as it does for a power of u.

        The last Legendre coefficients then alternate in sign, and add up at u = 0 alone.
        """
        last = slice(-self.scheme.order // 4, None)
        ends = self.scheme.basis(np.array([0.0, 1.0]))[:, last]
        start, end = np.linalg.norm(ends @ self.coefficients[:, last] * weights, axis=(0, 2))
        return bool(start > _ONE_SIDED * end)

    def at(self, cell: np.ndarray, u: np.ndarray, filtered: bool = False) -> np.ndarray:
        """[pair, place, curve] at the places u[pair, place]."""
        basis = self.scheme.basis(u)
        coefficients = self.coefficients[np.searchsorted(self.cells, cell)]
        return (basis * self.scheme.filter if filtered else basis) @ coefficients


class EdgeJumps(NamedTuple):
    """The damped jumps at the starts of some cells, and their errors, [cell, curve]."""

    cells: np.ndarray
    size: np.ndarray
    error: np.ndarray


class _Pairs(NamedTuple):
    """A time's index, a cell that holds it, and its place there: 0 exactly if it is on the edge."""

    time: np.ndarray
    cell: np.ndarray
    u: np.ndarray


class Places:
    """Some times, each in one cell of every row that covers it."""

    def __init__(self, box: Box, t: np.ndarray) -> None:
        self._box, self._t = box, t
        own, edges = np.zeros((2, box.size), bool)
        self.on_edge = np.zeros(len(t), bool)
        """For each time, whether it is on the start of a cell."""
        for pairs in self._pairs():
            self.on_edge[pairs.time[pairs.u == 0]] = True
            own[pairs.cell] = True
            edges[pairs.cell[pairs.u == 0]] = True
        self.edges = np.flatnonzero(edges)
        """The cells that have a time on their start."""
        own[self.edges - 1] = True
        self.cells = np.flatnonzero(own)
        """The cells that are wanted: those that hold a time, and the one before each edge."""

    def compare(
        self, coarse: Solved, fine: Solved, jumps: EdgeJumps | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The finer scheme's values [curve, time], and their errors from the coarser one's."""
        band = self._box.band
        out = np.zeros((2, len(self._t), fine.coefficients.shape[2]))
        for time, cell, u in self._pairs():
            both = self._within(coarse, fine, cell, u)
            if jumps is not None and len(edge := np.flatnonzero(u == 0)):
                # The limit from the left converges fast, however rough the curve is on the right.
                other = self._within(coarse, fine, cell[edge] - 1, np.ones(len(edge)))
                other *= np.exp(-band.damping * band.layout.step)
                other += np.array(jumps[1:])[:, np.searchsorted(jumps.cells, cell[edge])]
                both[:, edge] = np.where(other[1] < both[1, edge], other, both[:, edge])
            both *= np.exp(band.damping * self._box.starts(cell))[:, None]
            first = np.flatnonzero(np.diff(time, prepend=-1))
            out[:, time[first]] = np.add.reduceat(both, first, axis=1)
        return out[0].T, out[1].T

    def _pairs(self) -> Iterator[_Pairs]:
        box, layout = self._box, self._box.band.layout
        first, count = np.zeros(len(self._t), int), np.ones(len(self._t), int)
        if layout.outer:
            ends = np.array([[box.band.first + box.cells], [box.band.first]]) * layout.step
            first, last = np.clip((self._t - ends) // layout.pitch + 1, 0, box.rows).astype(int)
            count = last - first
        block = max(1, _PAIRS // count.max(initial=1))
        for start in range(0, len(self._t), block):
            some = count[start : start + block]
            time = start + np.repeat(np.arange(len(some)), some)
            row = first[time] + np.arange(len(time)) - (some.cumsum() - some)[time - start]
            t = self._t[time]
            position = (t - row * layout.pitch) / layout.step
            edge = np.abs(position - np.round(position)) <= ON_JUMP * t / layout.step
            position = np.where(edge, np.round(position), position)
            cell = np.floor(position).astype(int) - box.band.first
            inside = (cell > 0) & (cell < box.cells)
            if inside.any():
                yield _Pairs(time[inside], (row * box.cells + cell)[inside], position[inside] % 1)

    def _within(self, coarse: Solved, fine: Solved, cell: np.ndarray, u: np.ndarray) -> np.ndarray:
        """Values and errors [which, pair, curve], filtered where those agree better."""
        places = coarse.scheme.around(u)
        if not self._box.band.layout.exact:  # a jump may be anywhere in the cell
            places = np.column_stack([places, np.broadcast_to(_ACROSS, (len(u), len(_ACROSS)))])
        found = []
        for filtered in (False, True)[: 1 + (coarse.scheme.order >= _FILTERED)]:
            values = fine.at(cell, places, filtered)
            change = np.abs(values - coarse.at(cell, places, filtered)).max(axis=1)
            found.append(np.array([values[:, 0], _SAFETY * change]))
        return np.where(found[-1][1] < found[0][1], found[-1], found[0])
