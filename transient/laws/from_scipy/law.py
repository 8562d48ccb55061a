"""Any continuous scipy.stats law on [0, inf) as the law of a duration."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from inversion.point import Point
from transient.core.errors import InputError, naming
from transient.core.split import Split
from transient.laws.base import Law
from transient.laws.from_scipy.frozen import ScipyDistribution
from transient.laws.overlay import overlay
from transient.laws.pieces import Piece

if TYPE_CHECKING:
    from transient.laws.from_scipy.tabulated import TabulatedLaw


class ScipyLaw(ScipyDistribution, Law):
    """A duration with any continuous scipy.stats law that has no negative values.

    The ends of its support, and the places where its density jumps or kinks, are its delays.
    A family that is not frozen takes its parameters by name, as in ScipyLaw(family, scale=8).

    Examples:
        >>> from scipy import stats
        >>> from transient import ScipyLaw
        >>> print(f"{ScipyLaw(stats.triang(0.5, scale=8)).mean:g}")
        4
    """

    if TYPE_CHECKING:

        def __init__(self, frozen: Any = ..., **named: Any) -> None: ...

    @cached_property
    def _tabulated(self) -> list[tuple[float, TabulatedLaw]]:
        """The law, or each component of a mixture, after its weight."""
        from transient.laws.from_scipy.families import take_apart
        from transient.laws.from_scipy.tabulated import TabulatedLaw

        if (least := self.frozen.support()[0]) < 0:
            raise InputError(
                f"{self!r} takes values from {least:g}, but a duration cannot be negative. "
                "Raise `loc`, or use a truncated law such as truncnorm. A class of your own "
                "needs a=0."
            )
        with naming(repr(self)):
            return [
                (x.weight, TabulatedLaw(x.law, x.loc, x.scale)) for x in take_apart(self.frozen)
            ]

    @cached_property
    def _pieces(self) -> list[Piece]:
        parts = [(weight, law.pieces) for weight, law in self._tabulated]
        return overlay(parts, []) if len(parts) > 1 else parts[0][1]

    @property
    def mean(self) -> float:
        return sum(weight * law.mean for weight, law in self._tabulated)

    @property
    def cost(self) -> float:
        return 15.0 * len(self.pieces())

    def at(self, point: Point) -> tuple[Split, Any]:
        ended, survival = super().at(point)
        return ended, np.where(point.s == 0, self.mean, survival)

    def pieces(self) -> list[Piece]:
        return self._pieces

    def scaled(self, factor: float) -> ScipyLaw:
        return self.replace({key: self.get(key) * factor for key in ("loc", "scale")})
