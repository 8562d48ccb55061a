"""Any continuous scipy.stats law on [0, inf) as the law of a duration."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from inversion.point import Point
from transient.core.errors import InputError, naming
from transient.core.split import Split
from transient.laws.base import Law
from transient.laws.from_scipy.frozen import ScipyDistribution, parameter_names
from transient.laws.pieces import Piece

if TYPE_CHECKING:
    from transient.laws.from_scipy.tabulated import TabulatedLaw


class ScipyLaw(ScipyDistribution, Law):
    """A duration with any continuous scipy.stats law that has no negative values.

    The ends of its support, and the places where its density jumps or kinks, are its delays.

    Examples:
        >>> from scipy import stats
        >>> from transient import ScipyLaw
        >>> print(f"{ScipyLaw(stats.triang(0.5, scale=8)).mean:g}")
        4
    """

    if TYPE_CHECKING:

        def __init__(self, frozen: Any = ..., **named: Any) -> None: ...

    @cached_property
    def _tabulated(self) -> TabulatedLaw:
        from transient.laws.from_scipy.tabulated import TabulatedLaw

        if (least := self.frozen.support()[0]) < 0:
            raise InputError(
                f"{self!r} takes values from {least:g}, but a duration cannot be negative. "
                "Raise `loc`, or use a truncated law such as truncnorm."
            )
        shapes = [self._arguments[key] for key in parameter_names(self.frozen.dist)[:-2]]
        with naming(repr(self)):
            return TabulatedLaw(self.frozen.dist, shapes, self.get("loc"), self.get("scale"))

    @property
    def mean(self) -> float:
        return self._tabulated.mean

    @property
    def cost(self) -> float:
        return 15.0 * len(self.pieces())

    def at(self, point: Point) -> tuple[Split, Any]:
        ended, survival = super().at(point)
        return ended, np.where(point.s == 0, self.mean, survival)

    def pieces(self) -> list[Piece]:
        return self._tabulated.pieces

    def scaled(self, factor: float) -> ScipyLaw:
        return self.replace({key: self.get(key) * factor for key in ("loc", "scale")})
