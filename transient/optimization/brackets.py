"""Bounds on the totals over [0, T], from a few thousand values of the transforms.

A measure's total N(t) never falls. So if G is N smoothed with a normal law of deviation σ, then

    G(T - z σ) <= N(T) <= G(T + z σ),

but for that law's tail beyond z. G has the transform exp(σ² s² / 2) F(s) / s, which dies out so
fast along Re s = a that its Fourier series is short, however many jumps N has.
"""

from __future__ import annotations

import math
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from inversion import Point
from transient.core.errors import InputError
from transient.models.base import Model

TERMS = 4096
"""The values of the transforms that one set of bounds takes."""
# The series' period, in horizons; and a times the period, so that its aliasing is 8e-10.
_PERIOD, _DAMPING = 1.5, 21.0
# σ times the last frequency. The terms beyond it, times exp(a T), are below 2e-7.
_CUTOFF = 7.7
# z, whose tail of 3e-6 is within this share of a total.
_DEVIATIONS, _SLACK = 4.5, 1e-5
# Aliasing, the terms left out and the transforms' errors times exp(a T) are within this share of
# the total over one period and the horizon, which is at most e F(1 / that time).
_NOISE = 3e-7


class Bracket(NamedTuple):
    """A figure is surely between `low` and `high`, and likely near `guess`."""

    low: float
    guess: float
    high: float

    def times(self, factor: float) -> Bracket:
        return Bracket(*sorted(factor * x for x in self))


def bracket_totals(
    model: Model, names: Collection[str], horizon: float, discount_rate: float
) -> dict[str, Bracket] | None:
    """The discounted totals of some measures; None unless each is sure never to fall."""
    kinds = {name: model.describe_measures()[name].kind for name in names}
    if model.growth or not model.regular or {*kinds.values()} - {"probability", "frequency"}:
        return None
    period = _PERIOD * horizon
    s = (_DAMPING + 2j * np.pi * np.arange(TERMS)) / period
    deviation = _CUTOFF / s[-1].imag
    t = horizon + _DEVIATIONS * deviation * np.array([-1, 0, 1])
    weights = np.exp(np.outer(t, s) + (deviation * s) ** 2 / 2) / s * (2 / period)
    weights[:, 0] /= 2
    try:
        with np.errstate(all="ignore"):
            parts = model.evaluate(
                Point(np.append(s, 1 / (period + horizon)) + discount_rate), names
            )
    except InputError:
        return None
    whole = -math.expm1(-discount_rate * horizon) / discount_rate if discount_rate else horizon
    found = {}
    for name, kind in kinds.items():
        transform, (later,) = np.split(np.broadcast_to(parts[name].total, TERMS + 1), [TERMS])
        smoothed = (weights @ transform).real
        if not np.isfinite(smoothed).all():
            return None
        # The time outside a set of states never falls either, and the smaller has closer bounds.
        outside = kind == "probability" and smoothed[1] > whole / 2
        slack = _NOISE * math.e * abs(later)
        if outside:
            smoothed = (weights @ (1 / (s + discount_rate) - transform)).real
        smoothed = np.sort(smoothed) + (slack + _SLACK * abs(smoothed[2])) * np.array([-1, 0, 1])
        found[name] = Bracket(*(whole - smoothed[::-1] if outside else smoothed).tolist())
    return found
