"""Values of s together with their delay factors exp(-s d), and transforms that accept them."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from inversion.path import Stretch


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


def cut(z: np.ndarray, down: slice, across: slice) -> np.ndarray:
    """Part of an array whose axes of length 1 are broadcast."""
    return z[down if len(z) > 1 else slice(None), across if z.shape[1] > 1 else slice(None)]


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
    stretch: Stretch | None = None
    """The curves on which s - offset lies, if the inverter takes many values on them."""

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape to which s and the delay factors broadcast."""
        if not self.factors:
            return np.shape(self.s)
        return np.broadcast_shapes(np.shape(self.s), *{np.shape(z) for z in self.factors.values()})

    @property
    def free(self) -> bool:
        """Whether the delay factors are not simply exp(-s d)."""
        return self.factors is not None

    def __add__(self, rate: Any) -> Point:
        return Point(self.s + rate, self.factors, self.offset + rate, self.stretch)

    def smooth(self, function: Callable[..., np.ndarray], *arguments: Hashable) -> np.ndarray:
        """function(s, *arguments), for a dear function that holds no delay factor.

        The function is the transform of something real. It takes a flat array, and may add trailing
        axes. Pass the same function each time, such as a method: it may be interpolated from a
        table that is kept under its name.
        """
        s = np.asarray(self.s, dtype=complex)
        if self.stretch is None or not isinstance(self.offset, float):
            values = function(s.ravel(), *arguments)
        else:
            values = self.stretch.evaluate(
                (function, arguments), lambda s: function(s, *arguments), s.ravel(), self.offset
            )
        return values.reshape(s.shape + values.shape[1:])

    def lag(self, *delays: Any) -> Any:
        """exp(-s d), where d is the sum of the given declared delays."""
        first, *others = [self._lag(d) for d in delays if d] or [1.0]
        return math.prod(others, start=first)

    def gap(self, delay: Any) -> Any:
        """1 - exp(-s d), without cancellation at small s d."""
        if self.factors is not None and float(delay) in self.factors:
            return 1 - self._lag(delay)
        return -expm1(-delay * self.s)

    def _lag(self, delay: Any) -> Any:
        if self.factors is not None and float(delay) in self.factors:
            factor = self.factors[float(delay)]
            unmoved = isinstance(self.offset, float) and not self.offset
            return factor if unmoved else factor * exp(-delay * self.offset)
        return exp(-delay * self.s)


class Transform(ABC):
    """A transform that can tell the inverter more than a plain function of s can."""

    delays: tuple[float, ...] = ()
    separable: bool = True
    """Whether `at` takes all its delay factors from the point, so that free points are valid."""
    regular: bool = False
    """Whether `at` leaves the impulses out, and keeps its relative accuracy however large s is."""
    continues: bool = False
    """Whether `at` gives the analytic continuation of a regular transform to Re s < 0."""
    impulsive: bool | None = None
    """Whether `impulses` gives any, once `at` has been called. If None, it is called to see."""
    cost: float = 1.0
    """Rough microseconds for one value of s. It scales the budget of evaluations."""
    phase_share: float = 1.0
    """The share of that cost which recurs when only the delay factors change."""

    @abstractmethod
    def at(self, point: Point) -> Any:
        """The values: the point's broadcast shape, then any trailing axes."""

    def partial_delays(self) -> Collection[float]:
        """The delays whose factors `at` takes from the point at large |s| only.

        With such a factor set freely, the values have a step where the formulas change.
        """
        return ()

    def impulses(self, point: Point) -> Any:
        """The part that a `regular` transform leaves out, shaped as `at`; None if there is none.

        It depends on the point through its delay factors alone.
        """
        return None

    def __call__(self, s: Any) -> Any:
        point = Point(s if is_precise(s) else np.asanyarray(s, dtype=complex))
        values, impulses = self.at(point), self.impulses(point)
        return values if impulses is None else values + impulses
