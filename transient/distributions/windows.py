"""Which phases of the shift bear on the end of a long horizon.

The generating function of the cells is smooth but near the transform's poles, and what is smooth
belongs to early times. So the phases far from every pole may be tapered away.
"""

from __future__ import annotations

import math

import numpy as np
from scipy import fft

LATE = 0.75
"""The share of the horizon from which a window gives the times right."""
# The search looks at the horizon through a Gaussian of this width, which is 2e-16 at t = 0,
_LOOK = 1 / 8.5
# and keeps the phases whose content there is above rounding.
_NEGLIGIBLE = 1e-14
# A window's edge is a Gaussian of so many phases, which smears time by exp(-36) over LATE,
_EDGE = 3.6
# and its flat part is wider by so many, to make room for that edge.
_MARGIN = 8


def needed(series: np.ndarray, cells: int, least: float = 0.0) -> np.ndarray:
    """Whether each phase of series[phase, curve] bears on the last of so many cells.

    A curve's rounding is relative to its largest value, or to `least`.
    """
    look = np.exp(-0.5 * ((np.arange(len(series)) / cells - 1) / _LOOK) ** 2)
    content = np.abs(fft.fft(fft.ifft(series, axis=0) * look[:, None], axis=0))
    size = np.abs(series)
    found = (content > _NEGLIGIBLE * np.maximum(size.max(axis=0), least)).any(axis=1)
    found[size.argmax(axis=0)] = True
    return found


def window(phases: np.ndarray, drift: int = 0) -> np.ndarray:
    """Gains that are 1 on the needed phases and `drift` more to each side, and fall smoothly."""
    reach, margin = math.ceil(_EDGE / _LOOK), _MARGIN + drift
    bell = np.exp(-0.5 * (np.arange(-reach, reach + 1) / _EDGE) ** 2)
    wrapped = np.pad(phases, margin + reach, "wrap")
    flat = np.convolve(wrapped, np.ones(2 * margin + 1), "valid") > 0
    return np.convolve(flat, bell / bell.sum(), "valid")
