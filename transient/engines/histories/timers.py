"""The clocks of many runs of a chain: when each is due, and what a move does to it."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from transient.engines.histories.process import draw
from transient.engines.histories.recorder import ROUNDING, Instants
from transient.laws import Law
from transient.laws.hazard import draw_beyond

_NONE = -1
"""In place of a clock's number. It indexes a last column, of a clock that is never due."""


class Rules:
    """Tables of clocks' numbers, with a row for each state or move, padded with `_NONE`.

    Args:
        clocks: The law of each clock.
        racing: The clocks of each state, in the order in which they win ties.
        moves: For each, the source, the target, the clock, the restarts and `minimal`.
        resume, ages: As for `Chain`.
    """

    def __init__(
        self,
        clocks: Mapping[str, Law],
        racing: Sequence[Sequence[str]],
        moves: Sequence[tuple[int, int, str | None, Collection[str], bool]],
        resume: Collection[str],
        ages: Mapping[str, float],
    ) -> None:
        number = {name: i for i, name in enumerate(clocks)}

        def table(rows: Sequence[Collection[str]], least: int = 0) -> np.ndarray:
            found = np.full((len(rows), max([least, *map(len, rows)])), _NONE)
            for i, row in enumerate(rows):
                if row:
                    found[i, : len(row)] = [number[name] for name in row]
            return found

        paused, aged, started = [], [], []
        for source, target, fired, restart, minimal in moves:
            old, new = [x for x in racing[source] if x != fired], racing[target]
            paused.append([x for x in old if x in resume and x not in new])
            aged.append([fired] if minimal and fired is not None else [])
            started.append([x for x in new if x not in old or x in restart])
        self.laws, self.ages = list(clocks.values()), [ages.get(name, 0.0) for name in clocks]
        self.racing = table(racing, least=1)
        self.paused, self.aged, self.started = table(paused), table(aged), table(started)
        self.cleared = table([move[3] for move in moves])


class Timers:
    """The state of every clock in every run of a block."""

    def __init__(self, rules: Rules, rng: np.random.Generator, state: np.ndarray) -> None:
        self._rules, self._rng = rules, rng
        shape = state.size, len(rules.laws) + 1
        self._due = Instants.zeros(shape)
        self._due.time[:, _NONE] = np.inf
        self._life = np.zeros(shape)
        """The age at which the clock will fire."""
        self._left = np.full(shape, np.nan)
        """The time that a paused clock has still to run."""
        self._fixed = np.zeros(shape, bool)
        """Whether that time is one of a few known ones."""
        runs = np.arange(state.size)
        for clock in np.flatnonzero(rules.ages).tolist():
            which = runs[(rules.racing[state] == clock).any(axis=1)]
            self._life[which, clock] = rules.ages[clock]
            self._go_on(which, clock)
        self._start(runs, rules.racing[state], Instants.zeros(state.size))

    def first(self, runs: np.ndarray, state: np.ndarray) -> tuple[np.ndarray, Instants]:
        """Which of its state's clocks fires first in each run, and when."""
        clocks = self._rules.racing[state]
        places = runs[:, None] * self._due.time.shape[1] + clocks % self._due.time.shape[1]
        winner, place = np.zeros(runs.size, int), places[:, 0]
        if clocks.shape[1] > 1:
            times = self._due.time.take(places)
            winner = np.argmax(times <= times.min(axis=1, keepdims=True) * (1 + ROUNDING), axis=1)
            place = places[np.arange(runs.size), winner]
        return winner, Instants(*(x.take(place) for x in self._due))

    def follow(self, runs: np.ndarray, move: np.ndarray, now: Instants) -> None:
        """Pause, age, clear and start the clocks, as each run's move says."""
        rules = self._rules
        for clock, which in _by_clock(rules.paused[move]):
            due = self._due.take((runs[which], clock))
            self._left[runs[which], clock] = np.maximum(due.time - now.time[which], 0)
            self._fixed[runs[which], clock] = due.certain & now.certain[which]
        for clock, which in _by_clock(rules.aged[move]):
            self._go_on(runs[which], clock)
        for clock, which in _by_clock(rules.cleared[move]):
            self._left[runs[which], clock] = np.nan
        self._start(runs, rules.started[move], now)

    def _go_on(self, runs: np.ndarray, clock: int) -> None:
        """Draw the time that is left to a clock whose age has reached its `_life`."""
        law, age = self._rules.laws[clock], self._life[runs, clock]
        life, fixed = draw_beyond(law, self._rng, age), np.zeros(runs.size, bool)
        for place, _ in law.atoms():
            hit = np.abs(life - sum(place)) <= ROUNDING * sum(place)
            life[hit], fixed[hit] = sum(place), True
        self._life[runs, clock], self._left[runs, clock] = life, life - age
        self._fixed[runs, clock] = fixed

    def _start(self, runs: np.ndarray, clocks: np.ndarray, now: Instants) -> None:
        for clock, which in _by_clock(clocks):
            place = runs[which], clock
            left, fixed = self._left[place], self._fixed[place]
            fresh = np.flatnonzero(np.isnan(left))
            left[fresh], fixed[fresh] = draw(self._rules.laws[clock], self._rng, fresh.size)
            self._life[runs[which[fresh]], clock], self._left[place] = left[fresh], np.nan
            self._due.put(place, now.take(which).after(left, fixed))


def _by_clock(table: np.ndarray) -> list[tuple[int, np.ndarray]]:
    """Each clock in the table, with the rows that hold it."""
    present = np.flatnonzero(np.bincount(table.ravel() + 1)[1:]).tolist()
    return [(clock, np.flatnonzero(table == clock) // table.shape[1]) for clock in present]
