"""The three forms in which a chain's curves are held over a stretch of time.

Each gives its values and its discounted integrals at times from its own start, as an array
[2, time, curve]: the figures, then the bounds on their errors.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.polynomial.legendre import legint

from transient.numerics import legendre

# A Poisson law of mean μ has less than LEFT_OUT of its mass beyond μ ± (12 sqrt(μ) + 50), by
# Bernstein's inequality.
_DEVIATIONS, _MARGIN = 12, 50
LEFT_OUT = 1e-31
# Weights or coefficients that are held at once.
_ROOM = 1 << 17


class Stretch(Protocol):
    @property
    def length(self) -> float: ...

    def at(self, t: np.ndarray) -> np.ndarray: ...

    def integral(self, t: np.ndarray, discount: float) -> np.ndarray: ...


def most_jumps(mean: float) -> int:
    """How many terms a Poisson sum of this mean needs."""
    return math.ceil(mean + _DEVIATIONS * math.sqrt(mean) + _MARGIN) + 1


def mean_beyond(jumps: int) -> float:
    """The mean of a Poisson law that is all but sure to reach this many jumps."""
    return (_DEVIATIONS / 2 + math.sqrt(_DEVIATIONS**2 / 4 + _MARGIN + jumps)) ** 2


def poisson(means: np.ndarray) -> tuple[int, np.ndarray]:
    """The least count that matters, and the probabilities [mean, count] from it on.

    The means must lie within a few deviations of each other. The weights come by their recurrence
    and are then scaled to a sum of 1, as by Fox and Glynn, so exp(-mean) is never formed.
    """
    least = float(means.min())
    first = max(0, math.floor(least - _DEVIATIONS * math.sqrt(least)))
    weights = means[:, None] / np.maximum(np.arange(first, most_jumps(float(means.max()))), 1)
    weights[:, 0] = 1
    weights.cumprod(axis=1, out=weights)
    weights /= weights.sum(axis=1, keepdims=True)
    return first, weights


def poisson_sum(terms: np.ndarray, means: np.ndarray) -> np.ndarray:
    """[mean, curve]: the mean of terms[k] for a Poisson count k. The last term repeats."""
    out = np.empty((len(means), terms.shape[1]))
    order = np.argsort(means)
    deviations, done = np.sqrt(means[order]), 0
    while done < len(order):  # a batch spans four deviations, in which sqrt(mean) grows by 2
        rows = max(1, _ROOM // (2 * _MARGIN + int(2 * _DEVIATIONS * deviations[done])))
        batch = order[done : min(done + rows, np.searchsorted(deviations, deviations[done] + 2))]
        first, weights = poisson(means[batch])
        counts = np.minimum(first + np.arange(weights.shape[1]), len(terms) - 1)
        out[batch] = weights @ terms[counts]
        done += len(batch)
    return out


def discounted_terms(terms: np.ndarray, speed: float, discount: float) -> np.ndarray:
    """Those whose Poisson sum at the rate speed + discount is the integral of the given ones'."""
    kept = np.exp(-math.log1p(discount / speed) * np.arange(len(terms))) / (speed + discount)
    weighted = (terms.T * kept).T
    return np.concatenate([np.zeros_like(terms[:1]), weighted.cumsum(axis=0)])


def lasting(t: np.ndarray, rate: float) -> np.ndarray:
    """The integral of exp(-rate u) over [0, t]."""
    return -np.expm1(-rate * t) / rate if rate else t


@dataclass(frozen=True, eq=False)
class Uniformized:
    """The sum over k of terms[k] times the probability of k jumps at the rate `speed`."""

    length: float
    speed: float
    terms: np.ndarray
    relative: np.ndarray | float
    """The error as a share of the value,"""
    absolute: np.ndarray | float = 0.0
    """and the rest of it."""

    def at(self, t: np.ndarray) -> np.ndarray:
        return self._with_error(poisson_sum(self.terms, self.speed * t), t > 0)

    def integral(self, t: np.ndarray, discount: float) -> np.ndarray:
        terms = discounted_terms(self.terms, self.speed, discount)
        means = np.minimum((self.speed + discount) * t, mean_beyond(len(terms)))
        return self._with_error(poisson_sum(terms, means), lasting(t, discount))

    def _with_error(self, values: np.ndarray, span: np.ndarray) -> np.ndarray:
        absolute = self.absolute + LEFT_OUT * self.terms.max(axis=0)
        return np.array([values, self.relative * values + np.outer(span, absolute)])


