"""A long horizon on two scales: where its first cycles end, and its envelope after them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from transient.solving import refine
from transient.solving.curves import Curve
from transient.solving.solution import Solution

_MANY_BREAKS = 1000  # from so many on, a page cannot show each, and `densify` takes many solves
_SPREAD = 30_000  # times all over the horizon: 250 to each bin
_MOST_BREAKS = 100_000  # that are sampled, so that no stretch between two is missed
_LEFT_SIDES = 10_000  # of the first breaks, where the jumps are largest
_TOL = 1e-6  # a thousandth of what a figure shows
_GOLDEN = (math.sqrt(5) - 1) / 2  # its multiples, modulo 1, fall in step with no period
_BINS = 120  # of an envelope: under 1 mm each, on half a page
_VISIBLE = 0.02  # a change of this share of a curve's range catches the eye
_SWING = 0.1  # and one of this share counts as half a cycle
_CROWDED_BINS = 3  # that must each hold a whole swing, for the lines to merge
_MOST_STEMS = 120  # more impulses than this merge too
_SQUEEZED = 0.04  # a transient that is over in this share of the horizon cannot be read
_CYCLES = 5  # in the first panel
_ROUNDING = 1e-6  # a curve that varies by less than this share of its size is flat

_outlines: WeakKeyDictionary[Solution, list[Solution]] = WeakKeyDictionary()


class Envelope(NamedTuple):
    """The least and the greatest value about each of some times."""

    t: np.ndarray
    low: np.ndarray
    high: np.ndarray


def is_sampled(solution: Solution) -> bool:
    """Whether `outline` gives only a sample of the curves' jumps."""
    return len(solution.breaks) >= _MANY_BREAKS


def outline(solution: Solution, names: Sequence[str], profit: bool = False) -> Solution:
    """The named curves at enough times for their envelopes: `densify`, or a cheaper sample.

    The sample takes one solve, and a second if the cumulative shows a peak that it missed.
    """
    end = refine.horizon(solution)
    if not is_sampled(solution):
        return refine.densify(solution, names, profit)
    for made in _outlines.setdefault(solution, []):
        if set(names) <= set(made) and (made.profit or not profit):
            return made
    breaks = np.minimum(solution.breaks, end)
    if len(breaks) > _MOST_BREAKS:  # the first, where they are largest, and some of all the rest
        some = (_scattered(_MOST_BREAKS) * len(breaks)).astype(int)
        breaks = np.r_[breaks[:_MANY_BREAKS], breaks[some]]
    early = np.geomspace(breaks[0] / _BINS, end, _MANY_BREAKS)
    before = breaks[:_LEFT_SIDES] * refine.LEFT
    t = np.unique(np.r_[0, early, end * _scattered(_SPREAD), breaks, before, end])
    made = refine.solve_again(replace(solution, tol=_TOL), t, names, profit)
    missed = np.max([np.zeros(len(t) - 1), *(_missed(t, x) for x in made.values())], axis=0)
    more = refine.subdivide(t, missed, np.argsort(-missed, kind="stable"))
    if more.size:
        made = refine.add_times(made, np.r_[more, refine.sides_within(made, missed > 1)])
    _outlines[solution].append(made)
    return made


def _scattered(count: int) -> np.ndarray:
    """One point in each of so many equal parts of [0, 1)."""
    steps = np.arange(count)
    return (steps + steps * _GOLDEN % 1) / count


def _missed(t: np.ndarray, curve: Curve) -> np.ndarray:
    """For each interval, how far a peak inside it leaves the envelope; 1 is just visible."""
    low, high = refine.extent(t, curve.value)
    with np.errstate(all="ignore"):
        edges = envelope(t, curve.value)
        spread = np.interp(t[1:], edges.t, edges.high - edges.low)
        beyond = (refine.hidden_height(t, curve) - spread) / (_VISIBLE * (high - low))
    return np.nan_to_num(beyond, nan=0, posinf=0, neginf=0)


def _starts(t: np.ndarray, width: float = 0.0) -> np.ndarray:
    """Where each bin starts among the times. A bin is at least `width` long."""
    count = int(np.clip(t[-1] / width, 1, _BINS)) if width else _BINS
    return np.unique(np.searchsorted(t, np.linspace(0, t[-1], count, endpoint=False)))


