"""What a route is asked for, and the cells' damping, which follows from the accuracy."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from inversion.auto.line import Line
from inversion.auto.survey import Survey
from inversion.result import TINY, Approximation
from inversion.trouble import Trouble

EARLY = 0.25
"""The share of the horizon within which missed times are left to a shorter horizon."""
CHEAP = 300_000
"""Values of F that are spent without looking for a cheaper way: about a third of a second."""

_TIGHTEST = 1e-10  # to begin with: a finer accuracy needs a light damping first
_ALIASING = 7e-4  # of the accuracy; it allows for a curve that grows like t^2
_ROUNDING = 1e-13  # allowed for in the damped curve: ten times the accuracy of the laws' tables
_LEAST_SPAN = 1.6  # horizons: the filter reaches over half a horizon before t = 0
_WIDEST_SPAN = 10.0  # rounding is then amplified 16 times, and less gains nothing
_LIGHTER = 1.7  # from a span of 3, this takes the amplification from 11,000 to 240
_TIGHTER = 30.0  # twice that spans the floor on a curve's size, which is 1e-3 of its scale
_QUIET = 2.0  # horizons: from the start of the low band's quiet stretch to the horizon


@dataclass(frozen=True)
class Aim:
    """An accuracy, and the horizons over which the damping must suppress what wraps around."""

    accuracy: float
    span: float

    @classmethod
    def at(cls, accuracy: float) -> Aim:
        """With the heaviest damping whose rounding, exp(decay / span), is within the accuracy."""
        accuracy = max(accuracy, _TIGHTEST)
        span = cls(accuracy, 1.0).decay / math.log(accuracy / _ROUNDING)
        return cls(accuracy, max(span, _LEAST_SPAN))

    @property
    def decay(self) -> float:
        """Aliasing is exp(-decay)."""
        return -math.log(_ALIASING * self.accuracy)

    @property
    def low_band_span(self) -> float:
        """A longer span, so that noise shows before t = 0, and not the wrapped curve."""
        return self.span + _QUIET

    def lighter(self) -> Aim:
        """With less rounding, at more cost."""
        return replace(self, span=_LIGHTER * self.span)

    def tighter(self) -> Aim | None:
        """With less aliasing too, for a curve that is small at the times asked; None at the end."""
        span = _LIGHTER * self.span
        return Aim(self.accuracy / _TIGHTER, span) if span <= _WIDEST_SPAN else None


@dataclass(frozen=True)
class Request:
    """The curves at the times t, to the line's tolerance."""

    line: Line
    t: np.ndarray
    found: Survey
    size: np.ndarray | None
    """What the tolerance is relative to, if a longer horizon has shown that."""

    @cached_property
    def mixture(self) -> np.ndarray:
        """Weights that bring the curves to one size, with signs that follow no pattern."""
        line = self.line
        size = line.scale if self.size is None else np.maximum(self.size, line.scale)
        signs = np.cos(np.arange(len(size)) ** 2)
        return np.where(line.started & (line.scale > TINY), (np.sign(signs) + signs) / size, 0)

    def allowed(self, estimate: Approximation) -> np.ndarray:
        """The error that each curve may have."""
        return self.line.tol * (estimate.size() if self.size is None else self.size)

    def worth(self, estimate: Approximation, duration: float, cost: float) -> bool:
        """Whether times miss, and a shorter horizon would not serve them for less than `cost`.

        That is the cost on a box of this `duration`; a shorter horizon needs three times its own.
        """
        missed = self.t[estimate.misses(self.line.tol, self.size)]
        if not len(missed) or estimate.trouble is Trouble.GROWTH:
            return False
        return cost < CHEAP or missed.max() > EARLY * min(self.line.horizon, duration / 3)
