"""The `auto` method, from first attempt to last.

On a line Re s > 0, a smooth filter parts the transform at a corner frequency. `survey` finds a
corner above which nothing oscillates. Below it, `series` sums the Bromwich integral as a Fourier
series. Above it, `grid` takes the transform apart into one smooth term for each jump, and `jumps`
inverts a rational fit to each. `attempt` joins them. This module tries again, on another line or
for the early times alone, where the tolerance was missed.
"""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from inversion.auto.attempt import GROWTH, ROUNDING, UNRESOLVED, Attempt
from inversion.result import Estimate
from inversion.source import NotFinite, Source

_MOST_HORIZONS = 24
_LEAST_BUDGET = 2000


def invert_auto(source: Source, t: np.ndarray, tol: float) -> Estimate:
    """Invert at a flat array of times."""
    horizon = float(t.max())
    best = latest = _best_line(source, t, horizon, tol)
    for _ in range(_MOST_HORIZONS):
        if best.meets(tol):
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
    return best


def _best_line(
    source: Source, t: np.ndarray, horizon: float, tol: float, size: np.ndarray | None = None
) -> Estimate:
    horizon = horizon or min(source.declared, default=1.0) / 8
    before = source.evaluations
    best = Attempt(source, horizon, tol).run(t)
    spent = source.evaluations - before
    if size is None and best.meets(tol):
        return best
    late_misses = best.misses(tol, size)[t > horizon / 8].any()
    if best.trouble == GROWTH:  # a modest growth needs no abscissa
        for shift in (4.1, 10.1, 18.1):
            if source.left < spent:
                break
            other = Attempt(source, horizon, tol, shift=shift / horizon).run(t)
            if other.trouble != GROWTH:
                other.scale, other.nil = np.minimum(other.scale, best.scale), other.scale
                return other if other.error.max() < best.error.max() else best
    elif best.trouble == ROUNDING and source.left > 3 * spent and late_misses:
        # A line nearer to the axis amplifies rounding less, and needs a longer period.
        with suppress(NotFinite):
            sharper = tol * min(1.0, (best.size() / (best.scale + 1e-300)).min()) / 100
            _improve(best, Attempt(source, horizon, sharper, 20.0, 46.1).run(t), np.arange(len(t)))
    return best


def _improve(best: Estimate, other: Estimate, columns: np.ndarray) -> None:
    """Take over the values of `other` that are the more accurate."""
    if best.trusted and not other.trusted:
        return
    better = other.error < best.error[:, columns]
    best.value[:, columns] = np.where(better, other.value, best.value[:, columns])
    best.error[:, columns] = np.where(better, other.error, best.error[:, columns])
