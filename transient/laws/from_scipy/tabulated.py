"""A scipy law taken apart into smooth pieces, from its density alone.

Many of scipy's laws compute the survival function and the mean by a rough quadrature, or as
1 - cdf. Here both are integrals of the density's panels, and so are good to rounding.
"""

from __future__ import annotations

import math
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from transient.laws.from_scipy.search import NEAR_CORNER, find_mass
from transient.laws.pieces import Piece, wait

MAX_BREAKS = 100
"""With more jumps and kinks than this, they are not declared as delays."""

_NARROW = 1e-7  # panels shrink below this share of y only at a jump or a kink
# A break with less than this mass on one side is not worth a delay.
_NEGLIGIBLE_MASS = 1e-12
# How well the place of a break that lies on an edge is known, relatively.
_EDGE_ROUNDING = 1e-14
# Relative; a few units in the last place.
_ROUNDING = 1e-15


class TabulatedLaw:
    """The mean and the pieces of loc + scale * `law`, for a frozen law whose support has a start.

    Within the class, y is the distance from that start, in units of `scale`.
    """

    def __init__(self, law: Any, loc: float, scale: float) -> None:
        [(self._side, self._marks, self._table)] = find_mass(law)
        self._scale, self._length = scale, self._side.length
        self._start = loc + scale * self._side.origin
        self._mass, moment = self._table.integral
        self.mean = float(self._start + scale * moment / self._mass)
        self.pieces = self._find_pieces()

    def _survival(self, y: np.ndarray) -> np.ndarray:
        values = self._table.beyond(y)[..., 0] / self._mass
        last, remainder = self._table.edges[-1], self._table.remainder
        if remainder is not None and remainder[0]:  # the power law of the tail goes on
            values *= np.maximum(y / last, 1) ** -(self._table(last)[0] * last / remainder[0])
        return np.maximum(values, 0)

    def _find_breaks(self) -> list[float]:
        """Where the density jumps or kinks: at a rough edge, or where panels shrink to a point."""
        edges = self._table.edges
        widths = np.diff(edges)
        suspect = np.append(widths < _NARROW * edges[1:], False) | self._table.breaks
        later = self._table.beyond(edges)[:, 0]
        suspect &= (later > _NEGLIGIBLE_MASS) & (later < self._mass - _NEGLIGIBLE_MASS)
        suspect &= edges < self._length * (1 - 100 * _NARROW)
        suspect[[0, -1]] = False
        found = np.flatnonzero(suspect)
        gaps = np.flatnonzero(np.diff(edges[found]) > 10 * _NARROW * edges[found[1:]]) + 1
        breaks = []
        for cluster in np.split(found, gaps) if len(found) else ():
            panel = cluster[np.argmin(widths[cluster])]
            y, width = edges[panel], widths[panel]
            doubt = 2 * width if width < _NARROW * y else _EDGE_ROUNDING * y
            known = self._side.corners[np.abs(self._side.corners - y) <= doubt]
            breaks.append(known[0] if len(known) else self._shortest(y, doubt))
        return breaks

    def _shortest(self, y: float, doubt: float) -> float:
        """The y within `doubt` whose place in the user's unit has the fewest digits."""
        x = self._start + self._scale * y
        rounded = (float(f"{x:.{digits}g}") for digits in range(1, 18))
        best = next(r for r in rounded if abs(r - x) <= doubt * self._scale)
        return (best - self._start) / self._scale

    def _find_pieces(self) -> list[Piece]:
        breaks, marks = self._find_breaks(), self._marks
        if len(breaks) > MAX_BREAKS:
            breaks, marks = [], [*marks, *breaks]
        pieces = wait(self._start)
        for low, high in pairwise([0.0, *breaks, self._length]):
            hints = [float(y - low) * self._scale for y in marks if y > low * (1 + NEAR_CORNER)]
            pieces.append(
                Piece(
                    self._place(low),
                    self._place(high) if high < math.inf else None,
                    partial(self._piece_density, low, high),
                    partial(self._piece_survival, low),
                    tuple(hints or [low * self._scale]),
                )
            )
        return pieces

    def _place(self, y: float) -> tuple[float, ...]:
        """The delays that sum to a bound of a piece.

        Equal bins lie whole steps after the start, which makes two delays in all.
        """
        summands = [self._start + self._scale * y]
        widths = np.diff(self._side.bins)
        if len(widths) > 2 and np.ptp(widths) <= _ROUNDING * np.abs(self._side.bins).max():
            step = self._length / len(widths)
            summands = [self._start, *[step * self._scale] * round(y / step)]
        return tuple(float(d) for d in summands if d)

    def _piece_density(self, low: float, high: float, x: np.ndarray) -> np.ndarray:
        margin = _ROUNDING * (abs(self._side.origin) + low) if low else 0.0
        return self._side(low + x / self._scale, low + margin, high) / (self._scale * self._mass)

    def _piece_survival(self, low: float, x: np.ndarray) -> np.ndarray:
        return self._survival(low + x / self._scale)
