"""The transform of a density by the trapezoid rule in log x, on a ray turned against Im s.

On that ray exp(-s x) decays however large Im s is, and the rule converges geometrically. Each s
needs exp(-s x) at a window of nodes only: before it a Taylor series in the moments serves, and
after it the factor is 0.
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
_BLOCK = 4096  # values of exp(-z x) held at once
# The step is cut to six bits, so that its multiples are exact.
_STEP_GRID = 64
# A smaller factor is set to 0, since products of such would be subnormal, and slow.
_FLUSHED = 1e-150


class RayRule:
    """The transform of the law whose logarithm has the analytic `density`, on `span`.

    The density must decay on every line within twice `angle` of the real axis.
    """

    def __init__(
        self, density: Callable[[np.ndarray], np.ndarray], span: tuple[float, float], angle: float
    ) -> None:
        fraction, exponent = math.frexp(2 * math.pi * angle / DECAY)
        step = math.ldexp(math.floor(fraction * _STEP_GRID) / _STEP_GRID, exponent)
        edges = step * np.arange(math.floor(span[0] / step), math.ceil(span[1] / step) + 2)
        u = edges[:-1]
        weights = step * density(u - 1j * angle)
        self._count = len(u)
        self._width = min(math.ceil(math.log(_VANISHED / _TAYLOR / angle) / step), len(u))
        self._size = np.exp(np.minimum(np.maximum(edges, -MAX_EXPONENT), MAX_EXPONENT))
        nodes, padded = both = np.zeros((2, len(edges) + self._width), complex)
        nodes[: len(edges)], padded[: len(u)] = self._size * cmath.exp(-1j * angle), weights
        self._later = padded[::-1].cumsum()[::-1]
        # Row j of each is the window that starts at node j.
        shape, (row, item) = (2, len(edges), self._width), both.strides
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
        order = np.argsort(first)
        order = order[first[order] < self._count]
        while len(order):
            width = min(self._width, self._count - first[order[0]])
            block, order = order[: _BLOCK // width + 1], order[_BLOCK // width + 1 :]
            start = first[block]
            waves = self._nodes[start, :width] * -z[block, None]
            np.exp(waves, out=waves)
            values[block] += np.einsum("sj,sj->s", waves, self._weights[start, :width])
            if minus_one:  # |z x| >= _TAYLOR from the window on, so nothing cancels
                values[block] -= self._later[start]
        return values
