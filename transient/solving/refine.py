"""A solution again, at times that show every jump, dip and peak of its curves."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from transient.core.errors import InputError
from transient.solving.curves import Curve
from transient.solving.solution import Solution
from transient.solving.solve import solve_quietly

LEFT = 1 - 1e-12
"""A break times this is its left side: before it for the inverter, and on it for the eye."""
_FEWEST_EVEN, _MOST_EVEN = 2001, 100_001  # of the evenly spaced times that are tried first
_MOST_BREAKS = 30_000  # whose sides are among the first times; jumps fade, so the earliest
_FLATNESS = 5e-4  # how far a chord may stray from its curve, as a share of the curve's range
_PASSES = 3
BUDGET = 80_000
"""The most times that one pass adds."""
_MOST_PARTS = 32  # into which one pass cuts an interval

_made: WeakKeyDictionary[Solution, list[Solution]] = WeakKeyDictionary()
# An impulse counts from its time times this on, which allows for the rounding of both.
ON = 1 - 1e-14
# The range of tolerances: no figure shows less, and a looser one would add noise to refine.
_TOLERANCES = (1e-9, 1e-6)
# The flank of a pole is this part of the horizon;
_FLANK = 200
# all the flanks together are at most this part of it.
_FLANKS = 10
# After a break the times start at this share of the way to the next,
_CLOSEST = 1e-5
# and are so many: three in two octaves.
_CLOSING = 24
# Times that are this close, relatively, are the two sides of a jump, and get none between them.
FINEST = 1e-9
# A slope narrower than this share of the horizon looks vertical: at 300 dpi, a fifth of a pixel.
_UNSEEN = 1e-4
# A curve that varies by less than this share of its size is flat.
_ROUNDING = 1e-12
# A hidden peak must show in the cumulative at so many times its estimated error.
_NOISE = 10


def horizon(solution: Solution) -> float:
    """The last time of a solution."""
    if not isinstance(solution, Solution):
        raise InputError(f"solution: expected what solve returns, not {type(solution).__name__}.")
    end = float(np.max(solution.t, initial=0.0))
    if end == 0:
        raise InputError("t: the solution has no time after 0. Solve it up to a later time.")
    return end


def solve_again(
    solution: Solution, t: np.ndarray, names: Sequence[str], profit: bool, method: str = "auto"
) -> Solution:
    """Some of a solution's curves at other times, in doubles. The caller looks at the errors."""
    return solve_quietly(
        solution.model,
        t,
        measures=names,
        rewards=solution.rewards if profit else None,
        discount_rate=solution.discount_rate,
        method=method,
        tol=float(np.clip(solution.tol, *_TOLERANCES)),
        max_evaluations=solution.max_evaluations,
        unit=solution.unit,
    )


def densify(
    solution: Solution, names: Sequence[str], profit: bool = False, end: float | None = None
) -> Solution:
    """The named curves from 0 to `end` or the last time, at times between which they are straight.

    Both sides of each break are among the times, which are sorted. However long the horizon,
    there are under half a million: if the curves need more, the earliest breaks and the roughest
    stretches get them. Other curves may come along.
    """
    end = end or horizon(solution)
    for made in _made.setdefault(solution, []):
        if set(names) <= set(made) and (made.profit or not profit) and made.t[-1] == end:
            return made
    *_, dense = samples(solution, names, profit, 0.0, end)
    _made[solution].append(dense)
    return dense


def samples(
    solution: Solution, names: Sequence[str], profit: bool, start: float, end: float
) -> Iterator[Solution]:
    """The named curves from `start` to `end`, at more times with each pass."""
    shortest = min(solution.model.find_delays(), default=end)
    count = int(np.clip((end - start) / shortest, _FEWEST_EVEN, _MOST_EVEN))
    beside = _beside_breaks(start, end, solution.breaks)
    dense = solve_again(solution, np.union1d(np.linspace(start, end, count), beside), names, profit)
    yield dense
    for _ in range(_PASSES):
        roughness = _roughness(dense)
        more = subdivide(dense.t, roughness, np.argsort(-roughness, kind="stable"))
        # A named method or `digits` may have listed no breaks, and a later end has more of them.
        if len(dense.breaks) > len(solution.breaks):
            more = np.setdiff1d(np.union1d(more, _beside_breaks(start, end, dense.breaks)), dense.t)
        if more.size:
            dense = add_times(dense, more)
            yield dense
        if not more.size or len(dense.t) > _MOST_EVEN:
            break  # at dozens of times to a dot of print, more would cost a solve and show nothing


def extent(t: np.ndarray, value: np.ndarray) -> tuple[float, float]:
    """The least and greatest value, leaving out the flank of each infinite one."""
    keep = np.isfinite(value)
    poles = t[np.isinf(value)]
    if poles.size:
        last = np.searchsorted(poles, t, side="right") - 1
        keep &= (last < 0) | (t - poles[last] > t[-1] / max(_FLANK, _FLANKS * poles.size))
    return (float(value[keep].min()), float(value[keep].max())) if keep.any() else (0.0, 1.0)


