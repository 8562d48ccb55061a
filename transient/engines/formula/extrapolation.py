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
# Each s has eight close neighbours, whose sixth differences are nothing but noise.
_NEIGHBOURS = 1 + 1.2345678e-3 * np.arange(8)
# A sample whose noise is this share of it is not used.
_NOISY = 1e-5
_SHORTEST = 12  # samples in a stretch that is free of noise
# Of Richardson's extrapolation in whole powers of s.
_ORDER = 6
# A limit with a larger relative error comes with a warning,
_ACCEPTED = 1e-7
_MEND = "Pass it in `steady`, or type the transform as a Formula."
# and one with an error above this is unknown.
_USABLE = 1e-3
# A sixth difference magnifies independent errors by sqrt(924) = 30, so a tenth of it bounds them.
# Richardson's table with a ratio of 2 magnifies them by less than 8.3.
_NOISE_GAIN = 10
# Relative; the least noise of any value.
_ROUNDING = 2e-16
# The last seven steps tell whether s F(s) diverges or vanishes.
_RUN = 7
# It diverges if they are all this many times the noise,
_CLEAR = 20
# and each is at least this share of the one before, as for log(s).
_NOT_SHRINKING = 1 - 1e-6
# It vanishes if each value is below this share of the one before, as for any power of s from 0.08
# on,
_FALLING = 0.95
# and that share does not rise by more than this, as it would toward a limit other than 0.
_SAME_RATIO = 1e-4
# The search toward larger s ends at an estimate this much worse than the best.
_WORSE = 1e3


def extrapolate(transform: Callable[[np.ndarray], np.ndarray]) -> Limit:
    """Richardson's extrapolation, as far out as it agrees with every sample nearer to 0."""
    s = np.outer(_S, _NEIGHBOURS)
    with np.errstate(all="ignore"):
        samples = (s * transform(s)).real
        if not samples.any():
            return Limit(0.0)
        values = samples[:, 0]
        noise = np.abs(np.diff(samples, 6)).max(axis=1) / _NOISE_GAIN + _ROUNDING * np.abs(values)
        stretch = _first_stretch(noise < _NOISY * np.abs(values))
    if stretch is None:
        return Limit(math.nan, f"is unknown, as s F(s) is not smooth for real s. {_MEND}")
    values, noise = values[stretch], noise[stretch]

    steps = np.diff(values[-_RUN - 1 :])
    if (np.abs(steps) > _CLEAR * noise[-_RUN:]).all() and (
        steps[1:] / steps[:-1] > _NOT_SHRINKING
    ).all():
        return Limit(math.copysign(math.inf, steps[-1]))
    if (np.abs(values[-_RUN:]) < _FALLING * np.abs(values[-_RUN - 1 : -1])).all():
        ratios = values[-_RUN:] / values[-_RUN - 1 : -1]
        if ratios[-1] < ratios[0] + _SAME_RATIO:  # falls as a power of s, or faster
            return Limit(0.0)

    table = richardson(values, 2, _ORDER)[-1]
    recent = np.lib.stride_tricks.sliding_window_view(noise, _ORDER + 2).max(axis=1)
    estimates, errors = table[1:], 2 * np.abs(np.diff(table)) + _NOISE_GAIN * recent
    value, error = estimates[-1], errors[-1]
    for estimate, bound in zip(estimates[::-1], errors[::-1], strict=True):
        if abs(estimate - value) > 2 * (bound + error) or bound > _WORSE * error:
            break
        if bound < error:
            value, error = estimate, bound
    if error <= _ACCEPTED * abs(value):
        return Limit(float(value))
    if error <= _USABLE * abs(value):
        return Limit(float(value), f"is good only to about {error:.0e}. {_MEND}")
    return Limit(math.nan, f"is unknown, as s F(s) does not settle before it is noise. {_MEND}")


def _first_stretch(clean: np.ndarray) -> slice | None:
    edges = np.flatnonzero(np.diff(clean, prepend=False, append=False)).reshape(-1, 2)
    return next((slice(a, b) for a, b in edges if b - a >= _SHORTEST), None)
