"""Values of s together with their delay factors exp(-s d), and transforms that accept them."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np


def is_precise(x: Any) -> bool:
    """Whether x is an mpmath number."""
    return not isinstance(x, np.ndarray) and (hasattr(x, "_mpf_") or hasattr(x, "_mpc_"))


def _either(name: str) -> Callable[[Any], Any]:
    def function(x: Any) -> Any:
        if is_precise(x):
            import mpmath

            return getattr(mpmath, name)(x)
        return getattr(np, name)(x)

    function.__doc__ = f"{name}(x) for arrays and for mpmath numbers."
    return function


exp = _either("exp")
expm1 = _either("expm1")


@dataclass(frozen=True)
class Point:
    """An array of s (or one mpmath number), and the source of its delay factors.

    The inverter may hold s fixed and turn the phase of each delay factor on its own, to take a
    transform apart into one term for each jump. The point is then `free`: `factors` gives the
    factor of each declared delay, in an array that broadcasts against s. A transform that gets
    every exp(-s d) from `lag` and `gap` needs to know nothing more of this.
    """

    s: Any
    factors: Mapping[float, Any] | None = None
    offset: Any = 0.0
    """What has been added to s since `factors` was made."""

    @property
    def free(self) -> bool:
        """Whether the delay factors are not simply exp(-s d)."""
        return self.factors is not None

    def __add__(self, rate: Any) -> Point:
        return Point(self.s + rate, self.factors, self.offset + rate)

    def lag(self, *delays: Any) -> Any:
        """exp(-s d), where d is the sum of the given declared delays."""
        return math.prod((self._lag(d) for d in delays if d), start=1.0)

    def gap(self, delay: Any) -> Any:
        """1 - exp(-s d), without cancellation at small s d."""
        if self.factors is not None and float(delay) in self.factors:
            return 1 - self._lag(delay)
        return -expm1(-delay * self.s)

    def _lag(self, delay: Any) -> Any:
        if self.factors is not None and float(delay) in self.factors:
            return self.factors[float(delay)] * exp(-delay * self.offset)
        return exp(-delay * self.s)


class Transform(ABC):
    """A transform that can tell the inverter more than a plain function of s can."""

    delays: tuple[float, ...] = ()
    separable: bool = True
    """Whether `at` takes all its delay factors from the point, so that free points are valid."""
    regular: bool = False
    """Whether `at` leaves the impulses out, and keeps its relative accuracy however large s is."""
    cost: float = 1.0
    """Rough microseconds for one value of s. It scales the budget of evaluations."""
    phase_share: float = 1.0
    """The share of that cost which recurs when only the delay factors change."""

    @abstractmethod
    def at(self, point: Point) -> Any:
        """The values: the point's broadcast shape, then any trailing axes."""

    def impulses(self, point: Point) -> Any:
        """The part that a `regular` transform leaves out, shaped as `at`; None if there is none.

        It depends on the point through its delay factors alone.
        """
        return None

    def __call__(self, s: Any) -> Any:
        point = Point(s if is_precise(s) else np.asanyarray(s, dtype=complex))
        values, impulses = self.at(point), self.impulses(point)
        return values if impulses is None else values + impulses
