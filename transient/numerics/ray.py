"""The transform of a density by the trapezoid rule in log x, on a ray turned against Im s.

On that ray exp(-s x) decays however large Im s is, and the rule converges geometrically. Each s
needs exp(-s x) at a window of nodes only: before it a Taylor series in the moments serves, and
after it the factor is 0. The step divides an octave, so exp(-s x) is taken over the window's first
octave only, and squared for each later one.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable

import numpy as np

from transient.numerics.doubles import MAX_EXPONENT, TINY
from transient.numerics.elementary import FACTORIALS, TERMS, powers

# For an integrand analytic in a strip of half-width a, the trapezoid rule with the step h has an
# error of order exp(-2 pi a / h). The step makes that exp(-DECAY) = 6e-19.
DECAY = 42.0
# |z x| at the start of the window, where the series omits 1.5^24 / 24! = 3e-20.
_TAYLOR = 1.5
# About Re z x at its end, where exp(-z x) is 4e-31.
_VANISHED = 70.0
_OCTAVES = int(MAX_EXPONENT / math.log(2))  # to either side of 1, within which x is finite
_BLOCK = 4096  # values of exp(-z x) held at once
# A smaller factor is set to 0, since products of such would be subnormal, and slow.
_FLUSHED = 1e-150


class RayRule:
    """The transform of the law whose logarithm has the analytic `density`, on `span`.

    The density must decay on every line within twice `angle` of the real axis.
    """

    def __init__(
        self, density: Callable[[np.ndarray], np.ndarray], span: tuple[float, float], angle: float
    ) -> None:
        self._octave = octave = math.ceil(math.log(2) * DECAY / (2 * math.pi * angle))
        step = math.log(2) / octave
        edges = np.arange(math.floor(span[0] / step), math.ceil(span[1] / step) + 2)
        u = step * edges[:-1]
        weights = step * density(u - 1j * angle)
        self._count = len(u)
        self._width = min(math.ceil(math.log(_VANISHED / _TAYLOR / angle) / step), len(u))
        whole, part = np.divmod(edges, octave)
        self._size = np.ldexp(np.exp2(part / octave), np.clip(whole, -_OCTAVES, _OCTAVES))
        nodes, padded = both = np.zeros((2, len(edges) + 2 * self._width), complex)
        nodes[: len(edges)], padded[: len(u)] = self._size * cmath.exp(-1j * angle), weights
        self._later = padded[::-1].cumsum()[::-1]
        # Row j of each holds the octave that starts at node j, or the window if that is shorter.
        shape = 2, len(edges) + self._width, min(octave, self._width)
        row, item = both.strides
        self._nodes, self._weights = np.ndarray(shape, complex, both, 0, (row, item, item))

        # [j, m]: the sum over i < j of w_i (x_i / x_j)^m / m!, by a scan that doubles its stride.
        strides = 1 << np.arange(len(u).bit_length())
        decays = np.exp(-step * strides[:, None] * np.arange(TERMS))
        decays[decays < _FLUSHED] = 0
        self._moments = np.zeros((len(edges), TERMS), complex)
        self._moments[1:] = weights[:, None] * (decays[0] / FACTORIALS)
        parts = self._moments.view(float)
        for stride, decay in zip(strides.tolist(), decays.repeat(2, axis=1), strict=True):
            parts[stride:] += parts[:-stride] * decay

    def __call__(self, z: np.ndarray, minus_one: bool) -> np.ndarray:
        """E exp(-z X), or that less 1, for a flat array of z with Re z >= 0 and Im z >= 0."""
        first = np.searchsorted(self._size[:-1], _TAYLOR / np.maximum(np.abs(z), TINY))
        lowest = int(minus_one)
        series = powers(np.where(first > 0, -z, 0) * self._nodes[first, 0])
        values = np.einsum("sm,sm->s", series[:, lowest:], self._moments[first, lowest:])
        inside = np.flatnonzero(first < self._count)
        rows = _BLOCK // self._nodes.shape[1] + 1
        for block in (inside[i : i + rows] for i in range(0, len(inside), rows)):
            values[block] += self._window(z[block], first[block])
        # |z x| >= _TAYLOR from the window on, so nothing cancels.
        return values - self._later[first] if minus_one else values

    def _window(self, z: np.ndarray, first: np.ndarray) -> np.ndarray:
        """The rule's sum from the node `first` on."""
        waves = np.exp(self._nodes[first] * -z[:, None])
        terms = waves * self._weights[first]
        for later in range(self._octave, min(self._width, self._count - first.min()), self._octave):
            waves *= waves
            terms += waves * self._weights[first + later]
        return terms.sum(axis=1)
