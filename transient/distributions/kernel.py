"""The joint transform of time and a total, for any chain whose clocks start together.

Let two exponential alarms run: one at rate s on the time, and one at rate θ on the total. The
kernel gives the chance b(s, θ) that the second rings first, and b / (s θ) is the double transform
of P(total > x). It is found by removing state after state as in `numerics.elimination`, with no
subtraction, so that a rare excess keeps its digits. Each entry keeps the shape of the variables on
which it depends, and most depend on one.

A total that is the time in some states may be `split`: the time then stops in those states. A
fixed period becomes a delay in s alone, and a fixed repair one in θ alone.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np

from inversion.point import Point
from transient.distributions.accrual import Accrual, NoRoute
from transient.distributions.stays import MOST_SHARED, Grid, Race, Side, Spent, Stay, Take
from transient.engines.histories.chain import Move

MOST_STATES = 300
"""Removing more, one by one, takes longer than simulating them."""
Row = dict[Any, Any]
"""From one state: the weight of each state that may come next, and of each alarm."""
_TIME, _MARK, _START = object(), object(), object()
# Rough microseconds for one product and sum on the whole grid, within the processor's cache.
_PRODUCT_COST = 0.002


class TwoWayCrossing(NoRoute):
    """While one clock runs, the process can enter the timed states and leave them again."""


class Kernel:
    """b(s, θ) for an accrual with no negative rate or lump. If `split`, its rates are 0 and 1."""

    def __init__(self, accrual: Accrual, split: bool) -> None:
        if len(accrual.rates) > MOST_STATES:
            raise NoRoute(f"the diagram has more than {MOST_STATES} states")
        self.accrual, self.split = accrual, split
        self._inner = {id(move) for move in accrual.moves if self._is_inner(move)}
        afresh = {move.target for move in accrual.moves if id(move) not in self._inner}
        entered = [state for state in accrual.rates if state in afresh or state in accrual.start]
        self.plain = [state for state in entered if not accrual.races[state]]
        """The states without a clock."""
        self.stays = list(self._stays([state for state in entered if accrual.races[state]]))

    def clock(self, state: str) -> float:
        """1 if the time runs in a state, and otherwise 0."""
        return 1 - self.accrual.rates[state] if self.split else 1.0

    def prepare(self, grid: Grid) -> Callable[[Take], np.ndarray]:
        """b as a function of a tile of the grid."""
        stays = [stay.prepare(grid) for stay in self.stays]
        marks = {x: (grid.mark.lag(x), grid.mark.gap(x)) for x in set(self.accrual.lumps) if x}

        def chance(take: Take) -> np.ndarray:
            spent: Spent = {(state, state): [1.0] for state in self.plain}
            for stay in stays:
                spent |= stay(take)
            factors = {lump: (take(kept), take(lost)) for lump, (kept, lost) in marks.items()}
            rows = self._rows(spent, take(grid.time.s), take(grid.mark.s), factors)
            return _absorb(rows, self._plan[0])

        return chance

    @cached_property
    def cost(self) -> float:
        """Rough microseconds for one value of b."""
        cost = _PRODUCT_COST * self._plan[1]
        for stay in self.stays:
            entries = sum(map(len, stay.reach.values()))
            for side in stay.sides:
                joint = side.clock and side.rate or stay.varies(side)
                cost += stay.race.cost * len(side.states) * bool(joint)
                if joint or len(stay.sides) > 1:
                    cost += _PRODUCT_COST * entries * (2 + len(stay.states))
        return cost

    def _is_inner(self, move: Move) -> bool:
        """Whether a move leaves all its clocks running. One that leaves only some is refused."""
        races, kept = self.accrual.races, self.accrual.kept(move)
        if move.minimal and kept:
            raise NoRoute("a clock keeps its age when it fires")
        if kept and not self.accrual.keeps_all(move):
            raise NoRoute("clocks overlap, or one resumes after a break")
        if kept and races[move.source] != races[move.target]:
            raise NoRoute("states list the same clocks in different orders")
        return bool(kept)

    def _stays(self, entered: list[str]) -> Iterator[Stay]:
        accrual = self.accrual
        inner = [
            x for x in zip(accrual.moves, accrual.lumps, strict=True) if id(x[0]) in self._inner
        ]
        moves = [move for move, _ in inner]
        # States of entry share a stay if they lead to the same states: the first that leads to all.
        reach = {state: accrual.follow([state], moves) for state in entered}
        groups = defaultdict(list)
        widest = sorted(entered, key=lambda state: -len(reach[state]))
        for state in entered:
            groups[next(other for other in widest if state in reach[other])].append(state)
        for root, members in groups.items():
            states = reach[root]
            if len(states) > MOST_SHARED:
                raise NoRoute(f"more than {MOST_SHARED} states keep one clock running")
            own = [(move, lump) for move, lump in inner if move.source in states]
            race = Race([accrual.clocks[name] for name in accrual.races[root]])
            yield Stay(accrual, race, members, self._sides(states, own, race), own)

    def _sides(self, states: list[str], inner: list[tuple[Move, float]], race: Race) -> list[Side]:
        rates = self.accrual.rates
        levels = {rates[state] for state in states}
        crossed = {rates[x.source] for x, _ in inner if rates[x.source] != rates[x.target]}
        if self.split and len(crossed) > 1:
            raise TwoWayCrossing
        simple = len(levels) == 2 and len(crossed) == 1 and not any(lump for _, lump in inner)
        if not (self.split or (simple and race.random is None)):
            return [Side(states, 1.0, min(levels))]
        return [
            Side([x for x in states if rates[x] == rate], 1 - rate * self.split, rate)
            for rate in [*crossed, *(levels - crossed)]
        ]

    def _rows(self, spent: Spent, s: Any, theta: Any, marks: dict[float, Any]) -> dict[Any, Row]:
        accrual = self.accrual
        rows: dict[Any, Row] = defaultdict(dict, {_START: dict(accrual.start)})
        for (entry, state), (held, *fired) in spent.items():
            row = rows[entry]
            if self.clock(state):
                _add(row, _TIME, held * s)
            if rate := accrual.rates[state]:
                _add(row, _MARK, held * (rate * theta))
            for move, lump in accrual.leaving[state]:
                onward = id(move) not in self._inner and move.target != entry
                if onward or lump:
                    clock = move.clock
                    cause = held if clock is None else fired[accrual.races[state].index(clock)]
                    flow = move.weight * cause
                    if lump:
                        _add(row, _MARK, flow * marks[lump][1])
                    if onward:
                        _add(row, move.target, flow * marks[lump][0] if lump else flow)
        return rows

    @cached_property
    def _plan(self) -> tuple[list[Any], int]:
        """The order of removal, and its products on the whole grid, from a trial on a small one."""
        time, mark = Point(np.array([[1, 1 + 1j]])), Point(np.array([[2], [2 + 3j]]))
        spent: Spent = {(state, state): [1.0] for state in self.plain}
        for stay in self.stays:
            own: Any = time.s if any(side.clock for side in stay.sides) else 1.0
            own = own + mark.s if any(side.rate for side in stay.sides) else own
            values = [own + mark.s if any(map(stay.varies, stay.sides)) else own]
            for entry, states in stay.reach.items():
                spent |= {(entry, state): values * (1 + len(stay.race.laws)) for state in states}
        marks = dict.fromkeys(self.accrual.lumps, (mark.s, mark.s))
        rows = self._rows(spent, time.s, mark.s, marks)
        return _order({i: {j: _variables(x) for j, x in row.items()} for i, row in rows.items()})


def _add(row: Row, column: Any, weight: Any) -> None:
    row[column] = row[column] + weight if column in row else weight


def _variables(x: Any) -> int:
    """1 for a function of s, 2 for one of θ, 3 for one of both, and 0 for a constant."""
    return (x.shape[1] > 1) + 2 * (x.shape[0] > 1) if np.ndim(x) else 0


def _order(rows: dict[Any, dict[Any, int]]) -> tuple[list[Any], int]:
    """Remove first the state that takes the fewest products on the whole grid."""
    into = defaultdict(set)
    for state, row in rows.items():
        for column in row:
            into[column].add(state)

    def pivot(state: Any) -> int:
        return int(np.bitwise_or.reduce(list(rows[state].values())))

    def work(state: Any) -> tuple[int, int]:
        own, width = pivot(state), len(rows[state])
        joint = sum((own | rows[other][state]) == 3 for other in into[state])
        return width * (joint + (own == 3)), width * len(into[state])

    order, products = [], 4
    while len(rows) > 1:
        order.append(state := min((x for x in rows if x is not _START), key=work))
        products += work(state)[0]
        own, row = pivot(state), rows.pop(state)
        for column in row:
            into[column].discard(state)
        for other in into.pop(state, ()):
            both = own | rows[other].pop(state)
            for column in row.keys() - {other}:
                rows[other][column] = rows[other].get(column, 0) | both
                into[column].add(other)
    return order, products


def _absorb(rows: dict[Any, Row], order: list[Any]) -> np.ndarray:
    """The chance of ending by the total's alarm. A return to the same state is left out."""
    for state in order:
        row = rows.pop(state, {})
        users = [(other, weights) for other, weights in rows.items() if state in weights]
        if not users:
            continue
        first, *rest = sorted(row.values(), key=np.size)
        inverse = 1 / sum(rest, first)
        if early := np.ndim(inverse) == 0 or 1 in np.shape(inverse):  # it has one variable
            row = {column: weight * inverse for column, weight in row.items()}
        for other, weights in users:
            share = weights.pop(state) if early else weights.pop(state) * inverse
            for column, weight in row.items():
                if column != other and not (other is _START and column is _TIME):
                    _add(weights, column, share * weight)
    return np.asarray(rows[_START].get(_MARK, 0.0))
