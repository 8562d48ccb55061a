"""What an inversion returns, and the rule that decides whether it has converged."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from inversion.trouble import Trouble

EPS = float(np.finfo(float).eps)
SMALLEST = 1e-300
"""Added to a magnitude that may be 0, before it is divided by."""
TINY = 1e-280
"""A positive number that stands for 0, and can still be multiplied by EPS."""
_CERTAIN = 20.0  # errors, within which a value may be 0: twice the margin that is promised
FLOOR = 1e-3
"""A curve's size is never taken as less than this share of its transform's scale."""


class AccuracyWarning(UserWarning):
    """The values came back, but not all of them met the tolerance."""


@dataclass(frozen=True, eq=False)
class Result:
    """The inverse transform at the times asked."""

    value: Any
    """Right-continuous and without impulses; the shape of t, then F's trailing axes."""
    error: Any
    """An estimate of the absolute error of each value."""
    converged: bool
    """Whether every value met the tolerance."""
    impulses: list[tuple[float, Any]]
    """(time, mass) of each Dirac impulse up to the last time. A mass has F's trailing axes."""
    method: str
    evaluations: int
    """At how many values of s the transform was evaluated."""
    message: str = ""
    """If not converged: why, and what to try."""
    breaks: np.ndarray = field(default_factory=lambda: np.empty(0))
    """The times after 0, up to the last time, at which a delay makes a curve jump or kink."""


@dataclass
class Approximation:
    """A method's answer, as arrays with a row for each curve and a column for each time."""

    value: np.ndarray
    error: np.ndarray
    scale: np.ndarray
    """For each curve, the largest |s F(s)| at the frequencies of the horizon."""
    size_if_zero: np.ndarray
    """For each curve, the size to judge it by if it is zero at every time asked."""
    impulses: list[tuple[float, np.ndarray]] = field(default_factory=list)
    breaks: np.ndarray = field(default_factory=lambda: np.empty(0))
    trouble: Trouble = Trouble.ROUNDING
    trusted: bool = True
    """False if the errors may be too small, so that the result must not count as converged."""
    checked: bool = False
    """Whether it is already known to meet the tolerance."""

    def size(self) -> np.ndarray:
        """What `tol` is relative to, for each curve."""
        size = self.reached()
        return np.maximum(np.where(size > 0, size, self.size_if_zero), FLOOR * self.scale)

    def misses(self, tol: float, size: np.ndarray | None = None) -> np.ndarray:
        """For each time, whether some curve misses the tolerance there."""
        size = self.size() if size is None else size
        return np.asarray(~(self.error <= tol * size[:, None]).all(axis=0))

    def meets(self, tol: float, floor: bool = True) -> bool:
        """Whether every value is within the tolerance, with or without the floors on size."""
        worst = self.error.max(axis=1)
        few = slice(None, None, 1 + self.value.shape[1] // 64)  # these nearly always settle it
        peaks, margin = np.abs(self.value[:, few]).max(axis=1), 1 + max(1 / tol, _CERTAIN)
        if all(
            margin * e < x < np.inf for e, x in zip(worst.tolist(), peaks.tolist(), strict=True)
        ):
            return True
        return bool((worst <= tol * (self.size() if floor else self.reached())).all())

    def improved_by(
        self, other: Approximation, columns: np.ndarray | slice = slice(None)
    ) -> Approximation:
        """Take over, in place, the values of `other` that are the more accurate."""
        if other.trusted or not self.trusted:
            better = other.error < self.error[:, columns]
            self.value[:, columns] = np.where(better, other.value, self.value[:, columns])
            self.error[:, columns] = np.where(better, other.error, self.error[:, columns])
            if self.trouble is Trouble.MANY_JUMPS and len(other.breaks) > len(self.breaks):
                self.impulses, self.breaks = other.impulses, other.breaks
        return self

    def reached(self) -> np.ndarray:
        """The largest finite magnitude that each curve certainly reaches."""
        size = np.abs(self.value)
        size[size == np.inf] = 0
        return np.where(size > _CERTAIN * self.error, size - self.error, 0).max(axis=1)
