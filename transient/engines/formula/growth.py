"""Telling a curve that grows exponentially, for which the limit of s F(s) means nothing."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np


def sign_of_growth(transform: Callable[[np.ndarray], np.ndarray], abscissa: float) -> int:
    """The sign with which a real singularity in (0, abscissa] drives the curve; 0 for none."""
    s = abscissa * np.geomspace(1.1, 1e-7, 1500)
    with np.errstate(all="ignore"):
        values = transform(s)
        size = np.abs(values)
        cut = np.flatnonzero(np.abs(values.imag) > 1e-6 * size)  # past a branch point
        end = int(cut[0]) if cut.size else s.size
        peaks = np.flatnonzero(~(size[1:-1] <= size[:-2]) & ~(size[1:-1] < size[2:])) + 1
        for i in peaks[peaks < end][:20]:
            near = s[[i - 1, i + 1]]
            for _ in range(9):
                grid = np.linspace(near[0], near[-1], 21)
                heights = np.nan_to_num(np.abs(transform(grid)), nan=np.inf)
                near = grid[max(heights.argmax() - 1, 0) : heights.argmax() + 2]
            if heights.max() > 1e3 * size[i - 1] > 0:
                return int(np.sign(values[i - 1].real))
    if 2 <= end < s.size:  # the transform steepens toward the branch point with the curve's sign
        return int(np.sign((values[end - 1] - values[end - 2]).real))
    return 0
