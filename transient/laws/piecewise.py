"""A law's transforms from its atoms and its smooth pieces."""

from __future__ import annotations

from typing import Any

import numpy as np

from inversion.point import Point
from transient.core.split import Split
from transient.laws.pieces import Piece
from transient.numerics.panels import Panels


class PiecewiseTransform:
    """The density and the survival function of each piece, resolved once for all values of s."""

    def __init__(self, atoms: list[tuple[tuple[float, ...], float]], pieces: list[Piece]) -> None:
        self._atoms = atoms
        self._pieces = [(piece, _resolve(piece)) for piece in pieces]

    def at(self, point: Point) -> tuple[Split, Any]:
        """As `Law.at`."""
        rest: Any = 0
        survival = 0 * point.s
        for piece, panels in self._pieces:
            both = panels.at(point, piece.start, piece.end)
            survival = survival + both[..., 0]
            if piece.density is not None:
                rest = rest + both[..., 1]
        return Split(sum(mass * point.lag(*place) for place, mass in self._atoms), rest), survival


def _resolve(piece: Piece) -> Panels:
    functions = [f for f in (piece.survival, piece.density) if f is not None]
    return Panels.fit(lambda y: np.stack([f(y) for f in functions], -1), piece.length, piece.edges)
