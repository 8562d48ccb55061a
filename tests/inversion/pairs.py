"""Transform pairs with closed forms, and what a result must satisfy."""

import numpy as np
from numpy import cos, exp, log, pi, sin, sqrt
from scipy.special import j0

# Davies and Martin, J. Comput. Phys. 33 (1979)
TIMES = np.arange(1, 31) / 2
DAVIES_MARTIN = {
    "Bessel": (lambda s: 1 / sqrt(s * s + 1), j0),
    "cosine of root": (lambda s: exp(-1 / s) / sqrt(s), lambda t: cos(2 * sqrt(t)) / sqrt(pi * t)),
    "exponential": (lambda s: 1 / (s + 0.5), lambda t: exp(-t / 2)),
    "damped sine": (lambda s: 1 / ((s + 0.2) ** 2 + 1), lambda t: exp(-0.2 * t) * sin(t)),
    "constant": (lambda s: 1 / s, np.ones_like),
    "ramp": (lambda s: 1 / s**2, lambda t: t),
    "double pole": (lambda s: 1 / (s + 1) ** 2, lambda t: t * exp(-t)),
    "sine": (lambda s: 1 / (s * s + 1), sin),
    "inverse root": (lambda s: 1 / sqrt(s), lambda t: 1 / sqrt(pi * t)),
    "step": (lambda s: exp(-5 * s) / s, lambda t: 1.0 * (t >= 5)),
    "logarithm": (lambda s: log(s) / s, lambda t: -np.euler_gamma - log(t)),
    "square wave": (lambda s: 1 / (s * (1 + exp(-s))), lambda t: 1 - np.floor(t) % 2),
    "growing cosine": (lambda s: (s * s - 1) / (s * s + 1) ** 2, lambda t: t * cos(t)),
    "difference of roots": (
        lambda s: sqrt(s + 0.5) - sqrt(s + 0.25),
        lambda t: exp(-t / 2) * np.expm1(t / 4) / sqrt(4 * pi * t**3),
    ),
    "diffusion": (lambda s: exp(-4 * sqrt(s)), lambda t: 2 * exp(-4 / t) / sqrt(pi * t**3)),
    "sinc": (lambda s: np.arctan(1 / s), lambda t: sin(t) / t),
}


def assert_honest(result, exact):
    """The true error is within ten times the estimate, or the result says it has not converged."""
    assert not np.isnan(result.value).any()
    if result.converged:
        assert np.all(abs(result.value - exact) <= 10 * result.error + 1e-15 * np.max(abs(exact)))


def assert_right(result, exact, within):
    assert result.converged
    assert np.max(abs(result.value - exact)) <= within * np.max(abs(exact))
    assert_honest(result, exact)
