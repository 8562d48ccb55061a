"""A declared diagram, checked and resolved into arrays."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from importlib import import_module
from typing import Any, Protocol

import numpy as np

from transient.core.errors import InputError, unknown
from transient.core.validation import PlacedError, inside
from transient.engines.diagram.amounts import evaluate, law_of
from transient.engines.diagram.transition import Transition
from transient.laws import Law

MAX_STATES = 2_000
MAX_TRANSITIONS = 100_000
NO_CLOCK = -1
LOST = -1
"""The target of a transition that ends the process."""
_SUM_TOLERANCE = 1e-9


@dataclass(frozen=True, eq=False)
class Graph:
    """A diagram in numbers. States, clocks and transitions go by their positions."""

    states: tuple[str, ...]
    start: int
    clocks: tuple[str, ...]
    """The names of the clocks that some state has."""
    laws: tuple[Law, ...]
    """The law of each clock."""
    clock_of: np.ndarray
    """The clock of each state, or NO_CLOCK."""
    source: np.ndarray
    target: np.ndarray
    timed: np.ndarray
    """Whether each transition follows the firing of its source's clock."""
    weight: np.ndarray
    """The probability of each timed transition, and the rate of each other. It may be 0."""
    counts: dict[str, np.ndarray]
    """For each event, how many times each transition counts it."""
    sets: dict[str, np.ndarray]
    """For each probability measure, `unavailability` too, whether each state is in it."""

    @property
    def instant(self) -> np.ndarray:
        """Whether each state has a clock of length 0."""
        return np.array([*(not law.mean for law in self.laws), False])[self.clock_of]

    @property
    def possible(self) -> np.ndarray:
        """Whether each transition can be taken from its source."""
        return (self.weight > 0) & (self.timed | ~self.instant[self.source])

    @property
    def internal(self) -> np.ndarray:
        """Whether each transition leaves a clock running."""
        clock = self.clock_of[self.source]
        same = (clock == self.clock_of[self.target]) & (clock != NO_CLOCK)
        return same & ~self.timed & (self.target != LOST)

    def until(self, event: str) -> Graph:
        """The same diagram, without its measures, and ended by the first such event."""
        target = np.where(self.counts[event] > 0, LOST, self.target)
        return replace(self, target=target, counts={}, sets={})


def reached(starts: Iterable[int], source: np.ndarray, target: np.ndarray, size: int) -> np.ndarray:
    """Whether each state can be reached from the starts along the given arrows."""
    order = np.argsort(source, kind="stable")
    bounds, ends = np.searchsorted(source[order], np.arange(size + 1)), target[order]
    seen, stack = np.zeros(size, bool), list(starts)
    seen[stack] = True
    while stack:
        state = stack.pop()
        near = ends[bounds[state] : bounds[state + 1]]
        new = set(near[~seen[near]].tolist())
        seen[near] = True
        stack += new
    return seen


class Declaration(Protocol):
    """A diagram as it is declared: the fields of the model `StateDiagram`."""

    states: tuple[str, ...]
    start: str | None
    transitions: tuple[Transition, ...]
    clocks: dict[str, Any]
    measures: dict[str, tuple[str, ...]]
    parameters: dict[str, float]


def resolve(model: Declaration, precise: bool = False) -> Graph:
    """The graph of a diagram. Whatever does not fit together is refused by name."""
    index = _index(model.states)
    transitions = model.transitions
    if len(transitions) > MAX_TRANSITIONS:
        raise PlacedError(
            ["transitions"], f"{len(transitions):,} are more than the limit of {MAX_TRANSITIONS:,}."
        )

    def find(state: str, *place: Any) -> int:
        if state not in index:
            raise PlacedError.within(map(str, place), unknown("state", state, index))
        return index[state]

    numbered = list(enumerate(transitions, 1))
    source = np.array([find(x.source, "transitions", i, "from") for i, x in numbered], int)
    target = np.array([find(x.to, "transitions", i, "to") for i, x in numbered], int)
    timed = np.array([x.clock is not None for x in transitions], bool)
    owned = _clock_of_each_state(transitions, model.clocks)
    clocks = tuple(name for name in model.clocks if name in owned.values())
    weight = _weights(transitions, model.parameters, precise)

    laws = {}
    for name, clock in model.clocks.items():
        with inside("clocks", name):
            laws[name] = law_of(clock, model.parameters)

    events = dict.fromkeys(event for x in transitions for event in x.counts)
    sets = {
        name: np.isin(np.arange(len(index)), [find(x, "measures", name) for x in members])
        for name, members in model.measures.items()
    }
    if "availability" in sets:
        sets = {
            "availability": sets["availability"],
            "unavailability": ~sets["availability"],
            **sets,
        }
    _check_measures(sets, events)
    graph = Graph(
        states=model.states,
        start=0 if model.start is None else find(model.start, "start"),
        clocks=clocks,
        laws=tuple(laws[name].precise() if precise else laws[name] for name in clocks),
        clock_of=np.array([clocks.index(owned[x]) if x in owned else NO_CLOCK for x in index]),
        source=source,
        target=target,
        timed=timed,
        weight=weight,
        counts={e: np.array([x.counts.count(e) for x in transitions]) for e in events},
        sets=sets,
    )
    _check_time_passes(graph)
    return graph


