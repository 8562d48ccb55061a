"""The law of a total, however it was found, as the chance of exceeding x."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

Pair = tuple[np.ndarray, np.ndarray]
"""Values and their errors."""
Figure = tuple[float, float]
"""One value and its error."""
SAME = 1e-11
"""Totals this near, relative to the largest, differ only by rounding."""
_HALVINGS = 52  # the bits of a double


class Tail(ABC):
    """A law on the real line."""

    low: float
    high: float
    """The range in which it is known in detail."""

    @abstractmethod
    def beyond(self, x: np.ndarray, inclusive: bool = False) -> Pair:
        """P(total > x) or, if `inclusive`, P(total >= x)."""

    def up_to(self, x: np.ndarray, inclusive: bool = True) -> Pair:
        """P(total <= x) or, if not `inclusive`, P(total < x)."""
        chance, error = self.beyond(x, not inclusive)
        return 1 - chance, error

    @abstractmethod
    def atoms(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The totals with a probability of their own, in order; those; and their errors."""

    @abstractmethod
    def area(self, x: float) -> Figure:
        """E min(total, x), and its error."""

    def tail_means(self, share: float, mean: Figure) -> tuple[Figure, Figure]:
        """The means of the lowest and of the highest `share` of the outcomes, given that of all.

        Both formulas are stationary in the quantile, so its error does not count.
        """
        low, high = self.quantiles(np.array([share, 1 - share])).tolist()
        (under, under_error), (over, over_error) = self.area(low), self.area(high)
        return (
            (low - (low - under) / share, under_error / share),
            (high + max(mean[0] - over, 0) / share, (mean[1] + over_error) / share),
        )

    def quantiles(self, levels: np.ndarray, shift: float = 0.0) -> np.ndarray:
        """The least x with P(total <= x) >= each level, after adding `shift` times its error."""
        low, high = np.full(len(levels), self.low), np.full(len(levels), self.high)
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            chance, error = self.up_to(middle)
            enough = chance + shift * error >= levels
            low, high = np.where(enough, low, middle), np.where(enough, middle, high)
        places = self.atoms()[0]
        if not len(places):
            return high
        nearest = places[np.abs(places[:, None] - high).argmin(axis=0)]
        size = max(abs(self.low), abs(self.high))
        return np.where(np.abs(nearest - high) <= 10 * SAME * size, nearest, high)


@dataclass(eq=False)
class Steps(Tail):
    """A law on a finite set of totals."""

    places: np.ndarray
    """In increasing order."""
    chances: np.ndarray
    """P(total >= place), and a last one beyond all places."""
    errors: np.ndarray

    def __post_init__(self) -> None:
        self.low, self.high = float(self.places[0]), float(self.places[-1])

    def beyond(self, x: np.ndarray, inclusive: bool = False) -> Pair:
        slack = SAME * max(abs(self.low), abs(self.high))
        if inclusive:
            passed = np.searchsorted(self.places, x - slack, "left")
        else:
            passed = np.searchsorted(self.places, x + slack, "right")
        return self.chances[passed], self.errors[passed]

    def atoms(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        masses, errors = -np.diff(self.chances), self.errors[1:] + self.errors[:-1]
        found = masses > errors
        return self.places[found], masses[found], errors[found]

    def area(self, x: float) -> Figure:
        widths = np.diff(np.minimum(self.places, x))
        return min(self.low, x) + widths @ self.chances[1:-1], widths @ self.errors[1:-1]


class Scaled(Tail):
    """The law of offset + scale X. The scale may be negative."""

    def __init__(self, tail: Tail, offset: float, scale: float, mean: Figure) -> None:
        """`mean` is that of the scaled total, with its error."""
        self._tail, self._offset, self._scale, self._mean = tail, offset, scale, mean
        self.low, self.high = sorted(offset + scale * x for x in (tail.low, tail.high))

    def beyond(self, x: np.ndarray, inclusive: bool = False) -> Pair:
        side = self._tail.beyond if self._scale > 0 else self._tail.up_to
        return side(self._inner(x), inclusive)

    def up_to(self, x: np.ndarray, inclusive: bool = True) -> Pair:
        side = self._tail.up_to if self._scale > 0 else self._tail.beyond
        return side(self._inner(x), inclusive)

    def atoms(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        places, masses, errors = (x[:: 1 if self._scale > 0 else -1] for x in self._tail.atoms())
        return self._offset + self._scale * places, masses, errors

    def area(self, x: float) -> Figure:
        inner = float(self._inner(np.array(x)))
        least, error = self._tail.area(inner)
        if self._scale > 0:
            return self._offset + self._scale * least, self._scale * error
        # max(X, y) = X + y - min(X, y)
        mean, mean_error = self._mean
        return mean + self._scale * (inner - least), mean_error - self._scale * error

    def _inner(self, x: np.ndarray) -> np.ndarray:
        return (x - self._offset) / self._scale
