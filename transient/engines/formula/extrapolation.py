"""The limit of s F(s) at s = 0 for a function known only by its values in double precision.

The time scale is unknown, so s is halved all the way from 1e15 to 1e-39. A formula that is 0/0 at
s = 0 turns to noise on the way, and may then settle on a false value. Only the samples before the
noise are used.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from inversion.polynomials import richardson
from transient.engines.formula.limit import Limit

_S = 2.0 ** np.arange(50, -131, -1) * 1.0471975511965976  # no round number, for fear of a pole
_NEIGHBOURS = 1 + 1.2345678e-3 * np.arange(8)
_NOISY = 1e-5
_SHORTEST = 12  # samples in a stretch that is free of noise
_ORDER = 6
_ACCEPTED = 1e-7
_MEND = "Pass it in `steady`, or type the transform as a Formula."


def extrapolate(transform: Callable[[np.ndarray], np.ndarray]) -> Limit:
    """Richardson's extrapolation, as far out as it agrees with every sample nearer to 0."""
    s = np.outer(_S, _NEIGHBOURS)
    with np.errstate(all="ignore"):
        samples = (s * transform(s)).real
        if not samples.any():
            return Limit(0.0)
        values = samples[:, 0]
        noise = np.abs(np.diff(samples, 6)).max(axis=1) / 10 + 2e-16 * np.abs(values)
        stretch = _first_stretch(noise < _NOISY * np.abs(values))
    if stretch is None:
        return Limit(math.nan, f"is unknown, as s F(s) is not smooth for real s. {_MEND}")
    values, noise = values[stretch], noise[stretch]

    steps = np.diff(values[-8:])
    if (np.abs(steps) > 20 * noise[-7:]).all() and (steps[1:] / steps[:-1] > 1 - 1e-6).all():
        return Limit(math.copysign(math.inf, steps[-1]))
    if (np.abs(values[-7:]) < 0.95 * np.abs(values[-8:-1])).all():
        ratios = values[-7:] / values[-8:-1]
        if ratios[-1] < ratios[0] + 1e-4:  # falls as a power of s, or faster
            return Limit(0.0)

    table = richardson(values, 2, _ORDER)[-1]
    recent = np.lib.stride_tricks.sliding_window_view(noise, _ORDER + 2).max(axis=1)
    estimates, errors = table[1:], 2 * np.abs(np.diff(table)) + 10 * recent
    value, error = estimates[-1], errors[-1]
    for estimate, bound in zip(estimates[::-1], errors[::-1], strict=True):
        if abs(estimate - value) > 2 * (bound + error) or bound > 1e3 * error:
            break
        if bound < error:
            value, error = estimate, bound
    if error <= _ACCEPTED * abs(value):
        return Limit(float(value))
    if error <= 1e-3 * abs(value):
        return Limit(float(value), f"is good only to about {error:.0e}. {_MEND}")
    return Limit(math.nan, f"is unknown, as s F(s) does not settle before it is noise. {_MEND}")


def _first_stretch(clean: np.ndarray) -> slice | None:
    edges = np.flatnonzero(np.diff(clean, prepend=False, append=False)).reshape(-1, 2)
    return next((slice(a, b) for a, b in edges if b - a >= _SHORTEST), None)
