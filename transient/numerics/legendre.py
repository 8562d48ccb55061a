"""Legendre series on a row of panels: the arrays are [panel, node or degree, component]."""

from __future__ import annotations

import math
from functools import cache

import numpy as np
from numpy.polynomial import legendre

from transient.numerics.doubles import TINY
from transient.numerics.elementary import TERMS, powers

NODES = TERMS
# Relative; about 50 units of rounding, which is what sums of 24 rounded values can be held to.
TOLERANCE = 1e-14
NEGLIGIBLE = 1e-46
"""The share of a function's mass below which it need not keep its relative accuracy."""

# A panel with |s| times its half-width below 8 is cut into cells on which that is at most 1.
MAX_CELLS = 8

POINTS = legendre.leggauss(NODES)[0]
ANALYSIS = np.linalg.inv(legendre.legvander(POINTS, NODES - 1))
"""[degree, node]: from the values at `POINTS` to the coefficients."""
WEIGHTS = 2 * ANALYSIS[0]

RIGHT = np.array(
    [
        [math.perm(n + m, 2 * m) / (2**m * math.factorial(m)) for n in range(NODES)]
        for m in range(NODES)
    ]
)
"""[m, n]: the m-th derivative of P_n at 1."""
LEFT = RIGHT * (-1.0) ** np.add.outer(np.arange(NODES), np.arange(NODES))
# Coefficients below this share of the largest value are noise: about 5 units of rounding.
_ROUNDING = 1e-15
# Convergence is judged by so many last coefficients, since by symmetry every other one may be 0.
_LAST = 3


def place(low: np.ndarray, high: np.ndarray, points: np.ndarray = POINTS) -> np.ndarray:
    """Points of [-1, 1], moved to each panel."""
    return low[:, None] + (high - low)[:, None] * ((points + 1) / 2)


def interpolate(values: np.ndarray) -> np.ndarray:
    """The coefficients from the values at the nodes. A constant is kept exactly."""
    middle = values[..., NODES // 2, None, :]
    coefficients = ANALYSIS @ (values - middle)
    coefficients[..., :1, :] += middle
    return coefficients


def analyse(values: np.ndarray) -> np.ndarray:
    """As `interpolate`, without the trailing coefficients that are only rounding."""
    coefficients = interpolate(values)
    rounding = _ROUNDING * np.abs(values).max(axis=1, keepdims=True)
    needed = np.logical_or.accumulate((np.abs(coefficients) > rounding)[:, ::-1], axis=1)
    return coefficients * needed[:, ::-1]


def synthesis(points: np.ndarray) -> np.ndarray:
    """The matrix from coefficients to the values at points of [-1, 1]."""
    return legendre.legvander(points, NODES - 1)


@cache
def cell_moments() -> np.ndarray:
    """[count - 1, cell, m, n]: the integral of t^m P_n, as t runs from -1 to 1 across one cell."""
    moments = np.zeros((MAX_CELLS, MAX_CELLS, NODES, NODES))
    weighted = (powers(POINTS) * WEIGHTS[:, None]).T
    for count in range(1, MAX_CELLS + 1):
        edges = np.linspace(-1, 1, count + 1)
        moments[count - 1, :count] = weighted @ synthesis(place(edges[:-1], edges[1:]))
    return moments


def truncation(coefficients: np.ndarray) -> np.ndarray:
    """How far each series is from having converged."""
    return np.abs(coefficients[:, -_LAST:]).max(axis=1)


def yardstick(low: np.ndarray, high: np.ndarray, peak: np.ndarray) -> np.ndarray:
    """What an error on each panel is measured against, given the largest |f| there.

    With Re s >= 0 the early part of a function can outweigh the late part, but not the reverse. So
    the measure is the local size, or the size implied by the first moment so far if that is more.
    """
    x, mass = high[:, None], peak * (high - low)[:, None]
    lever = np.maximum(x / x[-1], TINY)
    earlier = np.cumsum(mass * lever, axis=0) / lever
    return np.maximum(peak, np.maximum(earlier, NEGLIGIBLE * mass.sum(axis=0)) / x)
