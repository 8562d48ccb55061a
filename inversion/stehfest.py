"""The Gaver-Stehfest method, which needs F on the positive real axis alone.

Stehfest, Commun. ACM 13 (1970), in the notation of Abate and Whitt, INFORMS J. Comput. 18 (2006).
"""

from __future__ import annotations

import math

import numpy as np

from inversion.arithmetic import DOUBLE, Arithmetic, Function

ORDER = 8
"""The best order in doubles, where the weights' cancellation leaves five or six digits."""


def rule(F: Function, t: np.ndarray, order: int, kind: Arithmetic) -> np.ndarray:
    """The values [time, curve] from 2 * order terms for each time."""
    sums = [
        (-1) ** (order + k)
        * sum(
            j ** (order + 1) * math.comb(order, j) * math.comb(2 * j, j) * math.comb(j, k - j)
            for j in range((k + 1) // 2, min(k, order) + 1)
        )
        for k in range(1, 2 * order + 1)
    ]
    weights = kind.number(np.array(sums, object)) / math.factorial(order)
    if kind is DOUBLE:
        step = math.log(2) / t
    else:
        import mpmath

        step = +mpmath.ln2 * t**-1
    s = np.outer(step, kind.number(np.arange(1, 2 * order + 1).astype(object)))
    values = kind.real(F(s.ravel() + 0j)).reshape(*s.shape, -1)
    return (values * weights[:, None]).sum(axis=1) * step[:, None]
