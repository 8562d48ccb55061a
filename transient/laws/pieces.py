"""The stretches on which a law is smooth."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from transient.numerics.meshing import Function

# Edges for a narrow bell, in deviations from its middle; at 12 it has fallen to 5e-32.
PEAK_MARKS = (-12, -6, -3, 0, 3, 6, 12)
# Relative; what a sum of a few rounded durations may be off by.
_ROUNDING = 1e-15

Place = tuple[float, ...]
"""A time, as the declared delays that sum to it."""
Atom = tuple[Place, float]
"""A point mass: its place and its probability."""


def precedes(x: float, age: float) -> bool:
    """Whether x < age by more than rounding: 0.3 does not precede 0.1 + 0.2."""
    return x * (1 + _ROUNDING) < age


@dataclass(frozen=True)
class Piece:
    """A law between two places. Its functions take y, the distance from the start.

    Each place is the sum of some declared delays, so that `point.lag(*start)` is its factor.
    """

    start: tuple[float, ...]
    end: tuple[float, ...] | None
    """None for infinity."""
    density: Function | None
    """None where it is zero."""
    survival: Function
    edges: tuple[float, ...] = ()
    """Values of y that show where the mass lies, so that quadrature cannot miss a narrow peak."""

    @property
    def length(self) -> float:
        if self.end is None:
            return math.inf
        return math.fsum([*self.end, *(-d for d in self.start)])

    def cut(self, age: float) -> Piece | None:
        """The part before `age`, if there is one."""
        if not precedes(sum(self.start), age):
            return None
        if age == math.inf or (self.end is not None and not precedes(age, sum(self.end))):
            return self
        return replace(self, end=(age,))

    def shifted(self, shift: float) -> Piece:
        """The same piece, `shift` later."""
        end = None if self.end is None else (shift, *self.end)
        return replace(self, start=(shift, *self.start), end=end)


def wait(duration: float) -> list[Piece]:
    """The piece, if any, before the least value that a law takes."""
    return [Piece((), (duration,), None, np.ones_like)] if duration else []
