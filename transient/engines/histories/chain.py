"""A process that moves between states at exponential rates and when clocks fire."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from transient.engines.histories.process import Process, draw
from transient.engines.histories.recorder import Instants, Recorder, Track
from transient.laws import Exponential, Law


class Move(NamedTuple):
    """A transition."""

    source: str
    target: str
    weight: float
    """Its rate or, with a clock, its probability when the clock fires."""
    counts: Sequence[str] = ()
    clock: str | None = None


class Chain(Process):
    """States, moves and clocks.

    A state's clocks race, and the first one listed wins a tie. They keep running through a move
    at a rate into a state with the same clocks, and otherwise start afresh.
    """

    def __init__(
        self,
        start: str,
        moves: Sequence[Move],
        clocks: Mapping[str, Law],
        sets: Mapping[str, Collection[str]],
    ) -> None:
        events = dict.fromkeys(name for move in moves for name in move.counts)
        moves = [_memoryless(move, clocks) for move in moves if move.weight > 0]
        ends = (state for move in moves for state in (move.source, move.target))
        number = {state: i for i, state in enumerate(dict.fromkeys([start, *ends]))}
        racing: list[list[str]] = [[] for _ in number]
        for move in moves:
            if move.clock is not None and move.clock not in racing[number[move.source]]:
                racing[number[move.source]].append(move.clock)
        races = {race: i for i, race in enumerate(dict.fromkeys([(), *map(tuple, racing)]))}
        self.races = [[clocks[name] for name in race] for race in races]
        self.race = np.array([races[tuple(names)] for names in racing])

        # A state has one choice among its rates, and one for each of its clocks.
        self.choices = 1 + max(map(len, races))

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

        self.levels = {
            name: np.isin(list(number), list(states)).astype(float) for name, states in sets.items()
        }
        self.tracks = dict.fromkeys(sets, Track(level=1.0))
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
        state = np.zeros(runs.size, int)  # the start is numbered first
        now, due = Instants.zeros(runs.size), Instants.zeros(runs.size)
        winner, afresh = np.zeros(runs.size, int), np.ones(runs.size, bool)
        recorder.record(runs, now, {name: x[state] for name, x in levels.items()})
        while runs.size:
            self._wind(rng, np.where(afresh, self.race[state], -1), now, due, winner)
            with np.errstate(divide="ignore", over="ignore"):
                struck = now.time + rng.standard_exponential(runs.size) / self.rate[state]
            fired = due.time <= struck
            now = Instants(np.minimum(due.time, struck), due.residual * fired, due.certain & fired)
            if not (within := now.time <= recorder.horizon).all():
                runs, state, winner, fired = (x[within] for x in (runs, state, winner, fired))
                now, due = now.take(within), due.take(within)
            choice = state * self.choices + fired * (1 + winner)
            chance = self.edges[self.first[choice]] + rng.random(runs.size)
            move = np.minimum(np.searchsorted(self.edges, chance, "right") - 1, self.last[choice])
            afresh = fired | (self.race[self.target[move]] != self.race[state])
            state = self.target[move]
            recorder.record(
                runs,
                now,
                {name: x[state] for name, x in levels.items()},
                {name: x[move] for name, x in counts.items()},
            )

    def _wind(
        self,
        rng: np.random.Generator,
        race: np.ndarray,
        now: Instants,
        due: Instants,
        winner: np.ndarray,
    ) -> None:
        """Start the given race in each run (-1 for none), and note when and how it will end."""
        due.time[race == 0] = np.inf
        for number in np.flatnonzero(np.bincount(race + 1)[2:]) + 1:
            which = np.flatnonzero(race == number)
            first, *others = (draw(law, rng, which.size) for law in self.races[number])
            (duration, fixed), winner[which] = first, 0
            for position, (other, atom) in enumerate(others, 1):
                sooner = other < duration
                duration, fixed = np.where(sooner, other, duration), np.where(sooner, atom, fixed)
                winner[which[sooner]] = position
            due.put(which, now.take(which).after(duration, fixed))


def _memoryless(move: Move, clocks: Mapping[str, Law]) -> Move:
    """An exponential clock is a rate, and the events of a rate have a known intensity."""
    if move.clock is not None and isinstance(law := clocks[move.clock], Exponential):
        return move._replace(weight=move.weight / law.mean, clock=None)
    return move


def renewing_chain(
    up: list[str],
    moves: list[Move],
    clocks: Mapping[str, Law],
    stops: Mapping[str, Law],
    sets: Mapping[str, Collection[str]] | None = None,
) -> Chain:
    """A system that starts in its first `up` state, and returns there after each of `stops`."""
    moves = [*moves, *(Move(stop, up[0], 1, clock=stop) for stop in stops)]
    down = {move.source for move in moves}.difference(up)
    sets = {"availability": up, "unavailability": down, **(sets or {})}
    return Chain(up[0], moves, {**clocks, **stops}, sets)
