"""Piecewise polynomials: built from values at Chebyshev points, evaluated by Horner's rule."""

from __future__ import annotations

from functools import cache

import numpy as np

_BLOCK = 1 << 16  # coefficients gathered at once, so that they stay in the processor's cache


@cache
def nodes(count: int) -> np.ndarray:
    """Chebyshev points on [-1, 1], ends included, in rising order."""
    return np.sin(np.pi * np.linspace(-0.5, 0.5, count))


@cache
def _matrices(count: int) -> tuple[np.ndarray, np.ndarray]:
    k = np.arange(count)
    to_chebyshev = np.cos(np.pi * (np.outer(k, k[::-1]) % (2 * count - 2)) / (count - 1))
    to_chebyshev[:, [0, -1]] /= 2
    to_chebyshev[[0, -1]] /= 2
    to_powers = np.eye(count)
    for n in range(2, count):
        to_powers[:, n] = 2 * np.roll(to_powers[:, n - 1], 1) - to_powers[:, n - 2]
    return to_chebyshev * 2 / (count - 1), to_powers


def _apply(matrix: np.ndarray, array: np.ndarray) -> np.ndarray:
    return (matrix @ array.reshape(len(array), -1)).reshape(array.shape)


def chebyshev(values: np.ndarray) -> np.ndarray:
    """Chebyshev coefficients from the values at `nodes`, both along the first axis."""
    return _apply(_matrices(len(values))[0], values)


def powers(coefficients: np.ndarray) -> np.ndarray:
    """Coefficients of powers of x from Chebyshev ones. It is accurate because those decay."""
    return _apply(_matrices(len(coefficients))[1], coefficients)


def monomials(x: np.ndarray, count: int) -> np.ndarray:
    """1, x, x^2, ... as rows."""
    rows = np.empty((count, len(x)), x.dtype)
    rows[0], rows[1], known = 1, x, 2
    while known < count:
        more = min(known - 1, count - known)
        np.multiply(rows[1 : more + 1], rows[known - 1], out=rows[known : known + more])
        known += more
    return rows


def horner(table: np.ndarray, panel: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Evaluate table[power, curve, panel] at x; the result has a row for each curve."""
    count, curves, _ = table.shape
    out = np.empty((curves, len(x)))
    step = max(256, _BLOCK // (count * curves))
    for start in range(0, len(x), step):
        part = slice(start, start + step)
        rows, at = table.take(panel[part], axis=2, mode="clip"), x[None, part]
        total = rows[-1]
        for row in rows[-2::-1]:
            total *= at
            total += row
        out[:, part] = total
    return out


def richardson(sequence: np.ndarray, ratio: float, order: int) -> list[np.ndarray]:
    """The columns 0 to `order` of Richardson's table, each one term shorter than the last.

    Along its first axis `sequence` holds f(h), f(h / ratio), f(h / ratio^2), ... Column k has the
    powers of h up to the k-th removed: it is the value at h = 0 of the polynomial through k + 1
    neighbouring terms.
    """
    columns = [sequence]
    for k in range(1, order + 1):
        columns.append(columns[-1][1:] + np.diff(columns[-1], axis=0) / (ratio**k - 1))
    return columns