def _index(states: Sequence[str]) -> dict[str, int]:
    if not states:
        raise PlacedError(["states"], "is empty. List the system's states.")
    if len(states) > MAX_STATES:
        raise PlacedError(
            ["states"],
            f"{len(states):,} are more than the limit of {MAX_STATES:,}. Merge like states, as by "
            "counting the failed units instead of naming them.",
        )
    state, times = Counter(states).most_common(1)[0]
    if times > 1:
        raise PlacedError(["states"], f"'{state}' is listed {times} times. List each state once.")
    return {state: i for i, state in enumerate(states)}


def _clock_of_each_state(
    transitions: Sequence[Transition], clocks: Iterable[str]
) -> dict[str, str]:
    owned: dict[str, str] = {}
    for i, x in enumerate(transitions, 1):
        if x.clock is None:
            continue
        place = ["transitions", str(i), "clock"]
        if x.clock not in clocks:
            raise PlacedError.within(place, unknown("clock", x.clock, clocks))
        if owned.setdefault(x.source, x.clock) != x.clock:
            raise PlacedError(
                place,
                f"state '{x.source}' has two clocks, '{owned[x.source]}' and '{x.clock}'. A state "
                "has at most one: turn the other into a rate, or into stages with a rate each.",
            )
    return owned


def _weights(
    transitions: Sequence[Transition], parameters: Mapping[str, Any], precise: bool
) -> np.ndarray:
    """Each rate or probability. A state's probabilities are made to sum to exactly 1."""
    convert = import_module("mpmath").mpmathify if precise else lambda x: x
    known: dict[Any, Any] = {}
    totals: dict[tuple[str, str], Any] = {}
    for i, x in enumerate(transitions, 1):
        place = ["transitions", str(i), "rate" if x.clock is None else "probability"]
        try:
            if x.amount not in known:
                known[x.amount] = convert(evaluate(x.amount, parameters))
        except InputError as error:
            raise PlacedError.within(place, error) from None
        value = known[x.amount]
        most = math.inf if x.clock is None else 1 + _SUM_TOLERANCE
        if value.imag or not 0 <= value.real < most:
            words = "a finite number, 0 or more" if x.clock is None else "from 0 to 1"
            given = f"'{x.amount}' = {value}" if isinstance(x.amount, str) else value
            raise PlacedError(place, f"must be {words}, not {given}, in {x.label}.")
        if x.clock is not None:
            totals[x.source, x.clock] = totals.get((x.source, x.clock), 0) + value.real
    for (state, clock), total in totals.items():
        if abs(total - 1) > _SUM_TOLERANCE:
            raise PlacedError(
                ["transitions"],
                f"the probabilities from state '{state}' on clock '{clock}' sum to "
                f"{float(total):.12g}. They must sum to 1; one that is not given is 1.",
            )
    weights = [known[x.amount].real / totals.get((x.source, x.clock or ""), 1) for x in transitions]
    return np.array(weights, object if precise else float)


def _check_measures(sets: Mapping[str, Any], events: Mapping[str, Any]) -> None:
    if not sets and not events:
        raise PlacedError(
            ["measures"],
            "there is nothing to compute. Name a set of states, as in "
            'measures.availability = ["up"], or give a transition counts = ["failures"].',
        )
    derived = ["profit", *(["reliability", "mttf"] if "failures" in events else [])]
    for name in (*sets, *events):
        place = ["measures", name] if name in sets else ["transitions"]
        if name in sets and name in events:
            raise PlacedError(place, f"'{name}' is both a set of states and an event. Rename one.")
        if name in derived:
            raise PlacedError(place, f"'{name}' is derived for you. Choose another name.")


def _check_time_passes(graph: Graph) -> None:
    instant, taken = graph.instant, graph.possible
    if not instant.any():
        return
    timely = np.flatnonzero(~instant).tolist()
    escapes = reached(timely, graph.target[taken], graph.source[taken], len(instant))
    if not escapes.all():
        state = int(np.argmin(escapes))
        raise PlacedError(
            ["clocks", graph.clocks[graph.clock_of[state]]],
            f"from state '{graph.states[state]}', clocks of length 0 fire one after another for "
            "ever, and time never passes. Give one of them a length.",
        )
