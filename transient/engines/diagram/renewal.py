"""A diagram's transforms and long-run averages, from its kernel."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from inversion.point import Point, cut, is_precise
from transient.core.split import Split
from transient.engines.diagram.graph import LOST, NO_CLOCK, Graph, reached
from transient.engines.diagram.kernel import Block, Kernel, Lone, Moves, Part, Shared, Unclocked
from transient.engines.diagram.simplify import expand_stages, prune, single_start
from transient.numerics.elimination import Elimination

_ROOM = 1 << 22
"""Complex numbers held for one batch of s."""
_LEAST_BATCH = 64


class MarkovRenewal:
    """The renewal equations among the states that can be entered afresh.

    Until something random in time has happened, clocks of fixed length fire at known times, and the
    events that they count are impulses. The states of that time get a second copy, which earns
    impulses in columns of their own. The rest is then found with no subtraction.
    """

    def __init__(self, kernel: Kernel) -> None:
        self.names, self._blocks = [*kernel.sets, *kernel.counts], kernel.blocks
        parts = [part for block in self._blocks for part in block.parts]
        n, count = kernel.size, len(self.names)
        self._impulsive = _impulsive(kernel, parts)
        growing = {j for block in self._blocks for j in block.growing}
        self._growing = [x for j, x in enumerate(self.names, n + 2) if j in growing]
        self._growing = [name for name in self._growing if name in kernel.counts]

        # The second copy of state i is -1 - i, and the columns of impulses follow the others.
        copies = [(k, part.rows, part.columns) for k, part in enumerate(parts)]
        if self._impulsive:
            for k, (rows, columns, atoms) in enumerate(parts):
                second = np.where(columns < n, -1 - columns, columns + count * (columns > n + 1))
                copies.append((k, -1 - rows, second if atoms else columns))
        start = -1 - kernel.start if self._impulsive else kernel.start
        rows, columns = (np.concatenate([copy[axis] for copy in copies]) for axis in (1, 2))
        moves = columns < n
        live = np.flatnonzero(reached([start + n], rows[moves] + n, columns[moves] + n, 2 * n))
        earnings = 1 + count * (2 if self._impulsive else 1)
        position = np.full(2 * n + 1 + earnings, -1)
        position[np.r_[live, 2 * n : len(position)]] = np.arange(len(live) + 1 + earnings)

        pattern = np.zeros((len(live), len(live) + 1 + earnings), bool)
        rows, columns = position[rows + n], position[columns + n]
        pattern[rows[rows >= 0], columns[rows >= 0]] = True
        pattern[:, len(live) + 1] = True
        self._plan = plan = Elimination(pattern, position[start + n])
        self._targets, used = [], np.zeros(plan.size, bool)
        for k, rows, columns in copies:
            rows, columns = position[rows + n], position[columns + n]
            if len(taken := np.flatnonzero(rows >= 0)):
                slots = plan.slots[rows[taken], columns[taken]]
                some = slice(None) if len(taken) == len(rows) else taken
                self._targets.append((k, some, slots, used[slots[slots > 1]].any()))
                used[slots] = True
        self._leak, self._time = plan.slots[:, len(live) : len(live) + 2].T
        entries = sum(len(part.rows) for part in parts)
        room = plan.room + 2 * entries + sum(block.room for block in self._blocks)
        self._batch = max(_LEAST_BATCH, _ROOM // room)
        self.cost = plan.cost + 0.01 * entries + sum(block.cost for block in self._blocks)
        self.floor = max(block.floor for block in self._blocks)
        self.domain = max(block.domain for block in self._blocks)
        self.defect = max(block.defect for block in self._blocks)
        self.delays = {d for block in self._blocks for d in block.delays}

    def at(self, point: Point) -> tuple[Any, dict[str, Split]]:
        """The transform of the probability that the process goes on, and those of its measures."""
        if is_precise(point.s):
            x = self._plan.solve(self._entries(point))[:, 0]
        else:
            x = self._batches(point)
        count = len(self.names)
        return x[0], {
            name: Split(x[k + count] if name in self._impulsive else 0, x[k])
            for k, name in enumerate(self.names, 1)
        }

    @cached_property
    def long_run(self) -> tuple[float, float, dict[str, float]]:
        """The probability of going on for ever, the mean time to the end, and each average."""
        entries = self._entries(Point(np.zeros((1, 1), complex)))
        rates, before = self._plan.limit(entries[:, 0].real)
        totals = rates[1:].reshape(2 if self._impulsive else 1, -1).sum(axis=0)
        lasting, averages = min(max(float(rates[0]), 0.0), 1.0), totals.tolist()
        return (
            lasting,
            np.inf if lasting else float(before[0]),
            dict(zip(self.names, averages, strict=True)) | dict.fromkeys(self._growing, np.inf),
        )

    def _batches(self, point: Point) -> np.ndarray:
        """[earning, ...] at a point of any shape. What depends on s alone is not repeated."""
        s = np.asarray(point.s, complex)
        factors = {d: np.asarray(z) for d, z in (point.factors or {}).items()}
        shape, stretch = point.shape, point.stretch
        if not (len(shape) == 2 and s.shape == (shape[0], 1)):
            s, stretch = np.broadcast_to(s, shape).reshape(-1, 1), None
            factors = {d: np.broadcast_to(z, shape).reshape(-1, 1) for d, z in factors.items()}
        factors = {d: np.atleast_2d(z) for d, z in factors.items()}
        wide = max((z.shape[1] for z in factors.values()), default=1)
        out = np.empty((self._plan.earnings, len(s), wide), complex)
        down = max(1, min(len(s), self._batch))
        across = self._batch // down
        for i in range(0, len(s), down):
            prepared = None
            for j in range(0, wide, across):
                block = out[:, i : i + down, j : j + across]
                rows, columns = slice(i, i + down), slice(j, j + across)
                some = {d: cut(z, rows, columns) for d, z in factors.items()}
                part = Point(s[rows], some or None, point.offset, stretch and stretch.skip(i))
                prepared = prepared or self._prepare(part)
                entries = self._entries(part, block.shape[1:], prepared)
                block[...] = self._plan.solve(entries).reshape(block.shape)
        return out.reshape(len(out), *shape)

    def _prepare(self, point: Point) -> list[Any]:
        return [block.prepare(point) for block in self._blocks]

    def _entries(
        self, point: Point, shape: tuple[int, ...] = (1, 1), prepared: list[Any] | None = None
    ) -> np.ndarray:
        both = zip(self._blocks, prepared or self._prepare(point), strict=True)
        values = [values for block, ready in both for values in block.at(point, ready)]
        dtype = object if is_precise(point.s) else complex
        entries: np.ndarray = np.zeros((self._plan.size, *shape), dtype)
        for k, some, slots, shared in self._targets:
            entries[slots] = entries[slots] + values[k][some] if shared else values[k][some]
        entries[self._leak] += entries[self._time] * point.s
        return entries.reshape(len(entries), -1)


def plain_kernel(graph: Graph) -> Kernel:
    """The kernel of a `plain` diagram."""
    graph = prune(expand_stages(single_start(prune(graph))))
    blocks = list(_blocks(graph))
    return Kernel(len(graph.states), graph.starts[0], [*graph.sets], [*graph.counts], blocks)


def _blocks(graph: Graph) -> Iterator[Block]:
    inner = graph.internal
    afresh = sorted({*graph.starts, *graph.target[~inner].tolist()} - {LOST})
    moves = Moves(graph, {*afresh, *graph.target[inner].tolist()})
    plain, lone, shared = [], defaultdict(list), defaultdict(list)
    for i in afresh:
        clock = int(graph.clock_of[i])
        if clock == NO_CLOCK:
            plain.append(i)
        elif moves.inner[i]:
            shared[clock].append(i)
        else:
            lone[clock, moves.exits[i]].append(i)
    if plain:
        yield Unclocked(moves, plain)
    for (clock, _), states in lone.items():
        yield Lone(moves, states, graph.laws[clock])
    for clock, entered in shared.items():
        seen = reached(entered, graph.source[inner], graph.target[inner], len(graph.states))
        arguments = moves, np.flatnonzero(seen).tolist(), entered, graph.laws[clock]
        if moves.dtype == object:
            from transient.engines.diagram.precise import PreciseShared

            yield PreciseShared(*arguments)
        else:
            yield Shared(*arguments)


def _impulsive(kernel: Kernel, parts: list[Part]) -> set[str]:
    """The events that can happen at a time known from the start."""
    n, sharp = kernel.size, [part for part in parts if part.atoms]
    if not sharp:
        return set()
    rows, columns = (np.concatenate([part[axis] for part in sharp]) for axis in (0, 1))
    known = reached([kernel.start], rows[columns < n], columns[columns < n], n)
    earned = set(columns[known[rows]].tolist())
    return {name for j, name in enumerate(kernel.counts, n + 2 + len(kernel.sets)) if j in earned}
