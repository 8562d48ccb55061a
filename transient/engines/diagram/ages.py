"""What is known of each clock's age as a diagram with several clocks runs.

An epoch begins when the age of every clock is known. A time y later, each clock that has run since
has that age plus y, so the one variable y serves them all, and nothing is approximated. The epoch
ends when none of them goes on, or when one fires at a fixed age: the others' ages are then known.

That fails for a clock that starts at a random time while another runs, or is paused at one. Such
a clock is *staged*: its age becomes part of the state, as in stages.py.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from transient.core.errors import InputError
from transient.engines.diagram.graph import LOST, NO_CLOCK, Graph
from transient.engines.diagram.simplify import exact_stages, keeps_age
from transient.engines.diagram.stages import difficulty, is_smooth
from transient.laws import Law
from transient.laws.pieces import precedes

MAX_NODES = 5_000
# So many known ages are followed for a clock that a few stages give exactly, for a smooth one,
# and for one with corners. Beyond that it is staged.
_MOST_AGES = 2, 40, 800
# An age that is reached with a lower probability is not followed.
_NEVER = 1e-40

Place = tuple[float, ...]
"""Declared delays, whose sum is a time."""


class Age(NamedTuple):
    """A clock's age as an epoch begins, in decimals so that three times 0.1 is 0.3."""

    value: Fraction = Fraction(0)
    passed: bool = False
    """Whether an atom of the law at just this age is behind it."""

    def reached(self, law: Law) -> float:
        """The probability that the clock gets so far."""
        age = float(self.value)
        if not self.passed:
            return law.reaches(age) if age else 1.0
        here = [sum(place) for place, _ in law.atoms() if not precedes(age, sum(place))]
        return float(law.sf(max([age, *here])))

    def until(self, place: Place) -> Place | None:
        """The delays from this age to a place in the law; None if that is behind."""
        if not self.value:
            return place
        if precedes(age := float(self.value), math.fsum(place)):
            return (float(_decimal(place) - self.value),)
        return None if precedes(math.fsum(place), age) else ()


class Node(NamedTuple):
    """A state, with each clock's age or None. Of a staged clock it says only that it has an age."""

    state: int
    ages: tuple[Age | None, ...]


class Link(NamedTuple):
    """A transition out of a node."""

    transition: int
    target: Node | None
    """None if the process ends."""
    going_on: frozenset[int] = frozenset()
    """The exact clocks that keep running. Without any, a new epoch begins."""
    atom: tuple[Place, float] | None = None
    """For a firing at a fixed age: when, and the chance of it among the clocks that run."""


class _MustStage(Exception):
    def __init__(self, *choices: Collection[int]) -> None:
        self.choices = choices