def _beside_breaks(start: float, end: float, breaks: np.ndarray) -> np.ndarray:
    """Both sides of each break, and times that close in on each from the right."""
    starts = np.r_[start, np.minimum(breaks[(breaks > start) & (breaks * LEFT <= end)], end)]
    lengths = np.diff(starts, append=end)[: _MOST_BREAKS + 1]
    starts = starts[: _MOST_BREAKS + 1]
    shares = np.geomspace(_CLOSEST, 0.5, min(_CLOSING, BUDGET // len(starts)))
    return np.r_[starts, starts * LEFT, (starts[:, None] + lengths[:, None] * shares).ravel()]


def _roughness(dense: Solution) -> np.ndarray:
    """For each interval, how far some curve is from straight; 1 is just visible."""
    t = dense.t
    roughness = np.zeros(len(t) - 1)
    with np.errstate(all="ignore"):
        for curve in dense.values():
            roughness = np.fmax(roughness, _visible_bend(t, curve.value, curve.error))
            allowance = _allowance(t, curve.value, curve.error)[1:]
            roughness = np.fmax(roughness, hidden_height(t, curve) / allowance)
        if profit := dense.profit:
            roughness = np.fmax(roughness, _visible_bend(t, profit.value, profit.error))
    return np.where(np.isfinite(roughness), roughness, 0)


def subdivide(t: np.ndarray, roughness: np.ndarray, order: np.ndarray) -> np.ndarray:
    """Times inside the intervals rougher than 1, taken in this order until the budget is spent."""
    step = np.diff(t)
    rough = (roughness > 1) & (step >= FINEST * t[1:])
    parts = np.ones(len(step), int)
    parts[rough] = np.minimum(np.ceil(2 * np.sqrt(roughness[rough])), _MOST_PARTS)
    parts[order[np.cumsum(parts[order] - 1) > BUDGET]] = 1
    where = np.repeat(np.arange(len(step)), parts - 1)
    rank = np.arange(len(where)) - np.searchsorted(where, where) + 1
    return t[where] + step[where] * rank / parts[where]


def sides_within(dense: Solution, chosen: np.ndarray) -> np.ndarray:
    """Both sides of the last breaks in the chosen intervals, as many as the budget allows."""
    interval = np.clip(np.searchsorted(dense.t, dense.breaks) - 1, 0, len(chosen) - 1)
    breaks = np.minimum(dense.breaks[chosen[interval]][-BUDGET // 2 :], dense.t[-1])
    return np.setdiff1d(np.r_[breaks, breaks * LEFT], dense.t)


def _allowance(t: np.ndarray, value: np.ndarray, error: np.ndarray) -> np.ndarray:
    low, high = extent(t, value)
    return _FLATNESS * (high - low) + 4 * error + _ROUNDING * max(abs(low), abs(high))


def bend(t: np.ndarray, value: np.ndarray) -> np.ndarray:
    """How far each value lies off its neighbours' chord; 0 at the ends and beside a jump."""
    step, rise = np.diff(t), np.diff(value)
    off = np.abs(rise[:-1] * step[1:] - rise[1:] * step[:-1]) / (step[:-1] + step[1:])
    off[np.minimum(step[:-1], step[1:]) < 4 * (1 - LEFT) * t[1:-1]] = 0
    return np.r_[0, off, 0]


def _visible_bend(t: np.ndarray, value: np.ndarray, error: np.ndarray) -> np.ndarray:
    """For each interval, the bend at its ends; 1 is just visible."""
    off, rise = bend(t, value) / _allowance(t, value, error), np.diff(value)
    too_narrow_to_see = (t[2:] - t[:-2] < _UNSEEN * t[-1]) & (rise[:-1] * rise[1:] >= 0)  # no peak
    off[1:-1][too_narrow_to_see] = 0
    return np.asarray(np.fmax(off[:-1], off[1:]))


def hidden_height(t: np.ndarray, curve: Curve) -> np.ndarray:
    """For each interval, how far the curve's mean lies beyond both ends, less the errors.

    That shows a peak which falls between two times, and so only in the cumulative.
    """
    step, value = np.diff(t), curve.value
    times, masses = np.reshape(curve.impulses, (-1, 2)).T
    sudden = np.bincount(np.searchsorted(t, times * ON), masses, len(t) + 1)[1:-1]
    mean = (np.diff(curve.cumulative) - sudden) / step
    beyond = np.abs(mean - (value[1:] + value[:-1]) / 2) - np.abs(np.diff(value)) / 2
    noise = _NOISE * (curve.cumulative_error[1:] + curve.cumulative_error[:-1]) / step
    return np.asarray(beyond - noise)


def add_times(old: Solution, times: np.ndarray) -> Solution:
    """A solution at sorted times, with these among them."""
    new = solve_again(old, times, list(old), old.profit is not None)
    t, order = np.unique(np.r_[old.t, new.t], return_index=True)

    def join(a: Any, b: Any) -> Any:
        arrays = [key for key, x in vars(a).items() if isinstance(x, np.ndarray)]
        return replace(a, **{key: np.r_[getattr(a, key), getattr(b, key)][order] for key in arrays})

    return replace(
        old,
        t=t,
        measures={name: join(old[name], new[name]) for name in old},
        profit=old.profit and join(old.profit, new.profit),
    )
