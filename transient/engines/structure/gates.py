"""The logic of a system: a tree of gates over the names of its components."""

from __future__ import annotations

import operator
from collections import defaultdict, deque
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any, Literal

import numpy as np

from transient.core.errors import InputError

SOURCE, SINK = "in", "out"
"""The ends of a network."""

Sense = Literal["works", "fails"]
Links = tuple[tuple[str, str], ...]


@dataclass(frozen=True)
class Gate:
    """An operator and its inputs. An input is a gate, or the name of a gate or a component."""

    kind: Literal["and", "or", "not", "xor", "atleast", "network", "true", "false"]
    inputs: tuple[Gate | str, ...] = ()
    least: int = 0
    """The k of `atleast`."""
    links: Links = ()
    """The directed links of a `network`, among its blocks, `SOURCE` and `SINK`."""


Term = Gate | str


def names_in(term: Term) -> Iterator[str]:
    """The names in a term, from left to right, as often as they occur."""
    if isinstance(term, str):
        yield term
    else:
        for inner in term.inputs:
            yield from names_in(inner)


def network(links: Links) -> Gate:
    """The gate of a network. Its inputs are in order of their distance from `SOURCE`."""
    if any(end == SOURCE or start == SINK for start, end in links):
        raise InputError(f"a link leads into '{SOURCE}' or out of '{SINK}'. Turn it round.")
    reached = _reached(links, SOURCE)
    if SINK not in reached:
        raise InputError(f"no path leads from '{SOURCE}' to '{SINK}'. Add the missing link.")
    leading = _reached(tuple((end, start) for start, end in links), SINK)
    for name in (name for link in links for name in link):
        if name not in reached or name not in leading:
            raise InputError(
                f"'{name}' is on no path from '{SOURCE}' to '{SINK}'. A link has a direction: "
                "add the missing one, or remove the block."
            )
    return Gate("network", _blocks(links), links=links)


def _reached(links: Links, start: str) -> dict[str, None]:
    following = defaultdict(list)
    for before, after in links:
        following[before].append(after)
    reached, waiting = dict.fromkeys([start]), deque([start])
    while waiting:
        new = dict.fromkeys(name for name in following[waiting.popleft()] if name not in reached)
        reached |= new
        waiting += new
    return reached


@dataclass(frozen=True)
class Structure:
    """A top term and the named gates below it. Any other name is a component's.

    With the sense "works" a name is true if it works, and so is the top if the system does. With
    "fails" both mean "is down".
    """

    sense: Sense
    top: Term
    named: tuple[tuple[str, Term], ...] = ()

    @cached_property
    def gates(self) -> dict[str, Term]:
        """The named gates."""
        return dict(self.named)

    @cached_property
    def order(self) -> list[str]:
        """The names that the top uses, depth first: each gate comes after all that it names."""
        done: dict[str, None] = {}
        path: dict[str | None, Iterator[str]] = {None: names_in(self.top)}
        while path:
            gate = next(reversed(path))
            name = next(path[gate], None)
            if name is None:
                del path[gate]
                done |= {} if gate is None else {gate: None}
            elif name in path:
                circle = [*map(str, list(path)[list(path).index(name) :]), name]
                raise InputError(f"the gates form a circle: {' -> '.join(circle)}. Break it.")
            elif name not in self.gates:
                done[name] = None
            elif name not in done:
                path[name] = names_in(self.gates[name])
        return list(done)

    @cached_property
    def components(self) -> list[str]:
        """The components' names, depth first."""
        return [name for name in self.order if name not in self.gates]

    @cached_property
    def coherent(self) -> bool:
        """Whether every component lies under an even number of `not`, and under no `xor`.

        A failure then never mends the system.
        """
        signs: dict[str, set[int]] = defaultdict(set)

        def descend(term: Term, above: set[int]) -> None:
            if isinstance(term, str):
                signs[term] |= above
                return
            below = {"not": {-sign for sign in above}, "xor": {-1, 1}}.get(term.kind, above)
            for inner in term.inputs:
                descend(inner, below)

        descend(self.top, {1})
        for name in reversed(self.order):
            if name in self.gates:
                descend(self.gates[name], signs[name])
        return all(signs[name] == {1} for name in self.components)

    def with_subsystems(self, inner: Mapping[str, Structure]) -> Structure:
        """The same logic, with some components opened: the parts of "a" are named "a.b"."""
        named = list(self.named)
        for name, part in inner.items():
            turned = set(part.components) if part.sense != self.sense else set()
            top = _renamed(part.top, f"{name}.", turned)
            named.append((name, top if part.sense == self.sense else Gate("not", (top,))))
            named += [(f"{name}.{key}", _renamed(x, f"{name}.", turned)) for key, x in part.named]
        return Structure(self.sense, self.top, tuple(named))

    def is_down(self, down: Callable[[str], Any], true: Any) -> Any:
        """Whether the system is down, given whether each component is.

        The truth values may be arrays or decision diagrams: whatever has &, |, ^ and ~.
        """
        gates = [name for name in self.order if name in self.gates]
        last_user = {used: gate for gate in gates for used in names_in(self.gates[gate])}
        last_user |= dict.fromkeys(names_in(self.top), "")
        known: dict[str, Any] = {}
        for name in self.order:
            if name not in self.gates:
                known[name] = down(name) if self.sense == "fails" else ~down(name)
                continue
            known[name] = _value(self.gates[name], known, true)
            for used in set(names_in(self.gates[name])):
                if last_user[used] == name:  # its memory can serve again
                    del known[used]
        top = _value(self.top, known, true)
        return top if self.sense == "fails" else ~top


