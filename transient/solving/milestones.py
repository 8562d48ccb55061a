"""Figures read off a solution's curves: settling time, break-even time and profit's asymptote."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable, Hashable, Iterator
from dataclasses import replace
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from inversion.polynomials import richardson
from transient.core.errors import InputError
from transient.numerics.doubles import TINY
from transient.solving import refine
from transient.solving.curves import Profit
from transient.solving.envelope import outline
from transient.solving.refine import densify, extent, horizon
from transient.solving.solution import Solution

_Excess = Callable[[Solution], tuple[np.ndarray, np.ndarray]]
"""At each time, by how much a condition fails, and whether the errors are small enough to tell."""

# Of the search for a later failure between the times.
_PASSES = 4
# A peak between two times may be this many times as high as the mean between them.
_CAUTION = 8
# A pass costs a solve, so it cuts an interval sqrt(16) times finer than seems needed,
_HASTE = 16
# and a look beyond the horizon goes this much further than seems needed.
_SPARE = 1.05
# An error below this share of the band cannot change a settling time by much.
_SURE = 0.01
# Likewise for a break-even time, as a share of the largest profit.
_SURE_PROFIT = 1e-5
# A duration of more horizons than this is not waited for.
_LONGEST = 100
# Times in the last interval, which make the error of a chord 256^2 times less.
_SUBDIVISIONS = 257
# For the asymptote, each round starts at s = 2^-k / horizon, with these k,
_ROUNDS = range(0, 48, 8)
# and halves s for so many samples.
_SAMPLES = 14
# The powers of s that Richardson's table removes.
_ORDER = 4
# The relative error of a transform.
_TRANSFORM_ROUNDING = 1e-15
# An intercept is judged against at least this share of the largest profit.
_LEAST_INTERCEPT = 1e-6
# With a larger relative error there is taken to be no asymptote;
_ACCEPTED = 1e-4
# with a smaller one than this the search ends.
_ENOUGH = 1e-8

_found: WeakKeyDictionary[Solution, dict[Hashable, float | None]] = WeakKeyDictionary()
"""Several figures ask for the same time, and at a long horizon each answer takes seconds."""


class Asymptote(NamedTuple):
    """The line `rate * t + intercept`."""

    rate: float
    intercept: float


def settling_time(solution: Solution, name: str, band: float = 0.01) -> float | None:
    """The time from which a measure stays within `band` of its steady state.

    The band is a share of the steady state or, if that is 0, of the curve's largest value. An
    impulse is outside it if its mass, spread over the time since the one before, would be.

    Returns:
        The time, whatever times the solution holds. None if the curve has not settled by the last
        of them, leaves the band again soon after, or is not accurate enough to tell.

    Examples:
        >>> from transient import Exponential, RepairableUnit, settling_time, solve
        >>> unit = RepairableUnit(life=Exponential(mean=4), repair=Exponential(mean=1))
        >>> time = settling_time(solve(unit, 10), "availability")
        >>> print(f"{time:.3f}")  # where 0.2 exp(-1.25 t) is 1% of 0.8
        2.575
    """
    excess = band_excess(solution, name, band)
    if not math.isfinite(solution[name].steady):
        return None
    return _remembered(solution, (name, band), lambda: _holds_from(solution, [name], excess))


def band_excess(solution: Solution, name: str, band: float) -> _Excess:
    """The function that gives, for the measure at other times, how far outside its band it is."""
    width, steady = band_width(solution, name, band), solution[name].steady

    def excess(dense: Solution) -> tuple[np.ndarray, np.ndarray]:
        curve = dense[name]
        over = np.abs(curve.value - steady) - width
        if curve.impulses:
            times, masses = np.transpose(curve.impulses)
            heavy = times[np.abs(masses) > width * np.diff(times, prepend=0)]
            over[dense.t < heavy.max(initial=0) * refine.ON] = np.inf
        return over, curve.error <= np.maximum(np.abs(over), _SURE * width + TINY)

    return excess


def band_width(solution: Solution, name: str, band: float) -> float:
    """How far a settled curve may lie from its steady state, in the curve's own unit."""
    horizon(solution)
    if isinstance(band, bool) or not isinstance(band, numbers.Real) or not 0 < band < 1:
        raise InputError(f"band: must be between 0 and 1, such as 0.01 for 1%, not {band!r}.")
    if steady := solution[name].steady:
        return band * abs(float(steady))
    dense = outline(solution, [name])
    return band * max(map(abs, extent(dense.t, dense[name].value)))


