"""The stretch in which a clock has a density: a law's transform at the matrix s I - Q."""

from __future__ import annotations

import math

import numpy as np

from inversion.point import Point
from transient.engines.diagram.expansion import Expansion, piece_weights
from transient.laws import Piece
from transient.numerics.panels import Panels
from transient.numerics.uniformization import Flow

# Up to these sizes it is quicker to transform each entry than a basis. They affect only the time.
_FEW_ENTRIES, _FEW_ROWS_BY_STATES = 200, 1000
# The trial times double so often at most,
_MOST_DOUBLINGS = 400
# and stay below 2^990, short of overflow.
_LAST_OCTAVE = 990


class Spread:
    """The integrals of exp(-s y) rows exp(Q y) times density * fired, and times survival * held.

    Each entry is transformed as a function of its own. `entries` holds the flat positions, in each
    of the two integrals, of those that are not negligible.
    """

    def __init__(
        self,
        flow: Flow,
        series: np.ndarray,
        piece: Piece,
        matrices: list[np.ndarray],
        entries: list[np.ndarray],
    ) -> None:
        def function(y: np.ndarray) -> np.ndarray:
            states = flow.at(series, y)
            both = zip(matrices, entries, piece_weights(piece, y), strict=True)
            return np.hstack([(states @ m).reshape(len(y), -1)[:, i] * w for m, i, w in both])

        self._piece, self.entries = piece, entries
        self._panels = Panels.fit(function, piece.length, piece.edges)
        self.cost, self.room = 20 + sum(map(len, entries)), 4 * sum(map(len, entries))

    def terms(self, point: Point) -> list[np.ndarray]:
        """For each integral, as `Hold.terms`. An endless piece has one side."""
        bounded = self._piece.end is not None
        values = np.moveaxis(self._panels.sides(point, bounded)[: 1 + bounded], -1, 1)
        return np.split(values, [len(self.entries[0])], axis=1)


def spread(
    flow: Flow, rows: np.ndarray, piece: Piece, fired: np.ndarray, held: np.ndarray
) -> Spread | Expansion:
    """The two integrals: entry by entry if they are small, and otherwise through a basis."""
    series = flow.series(rows)
    if rows.size <= _FEW_ROWS_BY_STATES:
        y = _trial_points(flow, piece)
        peak = (flow.at(series, y) * piece.survival(y / 2)[:, None, None]).max(axis=0)
        peak[peak < flow.floor] = 0
        entries = [np.flatnonzero(peak @ matrix) for matrix in (fired, held)]
        if 0 < sum(map(len, entries)) <= _FEW_ENTRIES:
            return Spread(flow, series, piece, [fired, held], entries)
    return Expansion(flow, series, piece, fired, held)


def _trial_points(flow: Flow, piece: Piece) -> np.ndarray:
    """0, then doubling times as far as the clock can run."""
    y = flow.step * np.exp2(np.arange(min(_MOST_DOUBLINGS, _LAST_OCTAVE - math.log2(flow.step))))
    y = np.minimum(y[y < 2 * piece.length], piece.length)
    with np.errstate(all="ignore"):
        return np.r_[0, y[piece.survival(y / 2) > flow.floor], min(flow.step, piece.length)]
