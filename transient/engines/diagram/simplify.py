"""The same process with fewer states to visit and fewer clocks."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from transient.engines.diagram.graph import LOST, MAX_STATES, NO_CLOCK, Graph, reached
from transient.laws import Exponential, Gamma, Hyperexponential, Law

_MOST_STAGES = 8
_ARROWS = ("source", "target", "timed", "weight")


def prune(graph: Graph) -> Graph:
    """Without the transitions that are never taken."""
    taken = graph.possible
    moves = taken & (graph.target != LOST)
    seen = reached([graph.start], graph.source[moves], graph.target[moves], len(graph.states))
    return _select(graph, np.flatnonzero(taken & seen[graph.source]))


def expand_stages(graph: Graph) -> Graph:
    """With rates in the place of each clock that is a few exponential stages."""
    for clock, law in enumerate(graph.laws):
        stages, owners = _stages(law), np.flatnonzero(graph.clock_of == clock)
        size = len(graph.states) + (len(stages) - 1) * len(owners)
        needed = len(stages) == 1 or graph.internal[graph.clock_of[graph.source] == clock].any()
        if stages and needed and size <= 2 * MAX_STATES:
            graph = _expand(graph, owners, stages)
    return graph


def _stages(law: Law) -> list[tuple[Any, Any]]:
    """The law in Cox's form, if it is short: the rates of ending and of going on in each stage."""
    if isinstance(law, Exponential):
        return [(law.rate, 0)]
    if isinstance(law, Gamma) and law.shape <= _MOST_STAGES and law.shape == int(law.shape):
        return [(0, 1 / law.scale)] * (int(law.shape) - 1) + [(1 / law.scale, 0)]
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
    leaving = _select(graph, np.flatnonzero(own))
    parts = [_select(graph, np.flatnonzero(~own))]
    for stage, (ending, onward) in enumerate(stages):
        here, plain = copies[stage], np.zeros(len(owners), int)
        parts.append(
            replace(
                leaving,
                source=here[leaving.source],
                target=np.where(leaving.internal, here[leaving.target], leaving.target),
                timed=np.zeros_like(leaving.timed),
                weight=np.where(leaving.timed, leaving.weight * ending, leaving.weight),
            )
        )
        if onward:
            parts.append(
                replace(
                    leaving,
                    source=here[owners],
                    target=copies[stage + 1, owners],
                    timed=plain > 0,
                    weight=np.full(len(owners), onward),
                    counts=dict.fromkeys(graph.counts, plain),
                )
            )
    arrows: dict[str, Any] = {k: np.concatenate([getattr(x, k) for x in parts]) for k in _ARROWS}
    return replace(
        graph,
        states=tuple(graph.states[i] for i in origin),
        clock_of=np.where(np.isin(origin, owners), NO_CLOCK, graph.clock_of[origin]),
        sets={name: members[origin] for name, members in graph.sets.items()},
        counts={name: np.concatenate([x.counts[name] for x in parts]) for name in graph.counts},
        **arrows,
    )


def _select(graph: Graph, which: np.ndarray) -> Graph:
    return replace(
        graph,
        counts={name: times[which] for name, times in graph.counts.items()},
        **{key: getattr(graph, key)[which] for key in _ARROWS},
    )
