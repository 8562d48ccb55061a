"""A scipy law taken apart into smooth pieces, from its density alone.

Many of scipy's laws compute the survival function and the mean by a rough quadrature, or as
1 - cdf. Here both are integrals of the density's panels, and so are good to rounding.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from transient.core.errors import InputError
from transient.core.muting import muted
from transient.laws.pieces import Piece, wait
from transient.numerics.panels import Panels

MAX_BREAKS = 100
"""With more jumps and kinks than this, they are not declared as delays."""

_CAP = 2.0**-30  # the share of the support over which a density that ends in a pole is levelled
# If the panels' mass is not 1 to within this, they have missed a peak, and are built again;
_MASS_TOLERANCE = 1e-10
_NARROW = 1e-7  # panels shrink below this share of y only at a jump or a kink
# that time with edges at so many quantiles.
_QUANTILES = 400
# If it is still off by this much, the density is wrong or cannot be resolved.
_REFUSED_MASS = 100 * _MASS_TOLERANCE
# The density ends in a pole if, over this ratio of distances from the end,
_POLE_SPAN = 1024
# it rises by this factor: as it does for any power below -0.0015.
_POLE_RISE = 1.01
# Quantiles that frame a narrow peak: about 4.8 and 2 deviations of a bell to each side.
_TAILS = [1e-6, 0.02, 0.98, 1 - 1e-6]
# A mark this near to a corner, relatively, would only add a sliver of a panel.
_NEAR_CORNER = 1e-4
# A break with less than this mass on one side is not worth a delay.
_NEGLIGIBLE_MASS = 1e-12
# How well the place of a break that lies on an edge is known, relatively.
_EDGE_ROUNDING = 1e-14
# Relative; a few units in the last place.
_ROUNDING = 1e-15


@contextmanager
def _quietly() -> Iterator[None]:
    """The far ends of a density overflow harmlessly. The check on its mass catches the rest."""
    with np.errstate(all="ignore"), muted():
        yield


class TabulatedLaw:
    """The mean and the pieces of `family(*shapes, loc, scale)`.

    Within the class, y is the distance from the start of the support, in units of `scale`.
    """

    def __init__(self, family: Any, shapes: list[float], loc: float, scale: float) -> None:
        self._law, self._scale = family(*shapes), scale
        self._first, self._last = (float(z) for z in self._law.support())
        self._start, self._length = loc + scale * self._first, self._last - self._first
        # The corners of triang and trapezoid are their shapes; those of a histogram, its bins.
        self._bins = getattr(family, "_hbins", ())
        corners = np.array([*shapes, *self._bins]) - self._first
        self._corners = corners[(corners > 0) & (corners < self._length)]
        self._cap = self._find_cap()
        for count in (0, _QUANTILES):
            self._marks = self._find_marks(count)
            self._table = Panels.fit(self._with_moment, self._length, [*self._marks, *corners])
            self._mass, moment = self._table.integral
            if abs(self._mass - 1) <= _MASS_TOLERANCE:
                break
        else:
            if not abs(self._mass - 1) <= _REFUSED_MASS:
                raise InputError(
                    f"its density integrates to {self._mass:.10g}, not to 1. "
                    "Check the density, or use a smoother law."
                )
        self.mean = float(self._start + scale * moment / self._mass)
        self.pieces = self._find_pieces()

    def _density(self, y: np.ndarray, low: float = 0.0, high: float = math.inf) -> np.ndarray:
        """The density, taken from the inside at `low` and `high`."""
        bounds = self._first + low, self._first + min(high, self._length)
        inside = np.clip(self._first + y, *np.nextafter(bounds, bounds[::-1]))
        with _quietly():
            try:
                values = self._law.pdf(inside)
            except OverflowError:
                values = np.array([self._pdf_or_nan(z) for z in inside.flat]).reshape(y.shape)
        values = np.where(np.isnan(values), 0, values)
        return values if self._cap is None else np.where(y > self._cap[0], self._cap[1], values)

    def _pdf_or_nan(self, z: float) -> float:
        try:
            return self._law.pdf(z)
        except OverflowError:
            return math.nan

    def _with_moment(self, y: np.ndarray) -> np.ndarray:
        density = self._density(y)
        return np.stack([density, density * y], axis=-1)

    def _survival(self, y: np.ndarray) -> np.ndarray:
        values = self._table.beyond(y)[..., 0] / self._mass
        last, remainder = self._table.edges[-1], self._table.remainder
        if remainder is not None and remainder[0]:  # the power law of the tail goes on
            values *= np.maximum(y / last, 1) ** -(self._table(last)[0] * last / remainder[0])
        return np.maximum(values, 0)

    def _find_cap(self) -> tuple[float, float] | None:
        """Where and at what level to flatten a pole at the end: doubles cannot get close to it."""
        if self._length == math.inf:
            return None
        with _quietly():
            near, far = self._law.pdf(
                self._last - self._length * np.array([_CAP, _POLE_SPAN * _CAP])
            )
            if not near > _POLE_RISE * far > 0:
                return None
            edge = self._length * (1 - _CAP)
            return edge, self._law.sf(self._first + edge) / (self._length - edge)

    def _find_marks(self, count: int) -> list[float]:
        """Quantiles that show where the mass lies: `count` of them, and a few for a narrow peak."""
        with _quietly():
            median = float(self._law.ppf(0.5)) - self._first
            tails = self._law.ppf(_TAILS) - self._first
            spread = self._law.ppf((np.arange(count) + 0.5) / max(count, 1)) - self._first
        marks = [median, *tails[np.abs(tails - median) < median / 2], *spread]
        marks = [y for y in marks if not np.isclose(y, self._corners, _NEAR_CORNER, 0).any()]
        if self._cap is not None:
            marks += [2 * self._cap[0] - self._length, self._cap[0]]
        return marks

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
            known = self._corners[np.abs(self._corners - y) <= doubt]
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
            hints = [float(y - low) * self._scale for y in marks if y > low * (1 + _NEAR_CORNER)]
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
        widths = np.diff(self._bins)
        if len(widths) > 2 and np.ptp(widths) <= _ROUNDING * np.abs(self._bins).max():
            step = self._length / len(widths)
            summands = [self._start, *[step * self._scale] * round(y / step)]
        return tuple(float(d) for d in summands if d)

    def _piece_density(self, low: float, high: float, x: np.ndarray) -> np.ndarray:
        margin = _ROUNDING * (abs(self._first) + low) if low else 0.0
        return self._density(low + x / self._scale, low + margin, high) / (self._scale * self._mass)

    def _piece_survival(self, low: float, x: np.ndarray) -> np.ndarray:
        return self._survival(low + x / self._scale)