def _renamed(term: Term, prefix: str, turned: set[str]) -> Term:
    """The term with a prefix on each name, and a `not` over those in `turned`."""
    if isinstance(term, str):
        return Gate("not", (prefix + term,)) if term in turned else prefix + term
    inputs = tuple(_renamed(inner, prefix, turned) for inner in term.inputs)
    return Gate(term.kind, inputs, term.least, term.links)


def _blocks(links: Links) -> tuple[str, ...]:
    """The blocks of a network, in the order of its gate's inputs."""
    return tuple(name for name in _reached(links, SOURCE) if name not in (SOURCE, SINK))


def _value(term: Term, known: Mapping[str, Any], true: Any) -> Any:
    if isinstance(term, str):
        return known[term]
    inputs = [_value(inner, known, true) for inner in term.inputs]
    match term.kind:
        case "true":
            return true
        case "false":
            return ~true
        case "not":
            return ~inputs[0]
        case "atleast":
            return _at_least(term.least, inputs, true)
        case "network":
            return _joined(term.links, dict(zip(_blocks(term.links), inputs, strict=True)), true)
    # From the last input to the first, which is upward in a decision diagram and so the cheap way.
    combine = {"and": operator.and_, "or": operator.or_, "xor": operator.xor}[term.kind]
    return reduce(combine, reversed(inputs))


def _at_least(least: int, inputs: list[Any], true: Any) -> Any:
    enough = [true] + [~true] * least  # [j]: at least j of the inputs so far
    for seen, one in enumerate(reversed(inputs), 1):
        for j in range(min(seen, least), max(least - len(inputs) + seen - 1, 0), -1):
            enough[j] = enough[j] | (one & enough[j - 1])
    return enough[least]


def _joined(links: Links, works: dict[str, Any], true: Any) -> Any:
    """Whether working blocks join the source to the sink."""
    preceding = defaultdict(list)
    for start, end in links:
        preceding[end].append(start)
    leads_on = dict.fromkeys([SOURCE, *works], ~true) | {SINK: true}
    works, changed = works | {SOURCE: true}, deque([SINK])
    while changed:
        end = changed.popleft()
        for start in preceding[end]:
            wider = leads_on[start] | (works[start] & leads_on[end])
            if not np.all(wider == leads_on[start]):
                leads_on[start] = wider
                changed += [] if start in changed else [start]
    return leads_on[SOURCE]
