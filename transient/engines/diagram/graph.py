"""A declared diagram, checked and resolved into arrays."""

from __future__ import annotations

import math
from array import array
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from importlib import import_module
from itertools import compress, repeat
from operator import is_
from typing import Any, Protocol

import numpy as np

from transient.core.errors import InputError, unknown
from transient.core.validation import PlacedError, inside
from transient.engines.diagram.amounts import evaluate, law_of, named_numbers, real_number
from transient.engines.diagram.bare import columns
from transient.engines.diagram.matrix import RateMatrix
from transient.engines.diagram.transition import Transition
from transient.laws import Law

MAX_STATES = 300_000
MAX_TRANSITIONS = 5_000_000
MAX_RENEWAL_STATES = 2_000
"""The states of a diagram that is solved through its transforms, by elimination for each s."""
NO_CLOCK = -1
LOST = -1
"""The target of a transition that ends the process."""
ARROWS = ("source", "target", "clock", "weight", "minimal", "restart")
"""The fields of a graph that have an entry for each transition, beside `counts`."""
_ENDS = ("from", "to")
_SUM_TOLERANCE = 1e-9
# A start age that is reached with a lower probability leaves no room above underflow.
_LEAST_SURVIVAL = 1e-200


@dataclass(frozen=True, eq=False)
class Graph:
    """A diagram in numbers. States, clocks and transitions go by their positions."""

    states: tuple[str, ...]
    initial: np.ndarray
    """The probability of each state at t = 0."""
    clocks: tuple[str, ...]
    """The names of the clocks that some state has."""
    laws: tuple[Law, ...]
    """The law of each clock."""
    resume: np.ndarray
    """Whether each clock keeps its age while the state does not have it."""
    ages: np.ndarray
    """The age of each clock at t = 0, if the start state has it."""
    source: np.ndarray
    target: np.ndarray
    clock: np.ndarray
    """The clock whose firing each transition follows, or NO_CLOCK."""
    weight: np.ndarray
    """The probability of each timed transition, and the rate of each other. It may be 0."""
    minimal: np.ndarray
    """Whether each transition's own clock keeps its age."""
    restart: np.ndarray
    """[transition, clock]: whether the clock loses its age."""
    counts: dict[str, np.ndarray]
    """For each event, how many times each transition counts it."""
    sets: dict[str, np.ndarray]
    """For each measure of the states, `unavailability` too: whether each state is in it (an array
    of bool), or the state's weight."""

    @cached_property
    def timed(self) -> np.ndarray:
        """Whether each transition follows a clock."""
        return self.clock != NO_CLOCK

    @cached_property
    def has(self) -> np.ndarray:
        """[state, clock]: whether the clock runs in the state."""
        has = np.zeros((len(self.states), len(self.clocks)), bool)
        has[self.source[self.timed], self.clock[self.timed]] = True
        return has

    @cached_property
    def clock_of(self) -> np.ndarray:
        """The clock of each state of a `plain` diagram, or NO_CLOCK."""
        found = np.full(len(self.states), NO_CLOCK)
        found[self.source[self.timed]] = self.clock[self.timed]
        return found

    @property
    def starts(self) -> list[int]:
        """The states in which the process may start."""
        return np.flatnonzero(self.initial > 0).tolist()

    @cached_property
    def plain(self) -> bool:
        """Whether each state has one clock at most, and a clock that starts always starts at 0."""
        aged = self.has[self.starts] & (self.ages > 0)
        paused = self.has[self.source] & ~self.has[self.target] & self.resume & ~self.restart
        paused = paused[~self.timed & (self.target != LOST)]
        several = self.has.sum(axis=1) > 1
        minimal = self.minimal & (self.target != LOST)
        return not (several.any() or minimal.any() or aged.any() or paused.any())

    @property
    def instant(self) -> np.ndarray:
        """Whether each state has a clock of length 0."""
        return self.has @ np.array([not law.mean for law in self.laws], bool)

    @property
    def possible(self) -> np.ndarray:
        """Whether each transition can be taken from its source."""
        at_once = np.array([*(not law.mean for law in self.laws), False])[self.clock]
        return (self.weight > 0) & (at_once | ~self.instant[self.source])

    @property
    def internal(self) -> np.ndarray:
        """Whether each transition of a `plain` diagram leaves a clock running."""
        kept = self.has[self.source] & self.has[self.target] & ~self.restart
        return kept.any(axis=1) & ~self.timed & (self.target != LOST)

    def select(self, which: np.ndarray) -> Graph:
        """The same diagram with only these transitions."""
        return replace(
            self,
            counts={name: times[which] for name, times in self.counts.items()},
            **{key: getattr(self, key)[which] for key in ARROWS},
        )

    def until(self, event: str) -> Graph:
        """The same diagram, ended by the first such event, which is its only measure."""
        ends = self.counts[event] > 0
        target = np.where(ends, LOST, self.target)
        return replace(self, target=target, counts={event: ends.astype(int)}, sets={})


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
    start: str | dict[str, float | str] | None
    start_age: float | str | dict[str, float | str] | None
    transitions: tuple[Transition, ...] | RateMatrix
    clocks: dict[str, Any]
    resume: tuple[str, ...]
    measures: dict[str, tuple[str, ...] | dict[str, float | str]]
    parameters: dict[str, float | str]


