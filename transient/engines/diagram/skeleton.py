"""Many tabulated functions as combinations of a few of them, so that only those are transformed."""

from __future__ import annotations

import numpy as np
from scipy.linalg import qr, solve_triangular

# The functions are compared through so many random combinations of their values,
_SKETCH = 160
# of which so many must be to spare (Halko, Martinsson and Tropp, 2011).
_SPARE = 15
_TOLERANCE = 2e-14


def skeleton(
    values: np.ndarray, y: np.ndarray, widths: np.ndarray
) -> tuple[np.ndarray, np.ndarray] | None:
    """Some of the columns of values[point, function], and [function, chosen] to give the rest.

    It is an interpolative decomposition, to rounding of each function's own integral. None if
    that gains nothing.
    """
    if values.shape[1] <= _SKETCH:
        return None
    masses = np.maximum(widths @ np.abs(values), np.finfo(float).tiny)
    scaled = values / masses
    # An error counts by the mass that it adds, and early on relative to the functions there.
    peaks = np.maximum.accumulate(np.abs(scaled).max(axis=1)[::-1])[::-1]
    weights = np.maximum(y, 1 / np.maximum(peaks, np.median(peaks)))
    mixing = np.random.default_rng(0).standard_normal((_SKETCH, len(y)))
    triangle, order = qr((mixing * weights) @ scaled, mode="r", pivoting=True)
    sizes = np.abs(np.diag(triangle))
    rank = int((sizes > _TOLERANCE * sizes[0]).sum())
    if rank > _SKETCH - _SPARE:
        return None
    shares = np.empty((values.shape[1], rank))
    shares[order] = solve_triangular(triangle[:rank, :rank], triangle[:rank]).T
    return order[:rank], shares * masses[:, None] / masses[order[:rank]]
