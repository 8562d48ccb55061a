"""A law as seen from an age that it has reached."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from transient.core.errors import InputError
from transient.laws.base import Law
from transient.laws.weibull import Weibull
from transient.numerics.doubles import NEAR_UNDERFLOW

# Halvings of a bracket whose ends are in a ratio of 2 or less: the bits of a double.
_BISECTIONS = 53


def density(law: Law, x: np.ndarray) -> np.ndarray:
    """The density at each x > 0, without the atoms."""
    values = np.zeros_like(x)
    for piece in law.pieces():
        y = x - sum(piece.start)
        if piece.density is not None and (inside := (y > 0) & (y <= piece.length)).any():
            values[inside] = piece.density(y[inside])
    return values


def hazard(law: Law, x: np.ndarray) -> np.ndarray:
    """The density over the survival function."""
    if isinstance(law, Weibull):
        return law.shape / law.scale * (x / law.scale) ** (law.shape - 1)
    return density(law, x) / _survival(law, x)


def draw_beyond(law: Law, rng: np.random.Generator, ages: np.ndarray) -> np.ndarray:
    """For each age, a duration that is drawn on the condition that it exceeds the age."""
    rise = rng.standard_exponential(ages.size)  # of the cumulative hazard
    if isinstance(law, Weibull):
        return law.scale * ((ages / law.scale) ** law.shape + rise) ** (1 / law.shape)
    return age_at(law, _survival(law, ages) * np.exp(-rise), ages)


def quantiles(law: Law, probabilities: ArrayLike) -> np.ndarray:
    """The least x with P(X <= x) at each probability, within 1e-16 of the mean."""
    return age_at(law, 1 - np.asarray(probabilities, float))


def age_at(law: Law, level: np.ndarray, low: Any = 0.0) -> np.ndarray:
    """Where the survival function falls to each level, which is beyond `low`."""
    high = low + law.mean
    while (short := law.sf(high) > level).any():
        low, high = np.where(short, high, low), np.where(short, 2 * high, high)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        short = law.sf(middle) > level
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    return high


def _survival(law: Law, x: np.ndarray) -> np.ndarray:
    values = np.asarray(law.sf(x))
    if (spent := values < NEAR_UNDERFLOW).any():
        raise InputError(
            f"under minimal repair, a clock of law {law!r} reaches the age {x[spent].min():g}, "
            "which that law all but never reaches. Restart the clock sooner, or use a Weibull law."
        )
    return values