class Layout:
    """The nodes that a diagram can reach, with as few staged clocks as a greedy choice finds."""

    def __init__(self, graph: Graph) -> None:
        self.graph, self.keeps = graph, keeps_age(graph)
        self.minimal = frozenset(graph.clock[graph.minimal & (graph.target != LOST)].tolist())
        """The clocks that may go on after they fire, and so are followed by their hazard."""
        self._leaving: list[list[int]] = [[] for _ in graph.states]
        for k in np.flatnonzero(graph.weight > 0).tolist():
            self._leaving[graph.source[k]].append(k)
        self.staged: list[int] = []
        while True:
            try:
                self._explore()
                return
            except _MustStage as conflict:
                easiest = min(conflict.choices, key=self._difficulty)
                self.staged += easiest

    def running(self, node: Node) -> dict[int, Age]:
        """The exact clocks that run in a node, in the order in which they win ties."""
        clocks = self.graph.clock[self._leaving[node.state]].tolist()
        return {c: node.ages[c] or Age() for c in clocks if c != NO_CLOCK and c not in self.staged}

    def horizon(self, node: Node) -> float:
        """The time into an epoch by which one of the node's exact clocks has surely fired."""
        ends = [math.inf]
        for clock, age in self.running(node).items():
            pieces = self.graph.laws[clock].pieces()
            if (end := pieces[-1].end if pieces else ()) is not None:
                ends.append(math.fsum(age.until(end) or ()))
        return min(ends)

    def _difficulty(self, clocks: Collection[int]) -> float:
        laws = self.graph.laws
        longest = max(law.mean for law in laws)
        return sum(difficulty(laws[c], c in self.minimal, longest) for c in clocks)

    def _explore(self) -> None:
        graph = self.graph
        self.starts = {}
        for state in graph.starts:
            ages = (
                Age(_decimal((age,)), age > 0)
                if has and c not in self.staged
                else Age()
                if has
                else None
                for c, (has, age) in enumerate(
                    zip(graph.has[state], graph.ages.tolist(), strict=True)
                )
            )
            self.starts[Node(state, tuple(ages))] = float(graph.initial[state])
        self.entries = dict.fromkeys(self.starts)
        """The nodes in which an epoch may begin."""
        self.links: dict[Node, list[Link]] = {}
        waiting, seen = list(self.starts), set(self.starts)
        known: list[set[Age | None]] = [{None, Age()} for _ in graph.clocks]
        for node in waiting:
            self.links[node] = list(self._links(node))
            for link in self.links[node]:
                if link.target is not None and not link.going_on:
                    self.entries[link.target] = None
                if link.target is not None and link.target not in seen:
                    seen.add(link.target)
                    waiting.append(link.target)
            for clock, age in enumerate(node.ages):
                if age not in known[clock]:
                    known[clock].add(age)
                    if len(known[clock]) - 2 > self._most_ages(clock):
                        raise _MustStage([clock])
            if len(waiting) > MAX_NODES:
                if aged := [[c] for c, ages in enumerate(known) if len(ages) > 2]:
                    raise _MustStage(*aged)
                raise InputError(
                    f"clocks: the states and their paused clocks make more than {MAX_NODES:,} "
                    "combinations, which is too many to solve. Use `simulate`."
                )

    def _most_ages(self, clock: int) -> int:
        law = self.graph.laws[clock]
        if clock in self.minimal or not is_smooth(law):
            return _MOST_AGES[2]
        return _MOST_AGES[0 if exact_stages(law) else 1]

    def _links(self, node: Node) -> Iterator[Link]:
        graph, running, horizon = self.graph, self.running(node), self.horizon(node)
        for k in self._leaving[node.state]:
            clock = int(graph.clock[k])
            if clock in running:
                yield from self._at_atoms(node, k, running)
            if horizon and (clock not in running or self._spread(clock, running[clock], horizon)):
                yield self._at_random(node, k, running)

    def _spread(self, clock: int, age: Age, horizon: float) -> bool:
        """Whether the clock has a density within the horizon."""
        first = float(age.value)
        return any(
            piece.density is not None
            and precedes(math.fsum(piece.start), first + horizon)
            and (piece.end is None or precedes(first, math.fsum(piece.end)))
            for piece in self.graph.laws[clock].pieces()
        )

    def _at_random(self, node: Node, k: int, running: dict[int, Age]) -> Link:
        target = self._after(node, k, {})
        if target is None:
            return Link(k, None)
        kept, after = {c for c in running if self.keeps[k, c]}, self.running(target).keys()
        if paused := kept - after:
            raise _MustStage(paused)
        if kept and (started := after - kept):
            raise _MustStage(started, kept)
        return Link(k, target, frozenset(kept))

    def _at_atoms(self, node: Node, k: int, running: dict[int, Age]) -> Iterator[Link]:
        laws, clock = self.graph.laws, int(self.graph.clock[k])
        own, order = running[clock], list(running)
        for place, mass in laws[clock].atoms():
            wait = own.until(place)
            if wait is None or (own.passed and not wait):
                continue
            elapsed = _decimal(place) - own.value if wait else 0
            chance, ages = mass / own.reached(laws[clock]), {}
            for other in running.keys() - {clock}:
                old, law = running[other], laws[other]
                value = old.value + elapsed
                tied = any(Age(value).until(x) == () for x, _ in law.atoms())
                won = order.index(other) < order.index(clock) or (old.passed and not wait)
                ages[other] = Age(value, tied and won)
                if other not in self.minimal:
                    reached = ages[other].reached(law)
                    chance *= reached / old.reached(law) * (reached > _NEVER * self._first(other))
            if chance:
                yield Link(k, self._after(node, k, ages), atom=(wait, chance))

    def _first(self, clock: int) -> float:
        """The probability of the clock's age at t = 0."""
        return float(self.graph.laws[clock].sf(self.graph.ages[clock]))

    def _after(self, node: Node, k: int, changed: dict[int, Age]) -> Node | None:
        if (state := int(self.graph.target[k])) == LOST:
            return None
        kept = (changed.get(c, x) if self.keeps[k, c] else None for c, x in enumerate(node.ages))
        both = zip(kept, self.graph.has[state], strict=True)
        return Node(state, tuple(age or (Age() if has else None) for age, has in both))


def _decimal(place: Place) -> Fraction:
    return sum((Fraction(str(float(x))) for x in place), Fraction(0))