def break_even(solution: Solution) -> float | None:
    """The time from which the profit over [0, t] is never negative; 0 if it never was.

    None if that is after the solution's last time, or if the system loses money in the long run.

    Examples:
        >>> from transient import Formula, break_even, solve
        >>> plant = Formula(transforms={"running": "1/(s*(s + 1))", "starting": "1/(s + 1)"})
        >>> solution = solve(plant, 10, rewards={"running": 1, "starting": -1})
        >>> print(f"{break_even(solution):.3f}")  # the root of t = 2 (1 - exp(-t))
        1.594
    """
    profit = profit_of(solution)
    if (profit.rate if profit.present_value is None else profit.present_value) < 0:
        return None

    def excess(dense: Solution) -> tuple[np.ndarray, np.ndarray]:
        found = profit_of(dense)
        sure = found.error <= _SURE_PROFIT * np.abs(found.value).max() + np.abs(found.value)
        return np.where(np.abs(found.value) <= found.error, 0, -found.value), sure

    return _remembered(solution, None, lambda: _holds_from(solution, [], excess))


def profit_of(solution: Solution) -> Profit:
    """A solution's profit, which it must have."""
    horizon(solution)
    if solution.profit is None:
        raise InputError("rewards: the solution has no profit. Solve it with rewards.")
    return solution.profit


def _remembered(
    solution: Solution, key: Hashable, find: Callable[[], float | None]
) -> float | None:
    known = _found.setdefault(solution, {})
    if key not in known:
        known[key] = find()
    return known[key]


def _holds_from(solution: Solution, names: list[str], excess: _Excess) -> float | None:
    """The last time at which the excess is positive, for the named measure or else the profit."""
    drawn = densify(solution, names, profit=not names)
    measures = {name: drawn[name] for name in names}
    alone = replace(drawn, measures=measures, profit=None if names else drawn.profit)

    # A ringing or periodic curve may only be passing through as the horizon ends. It has to hold
    # for as long again as it took to get there, and for two of the model's longest durations.
    end = checked = horizon(solution)
    durations = [*solution.model.find_delays(), *(law.mean for law in solution.model.laws())]
    longest = max((d for d in durations if d < _LONGEST * end), default=0)
    for dense in _closer_looks(alone, excess):
        if dense is None:
            return None
        closest, last = dense, _last_failure(excess(dense)[0])
        start = float(dense.t[last + 1])
        if (proof := start + max(start, 2 * longest)) > checked:
            holds = _holds_on(solution, names, excess, checked, _SPARE * proof)
            if holds is None:  # so far is beyond the budget, and the durations have to do
                near = start + 2 * longest
                holds = near <= checked or _holds_on(solution, names, excess, checked, near)
            if not holds:
                return None
            checked = _SPARE * proof
    return _crossing(closest, last, excess) if last >= 0 else 0.0


def _holds_on(
    solution: Solution, names: list[str], excess: _Excess, start: float, end: float
) -> bool | None:
    """Whether the condition holds over (start, end]; None if most errors are too large to tell."""
    for later in refine.samples(solution, names, not names, start, end):
        over, sure = excess(later)
        if ((over > 0) & sure)[1:].any():
            return False
        if sure.mean() < 1 / 2:
            return None
    return True


def _last_failure(over: np.ndarray) -> int:
    return int(np.flatnonzero(over > 0).max(initial=-1))


def _closer_looks(dense: Solution, excess: _Excess) -> Iterator[Solution | None]:
    """The solution at more and more times, until no failure can hide after the last one seen.

    A figure's times are not enough: the band may be far narrower than the eye can see, and a long
    horizon has more peaks than a figure has times. None if the condition fails at the end, or if
    the errors or the budget leave it in doubt.
    """
    for passes_left in range(_PASSES, -1, -1):
        over, sure = excess(dense)
        last = _last_failure(over)
        if last == len(over) - 1 or not sure[last + 1 :].all():
            break
        yield dense
        risk = _risk(dense, over)
        risk[: last + 1] = 0
        latest_first = np.arange(len(risk))[::-1]
        more = refine.subdivide(dense.t, np.where(risk > 1, _HASTE * risk, 0), latest_first)
        # After the last pass, the few peaks left touch the band's edge and may count either way.
        if not more.size or (not passes_left and more.size < refine.BUDGET / 2):
            return
        if passes_left:
            dense = refine.add_times(dense, np.r_[more, refine.sides_within(dense, risk > 1)])
    yield None


