"""The stretch in which a clock cannot fire: all of a fixed law, or the shift of another."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from numpy.polynomial.legendre import leggauss

from inversion.point import Point
from transient.engines.diagram.graph import reached
from transient.laws import Piece
from transient.numerics.elementary import is_turned, real_product
from transient.numerics.elimination import Elimination
from transient.numerics.panels import Panels
from transient.numerics.uniformization import Flow

# On the flow's short step |s| y is at most _MOST_TURN, and exp(-s y) is then a polynomial of degree
# 50 to rounding. This rule is exact to degree 95, which leaves room for exp(Q y).
_POINTS, _WEIGHTS = leggauss(48)
# The resolvent's two terms cancel unless |s| times the length exceeds the number of jumps in it. It
# serves from 8 plus half the states on,
_LEAST_TURN = 8
# and always from this on.
_MOST_TURN = 32
# Complex numbers held at once: 32 MB.
_ROOM = 1 << 21
# Among more states than this, with at most so many entries for each, the entries are tabulated in y
# once. That is quicker than a resolvent for each s.
_MANY_STATES, _ENTRIES_PER_STATE = 64, 1
# Rough microseconds for an entry and one value of s. The inverter interpolates most of them.
_TABLE_COST = 0.2


class Hold:
    """The integral of exp(-s y) rows exp(Q y) held over the piece.

    `entries` holds the flat positions of those that can differ from 0.
    """

    def __init__(self, flow: Flow, rows: np.ndarray, piece: Piece, held: np.ndarray) -> None:
        self._flow, self._piece = flow, piece
        self._used = np.flatnonzero(held.any(axis=0))
        self._held = held[:, self._used]
        self._first = rows * piece.survival(np.zeros(1))
        self._last = self._first @ flow.square(flow.levels)
        pattern = np.zeros((len(rows), held.shape[1]), bool)
        source, target = np.nonzero(flow.rates)
        for column in self._used:
            leads = reached(np.flatnonzero(held[:, column]).tolist(), target, source, flow.size)
            pattern[:, column] = rows[:, leads].any(axis=1)
        self.entries = [np.flatnonzero(pattern)]
        self._chosen = pattern[:, self._used]
        self.cost = 0.3 + 4e-4 * rows.size * len(self._used)
        self.room = 3 * self._held.size
        self.domain, self._panels, count = -np.inf, None, len(self.entries[0])
        if flow.size > _MANY_STATES and 0 < count <= _ENTRIES_PER_STATE * flow.size:
            series = flow.series(self._first)
            self._panels = Panels.fit(
                lambda y: (flow.at(series, y) @ self._held)[:, self._chosen], piece.length, ()
            )
            self.domain, self.cost, self.room = 0.0, _TABLE_COST * count, 4 * count

    def terms(self, point: Point) -> list[np.ndarray]:
        """[side, entry, s, 1]: what the delay factors of the piece's start and end multiply."""
        if self._panels is not None:
            return [np.moveaxis(self._panels.sides(point, True), -1, 1)]
        s, piece, end = point.s[:, 0], self._piece, self._piece.end or ()
        far = np.abs(s) * piece.length > min(_LEAST_TURN + self._flow.size / 2, _MOST_TURN)
        far |= is_turned(point, *piece.start, *end)
        parts = np.zeros((2, int(self._chosen.sum()), len(s), 1), complex)
        if far.any():
            x = self._resolvent(s[far])
            for part, rows in zip(parts, (self._first, -self._last), strict=True):
                part[:, far, 0] = real_product(rows[:, :-1], x)[self._chosen]
        if not far.all():
            parts[0][:, ~far, 0] = real_product(self._first, self._integral(s[~far]))[self._chosen]
        return [parts]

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
        block, found = max(1, _ROOM // plan.room), []
        for start in range(0, len(s), block):
            entries = np.repeat(constant[:, None], len(s[start : start + block]), axis=1)
            entries[plan.slots[:, len(plan.slots)]] += s[start : start + block]
            found.append(plan.solve_all(entries))
        return np.concatenate(found, axis=2)

    @cached_property
    def _nodes(self) -> tuple[np.ndarray, np.ndarray]:
        """Gauss nodes on the flow's short step, and the weighted exp(Q y) held there."""
        flow = self._flow
        y, terms = flow.step * (_POINTS + 1) / 2, flow.series(np.eye(flow.size)) @ self._held
        weights = flow.poisson(y, len(terms)) * (flow.step / 2 * _WEIGHTS[:, None])
        return y, terms.reshape(len(terms), -1).T @ weights.T

    def _integral(self, s: np.ndarray) -> np.ndarray:
        """The integral itself, by quadrature and doubling, where that difference would cancel."""
        flow, (y, values) = self._flow, self._nodes
        total = real_product(values, np.exp(-y[:, None] * s)).reshape(*self._held.shape, len(s))
        for level in range(flow.levels):
            total += np.exp(-flow.step * 2.0**level * s) * real_product(flow.square(level), total)
        return total
