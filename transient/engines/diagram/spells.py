"""The moves that take a diagram from its up states to its down states."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from transient.engines.diagram.graph import Graph
from transient.engines.diagram.simplify import bypass_instants

# So many transitions are named in a note.
_NAMED = 3


def counting_stops(graph: Graph) -> Graph | None:
    """The diagram with one event, `stops`, that ends a spell of work. None if `failures` is it.

    A state in which no time passes does not break a spell.
    """
    if not graph.instant.any() and np.array_equal(_stops(graph), graph.counts.get("failures", ())):
        return None
    graph = bypass_instants(replace(graph, counts={}))
    return replace(graph, counts={"stops": _stops(graph).astype(int)}, sets={})


def uncounted_failures(graph: Graph) -> list[str]:
    """A note on the rates from an up state to a down state that `failures` leaves out."""
    if "availability" not in graph.sets or "failures" not in graph.counts:
        return []
    counted = graph.counts["failures"] > 0
    missed = np.flatnonzero(_stops(graph) & ~graph.timed & ~counted & (graph.weight > 0))
    if not len(missed):
        return []
    named = [
        f"from '{graph.states[graph.source[k]]}' to '{graph.states[graph.target[k]]}'"
        for k in missed[:_NAMED]
    ]
    more = f", and {len(missed) - _NAMED:,} more" * (len(missed) > _NAMED)
    return [
        f"A rate that leaves the up states is not counted in `failures`, nor so in `reliability` "
        f'and `mttf`: {", ".join(named)}{more}. If it is a failure, give it counts = "failures".'
    ]


def _stops(graph: Graph) -> np.ndarray:
    up = graph.sets["availability"]
    return up[graph.source] & ~up[graph.target]
