"""The `auto` method, from first attempt to last.

On a line Re s > 0, a smooth filter parts the transform at a corner frequency. `survey` finds a
corner above which nothing oscillates. Below it, `series` sums the Bromwich integral as a Fourier
series. Above it, `grid` takes the transform apart into one smooth term for each jump, and `jumps`
inverts a rational fit to each. `attempt` joins them. This module tries again, on another line or
for the early times alone, where the tolerance was missed.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np

from inversion.auto.attempt import CROWDED, GROWTH, ROUNDING, UNRESOLVED, Attempt
from inversion.auto.series import terms
from inversion.result import Estimate
from inversion.source import NotFinite, Source

_MOST_HORIZONS = 24
_LEAST_BUDGET = 2000
_MANY_JUMPS = (
    "The delays make so many jumps that the budget allows only this accuracy. Ask for a larger "
    "`tol`, round the delays to a coarser common step, or shorten the horizon."
)


def invert_auto(source: Source, t: np.ndarray, tol: float) -> Estimate:
    """Invert at a flat array of times."""
    horizon = float(t.max())
    best = latest = _best_line(source, t, horizon, tol)
    for _ in range(_MOST_HORIZONS):
        if best.checked or best.meets(tol):
            break
        missed = best.misses(tol)
        early = np.flatnonzero(missed & (t < horizon / 8) & (t > 0))
        hopeless = (
            latest.trouble == UNRESOLVED and latest is not best and missed[t == horizon].any()
        )
        if not len(early) or hopeless or source.left < _LEAST_BUDGET or horizon < 1e-200:
            break
        horizon = float(t[early].max())
        try:
            latest = _best_line(source, t[early], horizon, tol, best.size())
        except NotFinite:
            break
        _improve(best, latest, early)
    if not source.regular and (growing := _late_growth(source, float(t.max()))).any():
        best.error[growing], best.trouble, best.checked = np.inf, GROWTH, False
    return best


def _late_growth(source: Source, horizon: float) -> np.ndarray:
    """Which curves grow fast after a delay, where the delay's factor hides the pole.

    Such a pole shows once the delay factors are replaced by a small constant. One that is there
    without them too is cancelled between the terms, or has been seen already.
    """
    felt = [d for d in source.controlled if d <= 7 * horizon]
    growing = np.zeros(source.curves, bool)
    if not felt or source.left < _LEAST_BUDGET:
        return growing
    span = max(felt[-1] / 2, horizon * 1e-12)

    def grows(factor: float) -> np.ndarray:
        factors = {d: np.array([factor if d in felt else 0.0]) for d in source.controlled}
        frozen = Source(lambda s: source.free(s, factors)[:, 0], (), source.abscissa, source.left)
        frozen.tracing = False
        return np.isinf(Attempt(frozen, span, 1e-9, 21.0, 120.1).run(np.array([span])).error[:, 0])

    with suppress(NotFinite):
        if (suspect := grows(1e-2)).any():
            growing = suspect & ~grows(0.0)
    return growing


def _best_line(
    source: Source, t: np.ndarray, horizon: float, tol: float, size: np.ndarray | None = None
) -> Estimate:
    horizon = horizon or min(source.declared, default=1.0) / 8
    before = source.evaluations
    first = Attempt(source, horizon, tol)
    best = first.run(t)
    spent = source.evaluations - before
    if size is None and best.meets(tol, floor=False):
        best.checked = True
        return best
    everywhere = np.arange(len(t))

    def worth_more() -> bool:
        return source.left > 3 * spent and bool(best.misses(tol, size)[t > horizon / 8].any())

    with suppress(NotFinite):
        if best.trouble == CROWDED and source.controlled and source.left > spent / 2:
            # Stronger damping and a looser aim leave fewer jumps, at the price of some digits.
            other = Attempt(source, horizon, max(tol, 1e-5), 3.5, 38.1).run(t)
            if other.trouble != CROWDED and np.isfinite(other.error).all():
                best = replace(other, trouble=_MANY_JUMPS)
        if best.trouble == GROWTH:  # a modest growth needs no abscissa
            for shift in (4.1, 10.1, 18.1):
                if not worth_more():
                    break
                other = Attempt(source, horizon, tol, shift=shift / horizon).run(t)
                if other.trouble != GROWTH:
                    _improve(best, other, everywhere)
                    best.impulses, best.breaks = other.impulses, other.breaks
                    break
        if best.trouble in (GROWTH, ROUNDING) and size is None and source.left > 3 * spent:
            failing = best.error.max(axis=1) > tol * best.reached()
            if shift := _saddle(source, horizon, failing):
                _improve(best, Attempt(source, horizon, tol, shift=shift).run(t), everywhere)
        if best.trouble == ROUNDING and source.delays:
            # A higher corner leaves less to the jumps' terms. Those may ring just above the corner,
            # and on the two sides of a very short delay they cancel.
            short = 0.1 / source.delays[0]
            corner = short if short > 64 * first.corner else 4 * first.corner
            for _ in range(3):
                worst = best.worst()
                if not worth_more():
                    break
                _improve(best, Attempt(source, horizon, tol, corner=corner).run(t), everywhere)
                if worst / 4 < best.worst() < 1e-6:  # this is rounding after all
                    break
                corner *= 4 if best.worst() < 1e-6 else 32
        if best.trouble in (GROWTH, ROUNDING) and worth_more() and best.error.max() < np.inf:
            # A line nearer to the axis amplifies rounding less, and needs a longer period.
            share = np.min(best.size() / (best.scale + 1e-300), where=best.scale > 0, initial=1.0)
            sharper = tol * share / 100
            corner = first.corner
            if source.delays and terms(4 * corner, 20 * horizon) < source.left / 16:
                corner *= 4
            other = Attempt(source, horizon, sharper, 20.0, 46.1, corner=corner).run(t)
            _improve(best, other, everywhere)
    return best


def _saddle(source: Source, horizon: float, curves: np.ndarray) -> float:
    """How far to move the line for curves that are still tiny at the horizon and rise steeply.

    Rounding is in proportion to exp(s horizon) |s F(s)| on the real axis.
    """
    exponent = 5.7 * np.exp2(np.arange(14) / 2)
    values = np.abs(source(source.abscissa + exponent / horizon + 0j))[:, curves]
    cost = np.log(values) + (exponent + np.log(exponent))[:, None]
    gain = np.nan_to_num(cost[0] - cost, nan=-1, posinf=-1, neginf=-1)
    rising = gain.max(axis=0) > 2
    if not rising.any():
        return 0.0
    return float(exponent[np.argmax(gain[:, rising].min(axis=1))] - exponent[0]) / horizon


def _improve(best: Estimate, other: Estimate, columns: np.ndarray) -> None:
    """Take over the values of `other` that are the more accurate."""
    if best.trusted and not other.trusted:
        return
    better = other.error < best.error[:, columns]
    best.value[:, columns] = np.where(better, other.value, best.value[:, columns])
    best.error[:, columns] = np.where(better, other.error, best.error[:, columns])
