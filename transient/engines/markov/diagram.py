"""A diagram's measures from the engines of this package, for the diagrams that they can solve."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from transient.engines.diagram.graph import LOST, Graph
from transient.engines.diagram.simplify import without_clocks
from transient.engines.markov.calendar import Calendar, Phase
from transient.engines.markov.chain import RateChain, reachable_from
from transient.engines.markov.course import Course
from transient.engines.markov.timetable import Timetable


class InTime:
    """The measures of one graph, by name.

    If it is `ending`, it ends at its first failure, and gives `reliability` and `unreliability`.
    The engines take no negative reward, so weights of both signs make two curves.
    """

    def __init__(self, graph: Graph, timetable: Timetable | None, ending: bool) -> None:
        graph = replace(graph, counts={}) if ending else graph
        self._graph = graph = graph if timetable else without_clocks(graph)
        self._timetable = timetable
        self._names = [*graph.sets, *graph.counts]
        held = [members.astype(float) for members in graph.sets.values()]
        self._negative = [i for i, weights in enumerate(held) if weights.min() < 0]
        columns = [np.maximum(weights, 0) for weights in held]
        columns += [self._total(~graph.timed, times) for times in graph.counts.values()]
        self._ending = ending
        columns += [np.ones(len(graph.states))] * ending
        columns += [np.maximum(-held[i], 0) for i in self._negative]
        self._rewards = np.column_stack(columns)

    def curves(self, t: np.ndarray, discount: float) -> dict[str, np.ndarray]:
        """For each measure [row, time]: its value, error, discounted integral and its error."""
        return self._named(self._engine.curves(t, discount), np.array([-1, 1, -1, 1])[:, None])

    def transform(self, s: complex) -> dict[str, np.ndarray]:
        """The Laplace transforms at one s, which must be real if there is a timetable."""
        engine = self._engine
        return self._named(
            engine.transform(s) if isinstance(engine, Course) else engine.transform(s.real)
        )

    def impulses(self, horizon: float) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """The times at which a clock fires, and each measure's mass at them."""
        if isinstance(self._engine, Course):
            return np.zeros(0), dict.fromkeys(self._names, np.zeros(0))
        times, masses = self._engine.impulses(horizon)
        return times, self._named(masses)

    @cached_property
    def long_run(self) -> tuple[float, float, dict[str, float]]:
        """The probability of going on for ever, the mean time to the end, and each average."""
        averages, lasting, lifetime = self._engine.long_run
        named = self._named(np.append(averages, 1 - lasting))
        return lasting, lifetime, {name: float(x) for name, x in named.items()}

    def _named(self, curves: np.ndarray, sign: np.ndarray | int = -1) -> dict[str, np.ndarray]:
        if self._ending:
            return {"reliability": curves[..., 0], "unreliability": curves[..., 1]}
        found = {name: curves[..., i] for i, name in enumerate(self._names)}
        for column, i in enumerate(self._negative, len(self._names)):
            found[self._names[i]] = curves[..., i] + sign * curves[..., column]
        return found

    @cached_property
    def _engine(self) -> Course | Calendar:
        graph = self._graph
        leak = self._total(~graph.timed, graph.target == LOST)
        rates = self._matrix(~graph.timed & (graph.source != graph.target))
        whole = RateChain(rates, leak, graph.initial, self._rewards)
        return self._calendar(whole, self._timetable) if self._timetable else Course(whole)

    def _calendar(self, whole: RateChain, timetable: Timetable) -> Calendar:
        graph = self._graph
        fired, lost = self._matrix(graph.timed), self._total(graph.timed, graph.target == LOST)
        counted = np.zeros_like(self._rewards)
        for column, times in enumerate(graph.counts.values(), len(graph.sets)):
            counted[:, column] = self._total(graph.timed, times)
        entered = np.sort(reachable_from(whole.rates + fired, whole.start))
        members = [entered[graph.clock_of[entered] == clock] for clock in timetable.clocks]
        phases = []
        for clock, here, after in zip(
            timetable.clocks, members, [*members[1:], members[timetable.again]], strict=True
        ):
            onward = sparse.csr_array(fired[here][:, after])
            phases.append(
                Phase(whole.among(here), graph.laws[clock].mean, onward, lost[here], counted[here])
            )
        return Calendar(phases, timetable.again)

    def _total(self, which: np.ndarray, times: np.ndarray) -> np.ndarray:
        """For each state, the weights of some of its transitions, each taken so many times."""
        graph = self._graph
        return np.bincount(graph.source, graph.weight * which * times, len(graph.states)) * 1.0

    def _matrix(self, which: np.ndarray) -> sparse.csr_array:
        graph, size = self._graph, len(self._graph.states)
        which = which & (graph.target != LOST) & (graph.weight > 0)
        places = graph.source[which].astype(np.int32), graph.target[which].astype(np.int32)
        return sparse.csr_array((graph.weight[which], places), (size, size))
