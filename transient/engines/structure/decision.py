"""The binary decision diagram of "the system is down", and the probabilities that it gives.

oxidd builds the diagram. A node that tests component i has the probability
p = q_i p_down + (1 - q_i) p_up, a sum of positive terms, so that a small one keeps its digits.
"""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from inversion.result import EPS
from transient.core.errors import InputError
from transient.engines.structure.gates import Structure

MOST_NODES = 1 << 25
"""While the diagram is built. With the tables they take about 1.5 GB."""
_CAPACITIES = (1 << 14, 1 << 20, MOST_NODES)  # a small system need not pay for large tables
_CACHE_SHARE = 4  # nodes for each entry of the cache of operations
_AT_ONCE = 1 << 21  # nodes times cases in one pass
_MOST_CASES = 4096  # in one pass, so that a small diagram's arrays stay in the processor's cache

UP, DOWN = 0, 1
"""The two terminal nodes."""


class TooLarge(InputError):
    """The diagram does not fit in the memory."""


class Decisions:
    """The nodes as arrays: the terminals, then those of the last variable, and so on to the root.

    The arrays that its methods take and give are [variable, case].
    """

    def __init__(self, function: Any) -> None:
        table, self.root = _export(function)
        self.variable, self.if_down, self.if_up = table
        starts = np.flatnonzero(np.diff(self.variable[2:], prepend=-1, append=-1)) + 2
        self._levels = [
            (int(self.variable[start]), slice(start, stop))
            for start, stop in zip(starts[:-1], starts[1:], strict=True)
        ]

    def __len__(self) -> int:
        return len(self.variable)

    def levels(self) -> Iterator[tuple[int, slice, np.ndarray, np.ndarray]]:
        """Upward from the terminals: a variable, its nodes, and their two rows of successors."""
        for i, nodes in self._levels:
            yield i, nodes, self.if_down[nodes], self.if_up[nodes]

    def probability(self, q: np.ndarray) -> np.ndarray:
        """The system's unavailability, from the components'."""
        return np.concatenate([[], *(self._upward(q[:, x])[self.root] for x in self._passes(q))])

    def combine(self, inputs: np.ndarray) -> np.ndarray:
        """[U, W, error of U, error of W][case], from the same four of each variable.

        W is the sum of B_i W_i, and so the derivative of U in the direction of the W_i. The errors
        are bounds of first order.
        """
        if inputs.shape[-1] > 1 and (inputs == inputs[..., :1]).all():
            return np.repeat(self.combine(inputs[..., :1]), inputs.shape[-1], axis=1)
        out = np.empty((4, inputs.shape[-1]))
        for cases in self._passes(inputs):
            at = np.zeros((len(self), 4, cases.stop - cases.start))
            at[DOWN, 0] = 1
            for i, nodes, if_down, if_up in self.levels():
                q, w, q_error, w_error = inputs[i, :, cases]
                down, up = at[if_down], at[if_up]
                here = q * down + (1 - q) * up
                gap = down[:, :2] - up[:, :2]
                here[:, 1] += w * gap[:, 0]
                here[:, 2:] += q_error * np.abs(gap) + EPS * np.abs(here[:, :2])
                here[:, 3] += w_error * np.abs(gap[:, 0]) + np.abs(w) * (down[:, 2] + up[:, 2])
                at[nodes] = here
            out[:, cases] = at[self.root]
        return out

    def birnbaum(self, q: np.ndarray) -> np.ndarray:
        """Each variable's dU / dq: over its nodes, the chance to get there times p_down - p_up."""
        out = np.zeros(q.shape)
        for cases in self._passes(q):
            p = self._upward(q[:, cases])
            reach = np.zeros(p.shape)
            reach[self.root] = 1
            for i, nodes, if_down, if_up in reversed(list(self.levels())):
                here = reach[nodes].copy()
                out[i, cases] = (here * (p[if_down] - p[if_up])).sum(axis=0)
                np.add.at(reach, if_down, here * q[i, cases])
                np.add.at(reach, if_up, here * (1 - q[i, cases]))
        return out

    def _upward(self, q: np.ndarray) -> np.ndarray:
        p = np.zeros((len(self), q.shape[1]))
        p[DOWN] = 1
        for i, nodes, if_down, if_up in self.levels():
            p[nodes] = q[i] * p[if_down] + (1 - q[i]) * p[if_up]
        return p

    def _passes(self, inputs: np.ndarray) -> Iterator[slice]:
        count, size = inputs.shape[-1], min(max(_AT_ONCE // len(self), 1), _MOST_CASES)
        return (slice(start, min(start + size, count)) for start in range(0, count, size))


@lru_cache(maxsize=4)  # a search or a sweep changes the components, and not the logic
def decide(structure: Structure) -> Decisions:
    """The diagram whose variables are `structure.components`, in that order."""
    from oxidd.util import DDMemoryError

    for capacity in _CAPACITIES:
        try:
            return Decisions(build(structure, capacity))
        except (DDMemoryError, MemoryError):
            continue
    raise TooLarge(
        "the system is too large for the memory: the decision diagram of its "
        f"{len(structure.components):,} components needs more than {MOST_NODES:,} nodes. Solve one "
        "of its gates as the top, or estimate it with `simulate`, which needs no diagram."
    )


def build(structure: Structure, capacity: int) -> Any:
    """oxidd's function for "the system is down", in a store of so many nodes."""
    from oxidd.bdd import BDDManager

    manager = BDDManager(capacity, capacity // _CACHE_SHARE, 1)
    variables = dict(
        zip(structure.components, manager.add_vars(len(structure.components)), strict=True)
    )
    return structure.is_down(lambda name: manager.var(variables[name]), manager.true())


def _export(function: Any) -> tuple[np.ndarray, int]:
    """[variable, successor if down, successor if up][node], and the root.

    Reading oxidd's DDDMP file is some fifty times as fast as a walk through its Python objects.
    """
    terminals = np.array([[-1, -1], [UP, DOWN], [UP, DOWN]])
    if function.node_var() is None:
        return terminals, DOWN if function.valid() else UP
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "diagram")
        function.manager.export_dddmp(path, [function], ascii=True)
        with open(path) as file:
            lines = iter(file.readline, ".nodes\n")
            header = {key: words for key, *words in map(str.split, lines)}
            ends = {word: int(node) for node, word, *_ in (file.readline().split() for _ in "FT")}
            rows = np.loadtxt(file, np.int32, comments=".", ndmin=2)
    rows = rows[np.argsort(-rows[:, 1], kind="stable")]
    place = np.empty(len(rows) + 3, np.int32)
    place[[ends["F"], ends["T"]]] = UP, DOWN
    place[rows[:, 0]] = np.arange(2, len(rows) + 2)
    support = np.array(header[".ids"], np.int32)
    inner = [support[rows[:, 1]], place[rows[:, 2]], place[rows[:, 3]]]
    return np.concatenate([terminals, inner], axis=1), int(place[int(header[".rootids"][0])])
