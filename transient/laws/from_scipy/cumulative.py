"""The distribution function of a scipy law that has only a density, and draws from it."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from transient.laws.from_scipy.families import take_apart
from transient.laws.from_scipy.search import find_mass
from transient.numerics.density import Density


class Cumulative:
    """A frozen law's `cdf`, `sf` and `rvs`, from the panels of its density."""

    def __init__(self, frozen: Any) -> None:
        self._parts = [
            (
                weight,
                loc + scale * side.origin,
                scale * side.sign,
                Density(side, side.length, [*marks, *side.corners]),
            )
            for law, loc, scale, weight in take_apart(frozen)
            for side, marks, _ in find_mass(law)
        ]
        """Each is a weight, an origin, a unit with its direction, and a density."""
        self._masses = np.array([weight * density.mass for weight, *_, density in self._parts])

    def cdf(self, x: ArrayLike) -> Any:
        return self._toward(x, -math.inf)

    def sf(self, x: ArrayLike) -> Any:
        return self._toward(x, math.inf)

    def _toward(self, x: ArrayLike, end: float) -> Any:
        total = np.zeros(np.size(x))
        for weight, origin, unit, density in self._parts:
            y = np.maximum((np.ravel(x) - origin) / unit, 0.0)
            total += weight * (density.beyond(y) if unit * end > 0 else density.up_to(y))
        return np.clip(total / self._masses.sum(), 0, 1).reshape(np.shape(x))[()]

    def rvs(self, size: int | tuple[int, ...], random_state: np.random.Generator) -> np.ndarray:
        draws, bounds = random_state.uniform(size=size), np.cumsum([0, *self._masses])
        levels = draws * bounds[-1]
        chosen = np.searchsorted(bounds[1:-1], levels, side="right")
        for k, (_, origin, unit, density) in enumerate(self._parts):
            shares = (levels[chosen == k] - bounds[k]) / self._masses[k]
            draws[chosen == k] = origin + unit * density.quantiles(shares)
        return draws
