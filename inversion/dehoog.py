"""De Hoog, Knight and Stokes's method: a Fourier series, accelerated by a continued fraction.

SIAM J. Sci. Stat. Comput. 3 (1982). Times within a factor of two share one series.
"""

from __future__ import annotations

import math

import numpy as np

from inversion.arithmetic import Arithmetic, Function

ORDER = 24
"""In doubles the quotient-difference table loses to rounding what more terms would gain."""


def rule(F: Function, t: np.ndarray, order: int, kind: Arithmetic) -> np.ndarray:
    """The values [time, curve] from 2 * order + 1 terms for each octave of time."""
    last = t.max()
    octaves, series = np.unique(np.floor(np.log2((last / t).astype(float))), return_inverse=True)
    period = kind.number(np.exp2(2 - octaves)) * last
    damping = period**-1 * (kind.digits * math.log(10))
    harmonics = kind.number(np.arange(2.0 * order + 1)) * (2j * kind.pi)
    s = damping + harmonics[:, None] / period
    terms = F(s.ravel()).reshape(*s.shape, -1)
    terms[0] /= 2
    zero = (terms == 0).all(axis=0)
    fraction = _continued_fraction(np.where(zero, 1, terms))

    z = kind.exp(t / period[series] * (2j * kind.pi))[:, None]
    # The paper's estimate (23) of the fraction's remainder, then the fraction from its far end.
    before, final = fraction[-2][series], fraction[-1][series]
    h = (1 + (before - final) * z) / 2
    rest = -h * (1 - kind.sqrt(1 + _ratio(final * z, h * h)))
    for coefficient in fraction[-2:0:-1]:
        rest = _ratio(coefficient[series] * z, 1 + rest)
    total = kind.real(_ratio(fraction[0][series], 1 + rest))
    factor = 2 * kind.exp(damping[series] * t) / period[series]
    return np.where(zero[series], 0, total) * factor[:, None]


def _continued_fraction(terms: np.ndarray) -> list[np.ndarray]:
    """The fraction that matches a power series, by the quotient-difference algorithm."""
    q = _ratio(terms[1:], terms[:-1])
    e = 0 * terms
    fraction = [terms[0]]
    while len(q):
        e = q[1:] - q[:-1] + e[1 : len(q)]
        fraction += [-q[0], -e[0]]
        q = q[1:-1] * _ratio(e[1:], e[:-1])
    return fraction


def _ratio(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """a / b, or 0 where b is 0, which ends the fraction there."""
    ended = b == 0
    return np.where(ended, 0 * a, a / np.where(ended, 1, b))
