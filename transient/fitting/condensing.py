"""Millions of records as a few thousand weighted points, with the same sums of smooth functions."""

from __future__ import annotations

import numpy as np

from transient.numerics.doubles import TINY

# The sorted values are cut at so many equal steps of rank, as many of value, and as many that
# grow with the distance from the median, which resolve a sharp law's tails beside a far outlier.
_CUTS = 2048


def condense(
    x: np.ndarray, weights: np.ndarray, logarithmic: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Points and weights that stand for `x`, which must be positive if `logarithmic`.

    Equal values are merged. If many remain, each short run of them is replaced by its two-point
    Gauss rule, which keeps its first three moments; the error is of fourth order in its length.
    """
    x, places = np.unique(x, return_inverse=True)
    weights = np.bincount(places, weights, len(x))
    if len(x) <= 6 * _CUTS:
        return x, weights
    y = np.log(x) if logarithmic else x
    by_rank = np.arange(_CUTS) * len(y) // _CUTS
    low, median, high = y[[len(y) // 4, len(y) // 2, 3 * len(y) // 4]]
    scales = (y, np.arcsinh((y - median) / (high - low + TINY)))
    cuts = [np.searchsorted(z, np.linspace(z[0], z[-1], _CUTS, endpoint=False)) for z in scales]
    starts = np.unique([by_rank, *cuts])
    mass = np.add.reduceat(weights, starts)
    mean = np.add.reduceat(weights * y, starts) / mass
    gap = y - np.repeat(mean, np.diff(starts, append=len(y)))
    second = np.add.reduceat(weights * gap * gap, starts) / mass
    third = np.add.reduceat(weights * gap * gap * gap, starts) / mass
    # The nodes are the roots of u² - (third / second) u - second.
    middle = np.divide(third, 2 * second, out=np.zeros_like(third), where=second > 0)
    half = np.sqrt(middle**2 + second)
    lean = np.divide(middle, half, out=np.zeros_like(half), where=half > 0)
    nodes = np.concatenate([mean + middle - half, mean + middle + half])
    shares = np.concatenate([mass * (1 + lean), mass * (1 - lean)]) / 2
    return (np.exp(nodes) if logarithmic else nodes)[shares > 0], shares[shares > 0]