def envelope(t: np.ndarray, value: np.ndarray, cycle: float = 0.0) -> Envelope:
    """The extremes over bins that each hold a whole `cycle`, even one that lengthens a little."""
    starts = _starts(t, 1.25 * cycle)
    middles = (t[starts] + np.r_[t[starts[1:]], t[-1]]) / 2
    low, high = (np.pad(f.reduceat(value, starts), 1, "edge") for f in (np.fmin, np.fmax))
    return Envelope(np.r_[0, middles, t[-1]], low, high)


def running_mean(dense: Solution, name: str, cycle: float) -> tuple[np.ndarray, np.ndarray]:
    """Times, and the mean of a measure over [0, t] at them, impulses included."""
    late = dense.t >= min(_CYCLES * cycle, dense.t[-1] / 2)  # before that it swings with the curve
    return dense.t[late], dense[name].cumulative[late] / dense.t[late]


def cycle_of(t: np.ndarray, value: np.ndarray, crowded: bool = True) -> float:
    """The length of the first cycles, or 0 if there are few; if `crowded`, too few to merge."""
    low, high = refine.extent(t, value)
    if high - low <= _ROUNDING * max(abs(low), abs(high)):
        return 0.0
    value = np.clip(np.nan_to_num(value, nan=low), low, high)
    starts = _starts(t)
    spread = np.maximum.reduceat(value, starts) - np.minimum.reduceat(value, starts)
    travel = np.add.reduceat(np.abs(np.diff(value, append=value[-1])), starts)
    swinging = (spread > _VISIBLE * (high - low)) & (travel > 1.9 * spread)
    # A few narrow dips swing within their bins too, but their bins are not neighbours.
    together = np.convolve(swinging, np.ones(_CROWDED_BINS), "valid")
    if not swinging.any() or (crowded and together.max() < _CROWDED_BINS):
        return 0.0
    turns = _turns(t, value, min(_SWING * (high - low), spread[swinging].max() / 2))
    return 2 * turns[-1] / len(turns) if len(turns) >= (1 if crowded else 2 * _CYCLES) else 0.0


def _turns(t: np.ndarray, value: np.ndarray, swing: float) -> list[float]:
    """The first few times at which the curve has moved back from an extreme by `swing`."""
    turns: list[float] = []
    low = high = value[0]
    rising = None
    for time, x in zip(t.tolist(), value.tolist(), strict=True):
        low, high = min(low, x), max(high, x)
        if (rising is not True and x > low + swing) or (rising is not False and x < high - swing):
            rising, low, high = x > low + swing and rising is not True, x, x
            turns.append(time)
            if len(turns) == 2 * _CYCLES:
                break
    return turns


def impulse_cycle(curve: Curve) -> float:
    """Like `cycle_of`, for a measure's impulses."""
    times, masses = np.abs(np.reshape(curve.impulses, (-1, 2))).T
    tall = times[masses >= _VISIBLE * masses.max(initial=0)]
    return float(tall[_CYCLES - 1]) / _CYCLES if len(tall) > _MOST_STEMS else 0.0


def first_stretch(dense: Solution, name: str) -> float | None:
    """The time up to which a measure deserves a panel of its own; None if one scale shows all."""
    curve, t = dense[name], dense.t
    if cycle := impulse_cycle(curve) or cycle_of(t, curve.value):
        return min((_CYCLES + 0.5) * cycle, t[-1] / 2)
    low, high = refine.extent(t, curve.value)
    if high - low <= _ROUNDING * max(abs(low), abs(high)):
        return None
    moving = [*t[np.abs(curve.value - curve.value[-1]) > _VISIBLE * (high - low)][-1:]]
    tallest = max((abs(mass) for _, mass in curve.impulses), default=0)
    moving += [time for time, mass in curve.impulses if abs(mass) > _VISIBLE * tallest][-1:]
    over = float(max(moving, default=0))
    return 2 * over if 0 < over < _SQUEEZED * t[-1] else None


def holds_from(t: np.ndarray, fails: np.ndarray) -> float | None:
    """The sampled time after the last at which a condition fails; None if that is the end."""
    last = int(np.flatnonzero(fails).max(initial=-1))
    # A failure in the last bins may be one of a series that goes on beyond the horizon.
    return None if last >= 0 and t[last] > t[-1] * (1 - _SQUEEZED) else float(t[last + 1])
