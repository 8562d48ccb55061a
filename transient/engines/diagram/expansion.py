"""exp(Q y) in a basis of functions of y, for a clock that many states share."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np

from inversion.point import Point
from transient.core.errors import InputError
from transient.laws import Piece
from transient.numerics import legendre
from transient.numerics.elementary import real_product
from transient.numerics.legendre import NODES
from transient.numerics.meshing import Function
from transient.numerics.panels import SMOOTH_FROM, Panels
from transient.numerics.uniformization import Flow, flush, twice

# For each entry's integral, relative to itself: three times the tolerance of the law's own panels.
_TOLERANCE = 3e-14

# Limits on the work: 320 MB of coefficients, and so many panels.
_MOST_COEFFICIENTS = 40_000_000
_MOST_PANELS = 200
_PLACES = (legendre.POINTS + 1) / 2
# An entry is left out of a panel that adds less than this share of its tolerance.
_DROPPED = 1e-4
# Rough microseconds for one value of s, which only scale the inverter's budget: for a panel's
# basis,
_BASIS_COST = 15
# and for one coefficient.
_TERM_COST = 5e-5


class _Coefficients:
    """Those of one matrix. Entries are numbered as they appear, so a panel has a run of them."""

    def __init__(self, matrix: np.ndarray, rows: int, floor: float) -> None:
        self._used = np.flatnonzero(matrix.any(axis=0))
        self.matrix, self._width = matrix[:, self._used], matrix.shape[1]
        self._floor = floor * np.tile(self.matrix.max(axis=0), rows)
        self._total = np.zeros(len(self._floor))
        self._order = np.zeros(0, int)
        self.panels: list[tuple[int, np.ndarray]] = []

    @property
    def entries(self) -> np.ndarray:
        row, column = np.divmod(self._order, len(self._used))
        return row * self._width + self._used[column]

    def allowed(self, values: np.ndarray, mass: float) -> np.ndarray:
        """The error allowed in each entry's integral, with a panel of these values and mass."""
        return _TOLERANCE * (self._total + mass * values.max(axis=0)) + self._floor

    def resolves(self, values: np.ndarray, mass: float) -> bool:
        error = np.abs(legendre.ANALYSIS[-2:] @ values).max(axis=0)
        return bool((mass * error <= self.allowed(values, mass)).all())

    def add(self, terms: np.ndarray, values: np.ndarray, weights: np.ndarray, mass: float) -> None:
        """Keep a panel's terms. `weights` integrate its `values`."""
        needed = mass * values.max(axis=0) > _DROPPED * _TOLERANCE * self._total + self._floor
        self._total += weights @ values
        self._order = np.r_[self._order, np.setdiff1d(np.flatnonzero(needed), self._order, True)]
        kept = np.flatnonzero(needed[self._order])
        first, last = (kept[0], kept[-1] + 1) if len(kept) else (0, 0)
        self.panels.append((first, terms.T[self._order[first:last]]))


