"""What is known of each clock's age as a diagram with several clocks runs.

An epoch begins when the age of every clock is known. A time y later, each clock that has run since
has that age plus y, so the one variable y serves them all, and nothing is approximated. The epoch
ends when none of them goes on, or when one fires at a fixed age: the others' ages are then known.

That fails for a clock that starts at a random time while another runs, or is paused at one. Such
a clock is *staged*: its age becomes part of the state, as in stages.py. Only a pause of
all the clocks for one wait stays exact, as in detours.py.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from transient.engines.diagram.graph import LOST, NO_CLOCK, Graph
from transient.engines.diagram.simplify import exact_stages, keeps_age
from transient.engines.diagram.stages import is_smooth
from transient.laws import Law
from transient.laws.hazard import age_at
from transient.laws.pieces import precedes
from transient.numerics.doubles import TINY

MAX_NODES = 5_000
# So many known ages are followed for a clock that a few stages give exactly, for a smooth one,
# and for one with corners. Beyond that it is staged.
_MOST_AGES = 2, 100, 800
# An age that is reached with a lower probability grows no further.
_NEVER = 1e-20
# More waits in one epoch are followed while they have this probability,
_SURELY = 1e-16
# up to so many counts of them.
_MOST_COPIES = 500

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


class Entry(NamedTuple):
    """A node as an epoch begins."""

    node: Node
    fresh: frozenset[int] = frozenset()
    """Staged clocks that have just started. The kernel needs no row for each of their stages."""


class Wait(NamedTuple):
    """A time for which all clocks are paused: that of another clock, or an exponential one."""

    clock: int
    rate: float


class Detour(NamedTuple):
    """A pause within a move."""

    pause: Node
    transition: int
    """The one that ends it,"""
    chance: float
    """and its probability."""
    wait: Wait


class Link(NamedTuple):
    """A transition out of a node."""

    transition: int
    target: Node | None
    """None if the process ends."""
    going_on: frozenset[int] = frozenset()
    """The exact clocks that keep running. Without any, a new epoch begins."""
    atom: tuple[Place, float] | None = None
    """For a firing at a fixed age: when, and the chance of it among the clocks that run."""
    detour: Detour | None = None


class MustStage(Exception):
    """A conflict, which staging all the clocks of any one of the choices would settle."""

    def __init__(self, *choices: Collection[int]) -> None:
        self.choices = choices


def minimal_clocks(graph: Graph) -> frozenset[int]:
    """The clocks that may go on after they fire, and so are followed by their hazard."""
    return frozenset(graph.clock[graph.minimal & (graph.target != LOST)].tolist())


class Layout:
    """The nodes that a diagram can reach if these clocks are staged.

    Raises:
        MustStage: If that leaves a conflict.
    """

    def __init__(self, graph: Graph, staged: Collection[int]) -> None:
        self.graph, self.staged = graph, sorted(staged)
        self.keeps, self.minimal = keeps_age(graph), minimal_clocks(graph)
        self._leaving: list[list[int]] = [[] for _ in graph.states]
        for k in np.flatnonzero(graph.weight > 0).tolist():
            self._leaving[graph.source[k]].append(k)
        self.waits: dict[Wait, int] = {}
        """For each kind of wait, a bound on their number in one epoch, plus 1."""
        self._explore()
        self._bound_waits()

    def running(self, node: Node) -> dict[int, Age]:
        """The exact clocks that run in a node, in the order in which they win ties."""
        clocks = self.graph.clock[self._leaving[node.state]].tolist()
        return {c: node.ages[c] or Age() for c in clocks if c != NO_CLOCK and c not in self.staged}

    def entry(self, node: Node, k: int, target: Node) -> Entry:
        """How a transition that ends an epoch begins the next."""
        fresh = [c for c in self.staged if node.ages[c] is None or not self.keeps[k, c]]
        return self._entry(target, fresh)

    def start_entry(self, node: Node) -> Entry:
        """How the first epoch begins."""
        return self._entry(node, [c for c in self.staged if not self.graph.ages[c]])

    def _entry(self, node: Node, fresh: list[int]) -> Entry:
        fresh = [c for c in fresh if node.ages[c] is not None] if self.running(node) else []
        return Entry(node, frozenset(fresh))

    def horizon(self, node: Node) -> float:
        """The time into an epoch by which one of the node's exact clocks has surely fired."""
        ends = [math.inf]
        for clock, age in self.running(node).items():
            pieces = self.graph.laws[clock].pieces()
            if (end := pieces[-1].end if pieces else ()) is not None:
                ends.append(math.fsum(age.until(end) or ()))
        return min(ends)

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
        self.entries = dict.fromkeys(map(self.start_entry, self.starts))
        """The ways in which an epoch may begin."""
        self.links: dict[Node, list[Link]] = {}
        waiting, seen = list(self.starts), set(self.starts)
        known: list[set[Age | None]] = [{None, Age()} for _ in graph.clocks]
        for node in waiting:
            self.links[node] = list(self._links(node))
            for link in self.links[node]:
                if link.target is not None and not link.going_on:
                    self.entries[self.entry(node, link.transition, link.target)] = None
                if link.target is not None and link.target not in seen:
                    seen.add(link.target)
                    waiting.append(link.target)
            for clock, age in enumerate(node.ages):
                if age not in known[clock]:
                    known[clock].add(age)
                    if len(known[clock]) - 2 > self._most_ages(clock):
                        raise MustStage([clock])
            if len(waiting) > MAX_NODES:
                raise MustStage(*([c] for c, ages in enumerate(known) if len(ages) > 2))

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
                yield from self._at_random(node, k, running)

    def _spread(self, clock: int, age: Age, horizon: float) -> bool:
        """Whether the clock has a density within the horizon."""
        first = float(age.value)
        return any(
            piece.density is not None
            and precedes(math.fsum(piece.start), first + horizon)
            and (piece.end is None or precedes(first, math.fsum(piece.end)))
            for piece in self.graph.laws[clock].pieces()
        )

    def _at_random(self, node: Node, k: int, running: dict[int, Age]) -> list[Link]:
        target = self._after(node, k, {})
        if target is None:
            return [Link(k, None)]
        kept, after = frozenset(c for c in running if self.keeps[k, c]), self.running(target).keys()
        if paused := kept - after:
            if paused != kept or not (links := self._detours(node, k, target, kept)):
                raise MustStage(paused)
            return links
        if kept and (started := after - kept):
            raise MustStage(started, kept)
        return [Link(k, target, kept)]

    def _detours(self, node: Node, k: int, pause: Node, kept: frozenset[int]) -> list[Link]:
        """The ways through a pause, if it is one wait after which all the clocks go on.

        Stages are quicker for smooth laws, and as good.
        """
        graph, ways = self.graph, self._leaving[pause.state]
        clocks = set(graph.clock[ways].tolist())
        if all(is_smooth(graph.laws[c]) for c in kept - self.minimal) and kept.isdisjoint(
            self.minimal
        ):
            return []
        if len(clocks) != 1 or not clocks.isdisjoint([*self.staged, *self.minimal]):
            return []
        clock, total = clocks.pop(), float(graph.weight[ways].sum())
        if clock != NO_CLOCK and pause.ages[clock] != Age():
            return []
        wait, links = Wait(clock, total if clock == NO_CLOCK else 0.0), []
        for way in ways:
            target = self._after(pause, way, {})
            if (
                target is None
                or self.running(target).keys() != kept
                or not self.keeps[way, list(kept)].all()
            ):
                return []
            links.append(
                Link(k, target, kept, detour=Detour(pause, way, graph.weight[way] / total, wait))
            )
        return links

    def _bound_waits(self) -> None:
        """Their number is below a Poisson one, whose mean has each move at its greatest rate."""
        graph, paused = self.graph, set[int]()
        means: dict[tuple[Wait, int], float] = {}
        for node, links in self.links.items():
            rates: dict[Wait, float] = {}
            for link, detour in ((x, x.detour) for x in links if x.detour):
                paused |= link.going_on
                clock, span = int(graph.clock[link.transition]), self._span(node)
                if clock == NO_CLOCK:
                    rate = graph.weight[link.transition] * detour.chance
                    mean = rates[detour.wait] = rates.get(detour.wait, 0.0) + rate * span
                elif clock in self.staged or span == math.inf:
                    mean = math.inf
                else:  # its cumulative hazard; unless it is minimal, it fires only once
                    age = float(self.running(node)[clock].value) + span
                    rise = -math.log(graph.laws[clock].sf(age) or TINY) + _SURELY
                    mean = rise if clock in self.minimal else 1.0
                means[detour.wait, clock] = max(means.get((detour.wait, clock), 0.0), mean)
        for wait in dict.fromkeys(wait for wait, _ in means):
            self.waits[wait] = _poisson_bound(sum(x for key, x in means.items() if key[0] == wait))
        if math.prod(self.waits.values()) > _MOST_COPIES:
            raise MustStage(paused)

    def _span(self, node: Node) -> float:
        """The horizon, or the time by which one of the node's clocks has all but surely fired."""
        if (span := self.horizon(node)) < math.inf:
            return span
        graph = self.graph
        for clock, age in self.running(node).items():
            # If a share q of its firings are minimal, its age outlasts x with chance S(x)^(1 - q).
            again = graph.weight * graph.minimal * (graph.clock == clock)
            ending, law = 1 - np.bincount(graph.source, again).max(), graph.laws[clock]
            if ending > 0 and (level := age.reached(law) * _SURELY ** (1 / ending)) > TINY:
                span = min(span, float(age_at(law, np.array(level))) - float(age.value))
        return span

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
                    chance *= reached / old.reached(law)
                    if reached < _NEVER * self._first(other):
                        ages[other] = old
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


def _poisson_bound(mean: float) -> int:
    """A count that a Poisson number reaches with less than the probability `_SURELY`."""
    count = math.ceil(min(mean, _MOST_COPIES)) + 1
    # Chernoff's bound
    while count <= _MOST_COPIES and count * (1 + math.log(mean / count)) - mean > math.log(_SURELY):
        count += 1
    return count


def _decimal(place: Place) -> Fraction:
    return sum((Fraction(str(float(x))) for x in place), Fraction(0))
