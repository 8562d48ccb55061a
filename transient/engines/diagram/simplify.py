"""The same process with fewer states to visit and fewer clocks."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from transient.core.errors import InputError
from transient.engines.diagram.graph import (
    ARROWS,
    LOST,
    MAX_RENEWAL_STATES,
    NO_CLOCK,
    Graph,
    reached,
)
from transient.laws import Exponential, Fixed, Gamma, Hyperexponential, Hypoexponential, Law

_MOST_STAGES = 8
# A round of clocks of length 0 is followed until it has this probability.
_NEVER = 1e-40
_MOST_PATHS = 200_000


def prune(graph: Graph) -> Graph:
    """Without the transitions that are never taken."""
    taken = graph.possible
    moves = taken & (graph.target != LOST)
    seen = reached(graph.starts, graph.source[moves], graph.target[moves], len(graph.states))
    return graph.select(np.flatnonzero(taken & seen[graph.source]))


def keeps_age(graph: Graph) -> np.ndarray:
    """[transition, clock]: whether the clock, if it has an age before, has the same age after."""
    fired = graph.clock[:, None] == np.arange(len(graph.clocks))
    goes_on = np.where(fired, graph.minimal[:, None], graph.has[graph.target] | graph.resume)
    return (goes_on | ~graph.has[graph.source]) & ~graph.restart


def with_rates(graph: Graph) -> Graph:
    """With a rate in the place of each exponential clock, whose age does not matter."""
    weight, rates = graph.weight.copy(), np.zeros(len(graph.weight), bool)
    for clock, law in enumerate(graph.laws):
        if len(stages := exact_stages(law)) == 1:
            rates |= (own := graph.clock == clock)
            weight[own] *= stages[0][0]
    clock_of = np.where(rates, NO_CLOCK, graph.clock)
    return replace(graph, weight=weight, clock=clock_of, minimal=graph.minimal & ~rates)


def bypass_instants(graph: Graph) -> Graph:
    """With each move into a state that has a clock of length 0 led on to where time passes."""
    instant = np.append(graph.instant, False)  # LOST is the last
    if not instant.any():
        return graph
    loses = ~keeps_age(graph)
    counts = np.reshape(list(graph.counts.values()), (-1, len(graph.source))).T.astype(int)
    onward: dict[int, list[int]] = {}
    for k in np.flatnonzero(graph.possible & instant[graph.source]).tolist():
        same = onward.setdefault(int(graph.source[k]), [])
        if not same or graph.clock[k] == graph.clock[same[0]]:  # the first clock wins the tie
            same.append(k)
    # A path is its first transition, its end, the clocks that lose their age, and its counts.
    paths = {
        (k, int(graph.target[k]), tuple(loses[k]), tuple(counts[k])): 1.0
        for k in range(len(graph.source))
    }
    while unfinished := [path for path in paths if instant[path[1]]]:
        for (first, state, lost, counted), chance in [(x, paths.pop(x)) for x in unfinished]:
            for k in onward[state] if chance > _NEVER else ():
                path = (
                    first,
                    int(graph.target[k]),
                    tuple(lost | loses[k]),
                    tuple(counted + counts[k]),
                )
                paths[path] = paths.get(path, 0.0) + chance * graph.weight[k]
        if len(paths) > _MOST_PATHS:
            raise InputError(
                "clocks: those of length 0 follow each other in too many ways. Give each move's "
                "final state and its probability instead."
            )
    order = sorted(paths, key=lambda path: path[0])
    firsts, target, restart, events = map(np.array, zip(*order, strict=True))
    return replace(
        graph.select(firsts),
        target=target,
        weight=graph.weight[firsts] * [paths[path] for path in order],
        restart=restart,
        counts=dict(zip(graph.counts, events.T, strict=True)),
    )


def single_start(graph: Graph) -> Graph:
    """With one start state. A mixture gets one more, in which a clock of length 0 chooses."""
    starts, state, clock = graph.starts, len(graph.states), len(graph.clocks)
    if len(starts) == 1:
        return graph
    added = (0, len(starts))
    chances = graph.initial[starts].astype(graph.weight.dtype)
    return Graph(
        states=(*graph.states, "start"),
        initial=np.append(np.zeros(state), 1.0),
        clocks=(*graph.clocks, "start"),
        laws=(*graph.laws, Fixed(0)),
        resume=np.append(graph.resume, False),
        ages=np.append(graph.ages, 0),
        source=np.pad(graph.source, added, constant_values=state),
        target=np.append(graph.target, starts),
        clock=np.pad(graph.clock, added, constant_values=clock),
        weight=np.append(graph.weight, chances),
        minimal=np.pad(graph.minimal, added),
        restart=np.pad(graph.restart, (added, (0, 1))),
        counts={name: np.pad(times, added) for name, times in graph.counts.items()},
        sets={name: np.pad(members, (0, 1)) for name, members in graph.sets.items()},
    )


def expand_stages(graph: Graph) -> Graph:
    """With rates in the place of each clock that is a few exponential stages."""
    for clock, law in enumerate(graph.laws):
        stages, owners = exact_stages(law), np.flatnonzero(graph.clock_of == clock)
        size = len(graph.states) + (len(stages) - 1) * len(owners)
        needed = len(stages) == 1 or graph.internal[graph.clock_of[graph.source] == clock].any()
        if stages and len(owners) and needed and size <= 2 * MAX_RENEWAL_STATES:
            graph = _expand(graph, owners, stages)
    return graph


def without_clocks(graph: Graph) -> Graph:
    """With rates in the place of every clock, each of which must have `exact_stages`."""
    for clock, law in enumerate(graph.laws):
        if len(owners := np.flatnonzero(graph.clock_of == clock)):
            graph = _expand(graph, owners, exact_stages(law))
    return graph


def exact_stages(law: Law) -> list[tuple[Any, Any]]:
    """The law in Cox's form, if it is short: the rates of ending and of going on in each stage."""
    if isinstance(law, Exponential):
        return [(law.rate, 0)]
    if isinstance(law, Gamma) and law.shape <= _MOST_STAGES and law.shape == int(law.shape):
        return [(0, 1 / law.scale)] * (int(law.shape) - 1) + [(1 / law.scale, 0)]
    if isinstance(law, Hypoexponential) and len(law.rates) <= _MOST_STAGES:
        return [*((0, rate) for rate in law.rates[:-1]), (law.rates[-1], 0)]
    if not isinstance(law, Hyperexponential):
        return []
    # A slow phase is the fastest one followed, with probability 1 - slow / fast, by itself.
    phases, stages = list(zip(law.probabilities, law.rates, strict=True)), []
    while phases := [(p, rate) for p, rate in phases if p]:
        total, fast = sum(p for p, _ in phases), max(rate for _, rate in phases)
        ending = sum(p * rate for p, rate in phases) / total
        phases = [(p * (fast - rate) / total, rate) for p, rate in phases]
        stages.append((ending, sum(p for p, _ in phases)))
    return stages