class Expansion:
    """As `Spread`, with only a basis transformed, and the entries expanded in it.

    The basis is the Poisson probabilities up to the flow's short step, then Legendre polynomials on
    panels that double in width whenever every entry allows.
    """

    def __init__(
        self, flow: Flow, series: np.ndarray, piece: Piece, fired: np.ndarray, held: np.ndarray
    ) -> None:
        self._flow, self._piece = flow, piece
        rows = series.shape[1]
        self._both = (
            _Coefficients(fired, rows, flow.floor),
            _Coefficients(held, rows, flow.floor * flow.step),
        )
        self._edges: list[float] = [0.0]
        self._bases: list[Panels] = []
        poisson = flow.poisson(flow.step * _PLACES, len(series))
        for part, (weights, mass) in zip(self._both, self._masses(0, flow.step), strict=True):
            terms = (series @ part.matrix).reshape(len(series), -1)
            part.add(terms, poisson @ terms, weights, mass)
        self._add_basis(flow.step, lambda y: flow.poisson(y, len(series)))
        self._march(flow.at(series, np.array([flow.step]))[0])
        self._ends = self._edges[-1] >= piece.length
        self._negligible_from = self._find_cutoffs()
        self.entries = [part.entries for part in self._both]
        self.cost = _BASIS_COST * len(self._bases) + _TERM_COST * self._size
        self.room = sum(map(len, self.entries))

    def terms(self, point: Point) -> list[np.ndarray]:
        """As `Spread.terms`."""
        values = np.moveaxis(point.smooth(self._transforms), (2, 3), (0, 1))
        return np.split(values, [len(self.entries[0])], axis=1)

    def _transforms(self, given: np.ndarray) -> np.ndarray:
        """[s, side, entry], with the entries of both integrals."""
        order = np.argsort(np.abs(given), kind="stable")
        s = given[order, None]
        # Neighbours share the factor of their edge, so their terms there cancel at any s.
        waves = np.exp(-np.multiply.outer(self._edges, s))
        live = np.abs(s[:, 0]) < self._negligible_from[:, None]
        live &= np.abs(waves).max(axis=1) > self._flow.floor
        waves[~live] = 0
        waves[-1] *= not self._ends
        found = np.zeros((1 + self._ends, self.room, len(s)), complex)
        self._sum(s, zip(itertools.count(), live.sum(axis=1), waves, waves[1:]), found[0])
        if self._ends:
            self._sum(s, [(-1, len(s), np.zeros_like(s), np.ones_like(s))], found[1])
        if (np.diff(order) < 0).any():
            found = found.take(np.argsort(order), axis=2)
        return found.transpose(2, 0, 1)

    def _sum(self, s: np.ndarray, panels: Iterable[tuple[Any, ...]], out: np.ndarray) -> None:
        """Add panels to out[entry, s]. Each has the number of s it counts for, and its factors."""
        totals = np.split(out, [len(self.entries[0])])
        for k, count, left, right in panels:
            if not count:
                break
            point = sided(s[:count], left[:count], right[:count])
            weights = self._bases[k].at(point, (1.0,), (2.0,))[:, 0].transpose(1, 2, 0)
            for total, part, own in zip(totals, self._both, weights, strict=True):
                first, terms = part.panels[k]
                if len(terms):
                    total[first : first + len(terms), :count] += real_product(terms, own)

    def _find_cutoffs(self) -> np.ndarray:
        """For each edge, the |s| from which all that follows is too smooth to count."""
        piece, edges = self._piece, np.array(self._edges)
        if self._ends:
            return np.full(len(edges), np.inf)
        law = Panels.fit(lambda y: np.hstack(piece_weights(piece, y)), piece.length, piece.edges)
        rough = np.where(
            np.append(law.breaks[1:-1], False), np.inf, 2 * SMOOTH_FROM / np.diff(law.edges)
        )
        rough = np.append(np.maximum.accumulate(rough[::-1])[::-1], 0)
        needs: list[Any] = [
            rough[np.searchsorted(law.edges[1:], edges[:-1], side="right")],
            2 * SMOOTH_FROM / np.minimum.accumulate(np.diff(edges)[::-1])[::-1],
            [SMOOTH_FROM / (basis.edges[-1] - basis.edges[-2]) for basis in self._bases],
        ]
        return np.minimum.accumulate(np.append(np.inf, np.max(needs, axis=0)))

    @property
    def _size(self) -> int:
        return sum(terms.size for part in self._both for _, terms in part.panels)

    def _add_basis(self, end: float, basis: Function) -> None:
        """Add the panel up to `end`. Its basis is a function of the distance from its start."""
        piece, x = self._piece, self._edges[-1]
        self._edges.append(end)
        self._bases.append(
            Panels.fit(
                lambda y: basis(y)[:, None] * np.stack(piece_weights(piece, x + y), axis=1),
                min(end, piece.length) - x,
                [edge - x for edge in piece.edges],
            )
        )

    def _march(self, rows: np.ndarray) -> None:
        flow, piece = self._flow, self._piece
        steps, level, table, wider = 1, 0, flow.short(flow.step * _PLACES), None
        current = self._project(table)
        while (x := self._edges[-1]) < piece.length and self._left(x) * x > flow.floor * flow.step:
            if len(self._edges) > _MOST_PANELS or self._size > _MOST_COEFFICIENTS:
                raise InputError(
                    f"clocks: {flow.size - 1} states share a clock, and what their rates do while "
                    "it runs is too much to tabulate. Use a fixed law or a gamma law of a small "
                    "whole shape, or merge like states."
                )
            width, panel = flow.step * 2.0**level, None
            while steps % (2 << level) == 0:
                if wider is None:
                    table = twice(table)
                    wider = self._project(table)
                trial = self._panel(rows, wider, 2 * width)
                if not all(part.resolves(values, mass) for part, values, _, mass in trial):
                    break
                level, width, current, wider, panel = level + 1, 2 * width, wider, None, trial
            for part, values, weights, mass in panel or self._panel(rows, current, width):
                part.add(legendre.interpolate(values), values, weights, mass)
            rows, steps = flush(rows @ flow.square(level)), steps + (1 << level)
            self._add_basis(flow.step * steps, partial(_legendre, width))

    def _project(self, table: np.ndarray) -> list[np.ndarray]:
        return [table @ part.matrix for part in self._both]

    def _panel(
        self, rows: np.ndarray, projected: list[np.ndarray], width: float
    ) -> list[tuple[_Coefficients, np.ndarray, np.ndarray, float]]:
        """For each matrix, the values, the weights and the mass on the next panel."""
        masses = self._masses(self._edges[-1], width)
        return [
            (part, (rows @ table).reshape(NODES, -1), *mass)
            for part, table, mass in zip(self._both, projected, masses, strict=True)
        ]

    def _masses(self, x: float, width: float) -> list[tuple[np.ndarray, float]]:
        """For the density and the survival function: rough weights of the nodes, and their sum."""
        piece, y = self._piece, x + width * _PLACES
        firing, holding = (width * legendre.ANALYSIS[0] * w[:, 0] for w in piece_weights(piece, y))
        return [
            (firing, max(firing.sum(), self._left(x) - self._left(x + width))),
            (holding, width * self._left(x)),
        ]

    def _left(self, y: float) -> float:
        inside = y < self._piece.length and math.isfinite(y)
        return float(self._piece.survival(np.array([float(y)]))[0]) if inside else 0.0


def piece_weights(piece: Piece, y: np.ndarray) -> list[np.ndarray]:
    """The density and the survival function, as columns."""
    assert piece.density is not None
    return [piece.density(y)[:, None], piece.survival(y)[:, None]]


def sided(s: np.ndarray, left: np.ndarray, right: np.ndarray) -> Point:
    """A point that gives the first and last edges of some panels, as delays 1 and 2, any factor."""
    return Point(s, {1.0: left, 2.0: right})


def _legendre(width: float, y: np.ndarray) -> np.ndarray:
    return legendre.synthesis(2 * y / width - 1)
