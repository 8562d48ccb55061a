"""The impulse and the jump at an instant, from the limits of G(s) and s G(s) as s grows."""

from __future__ import annotations

import numpy as np

from inversion.polynomials import richardson
from inversion.result import EPS

ROUNDING = 4 * EPS
"""The least noise in a value of F, relative to it."""
RAY = np.exp2(2.0 * np.arange(44)) * np.exp(0.25j * np.pi)
"""Points for the limits at t = 0, in a ratio of 4. Every delay factor vanishes along them."""
_FEWEST = 4  # terms of a sequence, to say anything of its limit
_CLEAR_MASS = 3.0  # errors, by which an impulse must differ from 0
_EARLY, _LEVEL = 16, 1.01  # points in which s F(s) must peak, and by how much it may rise later
_HALFWAY, _LATE = 1e-6, 64 * EPS  # how near its end a settled sequence is at its middle, and later
_QUIET = 1e-12  # and its noise at the end, which has grown if F cancels
_AITKEN = (30.0, 300.0)  # by which one and two rounds amplify noise, for a ratio up to 0.8
_SHRINKS = 0.999  # the largest ratio of steps for which Aitken's rule is used
_SIGNAL = 1000.0  # noises, above which a step is not noise
_LEVEL_STEPS, _STEADY = 0.997, 0.02  # steps that do not shrink; the spread of a steady ratio
_INTEGRABLE = 0.995  # the largest power of s that is surely below the first
_RICHARDSON_ORDER = 6


def impulse(s: np.ndarray, values: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """The impulse's mass for each column of values at s in geometric progression; 0 if none."""
    mass, error = _limit(s, values.real, noise)
    return np.where(np.isfinite(mass) & (np.abs(mass) > _CLEAR_MASS * error), mass, 0.0)


def jump(s: np.ndarray, values: np.ndarray, noise: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The jump and its error. The imaginary part is used, which an impulse does not reach."""
    factor = (1 / (1 / s).imag)[:, None]
    return _limit(s, values.imag * factor, noise * np.abs(factor))


def peak(heights: np.ndarray) -> np.ndarray:
    """For each column of |s F(s)| at rising s, about the curve's peak; 0 if it has none."""
    if len(heights) < _EARLY + _FEWEST:
        return np.zeros(heights.shape[1])
    early = heights[:_EARLY].max(axis=0)
    return np.where(heights[_EARLY:].max(axis=0) <= _LEVEL * early, early, 0)


def _settled(sequence: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """For each column, whether its last term is plainly its limit."""
    size, half = np.abs(sequence).max(axis=0), len(sequence) // 2
    late = np.abs(sequence[half:] - sequence[-1]) - 2 * noise[half:]
    steady = (late[0] <= _HALFWAY * size) & (late[half // 2 :].max(axis=0) <= _LATE * size)
    return steady & (noise[-1] <= _QUIET * size + 16 * noise[0])


def _limit(s: np.ndarray, sequence: np.ndarray, noise: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    if len(sequence) < _FEWEST:
        return np.zeros(sequence.shape[1]), np.full(sequence.shape[1], np.inf)
    value, error = sequence[-1].copy(), 2 * np.abs(sequence[-1] - sequence[-2]) + noise[-1]
    hard = ~_settled(sequence, noise)
    if hard.any():
        value[hard], error[hard] = _extrapolate(s, sequence[:, hard], noise[:, hard])
    return value, error


def _extrapolate(
    s: np.ndarray, sequence: np.ndarray, noise: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Richardson's rule for whole powers of 1 / s, and Aitken's for any other power."""
    ratio = abs(s[1] / s[0])
    gain = ratio if s[0].real else ratio**2  # on the imaginary axis, odd powers are absent
    table = richardson(sequence, gain, _RICHARDSON_ORDER)
    candidates = [(column, 2.0 if k else 1.0) for k, column in enumerate(table)]
    last = sequence
    for amplification in _AITKEN:
        step = np.diff(last, axis=0)
        shrink = step[1:] / step[:-1]
        last = last[2:] + np.where(np.abs(shrink) < _SHRINKS, step[1:] * shrink / (1 - shrink), 0)
        candidates.append((last, amplification))

    value, error = sequence.copy(), np.full(sequence.shape, np.inf)
    for terms, amplification in candidates:
        if (count := len(terms) - 2) > 0:
            step = np.abs(np.diff(terms, axis=0))
            doubt = 4 * np.maximum(step[1:], step[:-1]) + amplification * noise[-count:]
            better = doubt < error[-count:]
            value[-count:] = np.where(better, terms[2:], value[-count:])
            error[-count:] = np.where(better, doubt, error[-count:])

    # An early plateau is no limit if the sequence moves on later.
    low = np.fmax.accumulate((value - 2 * error)[::-1])[::-1]
    high = np.fmin.accumulate((value + 2 * error)[::-1])[::-1]
    error += 2 * np.maximum(0, np.maximum(low - value, value - high))
    best, columns = np.argmin(error, axis=0), np.arange(sequence.shape[1])
    value, error = value[best, columns], error[best, columns]

    # Steps that do not shrink, up to where noise takes over, mean that there is no finite limit.
    step = np.diff(sequence, axis=0)
    clear = np.abs(step) > _SIGNAL * noise[1:]
    end = len(step) - 1 - np.argmax(clear[::-1], axis=0)
    recent = step[np.maximum(end - np.arange(4)[:, None], 0), columns]
    growth = recent[:-1] / recent[1:]
    after = np.minimum(end + 2, len(step))
    into_noise = (end == len(step) - 1) | (np.abs(recent[0]) <= 2 * _SIGNAL * noise[after, columns])
    endless = clear.any(axis=0) & (end >= 4) & into_noise & (growth > _LEVEL_STEPS).all(axis=0)
    # An integrable singularity makes s G(s) grow like a steady power of s, below the first.
    singular = (
        endless & (growth < ratio**_INTEGRABLE).all(axis=0) & (np.ptp(growth, axis=0) < _STEADY)
    )
    value = np.where(singular, np.sign(recent[0]) * np.inf, value)
    return value, np.where(singular, 0.0, np.where(endless, np.inf, error))
