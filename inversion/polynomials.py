"""Piecewise polynomials: built from values at Chebyshev points, evaluated by Horner's rule."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

import numpy as np

Evaluator = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]

TIMES_AT_ONCE = 1 << 13
_MANY_CURVES = 8  # from which a small matrix product for each x is quicker than Horner's rule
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
    count, curves, panels = table.shape
    out = np.empty((curves, len(x)))
    step = max(256, _BLOCK // (count * curves))
    if curves >= _MANY_CURVES and len(x) > panels and count > 1:
        by_panel = np.ascontiguousarray(table.transpose(2, 0, 1))
        for start in range(0, len(x), step):
            part = slice(start, start + step)
            terms = monomials(x[part], count).T.copy()[:, None]
            out[:, part] = (terms @ by_panel.take(panel[part], axis=0, mode="clip"))[:, 0].T
        return out
    for start in range(0, len(x), step):
        part = slice(start, start + step)
        rows, at = table.take(panel[part], axis=2, mode="clip"), x[None, part]
        total = rows[-1]
        for row in rows[-2::-1]:
            total *= at
            total += row
        out[:, part] = total
    return out


def in_blocks(curve: Evaluator, t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The values and errors [curve, time], a block of times after another."""
    head = curve(t[:TIMES_AT_ONCE])
    if len(t) <= TIMES_AT_ONCE:
        return head
    value, error = np.empty((2, len(head[0]), len(t)))
    for start in range(0, len(t), TIMES_AT_ONCE):
        part = slice(start, start + TIMES_AT_ONCE)
        value[:, part], error[:, part] = curve(t[part]) if start else head
    return value, error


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