def resolve(model: Declaration, precise: bool = False) -> Graph:
    """The graph of a diagram. Whatever does not fit together is refused by name."""
    index = _index(model.states)
    transitions, numbers = model.transitions, named_numbers(model.parameters)
    if len(transitions) > MAX_TRANSITIONS:
        raise PlacedError(
            ["transitions"], f"{len(transitions):,} are more than the limit of {MAX_TRANSITIONS:,}."
        )
    clocks, arrows, counts = _read(model, index, numbers, precise)
    resume = [_find("clock", clocks, name, "resume") for name in model.resume]

    laws = {}
    for name, given in model.clocks.items():
        with inside("clocks", name):
            laws[name] = law_of(given, numbers)

    sets = _sets(model.measures, index, numbers)
    _check_measures(sets, counts)
    if "availability" in sets and {*sets, *counts}.isdisjoint(("failures", "reliability", "mttf")):
        up = sets["availability"]
        if (stops := up[arrows["source"]] & ~up[arrows["target"]]).any():
            counts = {"failures": stops.astype(int), **counts}
    graph = Graph(
        states=model.states,
        initial=_initial(model.start, index, numbers),
        clocks=tuple(clocks),
        laws=tuple(laws[name].precise() if precise else laws[name] for name in clocks),
        resume=np.isin(np.arange(len(clocks)), resume),
        ages=np.zeros(len(clocks)),
        counts=counts,
        sets=sets,
        **arrows,
    )
    _check_time_passes(graph)
    _check_minimal(graph)
    return replace(graph, ages=_ages(model.start_age, graph, numbers)) if model.start_age else graph


