"""The density of a law that has only a distribution function.

scipy's stand-in is a difference with a fixed step of 1e-5, whose noise has no finite integral.
"""

from __future__ import annotations

import math
from contextlib import suppress
from typing import Any

import numpy as np

from inversion.polynomials import richardson
from inversion.result import EPS
from transient.core.errors import InputError

# The first step, as a share of the distance to the nearer end of the support,
_FIRST_STEP = 0.25
# is halved so often. The best estimate is kept from among those of this order in the step squared.
_HALVINGS, _ORDER = 18, 4
# The imaginary step, as a share of that distance. Its error is the square of this.
_IMAGINARY = 2.0**-60
# It serves if it agrees with the differences to this share of their size, at so many quantiles.
_AGREE, _LEVELS = 1e-7, 15
# The rounding of the differences swamps a tail that outlasts so many times their range.
_FAR = 100


class Slope:
    """By the complex step (Squire and Trapp, 1998) if the function allows it, or by differences."""

    def __init__(self, law: Any) -> None:
        self._law, self._ends = law, law.support()
        self._is_exact, far = False, math.inf
        with suppress(ArithmeticError, RuntimeError, TypeError, ValueError):
            z = law.ppf((np.arange(_LEVELS) + 0.5) / _LEVELS)
            far = z[0] + _FAR * (z[-1] - z[0])
            self._is_exact = np.allclose(
                self._by_complex_step(z), self._by_differences(z), _AGREE, 0
            )
        if not self._is_exact and law.cdf(far) < 1:
            raise InputError("its tail is too heavy for `_cdf` alone. Add `_pdf` to its class.")

    def __call__(self, z: np.ndarray) -> np.ndarray:
        return np.maximum(
            self._by_complex_step(z) if self._is_exact else self._by_differences(z), 0
        )

    def _room(self, z: np.ndarray) -> np.ndarray:
        room = np.minimum(z - self._ends[0], self._ends[1] - z)
        return np.where(room < math.inf, room, 1 + np.abs(z))

    def _by_complex_step(self, z: np.ndarray) -> np.ndarray:
        step = _IMAGINARY * self._room(z)
        return np.imag(self._law.dist._cdf(z + 1j * step, *self._law.args)) / step

    def _by_differences(self, z: np.ndarray) -> np.ndarray:
        steps = np.outer(_FIRST_STEP * 0.5 ** np.arange(_HALVINGS), self._room(z.ravel()))
        above, below = z.ravel() + steps, z.ravel() - steps
        upper = self._law.cdf(above)
        slopes = richardson((upper - self._law.cdf(below)) / (above - below), 4, _ORDER)[-1]
        doubt = np.abs(np.diff(slopes, axis=0)) + (EPS * upper / steps)[_ORDER + 1 :]
        best = np.argmin(np.nan_to_num(doubt, nan=math.inf), axis=0)[None]
        slope, error = (np.take_along_axis(x, best, 0)[0] for x in (slopes[1:], doubt))
        return np.where(slope > error, slope, 0).reshape(z.shape)
