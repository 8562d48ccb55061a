"""Curves that grow: where to put the line for them, and a growth that a delay hides."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from inversion.auto.grid import OverBudget
from inversion.auto.line import STANDARD, Damping, Line
from inversion.auto.separation import examine, is_resolved, separate
from inversion.source import NotFinite, Source

SHIFTS = (4.1, 10.1, 18.1)
"""Of the line, per horizon. Beyond the last, rounding is amplified by more than 1e10."""

_SADDLE_STEPS = 14  # of a factor √2 in Re s, which reach exp(s T) = exp(516)
_WORTH_MOVING = 2.0  # the logarithm of the least gain in accuracy
_HEAVY = Damping(21.0, 120.1)  # aliasing of 1e-52, so that a growth like a power shows nothing
_SMALL_FACTOR = 1e-2  # in place of each delay factor
_SHORTEST_SPAN = 1e-12  # of the horizon: the survey looks no further than that
_TOL = 1e-9


def saddle(line: Line, curves: np.ndarray) -> float:
    """How far to move the line so that these curves' rounding is least; 0 if that gains little.

    Rounding is in proportion to exp(s T) |s F(s)| on the real axis, at the horizon T.
    """
    source, horizon = line.source, line.horizon
    exponent = STANDARD.decay / STANDARD.horizons * np.exp2(np.arange(_SADDLE_STEPS) / 2)
    values = np.abs(source(source.abscissa + exponent / horizon + 0j))[:, curves]
    cost = np.log(values) + (exponent + np.log(exponent))[:, None]
    gain = np.nan_to_num(cost[0] - cost, nan=-1, posinf=-1, neginf=-1)
    rising = gain.max(axis=0) > _WORTH_MOVING
    if not rising.any():
        return 0.0
    return float(exponent[np.argmax(gain[:, rising].min(axis=1))] - exponent[0]) / horizon


def after_a_delay(source: Source, horizon: float) -> np.ndarray:
    """Which curves grow fast after a delay, where the delay's factor hides the pole.

    Such a pole shows once the delay factors are replaced by a small constant. One that is there
    without them too is cancelled between the terms, or has been seen already.
    """
    partial = source.transform.partial_delays() if source.transform else ()  # a step looks alike
    reach = STANDARD.horizons * horizon
    delays = [d for d in source.controlled if d <= reach and d not in partial]
    growing = np.zeros(source.curves, bool)
    if not delays:
        return growing
    t = np.array([max(delays[-1] / 2, horizon * _SHORTEST_SPAN)])

    def grows(factor: float) -> np.ndarray:
        factors = {d: np.array([[factor if d in delays else 0.0]]) for d in source.controlled}
        frozen = source.derived(lambda s: source.free(s, factors)[:, 0])
        line = Line(frozen, t[0], _TOL, _HEAVY)
        lattice, found = examine(line)
        if found is not None and is_resolved(line, found):
            with suppress(OverBudget):
                return np.isinf(separate(line, t, lattice, found).error[:, 0])
        return np.zeros(source.curves, bool)

    with suppress(NotFinite):
        if (suspect := grows(_SMALL_FACTOR)).any():
            growing = suspect & ~grows(0.0)
    return growing
