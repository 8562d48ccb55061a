"""Minimal cut sets: the least sets of components whose failure, with no other, stops the system."""

from __future__ import annotations

import heapq
import math
from typing import Any

import numpy as np

from transient.engines.structure.decision import DOWN, UP, Decisions, build
from transient.engines.structure.gates import Structure

_MOST_STEPS = 300_000  # of the search for the likeliest sets
_LEAST_COST = 1e-12  # of a component that is surely down, so that a set still beats its supersets
_MOST_COST = 1e4  # of one that is surely up: beyond the logarithm of any double
MOST_WORK = 3_000_000
"""Nodes of all the diagrams that `some_set_down` walks."""
_CAPACITY = 1 << 23  # nodes that it may hold


def likeliest(diagram: Decisions, q: np.ndarray, count: int) -> list[tuple[int, ...]]:
    """The minimal cut sets with the largest products of q, in order. Fewer if the search is long.

    Each is the failed components along a path to `DOWN`. The paths are taken best first, with the
    exact cost of the rest of the way as the guide (A*). So a set comes before all that hold it.
    """
    with np.errstate(divide="ignore"):
        cost = np.clip(-np.log(q), _LEAST_COST, _MOST_COST)
    rest = np.zeros(len(diagram))
    rest[UP] = math.inf
    for i, nodes, if_down, if_up in diagram.levels():
        rest[nodes] = np.minimum(cost[i] + rest[if_down], rest[if_up])

    found: list[int] = []  # a set is a whole number, with a bit for each variable
    paths = [(rest[diagram.root], diagram.root, 0.0, 0)]
    for _ in range(_MOST_STEPS):
        if not paths or len(found) == count or paths[0][0] == math.inf:
            break
        _, node, spent, failed = heapq.heappop(paths)
        if node == DOWN:
            found += [] if any(smaller & failed == smaller for smaller in found) else [failed]
            continue
        i, down, up = (int(x[node]) for x in (diagram.variable, diagram.if_down, diagram.if_up))
        heapq.heappush(
            paths, (spent + cost[i] + rest[down], down, spent + cost[i], failed | 1 << i)
        )
        heapq.heappush(paths, (spent + rest[up], up, spent, failed))
    # Costs that differ by less than their rounding may have come in the wrong order.
    minimal = [x for x in found if not any(other & x == other != x for other in found)]
    return [tuple(i for i in range(x.bit_length()) if x >> i & 1) for x in minimal]


def some_set_down(structure: Structure, size: int, q: np.ndarray) -> np.ndarray | None:
    """[variable, case]: the probability that a minimal cut set which holds it is down.

    That is so when it is down itself, and some of the other failed components would make it
    critical. None if the structure is not coherent, or too large: `size` is that of its diagram.
    """
    from oxidd.util import DDMemoryError

    if not structure.coherent or size * len(q) > MOST_WORK:
        return None
    out, work = np.zeros(q.shape), 0
    try:
        system = build(structure, _CAPACITY if size > 100 else _CAPACITY >> 6)
        for i in range(len(q)):
            x = system.manager.var(i)
            critical = Decisions((system & x).exists(x) & ~(system & ~x).exists(x))
            if (work := work + len(critical)) > MOST_WORK:
                return None
            out[i] = q[i] * Decisions(_with_supersets(critical, system.manager)).probability(q)
    except DDMemoryError:
        return None
    return out


def _with_supersets(diagram: Decisions, manager: Any) -> Any:
    """The function that is true of a set of failures if the diagram is true of a part of it."""
    closed = [manager.false(), manager.true()]
    for i, _, if_down, if_up in diagram.levels():
        x, pairs = manager.var(i), zip(if_down.tolist(), if_up.tolist(), strict=True)
        closed += [closed[up] | (x & closed[down]) for down, up in pairs]
    return closed[diagram.root]
