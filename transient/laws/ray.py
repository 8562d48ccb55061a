"""Laws whose transform is a quadrature on a ray in the complex plane."""

from __future__ import annotations

from abc import abstractmethod
from typing import Any

import numpy as np

from inversion.point import Point
from transient.core.split import Split
from transient.laws.base import Law
from transient.numerics.elementary import quotient
from transient.numerics.ray import RayRule

KEPT_SHAPES = 32
"""Rules that are kept. A rule depends on the shape alone, which a sweep or a search often holds."""


class RayLaw(Law):
    """A law with an analytic density and no closed-form transform."""

    @property
    def delays(self) -> tuple[float, ...]:
        return ()

    @property
    def cost(self) -> float:
        return 3.0

    @property
    @abstractmethod
    def _unit(self) -> float:
        """The typical duration in which `_rule` measures x."""

    @property
    @abstractmethod
    def _rule(self) -> RayRule: ...

    def _large(self, z: np.ndarray) -> np.ndarray:
        """The transform where it is not near 1."""
        return self._rule(z, minus_one=False)

    def at(self, point: Point) -> tuple[Split, Any]:
        self._check_numerical(point)
        both = point.smooth(self._transforms)
        return Split(0, both[..., 0]), both[..., 1]

    def _transforms(self, s: np.ndarray) -> np.ndarray:
        """[s, which]: of the law, and of its survival function."""
        z = (s.real + 1j * np.abs(s.imag)) * self._unit
        small = np.abs(z) < 0.5
        both = np.empty((2, len(z)), complex)
        whole, lost = both
        if small.any():
            lost[small] = -self._rule(z[small], minus_one=True)
            whole[small] = 1 - lost[small]
        if not small.all():
            large = ~small if small.any() else slice(None)
            whole[large] = self._large(z[large])
            lost[large] = 1 - whole[large]
        both.imag *= np.sign(s.imag)
        lost[:] = quotient(lost, s, self.mean)
        return both.T
