"""exp(Q y) in a basis of functions of y, for a clock that many states share."""

from __future__ import annotations

import math

import numpy as np

from transient.errors import InputError
from transient.laws import Piece, legendre
from transient.laws.legendre import NODES
from transient.models.diagram.flow import Flow, apply, flush, twice

FLOOR = 1e-32
"""What happens with a lower probability than this in one run of the clock may be left out."""
_TOLERANCE = 3e-14
_MOST_COEFFICIENTS = 40_000_000
_MOST_PANELS = 200
_PLACES = (legendre.POINTS + 1) / 2
_ANALYSIS = np.linalg.inv(legendre.synthesis(legendre.POINTS))


class _Coefficients:
    """Those of one matrix. Entries are numbered as they appear, so a panel has a run of them."""

    def __init__(self, matrix: np.ndarray, rows: int, unit: float) -> None:
        self._used = np.flatnonzero(matrix.any(axis=0))
        self._matrix, self._width = matrix[:, self._used], matrix.shape[1]
        self._floor = FLOOR * unit * np.tile(self._matrix.max(axis=0), rows)
        self._total = np.zeros(len(self._floor))
        self._order = np.zeros(0, int)
        self.panels: list[tuple[int, np.ndarray]] = []

    @property
    def entries(self) -> np.ndarray:
        row, column = np.divmod(self._order, len(self._used))
        return row * self._width + self._used[column]

    def project(self, states: np.ndarray) -> np.ndarray:
        return (states.reshape(-1, states.shape[-1]) @ self._matrix).reshape(len(states), -1)

    def allowed(self, values: np.ndarray, mass: float) -> np.ndarray:
        """The error allowed in each entry's integral, with a panel of these values and mass."""
        return _TOLERANCE * (self._total + mass * values.max(axis=0)) + self._floor

    def resolves(self, values: np.ndarray, mass: float) -> bool:
        error = np.abs(_ANALYSIS[-2:] @ values).max(axis=0)
        return bool((mass * error <= self.allowed(values, mass)).all())

    def add(self, terms: np.ndarray, values: np.ndarray, weights: np.ndarray, mass: float) -> None:
        """Keep a panel's terms. `weights` integrate its `values`."""
        needed = mass * values.max(axis=0) > 1e-4 * _TOLERANCE * self._total + self._floor
        self._total += weights @ values
        self._order = np.r_[self._order, np.setdiff1d(np.flatnonzero(needed), self._order, True)]
        kept = np.flatnonzero(needed[self._order])
        first, last = (kept[0], kept[-1] + 1) if len(kept) else (0, 0)
        self.panels.append((first, terms.T[self._order[first:last]]))

    def combine(self, weights: np.ndarray) -> np.ndarray:
        out, start = np.zeros((len(self._order), *weights.shape[1:]), complex), 0
        for first, terms in self.panels:
            count, stop = len(terms), start + terms.shape[1]
            if count:
                out[first : first + count] += apply(terms, weights[start:stop])
            start = stop
        return out


class Expansion:
    """rows exp(Q y) fired and rows exp(Q y) held, over a piece of the clock's law.

    The basis is the Poisson probabilities up to the flow's short step, then Legendre polynomials on
    panels that double in width whenever every entry allows.
    """

    def __init__(
        self, flow: Flow, series: np.ndarray, piece: Piece, fired: np.ndarray, held: np.ndarray
    ) -> None:
        self._flow, self._piece, self._count = flow, piece, len(series)
        rows = series.shape[1]
        self._both = _Coefficients(fired, rows, 1.0), _Coefficients(held, rows, flow.step)
        poisson = flow.poisson(flow.step * _PLACES, len(series))
        for part, (weights, mass) in zip(self._both, self._masses(0, flow.step), strict=True):
            terms = part.project(series)
            part.add(terms, poisson @ terms, weights, mass)
        self.edges = [flow.step]
        self._march(flow.at(series, np.array([flow.step]))[0])
        self.entries = [part.entries for part in self._both]

    @property
    def size(self) -> int:
        """The number of coefficients."""
        return sum(terms.size for part in self._both for _, terms in part.panels)

    def basis(self, y: np.ndarray) -> np.ndarray:
        """[y, function]. Each function is 0 outside its panel."""
        edges = np.array(self.edges)
        out = np.zeros((len(y), self._count + NODES * (len(edges) - 1)))
        early = y < edges[0]
        out[early, : self._count] = self._flow.poisson(y[early], self._count)
        later = np.flatnonzero(~early & (y < edges[-1]))
        panel = np.searchsorted(edges, y[later], side="right") - 1
        place = 2 * (y[later] - edges[panel]) / np.diff(edges)[panel] - 1
        columns = self._count + NODES * panel[:, None] + np.arange(NODES)
        out[later[:, None], columns] = legendre.synthesis(place)
        return out

    def combine(self, *weights: np.ndarray) -> list[np.ndarray]:
        """The entries of each matrix, from the weight [function, ...] of each basis function."""
        return [part.combine(x) for part, x in zip(self._both, weights, strict=True)]

    def _march(self, rows: np.ndarray) -> None:
        flow, piece = self._flow, self._piece
        level, table, wider = 0, flow.short(flow.step * _PLACES), None
        while (x := self.edges[-1]) < piece.length and self._left(x) * x > FLOOR * flow.step:
            if len(self.edges) > _MOST_PANELS or self.size > _MOST_COEFFICIENTS:
                raise InputError(
                    f"clocks: {flow.size - 1} states share a clock, and what their rates do while "
                    "it runs is too much to tabulate. Use a fixed law or a gamma law of a small "
                    "whole shape, or merge like states."
                )
            width, found = flow.step * 2.0**level, None
            while 2 * width <= x:
                wider = twice(table) if wider is None else wider
                if (trial := self._panel(rows, wider, 2 * width, check=True)) is None:
                    break
                level, width, table, wider, found = level + 1, 2 * width, wider, None, trial
            panel = found or self._panel(rows, table, width, check=False) or []
            for part, (values, weights, mass) in zip(self._both, panel, strict=True):
                middle = values[NODES // 2]
                terms = _ANALYSIS @ (values - middle)
                terms[0] += middle
                part.add(terms, values, weights, mass)
            rows = flush(rows @ flow.square(level))
            self.edges.append(x + width)

    def _panel(
        self, rows: np.ndarray, table: np.ndarray, width: float, check: bool
    ) -> list[tuple[np.ndarray, np.ndarray, float]] | None:
        """The values, weights and mass on the next panel; None if it is checked and too wide."""
        states, found = flush(rows @ table), []
        for part, (weights, mass) in zip(
            self._both, self._masses(self.edges[-1], width), strict=True
        ):
            values = part.project(states)
            if check and not part.resolves(values, mass):
                return None
            found.append((values, weights, mass))
        return found

    def _masses(self, x: float, width: float) -> list[tuple[np.ndarray, float]]:
        """For the density and the survival function: rough weights of the nodes, and their sum."""
        piece, y = self._piece, x + width * _PLACES
        assert piece.density is not None
        inside, firing, holding = y < piece.length, np.zeros(NODES), np.zeros(NODES)
        firing[inside], holding[inside] = piece.density(y[inside]), piece.survival(y[inside])
        firing, holding = (width * _ANALYSIS[0] * values for values in (firing, holding))
        return [
            (firing, max(firing.sum(), self._left(x) - self._left(x + width))),
            (holding, width * self._left(x)),
        ]

    def _left(self, y: float) -> float:
        inside = y < self._piece.length and math.isfinite(y)
        return float(self._piece.survival(np.array([float(y)]))[0]) if inside else 0.0
