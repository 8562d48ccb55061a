"""What happens from entering a state afresh until the next such entry.

A state's row has a column for each state that may come next, then the leak (the end of the
process), the time spent, and what each measure earns. All are discounted by exp(-s t). With Q the
generator among a clock's states and G its law, the rows are

    integral of exp(-s y) exp(Q y) (dG(y) fired + (1 - G(y)) dy held),

where `fired` is what follows the clock's firing in each state, and `held` what a unit of time
there brings. This is the kernel of a Markov regenerative process.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from inversion.point import Point
from transient.core.errors import InputError
from transient.engines.diagram.expansion import Expansion
from transient.engines.diagram.graph import LOST, Graph
from transient.engines.diagram.hold import Hold
from transient.engines.diagram.spread import Spread, spread
from transient.laws import Law
from transient.numerics.uniformization import Flow

MAX_SHARED = 2_000
"""States among which one clock keeps running."""
Entries = dict[int, dict[int, Any]]
"""The nonzero entries of a matrix, by state and then by column."""


class Part(NamedTuple):
    """The places of some entries, and whether they are point masses in time."""

    rows: np.ndarray
    columns: np.ndarray
    atoms: bool = False


class Block(ABC):
    """Some rows of the kernel."""

    parts: list[Part]
    cost = 0.0
    """Rough microseconds for one value of s."""
    room = 0
    """How many numbers one value of s needs, beside the entries."""
    domain = -math.inf
    floor = 0.0
    """What has a lower probability in one stay may be left out."""
    delays: tuple[float, ...] = ()
    """The delays that it asks the point for, beside its law's own."""
    defect = 0.0
    """By how much the probabilities of a row were found to miss a total of 1."""
    growing: frozenset[int] = frozenset()
    """The columns that grow without bound in a stay that never ends."""

    def prepare(self, point: Point) -> Any:
        """The work that depends on s alone, and so serves any delay factors."""
        return None

    @abstractmethod
    def at(self, point: Point, prepared: Any) -> list[Any]:
        """The values [entry, s, factor] of each part. s is a column or one mpmath number."""


class Kernel(NamedTuple):
    """All the rows."""

    size: int
    start: int
    sets: list[str]
    counts: list[str]
    """With `sets`, the measures, in the order of their columns."""
    blocks: list[Block]


class Moves:
    """A graph's transitions and measures, sorted by what brings them about."""

    def __init__(self, graph: Graph, states: Iterable[int]) -> None:
        n = len(graph.states)
        self.fired: Entries = {i: defaultdict(int) for i in states}
        self.held: Entries = {i: defaultdict(int, {n + 1: 1}) for i in self.fired}
        self.inner: Entries = {i: defaultdict(int) for i in self.fired}
        """The rates to other states that keep the clock running."""
        self.exits: dict[int, Any] = dict.fromkeys(self.fired, 0)
        """The total of the other rates."""
        source, timed, weight = graph.source.tolist(), graph.timed.tolist(), graph.weight.tolist()
        column = np.where(graph.target == LOST, n, graph.target).tolist()
        for k, (i, j, inner) in enumerate(zip(source, column, graph.internal, strict=True)):
            if not inner:
                (self.fired if timed[k] else self.held)[i][j] += weight[k]
                self.exits[i] += 0 if timed[k] else weight[k]
            elif i != j:
                self.inner[i][j] += weight[k]
        for j, members in enumerate(graph.sets.values(), n + 2):
            for i in self.held.keys() & np.flatnonzero(members).tolist():
                self.held[i][j] = members[i].item() * 1
        for j, times in enumerate(graph.counts.values(), n + 2 + len(graph.sets)):
            for k in np.flatnonzero(times).tolist():
                (self.fired if timed[k] else self.held)[source[k]][j] += weight[k] * int(times[k])
        self.dtype = graph.weight.dtype

    def listed(self, table: Entries, states: list[int]) -> tuple[Part, np.ndarray]:
        """The entries of these states, with their values [entry, 1, 1]."""
        places = np.array([(i, j) for i in states for j in table[i]], int).reshape(-1, 2)
        values = np.array([x for i in states for x in table[i].values()], self.dtype)
        return Part(places[:, 0], places[:, 1]), values[:, None, None]

    def dense(self, table: Entries, states: list[int], columns: list[int]) -> np.ndarray:
        """A submatrix, which must hold every entry of these states."""
        matrix = np.zeros((len(states), len(columns)), self.dtype)
        position = {j: k for k, j in enumerate(columns)}
        for row, i in zip(matrix, states, strict=True):
            row[[position[j] for j in table[i]]] = list(table[i].values())
        return matrix

    def columns(self, states: list[int]) -> list[int]:
        """The columns in which these states have entries."""
        return sorted({j for i in states for j in (*self.fired[i], *self.held[i])})


