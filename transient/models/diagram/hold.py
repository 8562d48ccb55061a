"""The stretch in which a clock cannot fire: all of a fixed law, or the shift of another."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np
from numpy.polynomial.legendre import leggauss

from inversion.point import Point
from transient.laws import Piece
from transient.laws.elementary import is_turned
from transient.models.diagram.elimination import Elimination
from transient.models.diagram.flow import Flow, apply, flush, twice
from transient.models.diagram.graph import reached

_POINTS, _WEIGHTS = leggauss(48)


class Hold:
    """The integral of exp(-s y) rows exp(Q y) held over the piece, where `pattern` is true."""

    def __init__(self, flow: Flow, rows: np.ndarray, piece: Piece, held: np.ndarray) -> None:
        self._flow, self._piece = flow, piece
        self._used = np.flatnonzero(held.any(axis=0))
        self._held = held[:, self._used]
        self._first = rows * piece.survival(np.zeros(1))
        self._last = flow.after(self._first, piece.length)
        self.pattern = np.zeros((len(rows), held.shape[1]), bool)
        source, target = np.nonzero(flow.rates)
        for column in self._used:
            leads = reached(np.flatnonzero(held[:, column]).tolist(), target, source, flow.size)
            self.pattern[:, column] = rows[:, leads].any(axis=1)
        self._chosen = self.pattern[:, self._used]
        self.cost = 0.3 + 4e-4 * rows.size * len(self._used)
        self.room = 3 * self._held.size

    def at(self, point: Point) -> np.ndarray:
        """[entry, s, factor]."""
        s, piece, end = point.s[:, 0], self._piece, self._piece.end or ()
        far = np.abs(s) * piece.length > 8 + self._flow.size / 2
        far |= is_turned(point, *piece.start, *end)
        parts = np.zeros((2, int(self._chosen.sum()), len(s), 1), complex)
        if far.any():
            x = self._resolvent(s[far])
            for part, rows in zip(parts, (self._first, self._last), strict=True):
                part[:, far, 0] = apply(rows[:, :-1], x)[self._chosen]
        if not far.all():
            parts[0][:, ~far, 0] = apply(self._first, self._integral(s[~far]))[self._chosen]
        return parts[0] * point.lag(*piece.start) - parts[1] * point.lag(*end)

    @cached_property
    def _system(self) -> tuple[Elimination, np.ndarray]:
        flow = self._flow
        matrix = np.column_stack([flow.rates, flow.exits, self._held[:-1]])
        plan = Elimination(matrix > 0, 0)
        entries = np.zeros(plan.size, complex)
        entries[plan.slots] = matrix
        return plan, entries

    def _resolvent(self, s: np.ndarray) -> np.ndarray:
        """(s I - Q)^-1 held. The integral is its difference between the two ends."""
        plan, constant = self._system
        block, found = max(1, (1 << 21) // plan.room), []
        for start in range(0, len(s), block):
            entries = np.repeat(constant[:, None], len(s[start : start + block]), axis=1)
            entries[plan.slots[:, len(plan.slots)]] += s[start : start + block]
            found.append(plan.solve_all(entries))
        return np.concatenate(found, axis=2)

    @cached_property
    def _ladder(self) -> tuple[float, np.ndarray, list[np.ndarray]]:
        """A short width, exp(Q y) held at its nodes, and exp(Q y) at each doubling of it."""
        flow, length = self._flow, self._piece.length
        shortest = min(flow.step, length / (1 + flow.size / 32))
        levels = math.ceil(math.log2(length / shortest))
        width = length / 2**levels
        terms = flow.series(np.eye(flow.size))
        weights = flow.poisson(np.append(width * (_POINTS + 1) / 2, width), len(terms))
        squares = [flush(np.tensordot(weights[-1], terms, 1))]
        while len(squares) < levels:
            squares.append(twice(squares[-1]))
        values = np.tensordot(weights[:-1] * (width / 2 * _WEIGHTS[:, None]), terms @ self._held, 1)
        return width, values.reshape(len(_POINTS), -1).T.copy(), squares[:levels]

    def _integral(self, s: np.ndarray) -> np.ndarray:
        """The integral itself, by quadrature and doubling, where that difference would cancel."""
        width, values, squares = self._ladder
        waves = np.exp(-width * (_POINTS[:, None] + 1) / 2 * s)
        total = apply(values, waves).reshape(*self._held.shape, len(s))
        for level, square in enumerate(squares):
            total += np.exp(-width * 2.0**level * s) * apply(square, total)
        return total
