"""The kernel of a diagram whose clocks overlap, pause, or start with an age."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import reduce
from itertools import chain
from typing import Any

import numpy as np
from scipy import sparse

from inversion.point import Point
from transient.engines.diagram.ages import Age, Entry, Layout, Link, Node, Place, Wait
from transient.engines.diagram.detours import Detoured, Waits
from transient.engines.diagram.epoch import Epoch, Equations, Single, Tables, Weight
from transient.engines.diagram.graph import NO_CLOCK
from transient.engines.diagram.kernel import Block, Kernel, Part
from transient.engines.diagram.march import Term
from transient.engines.diagram.stages import Stages
from transient.laws import Exponential


class Constant(Block):
    """Rows that do not depend on s: the start, and nodes in which no exact clock runs."""

    def __init__(self, part: Part, values: np.ndarray) -> None:
        self.parts, self._values = [part], values[:, None, None]

    def at(self, point: Point, prepared: Any) -> list[Any]:
        return [self._values]


class _Sum:
    """A sparse matrix, added up from dense blocks."""

    def __init__(self) -> None:
        self._found = [(np.zeros(0), np.zeros(0, int), np.zeros(0, int))]

    def add(self, row: int, column: int, block: np.ndarray) -> None:
        i, j = np.nonzero(block)
        self._found.append((block[i, j], row + i, column + j))

    def matrix(self, *shape: int) -> sparse.csr_array:
        values, rows, columns = map(np.concatenate, zip(*self._found, strict=True))
        matrix = sparse.csr_array((values, (rows, columns)), shape)
        matrix.eliminate_zeros()
        return matrix


def epochs(layout: Layout) -> Iterator[tuple[list[Entry], list[Node]]]:
    """The entries that share their equations, each time with all the nodes that they lead to."""
    groups: dict[Any, list[Entry]] = defaultdict(list)
    for entry in layout.entries:
        clocks = frozenset(layout.running(entry.node).items())
        groups[entry if _is_single(layout, entry.node) else clocks].append(entry)
    for entered in groups.values():
        nodes = list(dict.fromkeys(entry.node for entry in entered))
        seen = set(nodes)
        for node in nodes:
            for link in layout.links[node]:
                if link.going_on and link.target is not None and link.target not in seen:
                    seen.add(link.target)
                    nodes.append(link.target)
        yield entered, nodes


def size_of(entry: Entry, counts: Mapping[int, int]) -> int:
    """The combinations of stages, given the number of stages of each staged clock."""
    ages, fresh = entry.node.ages, entry.fresh
    return math.prod(n for c, n in counts.items() if ages[c] is not None and c not in fresh)


def _is_single(layout: Layout, node: Node) -> bool:
    running = layout.running(node)
    return (
        list(running.values()) == [Age()]
        and layout.minimal.isdisjoint(running)
        and not layout.graph.has[node.state, layout.staged].any()
        and not any(link.going_on for link in layout.links[node])
    )


class Assembly:
    """Builds the kernel. A node has an unknown for each combination of its clocks' stages."""

    def __init__(self, layout: Layout, stages: Mapping[int, Stages], error: float) -> None:
        self._error = error
        self._layout, self._graph, self._stages = layout, layout.graph, stages
        self._counts = {clock: len(x.entry) for clock, x in stages.items()}
        self._row, self._start = self._numbered(list(layout.entries))
        self._lost = self._start + 1
        self._width = self._lost + 2 + len(self._graph.sets) + len(self._graph.counts)

    def kernel(self) -> Kernel:
        layout, start, tables = self._layout, _Sum(), Tables()
        for node, chance in layout.starts.items():
            entry = layout.start_entry(node)
            aged = [c for c in self._aged(node) if c not in entry.fresh]
            first = [self._stages[clock].first for clock in aged]
            start.add(self._start, self._row[entry], chance * _product(first).reshape(1, -1))
        listed = start.matrix(self._lost, self._width).tocoo()
        blocks: list[Block] = [Constant(Part(listed.row, listed.col, True), listed.data)]
        for entered, nodes in epochs(layout):
            equations, waits = self._equations(entered, nodes)
            if not equations.laws:
                listed = equations.terms[Weight()].outer.tocoo()
                part = Part(equations.rows[listed.row], equations.columns[listed.col])
                blocks.append(Constant(part, listed.data))
            elif waits:
                blocks.append(Detoured(equations, waits, tables))
            elif _is_single(layout, nodes[0]):
                blocks.append(Single(equations))
            else:
                blocks.append(Epoch(equations, tables))
        return Kernel(self._lost, self._start, [*self._graph.sets], [*self._graph.counts], blocks)

    def _numbered(self, entries: list[Entry]) -> tuple[dict[Entry, int], int]:
        """The first unknown of each, and the number of them all."""
        firsts = np.cumsum([0, *(size_of(x, self._counts) for x in entries)]).tolist()
        return dict(zip(entries, firsts, strict=False)), firsts[-1]

    def _equations(self, entered: list[Entry], nodes: list[Node]) -> tuple[Equations, list[Waits]]:
        layout, (numbers, size) = self._layout, self._numbered(list(map(Entry, nodes)))
        first = {entry.node: row for entry, row in numbers.items()}
        self._inner: dict[Weight, _Sum] = defaultdict(_Sum)
        self._outer: dict[Weight, _Sum] = defaultdict(_Sum)
        self._atoms: dict[Place, _Sum] = defaultdict(_Sum)
        self._waiting: dict[Wait, list[dict[Weight, _Sum]]] = {}
        """For each kind of wait, the three tables of `Waits`."""
        for node in nodes:
            self._add_stay(node, first[node])
            for link in layout.links[node]:
                self._add_link(node, link, first)

        weights = dict.fromkeys(chain(self._inner, self._outer, *chain(*self._waiting.values())))
        outer = [self._outer[weight].matrix(size, self._width) for weight in weights]
        atoms = {place: x.matrix(size, self._width) for place, x in self._atoms.items()}
        used = [*outer, *atoms.values()]
        columns = np.unique(np.concatenate([x.indices for x in used]))
        if self._waiting:
            columns = np.union1d(columns, np.arange(self._lost + 1, self._width))
        groups, terms = np.array(list(first.values())), {}
        for weight, leaving in zip(weights, outer, strict=True):
            inner = self._inner[weight].matrix(size, size)
            acts = np.add.reduceat(np.diff(inner.indptr) + np.diff(leaving.indptr), groups) > 0
            terms[weight] = Term(inner, leaving[:, columns], acts | bool(self._waiting))
        ages = layout.running(nodes[0])
        rows = [self._row[x] + np.arange(size_of(x, self._counts)) for x in entered]
        begun = _Sum()
        for entry, row in self._numbered(entered)[0].items():
            factors = [
                self._stages[c].entry[None] if c in entry.fresh else np.eye(self._counts[c])
                for c in self._aged(entry.node)
            ]
            begun.add(row, first[entry.node], _product(factors))
        waits = [
            Waits(
                self._graph.laws[wait.clock]
                if wait.clock != NO_CLOCK
                else Exponential(rate=wait.rate),
                layout.waits[wait],
                {x: inner[x].matrix(size, size) for x in weights},
                *(
                    {x: table[x].matrix(size, self._width)[:, columns] for x in weights}
                    for table in earned
                ),
            )
            for wait, (inner, *earned) in self._waiting.items()
        ]
        equations = Equations(
            laws={clock: self._graph.laws[clock] for clock in ages},
            ages=ages,
            minimal=layout.minimal & ages.keys(),
            horizon=max(map(layout.horizon, nodes)),
            terms=terms,
            atoms={place: x[:, columns] for place, x in atoms.items()},
            groups=groups,
            entered=begun.matrix(sum(map(len, rows)), size).toarray(),
            rows=np.concatenate(rows),
            columns=columns,
            time=np.flatnonzero(columns == self._lost + 1),
            exits=np.flatnonzero(columns <= self._lost),
            error=self._error,
        )
        return equations, waits

    def _surviving(self, node: Node) -> frozenset[int]:
        return frozenset(self._layout.running(node)) - self._layout.minimal

    def _aged(self, node: Node) -> list[int]:
        """The staged clocks that have an age in a node."""
        return [clock for clock in self._stages if node.ages[clock] is not None]

    def _held(self, node: Node) -> list[float]:
        return [1.0, *(members[node.state] for members in self._graph.sets.values())]

    def _add_stay(self, node: Node, row: int) -> None:
        """What time in the node earns, and how its staged clocks age."""
        graph, size = self._graph, size_of(Entry(node), self._counts)
        held = self._outer[Weight(NO_CLOCK, self._surviving(node))]
        held.add(row, self._lost + 1, np.tile(self._held(node), (size, 1)))
        aged = self._aged(node)
        for clock in aged:
            if graph.has[node.state, clock]:
                own = self._stages[clock].generator
                ageing = _product([own if c == clock else np.eye(self._counts[c]) for c in aged])
                if self._layout.running(node):
                    self._inner[Weight()].add(row, row, ageing)
                else:
                    held.add(row, self._row[Entry(node)], ageing)

    def _add_link(self, node: Node, link: Link, first: Mapping[Node, int]) -> None:
        graph, k, row, detour = self._graph, link.transition, first[node], link.detour
        clock = int(graph.clock[k])
        fired = clock if clock in self._layout.running(node) else NO_CLOCK
        surviving = self._surviving(node) - {fired}
        leaving, staying = Weight(fired, surviving), Weight(fired, surviving - link.going_on)
        weight = graph.weight[k] * (detour.chance if detour else link.atom[1] if link.atom else 1)
        target = detour.pause if detour else link.target
        entry = None if target is None else Entry(target)
        if target is not None and not link.going_on:
            entry = self._layout.entry(node, k, target)
        block = weight * self._carried(node, k, entry)
        outer = self._atoms[link.atom[0]] if link.atom else self._outer[leaving]
        self._count(outer, row, k, block)
        if clock == NO_CLOCK or fired in self._layout.minimal:
            self._inner[Weight(fired)].add(row, row, -weight * np.eye(len(block)))
        if link.target is None or entry is None:
            outer.add(row, self._lost, block)
        elif detour:
            tables = self._waiting.setdefault(detour.wait, [defaultdict(_Sum) for _ in range(3)])
            inner, after, during = tables
            back = self._carried(detour.pause, detour.transition, Entry(link.target))
            inner[staying].add(row, first[link.target], block @ back)
            self._count(after[leaving], row, detour.transition, block)
            earned = np.outer(block.sum(axis=1), self._held(detour.pause))
            during[leaving].add(row, self._lost + 1, earned)
        elif link.going_on:
            self._inner[staying].add(row, first[link.target], block)
        else:
            outer.add(row, self._row[entry], block)

    def _count(self, outer: _Sum, row: int, k: int, block: np.ndarray) -> None:
        times = [counted[k] for counted in self._graph.counts.values()]
        outer.add(row, self._width - len(times), np.outer(block.sum(axis=1), times))

    def _carried(self, node: Node, k: int, target: Entry | None) -> np.ndarray:
        """[stages before, stages after]: what a transition does to the staged clocks."""
        factors = []
        for clock, stages in self._stages.items():
            after = target and target.node.ages[clock] is not None and clock not in target.fresh
            entry = stages.entry[None] if after else np.ones((1, 1))
            if node.ages[clock] is None:
                factors.append(entry)
                continue
            leaving = stages.firing if self._graph.clock[k] == clock else np.ones(len(stages.entry))
            kept = after and self._layout.keeps[k, clock]
            factors.append(np.diag(leaving) if kept else leaving[:, None] * entry)
        return _product(factors)


def _product(factors: list[np.ndarray]) -> np.ndarray:
    return reduce(np.kron, factors, np.ones((1, 1)))