def _risk(dense: Solution, over: np.ndarray) -> np.ndarray:
    """For each interval, how high a peak inside it may be, over the height that would fail."""
    with np.errstate(all="ignore"):
        peaks = np.r_[False, (over[1:-1] >= over[:-2]) & (over[1:-1] >= over[2:]), False]
        off = np.where(peaks, refine.bend(dense.t, over), 0)
        height = np.fmax(off[:-1], off[1:])
        for curve in dense.values():
            height = np.fmax(height, _CAUTION * refine.hidden_height(dense.t, curve))
        return np.nan_to_num(height / np.abs(np.maximum(over[:-1], over[1:])), nan=0, posinf=0)


def _crossing(dense: Solution, last: int, excess: _Excess) -> float:
    """Where the excess falls to 0 for good, between the time `last` and the next."""
    t, over = dense.t, excess(dense)[0]
    if t[last + 1] - t[last] >= refine.FINEST * t[last + 1]:
        sides = refine.sides_within(dense, np.arange(len(t) - 1) == last)
        between = np.linspace(t[last], t[last + 1], _SUBDIVISIONS)[1:-1]
        dense = refine.add_times(dense, np.r_[between, sides])
        t, over = dense.t, excess(dense)[0]
        last = _last_failure(over)
    jumps_in = t[last + 1] - t[last] < refine.FINEST * t[last + 1] or over[last] == np.inf
    if jumps_in:
        return float(t[last + 1])
    return float(np.interp(0, over[[last + 1, last]], t[[last + 1, last]]))


def profit_asymptote(solution: Solution) -> Asymptote | None:
    """The line that the profit over [0, t] approaches, or swings about if it never settles.

    Its slope is the long-run rate, and its intercept is what starting new is worth. A discounted
    profit approaches its present value, with a slope of 0. None if there is no such line, as when
    a duration has no finite variance, or if the model has no transforms to find it from.

    Examples:
        >>> from transient import Exponential, RepairableUnit, profit_asymptote, solve
        >>> unit = RepairableUnit(life=Exponential(mean=4), repair=Exponential(mean=1))
        >>> rate, intercept = profit_asymptote(solve(unit, 10, rewards={"availability": 10}))
        >>> print(f"{rate:g} {intercept:g}")  # the profit is 8 t + 1.6 (1 - exp(-1.25 t))
        8 1.6
    """
    profit = profit_of(solution)
    if solution.discount_rate:
        return None if profit.present_value is None else Asymptote(0.0, profit.present_value)
    if not math.isfinite(profit.rate) or solution.model.growth > 0:
        return None
    if not solution.model.has_transforms:
        return None

    # The transform of the profit per unit time is rate / s + intercept + O(s). Halve s, and
    # extrapolate to 0, until the limit is steady or rounding takes over.
    floor = _LEAST_INTERCEPT * float(np.abs(np.asarray(profit.value, float)).max()) + TINY
    best, intercept = _ACCEPTED, None
    for first in _ROUNDS:
        s = 0.5 ** np.arange(first, first + _SAMPLES) / horizon(solution)
        with np.errstate(all="ignore"):
            transforms = solution.model.transform(s)
            terms = np.array([r * transforms[name].real for name, r in solution.rewards.items()])
            limits = richardson(terms.sum(axis=0) - profit.rate / s, 2, _ORDER)[-1]
            change = np.abs(np.diff(limits))
            error = (
                change[1:]
                + change[:-1]
                + _TRANSFORM_ROUNDING * np.abs(terms).sum(axis=0)[_ORDER + 1 : -1]
            )
            doubt = np.nan_to_num(error / (np.abs(limits[1:-1]) + floor), nan=np.inf)
        if doubt.min() < best:
            best, intercept = doubt.min(), float(limits[1 + doubt.argmin()])
        elif intercept is not None:
            break
        if best < _ENOUGH:
            break
    return None if intercept is None else Asymptote(profit.rate, intercept)
