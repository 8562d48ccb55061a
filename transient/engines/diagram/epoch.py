"""The kernel's rows for an epoch: from known ages of some clocks until all are known again.

The unknowns are the probabilities of the epoch's nodes and stages at the time y into it, each
divided by the survival functions of the clocks that run there. So no hazard appears, but that of a
clock under minimal repair. A move that stops a clock is weighted by its survival function, and
one that the clock makes by its density.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from inversion.point import Point
from transient.core.errors import InputError
from transient.engines.diagram.ages import Age, Place
from transient.engines.diagram.graph import NO_CLOCK
from transient.engines.diagram.kernel import Block, Part
from transient.engines.diagram.march import March, Solved, Term
from transient.laws import Law, Piece
from transient.laws.hazard import hazard
from transient.laws.pieces import precedes
from transient.numerics.panels import Panels

# Rough microseconds for one value of s, which only scale the inverter's budget: for a stretch,
_STRETCH_COST = 20
# and for each of its entries.
_ENTRY_COST = 0.05
# Relative; times that are differences of rounded ages are the same within this.
_SAME_TIME = 1e-13


class Weight(NamedTuple):
    """A function of y: one clock's density or hazard, times some clocks' survival functions."""

    fired: int = NO_CLOCK
    surviving: frozenset[int] = frozenset()


@dataclass(frozen=True)
class Equations:
    """An epoch in matrices. Their rows are the unknowns."""

    laws: Mapping[int, Law]
    ages: Mapping[int, Age]
    """Of each clock that runs as the epoch begins."""
    minimal: Collection[int]
    horizon: float
    terms: Mapping[Weight, Term]
    atoms: Mapping[Place, sparse.csr_array]
    """What follows the firings at each known time: [unknown, column]."""
    groups: np.ndarray
    """The first unknown of each node."""
    entered: np.ndarray
    """[row, unknown]: the ways in which the epoch may begin,"""
    rows: np.ndarray
    """and their rows in the kernel."""
    columns: np.ndarray
    """The kernel's column for each of ours."""
    time: np.ndarray
    """Which of our columns hold the time spent,"""
    exits: np.ndarray
    """and which are the ways out."""
    error: float
    """That of the staged laws, which the tables need not better by much."""


class Single(Block):
    """An epoch of one node, whose one clock starts afresh: the law's own transforms serve."""

    def __init__(self, equations: Equations) -> None:
        ((clock, self._law),) = equations.laws.items()
        terms = equations.terms
        self._rate = -float(terms[Weight()].inner.diagonal()[0]) if Weight() in terms else 0.0
        none = sparse.csr_array((len(equations.rows), len(equations.columns)))
        weights = Weight(NO_CLOCK, frozenset([clock])), Weight(clock)
        matrices = [terms[x].outer if x in terms else none for x in weights]
        self._places = list(equations.atoms)
        matrices += [x * math.exp(-self._rate * sum(at)) for at, x in equations.atoms.items()]
        listed = [x.tocoo() for x in matrices]
        self.parts = [
            Part(equations.rows[x.row], equations.columns[x.col], k > 1)
            for k, x in enumerate(listed)
        ]
        self._values = [x.data[:, None, None] for x in listed]
        self.cost, self.domain, self.delays = self._law.cost, self._law.domain, self._law.delays

    def at(self, point: Point, prepared: Any) -> list[Any]:
        ended, survival = self._law.at(point + self._rate)
        factors = [survival, ended.rest, *(point.lag(*place) for place in self._places)]
        return [x * factor for x, factor in zip(self._values, factors, strict=True)]


class _Table:
    """Functions on the same panels, which are transformed together."""

    def __init__(self, bounded: bool) -> None:
        self.members: list[Panels] = []
        self._bounded = bounded
        self._last: tuple[Point, np.ndarray] | None = None

    @cached_property
    def _distinct(self) -> tuple[Panels, Any]:
        """The functions that differ, and which of them each member's is."""
        if len(self.members) == 1:
            return self.members[0], slice(None)
        values = np.concatenate([panels.values for panels in self.members], axis=2)
        values, which = np.unique(values, axis=2, return_inverse=True)
        return Panels(self.members[0].edges, values, smooth=True), which.ravel()

    def sides(self, point: Point) -> np.ndarray:
        """[function, side, s, 1], as `Panels.sides`. Each member asks at the same point in turn."""
        if (last := self._last) is None or last[0] is not point:
            panels, which = self._distinct
            last = point, np.moveaxis(panels.sides(point, self._bounded), -1, 0)[which]
            self._last = last if len(self.members) > 1 else None
        return last[1]


class Tables(dict[Any, _Table]):
    """Those of one kernel. The many epochs between periodic tests mostly have the same panels."""

    def add(self, panels: Panels, bounded: bool) -> tuple[_Table, slice]:
        """The table that takes these functions, and their place in it."""
        alike = bounded and panels.stub is None
        table = self.setdefault(tuple(panels.edges) if alike else len(self), _Table(bounded))
        first = sum(member.shape[0] for member in table.members)
        table.members.append(panels)
        return table, slice(first, first + panels.shape[0])


