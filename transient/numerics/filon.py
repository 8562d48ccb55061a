"""Filon's weights: the Laplace transform of each node's cardinal polynomial on one panel.

For small |z| they come from Gauss's rule. Otherwise integration by parts gives, for a polynomial f,

    integral of exp(-z u) f(u) over [0, 1] = sum of (f^(m)(0) - exp(-z) f^(m)(1)) / z^(m + 1).
"""

from __future__ import annotations

from functools import cache

import numpy as np

from inversion.polynomials import chebyshev
from transient.numerics.elementary import real_product

NODES = 32
_OSCILLATING = 40.0  # beyond this |s| times the width, integration by parts replaces Gauss's rule
# Exact to degree 87, which leaves degree 56 for exp(-z u). At |z| = 40 its Chebyshev coefficients
# there are J_56(20) = 2e-20.
_GAUSS_POINTS = 44


@cache
def _rules() -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Gauss's points on [0, 1] and its matrix; derivatives [degree, order]; the change of basis."""
    points, weights = np.polynomial.legendre.leggauss(_GAUSS_POINTS)
    basis = chebyshev(np.eye(NODES)).T
    gauss = basis @ np.polynomial.chebyshev.chebvander(points, NODES - 1).T * weights / 2
    degree, order = np.arange(NODES)[:, None], np.arange(NODES - 1)
    steps = 2 * (degree**2 - order**2) / (2 * order + 1)
    derivatives = np.cumprod(np.hstack([np.ones((NODES, 1)), steps]), axis=1)
    return (points + 1) / 2, gauss, derivatives, basis


def filon(z: np.ndarray, fall: np.ndarray) -> np.ndarray:
    """Weights [node, z] for the integral of exp(-z u) f(u) over [0, 1]; `fall` is exp(-z).

    They go through the Chebyshev moments, whose rounding then meets the small coefficients of f.
    """
    points, gauss, derivatives, basis = _rules()
    weights = np.empty((NODES, len(z)), complex)
    slow = np.abs(z) < _OSCILLATING
    if slow.any():
        weights[:, slow] = real_product(gauss, np.exp(-np.outer(points, z[slow])))
    if not slow.all():
        powers = np.cumprod(np.broadcast_to(1 / z[~slow], (NODES, (~slow).sum())), axis=0)
        signs = (-1.0) ** np.arange(NODES)
        left = real_product(derivatives * np.outer(signs, signs), powers)
        weights[:, ~slow] = real_product(
            basis, left - fall[~slow] * real_product(derivatives, powers)
        )
    return weights
