"""Elementary functions without cancellation, for complex arrays and for mpmath numbers."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from inversion.point import Point, exp, expm1, is_precise
from transient.numerics.doubles import NEAR_UNDERFLOW

TERMS = 24
"""The length of a series; that of exp(z) then holds to rounding for |z| <= 2."""
FACTORIALS = np.array([math.factorial(m) for m in range(TERMS)], dtype=float)
# The square of a larger number would come near overflow.
_SQUARABLE = 1e150


def powers(z: np.ndarray, count: int = TERMS) -> np.ndarray:
    """1, z, z^2, ... along a new last axis."""
    out = np.empty((*z.shape, count), z.dtype)
    out[..., 0], out[..., 1:] = 1, z[..., None]
    return np.multiply.accumulate(out, axis=-1, out=out)


def is_turned(point: Point, *delays: Any) -> bool:
    """Whether the point sets the factor of any of these delays freely."""
    return point.factors is not None and any(float(d) in point.factors for d in delays)


def quotient(top: Any, s: Any, limit: Any) -> Any:
    """top / s, with `limit` at s = 0."""
    if is_precise(s):
        return top / s if s else limit + s
    tiny = abs(s) < NEAR_UNDERFLOW
    if not np.count_nonzero(tiny):
        return top / s
    return np.where(tiny, limit, top / np.where(tiny, 1, s))


def window(point: Point, length: Any) -> Any:
    """The transform of 1 on [0, length], for a length that is a declared delay or 0."""
    return quotient(point.gap(length), point.s, length)


def flat(z: Any) -> Any:
    """(1 - exp(-z)) / z: the transform of 1 on [0, 1]."""
    return quotient(-expm1(-z), z, 1.0)


def ramp(z: Any) -> Any:
    """(z - 1 + exp(-z)) / z^2: the transform of 1 - x on [0, 1]."""
    if is_precise(z):
        import mpmath

        return mpmath.hyp1f1(1, 3, -z) / 2 if abs(z) < 1 else (1 - flat(z)) / z
    small = abs(z) < 1
    values = np.asarray((1 - flat(z)) / np.where(small, 1, z))
    if np.any(small):
        values[small] = powers(-np.asarray(z)[small], TERMS - 2) @ (1 / FACTORIALS[2:])
    return values


def log1p(z: Any) -> Any:
    """log(1 + z). NumPy's own loses the real part of a small complex z."""
    if is_precise(z):
        import mpmath

        return mpmath.log1p(z)
    if not np.iscomplexobj(z):
        return np.log1p(z)
    x, y = np.asarray(z.real), z.imag
    if x.min(initial=0) > -0.5 and np.abs(z).max(initial=0) < _SQUARABLE:
        modulus = 0.5 * np.log1p(x * (2 + x) + y * y)
    else:
        small = abs(z) < 0.5
        u, v = np.where(small, x, 0), np.where(small, y, 0)
        modulus = np.where(small, 0.5 * np.log1p(u * (2 + u) + v * v), np.log(abs(1 + z)))
    return modulus + 1j * np.arctan2(y, 1 + x)


def exp_and_rest(z: Any) -> tuple[Any, Any]:
    """exp(z) and 1 - exp(z)."""
    if is_precise(z) or not np.iscomplexobj(z):
        return exp(z), -expm1(z)
    half = np.exp(0.5j * z.imag)  # one sine and one cosine serve both
    turn = (2j * half.imag) * half
    size = np.exp(z.real)
    return size * (half * half), -np.expm1(z.real) - size * turn


def real_product(matrix: np.ndarray, values: np.ndarray) -> np.ndarray:
    """A real matrix times complex values along their first axis, in real arithmetic."""
    flat = np.ascontiguousarray(values, complex).reshape(len(values), -1)
    return (matrix @ flat.view(float)).view(complex).reshape(len(matrix), *values.shape[1:])
