"""The stretch in which a clock has a density: a law's transform at the matrix s I - Q."""

from __future__ import annotations

import math

import numpy as np

from inversion.point import Point
from transient.laws import Piece
from transient.laws.panels import Panels
from transient.models.diagram.expansion import Expansion
from transient.models.diagram.flow import Flow

_FAINT = 1e-80
_FEW_ENTRIES, _FEW_ROWS_BY_STATES = 500, 1000


class Spread:
    """The integrals of exp(-s y) rows exp(Q y) times density * fired, and times survival * held.

    A few entries are each transformed as a function of their own. Many share a basis.
    `entries` holds the flat positions, in each integral, of those that are not negligible.
    """

    def __init__(
        self, flow: Flow, rows: np.ndarray, piece: Piece, fired: np.ndarray, held: np.ndarray
    ) -> None:
        self._piece, self._expansion = piece, None
        density, series = piece.density, flow.series(rows)
        assert density is not None
        few = rows.size <= _FEW_ROWS_BY_STATES
        if few:
            y = _trial_points(flow, piece)
            peak = (flow.at(series, y) * piece.survival(y / 2)[:, None, None]).max(axis=0)
            peak[peak < _FAINT] = 0
            self.entries = [np.flatnonzero(peak @ matrix) for matrix in (fired, held)]
            few = sum(map(len, self.entries)) <= _FEW_ENTRIES
        if few:

            def function(y: np.ndarray) -> np.ndarray:
                states = flow.at(series, y)
                firing, holding = (
                    (states @ matrix).reshape(len(y), -1)[:, entries]
                    for matrix, entries in zip((fired, held), self.entries, strict=True)
                )
                return np.hstack(
                    [firing * density(y)[:, None], holding * piece.survival(y)[:, None]]
                )

            self._panels = Panels.fit(function, piece.length, piece.edges)
            self.cost = 20 + 0.3 * self._panels.shape[0]
        else:
            self._expansion = expansion = Expansion(flow, series, piece, fired, held)
            self.entries = expansion.entries

            def function(y: np.ndarray) -> np.ndarray:
                basis = expansion.basis(y)
                return np.hstack([basis * density(y)[:, None], basis * piece.survival(y)[:, None]])

            self._panels = Panels.fit(function, piece.length, [*piece.edges, *expansion.edges])
            self.cost = 20 + 0.5 * self._panels.shape[0] + 2e-4 * expansion.size
        self.room = 4 * self._panels.shape[0]

    def at(self, point: Point) -> list[np.ndarray]:
        """[entry, s, factor] of each of the two integrals."""
        values = np.moveaxis(self._panels.at(point, self._piece.start, self._piece.end), -1, 0)
        if self._expansion is not None:
            return self._expansion.combine(*np.split(values, 2))
        return np.split(values, [len(self.entries[0])])


def _trial_points(flow: Flow, piece: Piece) -> np.ndarray:
    """0, then doubling times as far as the clock can run."""
    y = flow.step * np.exp2(np.arange(min(400, 990 - math.log2(flow.step))))
    y = np.minimum(y[y < 2 * piece.length], piece.length)
    with np.errstate(all="ignore"):
        return np.r_[0, y[piece.survival(y / 2) > _FAINT], min(flow.step, piece.length)]
