"""A diagram as a process to simulate."""

from __future__ import annotations

from typing import Any

import numpy as np

from transient.engines.diagram.graph import Graph
from transient.engines.histories.chain import Chain, Move


def chain_of(graph: Graph) -> Chain:
    """The diagram's exact process, with its own names for states and clocks."""
    states, clocks = graph.states, graph.clocks
    moves = [
        Move(
            states[source],
            states[graph.target[i]],
            float(graph.weight[i]),
            [event for event, times in graph.counts.items() for _ in range(int(times[i]))],
            clocks[graph.clock[i]] if graph.timed[i] else None,
            tuple(clocks[clock] for clock in graph.restart[i].nonzero()[0]),
            bool(graph.minimal[i]),
        )
        for i, source in enumerate(graph.source)
    ]

    def members(values: np.ndarray, names: tuple[str, ...]) -> Any:
        weights = {names[i]: float(values[i]) for i in np.flatnonzero(values)}
        return list(weights) if values.dtype == bool else weights

    return Chain(
        members(graph.initial, states),
        moves,
        dict(zip(clocks, graph.laws, strict=True)),
        {name: members(values, states) for name, values in graph.sets.items()},
        members(graph.resume, clocks),
        members(graph.ages, clocks),
    )
