"""Telling a curve that grows exponentially, for which the limit of s F(s) means nothing."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

# The real values of s, over the abscissa, at which |F| is sampled: about 1% apart.
_SCAN = np.geomspace(1.1, 1e-7, 1500)
# F has passed a branch point once its imaginary part is this share of it.
_COMPLEX = 1e-6
# So many local maxima of |F| are examined.
_MOST_PEAKS = 20
# Each is located by so many grids in turn,
_ZOOMS = 9
# of so many points, each a tenth as wide as the one before.
_ZOOM_POINTS = 21
# It is a singularity if |F| rises by this factor; at a simple pole it rises by about 1e9.
_POLE_RISE = 1e3


def sign_of_growth(transform: Callable[[np.ndarray], np.ndarray], abscissa: float) -> int:
    """The sign with which a real singularity in (0, abscissa] drives the curve; 0 for none."""
    s = abscissa * _SCAN
    with np.errstate(all="ignore"):
        values = transform(s)
        size = np.abs(values)
        cut = np.flatnonzero(np.abs(values.imag) > _COMPLEX * size)  # past a branch point
        end = int(cut[0]) if cut.size else s.size
        peaks = np.flatnonzero(~(size[1:-1] <= size[:-2]) & ~(size[1:-1] < size[2:])) + 1
        for i in peaks[peaks < end][:_MOST_PEAKS]:
            near = s[[i - 1, i + 1]]
            for _ in range(_ZOOMS):
                grid = np.linspace(near[0], near[-1], _ZOOM_POINTS)
                heights = np.nan_to_num(np.abs(transform(grid)), nan=np.inf)
                near = grid[max(heights.argmax() - 1, 0) : heights.argmax() + 2]
            if heights.max() > _POLE_RISE * size[i - 1] > 0:
                return int(np.sign(values[i - 1].real))
    if 2 <= end < s.size:  # the transform steepens toward the branch point with the curve's sign
        return int(np.sign((values[end - 1] - values[end - 2]).real))
    return 0
