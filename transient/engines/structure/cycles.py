"""The periodic curves that a component approaches when its durations keep to a calendar."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from inversion import Point, Result, Transform
from inversion.api import DEFAULT_TOL, invert_quietly
from inversion.auto.jumps import ON_JUMP
from transient.engines.answers import Impulses
from transient.engines.structure.trace import Samples, Trace, merged

_SAME = 1e-13  # a ratio that is this close to a fraction is that fraction
_FINEST = 10**6  # parts of the longest delay, in the delays' common step
_MOST_PERIODS = 20_000  # multiples of that step that are tried as the period
_NEAR = 1e-9  # Re s over Im s, at which s F(s) shows a pole on the imaginary axis
_WEAKEST = 1e-6  # a wave's share of the mean; two weaker ones are uncorrelated to 1e-12
_AGREEING = 0.01  # the relative difference of two residues, which a peak that is no pole exceeds
_PHASES = (np.arange(32) + math.sqrt(0.5)) / 32  # at which periods are compared; off any edge
_CYCLES = 4 ** np.arange(2, 7)  # after which the curves may have settled


class LimitCycle(NamedTuple):
    """Unavailability and failures in the long run, over one period."""

    period: float
    trace: Trace
    impulses: Impulses
    """Of failures, within the trace's span."""
    shift: float = 0.0
    """A time of the trace plus this is a time of the calendar."""

    def repeated(self, times: np.ndarray, span: float) -> np.ndarray:
        """[cycle, time]: where times of the trace recur in [0, span), a whole number of periods."""
        phases = self._phase(times + self.shift)
        return self.period * np.arange(round(span / self.period))[:, None] + phases

    def at(self, t: np.ndarray) -> np.ndarray:
        """[U or W, time] at times of the calendar that are not on an edge."""
        start = self.trace.low[0]
        return self.trace.at(start + (t - self.shift - start) % self.period).value.T

    def _phase(self, t: np.ndarray) -> np.ndarray:
        cycles = np.floor(t * (1 + ON_JUMP) / self.period)
        phase = t - cycles * self.period
        return np.where(phase > ON_JUMP * t, phase, 0)


def ratio(a: float, b: float, most: int) -> Fraction | None:
    """a / b, if to rounding it is a fraction whose denominator is at most `most`."""
    fraction = Fraction(a / b).limit_denominator(most)
    return fraction if abs(fraction - a / b) <= _SAME * a / b else None


class _Values(Transform):
    """Some measures of a model, without their cumulatives."""

    def __init__(self, model: Any, names: Sequence[str]) -> None:
        self.model, self.names, self.delays = model, names, model.find_delays()
        self.separable, self.regular = model.separable, model.regular
        self.cost, self.phase_share = model.cost, model.phase_share

    def _columns(self, point: Point, part: str) -> np.ndarray:
        parts, zero = self.model.evaluate(point, self.names), np.zeros(point.shape, complex)
        return np.stack([getattr(parts[name], part) + zero for name in self.names], axis=-1)

    def at(self, point: Point) -> np.ndarray:
        return self._columns(point, "rest" if self.regular else "total")

    def impulses(self, point: Point) -> np.ndarray | None:
        return self._columns(point, "atoms") if self.regular else None

    def invert(self, t: np.ndarray) -> Result:
        return invert_quietly(self, t, "auto", None, None, 0.0, None, None)


def find_limit_cycle(model: Any, names: Sequence[str]) -> LimitCycle | None:
    """That of a model with transforms, from its curves at a late time. None if they settle.

    `names` are its `unavailability` or `availability`, and its `failures` if it has them.
    """
    values = _Values(model, names)
    if model.growth or not (period := _period(values)):
        return None
    for cycles in _CYCLES:
        result = values.invert(period * np.r_[cycles / 2 + _PHASES, cycles + _PHASES, cycles + 1])
        earlier, later = result.value[:-1].reshape(2, len(_PHASES), -1)
        if (np.abs(later - earlier) <= DEFAULT_TOL * np.abs(later).max(axis=0)).all():
            break
    start, end = period * cycles, period * (cycles + 1)

    def sample(t: np.ndarray) -> Samples:
        found, both = values.invert(t), np.zeros((2, len(t), 2))
        both[..., : len(names)] = found.value, found.error
        if names[0] == "availability":
            both[0, :, 0] = 1 - both[0, :, 0]
        return Samples(*both)

    edges = merged([np.array([start]), result.breaks[result.breaks > start]], end)[1:]
    within = [(at, m[1]) for at, m in result.impulses if len(m) > 1 and _within(at, start, end)]
    impulses = Impulses(*np.reshape(within, (-1, 2)).T)
    return LimitCycle(period, Trace.on(edges, sample).resolved(sample, DEFAULT_TOL), impulses)


def _within(t: float, start: float, end: float) -> bool:
    return start <= t * (1 + ON_JUMP) < end


def _period(values: _Values) -> float | None:
    """The longest P for which a transform has a pole at 2 pi i / P: a wave that never fades.

    P is a sum of delays, or a multiple of their common step.
    """
    if not values.delays:
        return None
    sums = np.zeros(1)
    for delay in sorted(values.delays, reverse=True):
        sums = np.unique(np.r_[sums, sums + delay])[:_MOST_PERIODS]
    periods, longest = sums[1:], max(values.delays)
    ratios = [x for delay in values.delays if (x := ratio(delay, longest, _FINEST))]
    step = longest / math.lcm(*(x.denominator for x in ratios))
    periods = np.r_[periods, step * np.arange(1, min(2 * periods[-1] / step, _MOST_PERIODS) + 1)]

    def residue(frequency: np.ndarray, damping: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return np.abs(damping[:, None] * values(damping + 1j * frequency))

    frequency = 2 * np.pi / periods
    mean = residue(0 * frequency[:1], _NEAR * frequency.min(keepdims=True))
    first = residue(frequency, _NEAR * frequency)
    strong = np.flatnonzero((first > _WEAKEST * mean).any(axis=1))
    if not strong.size:
        return None
    second = residue(frequency[strong], 2 * _NEAR * frequency[strong])
    lasting = (np.abs(second - first[strong]) < _AGREEING * second) & (second > _WEAKEST * mean)
    return float(periods[strong[lasting.any(axis=1)]].max(initial=0)) or None