def _expand(graph: Graph, owners: np.ndarray, stages: list[tuple[Any, Any]]) -> Graph:
    """Give each owner of a clock one state for each stage. The first keeps the owner's place."""
    n, own = len(graph.states), np.isin(graph.source, owners)
    copies = np.tile(np.arange(n), (len(stages), 1))
    copies[1:, owners] = n + np.arange(copies[1:, owners].size).reshape(-1, len(owners))
    origin = np.r_[:n, np.tile(owners, len(stages) - 1)].astype(int)
    leaving = graph.select(np.flatnonzero(own))
    parts = [graph.select(np.flatnonzero(~own))]
    for stage, (ending, onward) in enumerate(stages):
        here, plain = copies[stage], np.zeros(len(owners), int)
        parts.append(
            replace(
                leaving,
                source=here[leaving.source],
                target=np.where(leaving.internal, here[leaving.target], leaving.target),
                clock=np.full_like(leaving.clock, NO_CLOCK),
                weight=np.where(leaving.timed, leaving.weight * ending, leaving.weight),
            )
        )
        if onward:
            parts.append(
                replace(
                    leaving,
                    source=here[owners],
                    target=copies[stage + 1, owners],
                    clock=plain + NO_CLOCK,
                    minimal=plain > 0,
                    restart=np.zeros((len(owners), len(graph.clocks)), bool),
                    weight=np.full(len(owners), onward),
                    counts=dict.fromkeys(graph.counts, plain),
                )
            )
    arrows: dict[str, Any] = {k: np.concatenate([getattr(x, k) for x in parts]) for k in ARROWS}
    return replace(
        graph,
        states=tuple(graph.states[i] for i in origin),
        initial=np.pad(graph.initial, (0, len(origin) - n)),
        sets={name: members[origin] for name, members in graph.sets.items()},
        counts={name: np.concatenate([x.counts[name] for x in parts]) for name in graph.counts},
        **arrows,
    )
