"""Which diagrams can be solved in the time domain. This module does not load SciPy's solvers."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from transient.engines.diagram.graph import LOST, MAX_STATES, NO_CLOCK, Graph
from transient.engines.diagram.simplify import exact_stages
from transient.laws import Fixed

MAX_PHASE_STATES = 4_096
"""The states that have one clock of a timetable. Its matrices are dense, and then of 134 MB."""


class OutOfReach(ArithmeticError):
    """The methods of this package cannot do this to their accuracy, or within their budget."""


class Timetable(NamedTuple):
    """Clocks that run one after another, whatever the rates do."""

    clocks: list[int]
    again: int
    """The place in that list of the clock that follows the last."""


def has_rates_alone(graph: Graph) -> bool:
    """Whether the diagram is a Markov chain, once clocks of a few exponential stages are rates."""
    stages = np.array([len(exact_stages(law)) for law in graph.laws] + [1])
    return bool(stages.all() and graph.plain and stages[graph.clock_of].sum() <= MAX_STATES)


def find_timetable(graph: Graph) -> Timetable | None:
    """The order of the clocks, if each is fixed and no move at a rate stops or starts one."""
    if not all(isinstance(law, Fixed) and law.mean for law in graph.laws) or not graph.plain:
        return None
    clock, taken = graph.clock_of, (graph.weight > 0) & (graph.target != LOST)
    if (clock == NO_CLOCK).any() or (taken & ~graph.timed & ~graph.internal).any():
        return None
    order: list[int] = []
    following = set(clock[graph.starts].tolist())
    while len(following) == 1 and np.bincount(clock).max() <= MAX_PHASE_STATES:
        if (current := following.pop()) in order:
            return Timetable(order, order.index(current))
        order.append(current)
        following = set(clock[graph.target[taken & (graph.clock == current)]].tolist())
    return None