@dataclass(frozen=True, eq=False)
class Settled:
    """Curves that go from `first` to `last` as exp(-rate t) does from 1 to 0, for ever."""

    first: np.ndarray
    last: np.ndarray
    rate: float
    relative: float
    """The relative error of each of these."""
    absolute: np.ndarray | float = 0.0
    length: float = math.inf

    def at(self, t: np.ndarray) -> np.ndarray:
        spent = self.rate * t[:, None]
        fading = self.first * np.exp(-spent)
        values = fading - self.last * np.expm1(-spent)
        return np.array([values, self.relative * (2 * values + fading * spent) + self.absolute])

    def integral(self, t: np.ndarray, discount: float) -> np.ndarray:
        values = np.outer(lasting(t, self.rate + discount), self.first)
        if self.rate:
            values += np.outer(self._risen(t, discount), self.last)
        carried = self.absolute * lasting(t, discount)[:, None]
        return np.array([values, 2 * self.relative * values + carried])

    def _risen(self, t: np.ndarray, discount: float) -> np.ndarray:
        """The integral of exp(-discount u) (1 - exp(-rate u)), with no cancellation."""
        both = self.rate + discount
        closed = (lasting(t, discount) - np.exp(-discount * t) * lasting(t, self.rate)) * self.rate
        u = legendre.place(np.zeros_like(t), t)
        by_rule = (np.exp(-discount * u) * -np.expm1(-self.rate * u)) @ legendre.WEIGHTS * t / 2
        return np.where(both * t > 1, closed / both, by_rule)


@dataclass(frozen=True, eq=False)
class Tabulated:
    """Curves by their values at the Gauss nodes of equal panels."""

    length: float
    values: np.ndarray
    """[panel, node, curve]."""
    errors: np.ndarray
    """[panel, curve]."""
    drifts: np.ndarray
    """[panel, curve]: the rate at which the error of the integral grows."""

    def at(self, t: np.ndarray) -> np.ndarray:
        panel, x = self._locate(t)
        series = legendre.interpolate(self.values)
        return np.array([_sum_series(series, panel, x), (self.errors + _tail(series))[panel]])

    def integral(self, t: np.ndarray, discount: float) -> np.ndarray:
        edges = np.linspace(0, self.length, len(self.values) + 1)
        kept = np.exp(-discount * legendre.place(edges[:-1], edges[1:]))
        series = legendre.interpolate(self.values * kept[:, :, None])
        errors = self.drifts * np.exp(-discount * edges[:-1, None]) + _tail(series)
        whole = edges[1] * series[:, 0]
        before = np.concatenate([np.zeros_like(whole[:1]), whole.cumsum(axis=0)])
        panel, x = self._locate(t)
        within = _sum_series(legint(series, lbnd=-1, scl=edges[1] / 2, axis=1), panel, x)
        return np.array([before[panel] + within, edges[1] * errors.cumsum(axis=0)[panel]])

    def _locate(self, t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The panel of each time, and its place in [-1, 1] there."""
        place = t / self.length * len(self.values)
        panel = np.clip(place.astype(int), 0, len(self.values) - 1)
        return panel, 2 * (place - panel) - 1


def _tail(series: np.ndarray) -> np.ndarray:
    """What a panel's polynomial may miss, judged by its last two coefficients."""
    return np.asarray(np.abs(series[:, -2:]).sum(axis=1))


def _sum_series(series: np.ndarray, panel: np.ndarray, x: np.ndarray) -> np.ndarray:
    out = np.empty((len(x), series.shape[2]))
    for k in np.unique(panel):
        here = panel == k
        out[here] = np.polynomial.legendre.legvander(x[here], series.shape[1] - 1) @ series[k]
    return out
