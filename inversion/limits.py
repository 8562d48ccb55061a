"""The impulse and the jump at an instant, from the limits of G(s) and s G(s) as s grows."""

from __future__ import annotations

import numpy as np

from inversion.polynomials import richardson
from inversion.result import EPS

ROUNDING = 4 * EPS
"""The least noise in a value of F, relative to it."""
RAY = np.exp2(2.0 * np.arange(44)) * np.exp(0.25j * np.pi)
"""Points for the limits at t = 0, in a ratio of 4. Every delay factor vanishes along them."""
_RICHARDSON_ORDER = 6


def impulse(s: np.ndarray, values: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """The impulse's mass for each column of values at s in geometric progression; 0 if none."""
    mass, error = _limit(s, values.real, noise)
    return np.where(np.isfinite(mass) & (np.abs(mass) > 3 * error), mass, 0.0)


def jump(s: np.ndarray, values: np.ndarray, noise: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The jump and its error. The imaginary part is used, which an impulse does not reach."""
    factor = (1 / (1 / s).imag)[:, None]
    return _limit(s, values.imag * factor, noise * np.abs(factor))


def peak(heights: np.ndarray) -> np.ndarray:
    """For each column of |s F(s)| at rising s, about the curve's peak; 0 if it has none."""
    if len(heights) < 20:
        return np.zeros(heights.shape[1])
    early = heights[:16].max(axis=0)
    return np.where(heights[16:].max(axis=0) <= 1.01 * early, early, 0)


def _settled(sequence: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """For each column, whether its last term is plainly its limit."""
    size, half = np.abs(sequence).max(axis=0), len(sequence) // 2
    late = np.abs(sequence[half:] - sequence[-1]) - 2 * noise[half:]
    steady = (late[0] <= 1e-6 * size) & (late[half // 2 :].max(axis=0) <= 64 * EPS * size)
    return steady & (noise[-1] <= 1e-12 * size + 16 * noise[0])


def _limit(s: np.ndarray, sequence: np.ndarray, noise: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    if len(sequence) < 4:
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
    for amplification in (30.0, 300.0):
        step = np.diff(last, axis=0)
        shrink = step[1:] / step[:-1]
        last = last[2:] + np.where(np.abs(shrink) < 0.999, step[1:] * shrink / (1 - shrink), 0)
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
    clear = np.abs(step) > 1000 * noise[1:]
    end = len(step) - 1 - np.argmax(clear[::-1], axis=0)
    recent = step[np.maximum(end - np.arange(4)[:, None], 0), columns]
    growth = recent[:-1] / recent[1:]
    after = np.minimum(end + 2, len(step))
    drowned = (end == len(step) - 1) | (np.abs(recent[0]) <= 2000 * noise[after, columns])
    endless = clear.any(axis=0) & (end >= 4) & drowned & (growth > 0.997).all(axis=0)
    # An integrable singularity makes s G(s) grow like a steady power of s, below the first.
    singular = endless & (growth < ratio**0.995).all(axis=0) & (np.ptp(growth, axis=0) < 0.02)
    value = np.where(singular, np.sign(recent[0]) * np.inf, value)
    return value, np.where(singular, 0.0, np.where(endless, np.inf, error))