class Unclocked(Block):
    """States without a clock. Their rows are left multiplied by s plus the total rate."""

    def __init__(self, moves: Moves, states: list[int]) -> None:
        part, self._values = moves.listed(moves.held, states)
        self.parts = [part]

    def at(self, point: Point, prepared: Any) -> list[Any]:
        return [self._values]


class Lone(Block):
    """States with the same total rate, none of it to a state that keeps their clock running."""

    def __init__(self, moves: Moves, states: list[int], law: Law) -> None:
        self._law, self._rate = law, moves.exits[states[0]]
        fired, self._fired = moves.listed(moves.fired, states)
        held, self._held = moves.listed(moves.held, states)
        self._atoms = bool(law.atoms())
        self.parts = [held, fired, *[fired._replace(atoms=True)] * self._atoms]
        self.cost, self.domain = law.cost, law.domain

    def at(self, point: Point, prepared: Any) -> list[Any]:
        ended, survival = self._law.at(point + self._rate)
        values = [self._held * survival, self._fired * ended.rest]
        return [*values, self._fired * ended.atoms] if self._atoms else values


class Shared(Block):
    """States among which rate transitions move while their clock runs. Some are entered afresh."""

    def __init__(self, moves: Moves, states: list[int], entered: list[int], law: Law) -> None:
        if len(states) > MAX_SHARED:
            raise InputError(
                f"clocks: {len(states):,} states keep one clock running, and the limit is "
                f"{MAX_SHARED:,}. Merge like states."
            )
        columns = moves.columns(states)
        fired, held = (
            np.pad(moves.dense(table, states, columns), ((0, 1), (0, 0)))
            for table in (moves.fired, moves.held)
        )
        rates = moves.dense(moves.inner, states, states)
        exits = np.array([moves.exits[i] for i in states], float)
        rows = np.eye(len(states) + 1)[np.searchsorted(states, entered)]

        def part(entries: np.ndarray, atoms: bool = False) -> Part:
            row, column = np.divmod(entries, len(columns))
            return Part(np.array(entered)[row], np.array(columns)[column], atoms)

        self.parts = []
        self._stretches: list[Hold | Spread | Expansion] = []
        self._pieces, after = law.pieces(), {0.0: rows}
        for piece in self._pieces:
            flow = Flow(rates, exits, piece.length, law.mean)
            self.floor = flow.floor
            self._stretches.append(
                Hold(flow, rows, piece, held)
                if piece.density is None
                else spread(flow, rows, piece, fired, held)
            )
            self.parts += map(part, self._stretches[-1].entries)
            if piece.end is not None:
                rows = rows @ flow.square(flow.levels)
                rows = after[math.fsum(piece.end)] = rows * (rows > flow.floor)
        self._atoms = []
        for place, mass in law.atoms():
            matrix = (mass * after[math.fsum(place)] @ fired).ravel()
            self.parts.append(part(np.flatnonzero(matrix), atoms=True))
            self._atoms.append((place, matrix[matrix > 0][:, None, None]))
        self.cost = sum(stretch.cost for stretch in self._stretches)
        self.room = sum(stretch.room for stretch in self._stretches)
        domains = (x.domain if isinstance(x, Hold) else 0.0 for x in self._stretches)
        self.domain = max(domains, default=-np.inf)

    def prepare(self, point: Point) -> Any:
        return [
            (piece, sides)
            for piece, stretch in zip(self._pieces, self._stretches, strict=True)
            for sides in stretch.terms(point)
        ]

    def at(self, point: Point, prepared: Any) -> list[Any]:
        values = []
        for piece, (first, *last) in prepared:
            first = first * point.lag(*piece.start) if piece.start else first
            values.append(first + last[0] * point.lag(*piece.end) if last else first)
        return [*values, *(matrix * point.lag(*place) for place, matrix in self._atoms)]
