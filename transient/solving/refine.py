"""A solution again, at times that show every jump, dip and peak of its curves."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from inversion import AccuracyWarning
from transient.core.errors import InputError
from transient.solving.curves import Curve
from transient.solving.solution import Solution
from transient.solving.solve import solve

LEFT = 1 - 1e-12
"""A break times this is its left side: before it for the inverter, and on it for the eye."""
_EVEN = 2001
_FLATNESS = 5e-4  # how far a chord may stray from its curve, as a share of the curve's range
_PASSES = 3
_BUDGET = 60_000  # of times added in one pass

_made: WeakKeyDictionary[Solution, list[Solution]] = WeakKeyDictionary()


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
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AccuracyWarning)
        return solve(
            solution.model,
            t,
            measures=names,
            rewards=solution.rewards if profit else None,
            discount_rate=solution.discount_rate,
            method=method,
            tol=float(np.clip(solution.tol, 1e-9, 1e-6)),
            unit=solution.unit,
        )


def densify(
    solution: Solution, names: Sequence[str], profit: bool = False, end: float | None = None
) -> Solution:
    """The named curves from 0 to `end`, at sorted times between which they are nearly straight.

    Both sides of each break are among the times. `end` is by default the solution's last time.
    """
    end = end or horizon(solution)
    for made in _made.setdefault(solution, []):
        if made.t[-1] == end and set(names) <= set(made) and (made.profit or not profit):
            return made

    # A named method or `digits` may have listed no breaks, and a later end has more of them.
    known = solution.breaks if end == horizon(solution) else np.empty(0)
    dense = solve_again(solution, _first_times(end, known), names, profit)
    for _ in range(_PASSES):
        more = _finer_times(dense)
        if len(dense.breaks) > len(known):
            known = dense.breaks
            more = np.setdiff1d(np.union1d(more, _first_times(end, known)), dense.t)
        if not more.size:
            break
        dense = _merge(dense, solve_again(solution, more, names, profit))
    _made[solution].append(dense)
    return dense


def extent(t: np.ndarray, value: np.ndarray) -> tuple[float, float]:
    """The least and greatest value, leaving out the flank of each infinite one."""
    keep = np.isfinite(value)
    poles = t[np.isinf(value)]
    if poles.size:
        last = np.searchsorted(poles, t, side="right") - 1
        keep &= (last < 0) | (t - poles[last] > t[-1] / max(200, 10 * poles.size))
    return (float(value[keep].min()), float(value[keep].max())) if keep.any() else (0.0, 1.0)


def _first_times(end: float, breaks: np.ndarray) -> np.ndarray:
    """An even grid, both sides of each break, and times that close in on each from the right."""
    breaks = np.minimum(breaks, end)
    starts = np.r_[0.0, breaks]
    lengths = np.diff(starts, append=end)
    shares = np.geomspace(1e-5, 0.5, min(24, _BUDGET // len(starts)))
    close = (starts[:, None] + lengths[:, None] * shares).ravel()
    return np.unique(np.r_[np.linspace(0, end, _EVEN), breaks, breaks * LEFT, close])


def _finer_times(dense: Solution) -> np.ndarray:
    """More times inside each interval on which some curve is not yet straight."""
    t, step = dense.t, np.diff(dense.t)
    roughness = np.zeros(len(step))
    with np.errstate(all="ignore"):
        for curve in dense.values():
            roughness = np.fmax(roughness, _bend(t, curve.value, curve.error))
            roughness = np.fmax(roughness, _hidden_area(t, curve))
        if dense.profit:
            roughness = np.fmax(roughness, _bend(t, dense.profit.value, dense.profit.error))
    roughness[(step < 1e-9 * t[-1]) | ~np.isfinite(roughness)] = 0
    parts = np.where(roughness > 1, np.minimum(np.ceil(2 * np.sqrt(roughness)), 32), 1).astype(int)
    worst = np.argsort(-roughness, kind="stable")
    parts[worst[np.cumsum(parts[worst] - 1) > _BUDGET]] = 1
    where = np.repeat(np.arange(len(step)), parts - 1)
    rank = np.arange(len(where)) - np.searchsorted(where, where) + 1
    return t[where] + step[where] * rank / parts[where]


def _allowance(t: np.ndarray, value: np.ndarray, error: np.ndarray) -> np.ndarray:
    low, high = extent(t, value)
    return _FLATNESS * (high - low) + 4 * error + 1e-12 * max(abs(low), abs(high))


def _bend(t: np.ndarray, value: np.ndarray, error: np.ndarray) -> np.ndarray:
    """For each interval, how far its ends lie off their neighbours' chords; 1 is just visible."""
    step, rise = np.diff(t), np.diff(value)
    span = step[:-1] + step[1:]
    off = np.abs(rise[:-1] * step[1:] - rise[1:] * step[:-1]) / span
    beside_jump = np.minimum(step[:-1], step[1:]) < 4 * (1 - LEFT) * t[1:-1]
    too_narrow_to_see = (span < 1e-4 * t[-1]) & (rise[:-1] * rise[1:] >= 0)  # unless it is a peak
    off[beside_jump | too_narrow_to_see] = 0
    off /= _allowance(t, value, error)[1:-1]
    return np.asarray(np.fmax(np.r_[0, off], np.r_[off, 0]))


def _hidden_area(t: np.ndarray, curve: Curve) -> np.ndarray:
    """Likewise for a peak that falls between two times, and shows only in the cumulative."""
    step, value = np.diff(t), curve.value
    mean = np.diff(curve.cumulative) / step
    beyond = np.abs(mean - (value[1:] + value[:-1]) / 2) - np.abs(np.diff(value)) / 2
    noise = 10 * (curve.cumulative_error[1:] + curve.cumulative_error[:-1]) / step
    return np.asarray(beyond / (_allowance(t, value, curve.error)[1:] + noise))


def _merge(old: Solution, new: Solution) -> Solution:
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
