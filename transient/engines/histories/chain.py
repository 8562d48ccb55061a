"""A process that moves between states at exponential rates and when clocks fire."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from transient.engines.histories.process import Process
from transient.engines.histories.recorder import Instants, Recorder, Track
from transient.engines.histories.timers import Rules, Timers
from transient.laws import Exponential, Law


class Move(NamedTuple):
    """A transition."""

    source: str
    target: str
    weight: float
    """Its rate or, with a clock, its probability when the clock fires."""
    counts: Sequence[str] = ()
    clock: str | None = None
    restart: Collection[str] = ()
    """The clocks that lose their age."""
    minimal: bool = False
    """Whether the clock that fired keeps its age, and next fires by its hazard from there."""


class Chain(Process):
    """States, moves and clocks. The arguments are kept under their names.

    A state has the clocks of its moves. They race, and the first one listed wins a tie. After a
    move, a clock keeps running if both states have it and it did not fire. Others start afresh.

    Args:
        start: A state, or the probability of each. It is kept in the second form.
        moves: The transitions.
        clocks: The law of each clock.
        sets: For each measure, its states or a weight for each state.
        resume: The clocks that, if left before they fire, later go on from the same age.
        ages: How long clocks of the start state have run at t = 0.
    """

    def __init__(
        self,
        start: str | Mapping[str, float],
        moves: Sequence[Move],
        clocks: Mapping[str, Law],
        sets: Mapping[str, Collection[str] | Mapping[str, float]],
        resume: Collection[str] = (),
        ages: Mapping[str, float] | None = None,
    ) -> None:
        self.start = {start: 1.0} if isinstance(start, str) else dict(start)
        self.moves, self.clocks, self.sets = list(moves), dict(clocks), dict(sets)
        self.resume, self.ages = tuple(resume), dict(ages or {})
        events = dict.fromkeys(name for move in moves for name in move.counts)
        moves = [_memoryless(move, clocks) for move in moves if move.weight > 0]
        ends = (state for move in moves for state in (move.source, move.target))
        number = {state: i for i, state in enumerate(dict.fromkeys([*self.start, *ends]))}
        racing: list[list[str]] = [[] for _ in number]
        for move in moves:
            if move.clock is not None and move.clock not in racing[number[move.source]]:
                racing[number[move.source]].append(move.clock)

        # A state has one choice among its rates, and one for each of its clocks.
        self.choices = 1 + max(map(len, racing))

        def choice(move: Move) -> int:
            source = number[move.source]
            cause = 0 if move.clock is None else 1 + racing[source].index(move.clock)
            return source * self.choices + cause

        moves.sort(key=choice)
        group = np.array([choice(move) for move in moves], int)
        weight = np.array([move.weight for move in moves], float)
        total = np.bincount(group, weight, len(number) * self.choices).astype(float)
        self.rate = total[:: self.choices]
        self.last = np.searchsorted(group, np.arange(total.size), "right") - 1
        self.first = np.searchsorted(group, np.arange(total.size))
        self.edges = np.concatenate([[0.0], np.cumsum(weight / total[group])])
        self.target = np.array([number[move.target] for move in moves], int)

        self._rules = Rules(
            self.clocks,
            racing,
            [(number[x.source], number[x.target], x.clock, x.restart, x.minimal) for x in moves],
            self.resume,
            self.ages,
        )

        self.levels, self.tracks = {}, {}
        for name, members in sets.items():
            weights = members if isinstance(members, Mapping) else dict.fromkeys(members, 1.0)
            self.levels[name] = np.array([weights.get(state, 0.0) for state in number], float)
            self.tracks[name] = Track(level=max(map(abs, weights.values()), default=0.0) or 1.0)
        self.counts = {name: np.zeros(len(moves)) for name in events}
        for i, move in enumerate(moves):
            for name, count in Counter(move.counts).items():
                self.counts[name][i] = count
        for name, counts in self.counts.items():
            highest = None
            if not counts[group % self.choices > 0].any():
                self.levels[name] = np.bincount(group // self.choices, weight * counts, len(number))
                highest = float(self.levels[name].max())
            self.tracks[name] = Track(jump=float(counts.max(initial=0)), intensity=highest)

    def run(self, rng: np.random.Generator, recorder: Recorder) -> None:
        levels = {name: x for name, x in self.levels.items() if name in recorder.wanted}
        counts = {name: x for name, x in self.counts.items() if name in recorder.wanted}
        runs = np.arange(recorder.runs)
        state = np.zeros(runs.size, int)  # the starts are numbered first
        if len(self.start) > 1:
            state = rng.choice(len(self.start), runs.size, p=list(self.start.values()))
        now, timers = Instants.zeros(runs.size), Timers(self._rules, rng, state)
        recorder.record(runs, now, {name: x[state] for name, x in levels.items()})
        while runs.size:
            winner, due = timers.first(runs, state)
            with np.errstate(divide="ignore", over="ignore"):
                struck = now.time + rng.standard_exponential(runs.size) / self.rate[state]
            fired = due.time <= struck
            time = np.maximum(now.time, np.minimum(due.time, struck))
            now = Instants(time, due.residual * fired, due.certain & fired)
            if not (within := now.time <= recorder.horizon).all():
                runs, state, winner, fired = (x[within] for x in (runs, state, winner, fired))
                now = now.take(within)
            choice = state * self.choices + fired * (1 + winner)
            chance = self.edges[self.first[choice]] + rng.random(runs.size)
            move = np.minimum(np.searchsorted(self.edges, chance, "right") - 1, self.last[choice])
            timers.follow(runs, move, now)
            state = self.target[move]
            recorder.record(
                runs,
                now,
                {name: x[state] for name, x in levels.items()},
                {name: x[move] for name, x in counts.items()},
            )


def _memoryless(move: Move, clocks: Mapping[str, Law]) -> Move:
    """An exponential clock is a rate, and the events of a rate have a known intensity."""
    if move.clock is not None and isinstance(law := clocks[move.clock], Exponential):
        return move._replace(weight=move.weight / law.mean, clock=None, minimal=False)
    return move


def renewing_chain(
    up: list[str],
    moves: list[Move],
    clocks: Mapping[str, Law],
    stops: Mapping[str, Law],
    sets: Mapping[str, Collection[str]] | None = None,
    ages: Mapping[str, float] | None = None,
) -> Chain:
    """A system that starts in its first `up` state, and returns there after each of `stops`."""
    moves = [*moves, *(Move(stop, up[0], 1, clock=stop) for stop in stops)]
    down = {move.source for move in moves}.difference(up)
    sets = {"availability": up, "unavailability": down, **(sets or {})}
    return Chain(up[0], moves, {**clocks, **stops}, sets, ages=ages)
