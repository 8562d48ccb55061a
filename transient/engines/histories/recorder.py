"""Sums over the runs at every asked time, at a cost per event that does not grow with the times."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from transient.core.errors import InputError

MOST_EVENTS_PER_RUN = 1_000_000
MOST_EVENTS = 5_000_000_000
"""In all the runs together."""
ROUNDING = 1e-14
"""An event this near to an asked time, relatively, is at it."""

_WIDEST_WINDOW = 0.01  # of the last time
_CHECK_EVERY = 2000  # events of a run

Sums = dict[tuple[str, str], np.ndarray]
"""By measure and part ("total", "intensity" or "window"); the profit is ("", "profit")."""


@dataclass(frozen=True)
class Track:
    """How a measure accrues in one run. The bounds size the intervals when nothing was seen."""

    level: float = 0.0
    """The most that it accrues per unit time: 1 for the time spent in some states."""
    jump: float = 0.0
    """The most that one event adds: 1 for a count."""
    intensity: float | None = None
    """If all its events come at rates that the state fixes, the highest such rate."""

    @property
    def windowed(self) -> bool:
        """Whether its value has to be estimated by counting events in a window."""
        return self.jump > 0 and self.intensity is None


class Instants(NamedTuple):
    """One time for each run, summed with compensation so that 10,000 periods of 0.1 make 1,000."""

    time: np.ndarray
    residual: np.ndarray
    certain: np.ndarray
    """Whether the time is a sum of fixed durations, so that an event there is an impulse."""

    @classmethod
    def zeros(cls, shape: Any) -> Instants:
        """The start."""
        return cls(np.zeros(shape), np.zeros(shape), np.ones(shape, bool))

    def after(self, duration: np.ndarray, fixed: Any) -> Instants:
        """These times plus durations, of which those marked `fixed` are atoms of their law."""
        step = np.minimum(duration, 1e300) + self.residual
        time = self.time + step
        kept = time - self.time
        return Instants(time, (self.time - (time - kept)) + (step - kept), self.certain & fixed)

    def take(self, which: Any) -> Instants:
        """Some of the times."""
        return Instants(self.time[which], self.residual[which], self.certain[which])

    def put(self, which: Any, new: Instants) -> None:
        """Replace some of the times."""
        for mine, theirs in zip(self, new, strict=True):
            mine[which] = theirs


@dataclass(frozen=True)
class Recording:
    """What to record."""

    times: np.ndarray
    """Distinct and in order."""
    tracks: dict[str, Track]
    rewards: dict[str, float]
    discount_rate: float
    runs: int
    until_failure: bool
    """Whether `reliability` and `unreliability` are derived from `failures`."""

    def windows(self) -> tuple[np.ndarray, np.ndarray]:
        """The start and end of a short window around each time. No two overlap."""
        t = self.times
        half = np.minimum(_WIDEST_WINDOW * t[-1], np.where(t > 0, t, np.inf)) / 2
        middles = (t[1:] + t[:-1]) / 2
        return np.maximum(t - half, [0, *middles]), np.minimum(t + half, [*middles, np.inf])

    def discounted(self, t: np.ndarray) -> np.ndarray:
        """The present value of one unit of money per unit time over [0, t]."""
        rate = self.discount_rate
        return -np.expm1(-rate * t) / rate if rate else t


class _Lines:
    """A total that is a + b t in each run between its events.

    An event adds its changes of a, b, a^2, a b and b^2 at the first asked time that it reaches.
    Running sums of these then give the mean and variance of the total and of its slope.
    """

    def __init__(self, runs: int, times: int) -> None:
        self.a, self.b = np.zeros(runs), np.zeros(runs)
        self.changes = np.zeros((5, times + 1))

    def turn(self, runs: np.ndarray, at: np.ndarray, t: Any, slope: Any, jump: Any = 0.0) -> None:
        a, b = self.a[runs], self.b[runs]
        moved = a + jump - (slope - b) * t
        self.a[runs], self.b[runs] = moved, slope
        changes = moved - a, slope - b, moved**2 - a**2, moved * slope - a * b, slope**2 - b**2
        for row, change in zip(self.changes, changes, strict=True):
            np.add.at(row, at, change)

    def level(self, runs: np.ndarray, at: np.ndarray, t: np.ndarray, slope: np.ndarray) -> Any:
        """Set the slopes, and return their changes."""
        change = slope - self.b[runs]
        if (which := np.flatnonzero(change != 0)).size:
            self.turn(runs[which], at[which], t[which], slope[which])
        return change

    def jump(self, runs: np.ndarray, at: np.ndarray, size: np.ndarray) -> None:
        """Add to a total that has no slope."""
        before = self.a[runs]
        self.a[runs] = before + size
        np.add.at(self.changes[0], at, size)
        np.add.at(self.changes[2], at, size * (2 * before + size))

    def sums(self) -> np.ndarray:
        return np.cumsum(self.changes[:, :-1], axis=1)


class _Slopes(_Lines):
    """Of an intensity, whose total is not needed: the changes of b and b^2 alone."""

    def level(self, runs: np.ndarray, at: np.ndarray, t: np.ndarray, slope: np.ndarray) -> None:
        before = self.b[runs]
        which = np.flatnonzero(slope != before)
        at, before, slope = at[which], before[which], slope[which]
        self.b[runs[which]] = slope
        np.add.at(self.changes[1], at, slope - before)
        np.add.at(self.changes[4], at, slope**2 - before**2)


class _Windows:
    """The sum and the sum of squares, over the runs, of the count in each window."""

    def __init__(self, runs: int, start: np.ndarray, end: np.ndarray) -> None:
        self.start, self.end = start, end
        self.last, self.count = np.full(runs, -1), np.zeros(runs)
        self.totals = np.zeros((2, start.size))

    def add(self, runs: np.ndarray, t: np.ndarray, size: np.ndarray) -> None:
        window = np.searchsorted(self.start, t, "right") - 1
        inside = (window >= 0) & (t < self.end[window])
        runs, window, size = runs[inside], window[inside], size[inside]
        before = self.count[runs] * (self.last[runs] == window)
        self.last[runs], self.count[runs] = window, before + size
        np.add.at(self.totals[0], window, size)
        np.add.at(self.totals[1], window, size * (2 * before + size))

    def sums(self) -> np.ndarray:
        return self.totals


class Recorder:
    """Takes the events of one block of runs."""

    def __init__(self, plan: Recording, runs: int) -> None:
        self.plan, self.runs = plan, runs
        self.wanted = {*plan.tracks, *(["failures"] if plan.until_failure else [])}
        """The measures to report; others are ignored."""
        self._edges = plan.times * (1 + ROUNDING)
        self.horizon = float(self._edges[-1])
        size, (start, end) = plan.times.size, plan.windows()
        self._totals = {name: _Lines(runs, size) for name in plan.tracks}
        self._profit = _Lines(runs, size)
        self._intensities, self._windows = {}, {}
        for name, track in plan.tracks.items():
            if track.intensity is not None:
                self._intensities[name] = _Slopes(runs, size)
            elif track.windowed:
                self._windows[name] = _Windows(runs, start, end)
                self.horizon = max(self.horizon, end[-1])
        self._steps, self._checked = 0, np.full(runs, -1.0)
        self._unfailed = np.ones(runs)

    def record(
        self,
        runs: np.ndarray,
        when: Instants,
        levels: Mapping[str, np.ndarray],
        counts: Mapping[str, np.ndarray] | None = None,
    ) -> None:
        """One event in each of some runs. The first call gives the levels at the start.

        Args:
            runs: Their numbers in the block.
            when: The times, which never decrease within a run.
            levels: From now on, what a measure accrues per unit time, or an event's intensity.
            counts: What each event adds to a measure.
        """
        plan, t, counts = self.plan, when.time, counts or {}
        if plan.until_failure and (self._steps == 0 or "failures" in counts):
            self._unfailed[runs] *= counts.get("failures", 0) == 0
            unfailed = self._unfailed[runs]
            levels = {"reliability": unfailed, "unreliability": 1 - unfailed, **levels}
        self._watch(runs, t)
        at = np.searchsorted(self._edges, t)
        turn, payment = np.zeros(runs.size), np.zeros(runs.size)
        for name, level in levels.items():
            if name in self._intensities:
                self._intensities[name].level(runs, at, t, level)
            elif name in self._totals:
                change = self._totals[name].level(runs, at, t, level)
                if name in plan.rewards:
                    turn += plan.rewards[name] * change
        for name, count in counts.items():
            if name in self._totals and (which := np.flatnonzero(count != 0)).size:
                self._totals[name].jump(runs[which], at[which], count[which])
                if name in plan.rewards:
                    payment[which] += plan.rewards[name] * count[which]
                if name in self._windows:
                    which = which[~when.certain[which]]
                    self._windows[name].add(runs[which], t[which], count[which])
        if plan.rewards:
            payment *= np.exp(-plan.discount_rate * t)
            self._profit.turn(runs, at, plan.discounted(t), self._profit.b[runs] + turn, payment)

    def sums(self) -> Sums:
        """The sums over this block, which add to those of other blocks."""
        parts: dict[str, Mapping[str, _Lines | _Windows]] = {
            "total": self._totals,
            "intensity": self._intensities,
            "window": self._windows,
            "profit": {"": self._profit},
        }
        return {(name, part): x.sums() for part in parts for name, x in parts[part].items()}

    def _watch(self, runs: np.ndarray, t: np.ndarray) -> None:
        """Refuse, as soon as the pace shows it, a simulation that would not end."""
        self._steps += 1
        if self._steps % _CHECK_EVERY or not runs.size:
            return
        if (stuck := t == self._checked[runs]).any():
            raise InputError(
                f"simulate: events follow each other endlessly at t = {t[stuck][0]:g}. "
                "Give the durations in that loop a positive length."
            )
        self._checked[runs] = t
        each = self._steps * self.horizon / max(float(t.mean()), 1e-300)
        if each > MOST_EVENTS_PER_RUN:
            raise InputError(
                f"simulate: a run would take about {each:.1g} events, and the limit is "
                f"{MOST_EVENTS_PER_RUN:,}. Ask for earlier times."
            )
        if (total := each * self.plan.runs * runs.size / self.runs) > MOST_EVENTS:
            raise InputError(
                f"simulate: the runs would take about {total:.1g} events in all, and the limit is "
                f"{MOST_EVENTS:,}. Ask for fewer runs or earlier times."
            )
