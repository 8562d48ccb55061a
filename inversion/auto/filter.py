"""The smooth filter that parts low frequencies from high ones, in units of its corner."""

from __future__ import annotations

from functools import cache

import numpy as np

from inversion.polynomials import chebyshev, horner, nodes, powers

CUTOFF = 3.0
"""The filter passes all below frequency 1, and nothing above this."""
REACH = 36
"""The filter spreads an instant over this much time to each side, down to rounding."""
_BETA = 34.0  # exp(-34) is rounding; the bump's spectrum reaches that at the time 34 < REACH
_POINTS = 14  # on each panel, which give the bump to rounding
_PANELS = 32


def bump(y: np.ndarray, beta: float) -> np.ndarray:
    """The "exponential of a semicircle" on [-1, 1], whose spectrum falls to exp(-beta).

    Barnett, Magland and af Klinteberg, SIAM J. Sci. Comput. 41 (2019).
    """
    return np.exp(-beta * y * y / (1 + np.sqrt(np.maximum(1 - y * y, 0))))


@cache
def _step() -> np.ndarray:
    """The integral of the bump, from 0 to 1, as a table for `horner`."""
    pieces = powers(
        chebyshev(bump((nodes(_POINTS)[:, None] + 2 * np.arange(_PANELS) + 1) / _PANELS - 1, _BETA))
    )
    orders = np.arange(1, _POINTS + 1)[:, None]
    integral = pieces / orders
    below = -(integral * (-1.0) ** orders).sum(axis=0)
    areas = below + integral.sum(axis=0)
    return np.vstack([np.cumsum(areas) - areas + below, integral])[:, None] / areas.sum()


def highpass(frequency: np.ndarray) -> np.ndarray:
    """The gain of the filter's complement, at a flat array of frequencies."""
    gain = (frequency >= CUTOFF).astype(float)
    inside = (frequency > 1) & (frequency < CUTOFF)
    position = (frequency[inside] - 1) * (_PANELS / 2)
    panel = position.astype(np.intp)
    gain[inside] = horner(_step(), panel, 2 * (position - panel) - 1)[0]
    return gain