def _read(
    model: Declaration, index: Mapping[str, int], numbers: Mapping[str, Any], precise: bool
) -> tuple[dict[str, int], dict[str, Any], dict[str, np.ndarray]]:
    """The clocks that are used, the `ARROWS` and the counts, a whole column at a time."""
    transitions, count = model.transitions, len(model.transitions)
    arrows = {"clock": np.full(count, NO_CLOCK), "minimal": np.zeros(count, bool)}
    if isinstance(transitions, RateMatrix):
        arrows |= transitions.arrows(len(index), precise)
        return {}, {**arrows, "restart": np.zeros((count, 0), bool)}, transitions.counts

    sources, targets, amounts = columns(transitions)
    ends = _positions(
        index, sources + targets, lambda i: ("transitions", i % count + 1, _ENDS[i // count])
    )
    arrows["source"], arrows["target"] = ends[:count], ends[count:]
    others = {i: transitions[i] for i in compress(range(count), map(is_, amounts, repeat(None)))}
    timed = {i: x.clock for i, x in others.items() if x.clock is not None}
    declared, used = dict.fromkeys(model.clocks, 0), set(timed.values())
    clocks = {name: i for i, name in enumerate(name for name in declared if name in used)}
    for i, name in timed.items():
        _find("clock", declared, name, "transitions", i + 1, "clock")
        arrows["clock"][i], arrows["minimal"][i] = clocks[name], others[i].minimal
    restart = np.zeros((count, len(clocks)), bool)
    counted: dict[str, list[int]] = {}
    for i, x in others.items():
        amounts[i] = x.amount
        for name in x.restart:
            restart[i, _find("clock", clocks, name, "transitions", i + 1, "restart")] = True
        for event in x.counts:
            counted.setdefault(event, []).append(i)
    counts = {event: np.bincount(where, minlength=count) for event, where in counted.items()}
    weight = _weights(transitions, amounts, list(timed), numbers, precise)
    return clocks, {**arrows, "weight": weight, "restart": restart}, counts


def _positions(
    index: Mapping[str, int], states: Sequence[str | int], place: Callable[..., tuple[Any, ...]]
) -> np.ndarray:
    """The states by position. `place` says where the one at a given place in the list was named."""
    with suppress(TypeError, OverflowError, KeyError):  # whole numbers need no hashing
        numbers = np.asarray(array("I", states))  # type: ignore[type-var]
        if numbers.max(initial=0) <= len(states):
            table, used = np.zeros(len(states) + 1, int), np.flatnonzero(np.bincount(numbers))
            table[used] = [index[name] for name in map(str, used.tolist())]
            return table[numbers]
    try:
        known = {state: index[str(state)] for state in set(states)}
    except KeyError:
        return np.array([_find("state", index, str(x), *place(i)) for i, x in enumerate(states)])
    return np.fromiter(map(known.__getitem__, states), int, len(states))


def _find(what: str, index: Mapping[str, int], name: str, *place: Any) -> int:
    if name not in index:
        raise PlacedError.within(map(str, place), unknown(what, name, index))
    return index[name]


def _by_state(
    table: Mapping[str, Any], index: Mapping[str, int], numbers: Mapping[str, Any], *place: str
) -> np.ndarray:
    """A number for each state, which is 0 unless the table gives it."""
    values = np.zeros(len(index))
    for state, amount in table.items():
        position = _find("state", index, state, *place)
        with inside(*place, state):
            values[position] = real_number(amount, numbers)
    return values


def _sets(
    measures: Mapping[str, Any], index: Mapping[str, int], numbers: Mapping[str, Any]
) -> dict[str, np.ndarray]:
    sets = {}
    for name, members in measures.items():
        if isinstance(members, Mapping):
            sets[name] = _by_state(members, index, numbers, "measures", name)
        else:
            sets[name] = np.zeros(len(index), bool)
            sets[name][_positions(index, members, lambda _, name=name: ("measures", name))] = True
    if "availability" not in sets:
        return sets
    if not np.isin(sets["availability"], (0, 1)).all():
        raise PlacedError(
            ["measures", "availability"],
            "a state is up or down. List the up states here, and give the weights under another "
            "name, such as capacity.",
        )
    up = sets.pop("availability").astype(bool)
    return {"availability": up, "unavailability": ~up, **sets}


def _initial(start: Any, index: Mapping[str, int], numbers: Mapping[str, Any]) -> np.ndarray:
    if not isinstance(start, Mapping):
        start = {next(iter(index)) if start is None else start: 1.0}
    chances = _by_state(start, index, numbers, "start")
    if chances.min() < 0 or abs(chances.sum() - 1) > _SUM_TOLERANCE:
        fault = "include one below 0" if chances.min() < 0 else f"sum to {chances.sum():.12g}"
        raise PlacedError(["start"], f"the probabilities {fault}. They must be shares of 1.")
    return chances / chances.sum()


def _ages(given: Any, graph: Graph, numbers: Mapping[str, Any]) -> np.ndarray:
    """From `start_age`: one age for all the clocks that run at t = 0, or a table of ages."""
    first = np.flatnonzero(graph.has[graph.starts].any(axis=0)).tolist()
    running = {graph.clocks[i]: i for i in first}
    named, ages = isinstance(given, Mapping), np.zeros(len(graph.clocks))
    if not running and (named or real_number(given, numbers)):
        raise PlacedError(["start_age"], "the start state has no clock, so no age. Leave it out.")
    for name, amount in (given if named else dict.fromkeys(running, given)).items():
        clock = _find("clock of the start state", running, name, "start_age")
        with inside("start_age", *[name] * named):
            age = ages[clock] = real_number(amount, numbers)
            if age < 0:
                raise InputError(f"must be 0 or more, not {age:g}.")
            if age and graph.laws[clock].sf(age) < _LEAST_SURVIVAL:
                raise InputError(
                    f"clock '{name}' has always fired by the age {age:g}. Give a lower one; a "
                    f"table such as {{ {name} = 1 }} gives each clock its own."
                )
    return ages


def _check_minimal(graph: Graph) -> None:
    for i in np.flatnonzero(graph.minimal):
        if graph.laws[graph.clock[i]].atoms():
            raise PlacedError(
                ["transitions", str(i + 1), "minimal"],
                f"clock '{graph.clocks[graph.clock[i]]}' can fire at a fixed age, where it has no "
                "hazard to go on from. Give it a law with a density, such as a Weibull law.",
            )


def _index(states: Sequence[str]) -> dict[str, int]:
    if not states:
        raise PlacedError(["states"], "is empty. List the system's states.")
    if len(states) > MAX_STATES:
        raise PlacedError(
            ["states"],
            f"{len(states):,} are more than the limit of {MAX_STATES:,}. Merge like states, as by "
            "counting the failed units instead of naming them.",
        )
    index = {state: i for i, state in enumerate(states)}
    if len(index) < len(states):
        state, times = Counter(states).most_common(1)[0]
        raise PlacedError(["states"], f"'{state}' is listed {times} times. List each state once.")
    return index


def _weights(
    transitions: Sequence[Transition],
    amounts: list[Any],
    timed: list[int],
    parameters: Mapping[str, Any],
    precise: bool,
) -> np.ndarray:
    """Each rate or probability. A state's probabilities are made to sum to exactly 1."""
    if not (timed or precise) and set(map(type, amounts)) == {float}:
        rates = np.fromiter(amounts, float, len(amounts))
        if rates.min() >= 0 and rates.max() < math.inf:
            return rates
    convert = import_module("mpmath").mpmathify if precise else lambda x: x
    known: dict[Any, Any] = dict.fromkeys(amounts)

    def place(i: int) -> list[str]:
        return ["transitions", str(i + 1), "probability" if transitions[i].clock else "rate"]

    def refuse(i: int, value: Any) -> PlacedError:
        x = transitions[i]
        words = "a finite number, 0 or more" if x.clock is None else "from 0 to 1"
        given = f"'{x.amount}' = {value}" if isinstance(x.amount, str) else value
        return PlacedError(place(i), f"must be {words}, not {given}, in {x.label}.")

    for amount in known:
        try:
            value = convert(evaluate(amount, parameters))
        except InputError as error:
            raise PlacedError.within(place(amounts.index(amount)), error) from None
        if value.imag or not 0 <= value.real < math.inf:
            raise refuse(amounts.index(amount), value)
        known[amount] = value.real
    weights = np.fromiter(map(known.__getitem__, amounts), object if precise else float)
    totals: dict[tuple[str, str | None], Any] = {}
    for i in timed:
        if weights[i] >= 1 + _SUM_TOLERANCE:
            raise refuse(i, weights[i])
        key = transitions[i].source, transitions[i].clock
        totals[key] = totals.get(key, 0) + weights[i]
    for (state, clock), total in totals.items():
        if abs(total - 1) > _SUM_TOLERANCE:
            raise PlacedError(
                ["transitions"],
                f"the probabilities from state '{state}' on clock '{clock}' sum to "
                f"{float(total):.12g}. They must sum to 1; one that is not given is 1.",
            )
    for i in timed:
        weights[i] /= totals[transitions[i].source, transitions[i].clock]
    return weights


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
            ["clocks", graph.clocks[graph.clock[taken & (graph.source == state)][0]]],
            f"from state '{graph.states[state]}', clocks of length 0 fire one after another for "
            "ever, and time never passes. Give one of them a length.",
        )
