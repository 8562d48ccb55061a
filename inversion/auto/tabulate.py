"""Many times at the cost of a short polynomial each."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from inversion.polynomials import (
    TIMES_AT_ONCE,
    Evaluator,
    chebyshev,
    horner,
    in_blocks,
    nodes,
    powers,
)

SHARE_OF_TOL = 0.05
"""What the table may add to the error."""
_NODES = 8  # on a panel over which the highest frequency turns by 2 radians at most
_MANY = 4096  # times, from which a table may pay
_NEAR_EDGE = 1e-6  # of a panel: a jump so near its edge spoils its neighbour too
_NEARLY_ALL = 0.99


def evaluate(
    curve: Evaluator,
    t: np.ndarray,
    horizon: float,
    bandwidth: float,
    jumps: np.ndarray,
    slack: Callable[[np.ndarray], np.ndarray],
) -> tuple[np.ndarray, np.ndarray]:
    """The curve's values and errors, from a table on equal panels where that is quicker.

    A panel serves if it holds no jump and its polynomial has converged to `slack(values)`.
    """
    panels = max(math.ceil(horizon * bandwidth / 2), int(math.sqrt(len(t))))
    if len(t) < _MANY or 4 * _NODES * panels > len(t):
        return in_blocks(curve, t)
    width = horizon * (1 + 1e-12) / panels
    good = np.ones(panels, bool)
    for side in (-_NEAR_EDGE, _NEAR_EDGE):
        good[np.clip((jumps[jumps <= horizon] / width + side).astype(np.intp), 0, panels - 1)] = (
            False
        )
    if good.sum() < panels / 2:
        return in_blocks(curve, t)
    at = (np.flatnonzero(good) + (nodes(_NODES)[:, None] + 1) / 2) * width
    values, errors = (x.reshape(-1, *at.shape).swapaxes(0, 1) for x in in_blocks(curve, at.ravel()))
    curves = values.shape[1]
    table, bound = np.zeros((_NODES, curves, panels)), np.zeros((curves, panels))
    table[:, :, good] = chebyshev(values)
    allowed = slack(np.abs(values).max(axis=(0, 2)))[:, None]
    bound[:, good] = 2 * errors.max(axis=0)
    dropped = np.cumsum(np.abs(table[::-1]), axis=0)[::-1]
    good &= (dropped[-2] <= allowed + bound).all(axis=0)
    # The lowest degree that serves nearly all of the panels
    fits = (dropped <= allowed + bound).all(axis=1) & good
    count = 2 + int(np.argmax(fits[2:].sum(axis=1) >= _NEARLY_ALL * good.sum()))
    good = fits[count]
    table, bound = powers(np.where(good, table[:count], 0)), bound + 2 * dropped[count]

    value, error = np.empty((2, curves, len(t)))
    left = []
    for start in range(0, len(t), TIMES_AT_ONCE):
        part = slice(start, start + TIMES_AT_ONCE)
        x = t[part] * (1 / width)
        panel = x.astype(np.intp)
        x -= panel
        x += x
        x -= 1
        value[:, part] = horner(table, panel, x)
        error[:, part] = bound.take(panel, axis=1, mode="clip")
        left.append(start + np.flatnonzero(~good.take(panel, mode="clip")))
    if len(rest := np.concatenate(left)):
        value[:, rest], error[:, rest] = in_blocks(curve, t[rest])
    return value, error