class Epoch(Block):
    """Any epoch. Its entries are tabulated in y, on each stretch between corners of its laws."""

    domain = 0.0

    def __init__(self, equations: Equations, tables: Tables) -> None:
        self._equations, self.parts = equations, []
        self._stretches: list[tuple[Place, Place | None, Solved]] = []
        rows: np.ndarray | None = equations.entered
        places, reached = _corners(equations), []
        total = np.zeros((len(equations.rows), len(equations.columns)))
        for start, end in zip(places, [*places[1:], None], strict=True):
            if rows is None:
                break
            reached.append((start, rows))
            if precedes(math.fsum(start), equations.horizon):
                solved = self._solve(rows, start, end)
                rows = solved.rows
                self._stretches.append((start, None if rows is None else end, solved))
                self.parts.append(self._part(solved.entries))
                total.flat[solved.entries] += solved.spread(solved.panels.integral).real
        self._atoms = []
        for at, matrix in equations.atoms.items():
            for place, rows in reached:
                if _same(place, at):
                    values = (rows @ matrix).ravel()
                    self.parts.append(self._part(np.flatnonzero(values), atoms=True))
                    self._atoms.append((place, values[values != 0][:, None, None]))
                    total += values.reshape(total.shape)
        growing = self._stretches[-1][2].growing if self._stretches else None
        if growing is None:
            self.defect = float(np.abs(total[:, equations.exits].sum(axis=1) - 1).max())
        else:
            self.growing = frozenset(self._part(np.flatnonzero(growing)).columns.tolist())
        self.delays = tuple(d for place, _ in reached for d in place)
        entries = [len(solved.entries) for *_, solved in self._stretches]
        known = len(tables)
        self._tables = [tables.add(x.panels, end is not None) for _, end, x in self._stretches]
        self.cost = _STRETCH_COST * (len(tables) - known) + _ENTRY_COST * sum(entries)
        self.room = 4 * sum(entries)

    def prepare(self, point: Point) -> Any:
        return [
            solved.spread(table.sides(point)[own]).swapaxes(0, 1)
            for (*_, solved), (table, own) in zip(self._stretches, self._tables, strict=True)
        ]

    def at(self, point: Point, prepared: Any) -> list[Any]:
        values = []
        for (start, end, _), (first, last) in zip(self._stretches, prepared, strict=True):
            first = first * point.lag(*start) if start else first
            values.append(first if end is None else first + last * point.lag(*end))
        return [*values, *(matrix * point.lag(*place) for place, matrix in self._atoms)]

    def _part(self, entries: np.ndarray, atoms: bool = False) -> Part:
        row, column = np.divmod(entries, len(self._equations.columns))
        return Part(self._equations.rows[row], self._equations.columns[column], atoms)

    def _solve(self, rows: np.ndarray, start: Place, end: Place | None) -> Solved:
        equations, begun = self._equations, math.fsum(start)
        length = math.inf if end is None else math.fsum([*end, *(-d for d in start)])
        clocks = {
            clock: _functions(law, equations.ages[clock], begun, clock in equations.minimal)
            for clock, law in equations.laws.items()
        }

        def weights(y: np.ndarray) -> np.ndarray:
            found = {clock: functions(y) for clock, functions in clocks.items()}
            columns = np.ones((len(y), len(equations.terms)))
            for column, (fired, surviving) in zip(columns.T, equations.terms, strict=True):
                column *= 1 if fired == NO_CLOCK else found[fired][0]
                column *= math.prod(found[clock][1] for clock in surviving)
            return columns

        for clock in equations.minimal:
            _check_unbounded(
                equations.laws[clock], float(equations.ages[clock].value) + begun + length
            )
        scales = [
            law.mean for law in equations.laws.values() if any(x.density for x in law.pieces())
        ]
        scale = min(scales, default=length)
        march = March(
            list(equations.terms.values()),
            weights,
            equations.groups,
            equations.time,
            scale,
            equations.error,
        )
        return march.run(rows, length)


def _corners(equations: Equations) -> list[Place]:
    """The times into the epoch, from 0 to its horizon, at which some law has a corner."""
    ends = [
        equations.ages[clock].until(piece.end)
        for clock, law in equations.laws.items()
        for piece in law.pieces()
        if piece.end is not None
    ]
    places: list[Place] = [()]
    for place in sorted(filter(None, ends), key=math.fsum):
        if not _same(place, places[-1]) and precedes(math.fsum(places[-1]), equations.horizon):
            places.append(place)
    return places


def _same(first: Place, second: Place) -> bool:
    return math.isclose(math.fsum(first), math.fsum(second), rel_tol=_SAME_TIME)


def _functions(
    law: Law, age: Age, begun: float, minimal: bool
) -> Callable[[np.ndarray], tuple[Any, Any]]:
    """A clock's density (or hazard) and survival function, from the time `begun` into the epoch."""
    now = float(age.value) + begun
    if minimal:
        return lambda y: (hazard(law, now + y), 1.0)
    ahead = (x for x in law.pieces() if x.end is None or now * (1 + _SAME_TIME) < math.fsum(x.end))
    piece = next(ahead, Piece((), None, None, np.zeros_like))
    offset = 0.0 if _same(piece.start, (now,)) else now - math.fsum(piece.start)
    reached, density = age.reached(law), piece.density or np.zeros_like

    def functions(y: np.ndarray) -> tuple[Any, Any]:
        x = np.minimum(offset + y, np.nextafter(piece.length, 0))
        return density(x) / reached, piece.survival(x) / reached

    return functions


def _check_unbounded(law: Law, age: float) -> None:
    end = law.pieces()[-1].end
    if end is not None and not precedes(age, math.fsum(end)):
        raise InputError(
            f"under minimal repair, a clock of law {law!r} reaches its greatest age, where it "
            "would fire endlessly. Restart the clock sooner, or use a Weibull law."
        )
