"""The kernel of a diagram whose clocks overlap, pause, or start with an age."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import reduce
from typing import Any

import numpy as np
from scipy import sparse

from inversion.point import Point
from transient.engines.diagram.ages import Age, Layout, Link, Node, Place
from transient.engines.diagram.epoch import Epoch, Equations, Single, Weight
from transient.engines.diagram.graph import NO_CLOCK
from transient.engines.diagram.kernel import Block, Kernel, Part
from transient.engines.diagram.march import Term
from transient.engines.diagram.stages import Stages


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


def epochs(layout: Layout) -> Iterator[tuple[list[Node], list[Node]]]:
    """The entries that share their equations, each time with all the nodes that they lead to."""
    groups: dict[Any, list[Node]] = defaultdict(list)
    for node in layout.entries:
        clocks = frozenset(layout.running(node).items())
        groups[node if _is_single(layout, node) else clocks].append(node)
    for entered in groups.values():
        nodes, seen = list(entered), set(entered)
        for node in nodes:
            for link in layout.links[node]:
                if link.going_on and link.target is not None and link.target not in seen:
                    seen.add(link.target)
                    nodes.append(link.target)
        yield entered, nodes


def size_of(node: Node, counts: Mapping[int, int]) -> int:
    """A node's unknowns, given the number of stages of each staged clock."""
    return math.prod(count for clock, count in counts.items() if node.ages[clock] is not None)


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

    def __init__(self, layout: Layout, stages: Mapping[int, Stages]) -> None:
        self._layout, self._graph, self._stages = layout, layout.graph, stages
        self._counts = {clock: len(x.entry) for clock, x in stages.items()}
        self._row, self._start = self._numbered(list(layout.entries))
        self._lost = self._start + 1
        self._width = self._lost + 2 + len(self._graph.sets) + len(self._graph.counts)

    def kernel(self) -> Kernel:
        layout, start = self._layout, _Sum()
        for node, chance in layout.starts.items():
            first = [x.first for c, x in self._stages.items() if node.ages[c] is not None]
            start.add(self._start, self._row[node], chance * _product(first).reshape(1, -1))
        listed = start.matrix(self._lost, self._width).tocoo()
        blocks: list[Block] = [Constant(Part(listed.row, listed.col, True), listed.data)]
        for entered, nodes in epochs(layout):
            equations = self._equations(entered, nodes)
            if not equations.laws:
                listed = equations.terms[Weight()].outer.tocoo()
                part = Part(equations.rows[listed.row], equations.columns[listed.col])
                blocks.append(Constant(part, listed.data))
            else:
                blocks.append((Single if _is_single(layout, nodes[0]) else Epoch)(equations))
        return Kernel(self._lost, self._start, [*self._graph.sets], [*self._graph.counts], blocks)

    def _numbered(self, nodes: list[Node]) -> tuple[dict[Node, int], int]:
        """The first unknown of each node, and the number of them all."""
        firsts = np.cumsum([0, *(size_of(node, self._counts) for node in nodes)]).tolist()
        return dict(zip(nodes, firsts, strict=False)), firsts[-1]

    def _equations(self, entered: list[Node], nodes: list[Node]) -> Equations:
        layout, (first, size) = self._layout, self._numbered(nodes)
        self._inner: dict[Weight, _Sum] = defaultdict(_Sum)
        self._outer: dict[Weight, _Sum] = defaultdict(_Sum)
        self._atoms: dict[Place, _Sum] = defaultdict(_Sum)
        for node in nodes:
            self._add_stay(node, first[node])
            for link in layout.links[node]:
                self._add_link(node, link, first)

        weights = dict.fromkeys([*self._inner, *self._outer])
        outer = [self._outer[weight].matrix(size, self._width) for weight in weights]
        atoms = {place: x.matrix(size, self._width) for place, x in self._atoms.items()}
        columns = np.unique(np.concatenate([x.indices for x in (*outer, *atoms.values())]))
        groups, terms = np.array(list(first.values())), {}
        for weight, leaving in zip(weights, outer, strict=True):
            inner = self._inner[weight].matrix(size, size)
            acts = np.add.reduceat(np.diff(inner.indptr) + np.diff(leaving.indptr), groups) > 0
            terms[weight] = Term(inner, leaving[:, columns], acts)
        ages = layout.running(entered[0])
        rows = [self._row[x] + np.arange(size_of(x, self._counts)) for x in entered]
        return Equations(
            laws={clock: self._graph.laws[clock] for clock in ages},
            ages=ages,
            minimal=layout.minimal & ages.keys(),
            horizon=max(map(layout.horizon, nodes)),
            terms=terms,
            atoms={place: x[:, columns] for place, x in atoms.items()},
            groups=groups,
            entered=np.arange(sum(map(len, rows))),
            rows=np.concatenate(rows),
            columns=columns,
            time=int(np.searchsorted(columns, self._lost + 1)),
        )

    def _surviving(self, node: Node) -> frozenset[int]:
        return frozenset(self._layout.running(node)) - self._layout.minimal

    def _add_stay(self, node: Node, row: int) -> None:
        """What time in the node earns, and how its staged clocks age."""
        graph, size = self._graph, size_of(node, self._counts)
        earned = [1.0, *(members[node.state] for members in graph.sets.values())]
        held = self._outer[Weight(NO_CLOCK, self._surviving(node))]
        held.add(row, self._lost + 1, np.tile(earned, (size, 1)))
        aged = [clock for clock in self._stages if node.ages[clock] is not None]
        for clock in aged:
            if graph.has[node.state, clock]:
                own = self._stages[clock].generator
                ageing = _product([own if c == clock else np.eye(self._counts[c]) for c in aged])
                if self._layout.running(node):
                    self._inner[Weight()].add(row, row, ageing)
                else:
                    held.add(row, self._row[node], ageing)

    def _add_link(self, node: Node, link: Link, first: Mapping[Node, int]) -> None:
        graph, k, row = self._graph, link.transition, first[node]
        clock, running = int(graph.clock[k]), self._layout.running(node)
        fired = clock if clock in running else NO_CLOCK
        block = graph.weight[k] * self._carried(node, link)
        if link.atom is not None:
            outer, block = self._atoms[link.atom[0]], block * link.atom[1]
        else:
            surviving = self._surviving(node) - {fired}
            outer = self._outer[Weight(fired, surviving)]
            if clock == NO_CLOCK or fired in self._layout.minimal:
                self._inner[Weight(fired)].add(row, row, -graph.weight[k] * np.eye(len(block)))
        if link.target is None:
            outer.add(row, self._lost, block)
        elif link.going_on:
            self._inner[Weight(fired, surviving - link.going_on)].add(
                row, first[link.target], block
            )
        else:
            outer.add(row, self._row[link.target], block)
        times = [counted[k] for counted in graph.counts.values()]
        outer.add(row, self._width - len(times), np.outer(block.sum(axis=1), times))

    def _carried(self, node: Node, link: Link) -> np.ndarray:
        """[stages before, stages after]: what a move does to the staged clocks."""
        factors, k = [], link.transition
        for clock, stages in self._stages.items():
            after = link.target is not None and link.target.ages[clock] is not None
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
