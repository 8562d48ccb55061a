"""One stay of a chain, from a fresh start of its clocks to the next, in two transform variables.

With M the generator among the states of the stay, less the discount of each, the time in each state
and the chance that a clock fires there are the transforms of the clock's law at the matrix -M. The
diagram's own kernel takes a real generator and one scalar s. Here each state has a complex discount
of its own, so M is taken apart into its modes, and the law is evaluated at each.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from inversion.point import Point
from transient.distributions.accrual import Accrual, NoRoute
from transient.engines.histories.chain import Move
from transient.laws import Fixed, Law
from transient.laws.pieces import precedes

Take = Callable[[Any], Any]
"""Picks one tile of the grid from an array that broadcasts to it, or from a number."""
Spent = dict[tuple[str, str], list[Any]]
"""By the state of entry and the state reached: the time there, then each clock's firing there."""

MOST_SHARED = 40
"""States in one stay. The work for each value grows as the cube of their number."""
# The modes' weights may be this large before nearly equal rates are moved apart (2 digits lost),
_WELL_APART = 100.0
# and this large afterwards.
_TOO_CLOSE = 1e6
# The rates are moved around a circle, and Cauchy's mean over so many points undoes the move. With a
# radius of a quarter of the slowest rate, it errs by 4^-20; with 1 / horizon, by 1 / 20!.
_CIRCLE, _RADIUS = 20, 0.25
# Rough microseconds for the transforms of a law that is cut at an age.
_CUT_COST = 10.0


class Race:
    """Clocks that start together: one of any law, and any number of fixed ones."""

    def __init__(self, laws: list[Law]) -> None:
        self.laws = laws
        fixed = [(law.value, k) for k, law in enumerate(laws) if isinstance(law, Fixed)]
        others = [k for k, law in enumerate(laws) if not isinstance(law, Fixed)]
        if len(others) > 1:
            raise NoRoute("several clocks of random length run at once")
        self._age, self._limit = min(fixed, default=(math.inf, -1))
        self._other = others[0] if others and self._age else None
        self.delays = tuple(sorted({d for law in laws for d in law.delays if d <= self._age}))
        self.cost = sum(law.cost for law in laws) + _CUT_COST * bool(fixed and others)
        self._outlasts = 1.0
        if self._other is not None and fixed:
            law = laws[self._other]
            tied = sum(mass for place, mass in law.atoms() if self._ties(sum(place)))
            if tied and self._other < self._limit:
                raise NoRoute("two clocks may fire at the same instant")
            self._outlasts = float(law.reaches(self._age))

    @property
    def random(self) -> Law | None:
        """The clock that is not fixed."""
        return None if self._other is None else self.laws[self._other]

    @property
    def atoms(self) -> set[float]:
        """The delays at whose sums the race may end."""
        places = [place for law in self.laws for place, _ in law.atoms()]
        return {d for place in places for d in place}.intersection(self.delays)

    def at(self, point: Point) -> list[Any]:
        """The transforms of the chance that the race goes on, and of each clock's winning."""
        won: list[Any] = [0.0] * len(self.laws)
        if self._other is None:
            ended, lasting = self.laws[self._limit].at(point)
            won[self._limit] = ended.total
        elif self._age == math.inf:
            ended, lasting = self.laws[self._other].at(point)
            won[self._other] = ended.total
        else:
            ended, lasting = self.laws[self._other].before(self._age, point)
            won[self._other], won[self._limit] = ended.total, self._outlasts * point.lag(self._age)
        return [lasting, *won]

    def _ties(self, place: float) -> bool:
        return not precedes(place, self._age) and not precedes(self._age, place)


class Grid(NamedTuple):
    """The values of s and of θ, which broadcast against each other."""

    time: Point
    mark: Point
    horizon: float
    infinite: bool = False
    """Whether θ is so large that only the atoms of the total are left."""


class Side(NamedTuple):
    """States of a stay whose discount is s times `clock` plus θ times `rate`, or more."""

    states: list[str]
    clock: float
    rate: float


class _Modes(NamedTuple):
    """exp(M y) = right diag(exp(-rates y)) left, with any leading axes of θ."""

    rates: np.ndarray
    right: np.ndarray
    left: np.ndarray


@dataclass(frozen=True, eq=False)
class Stay:
    """The states among which rate transitions move while a race goes on."""

    accrual: Accrual
    race: Race
    entered: list[str]
    sides: list[Side]
    """One; or two, if the process can cross from the first to the second and not back."""
    inner: list[tuple[Move, float]]
    """The moves that leave the race running, with their lumps."""

    @cached_property
    def reach(self) -> dict[str, list[str]]:
        """The states that a stay can visit from each state of entry."""
        moves = [move for move, _ in self.inner]
        return {state: self.accrual.follow([state], moves) for state in self.entered}

    @cached_property
    def states(self) -> list[str]:
        return [state for side in self.sides for state in side.states]

    @property
    def rough(self) -> bool:
        """Whether a delay runs through states of different rates, so that kinks cross the cells."""
        return bool(self.race.delays) and len({self.accrual.rates[x] for x in self.states}) > 1

    def varies(self, side: Side) -> bool:
        """Whether the side's generator depends on θ."""
        excess = any(self.accrual.rates[state] > side.rate for state in side.states)
        return excess or any(lump for _, lump in self.inner)

    def prepare(self, grid: Grid) -> Callable[[Take], Spent]:
        """A function of a tile. What depends on one variable alone is computed here, once."""
        variants = _separate([self._generator(side, grid) for side in self.sides], grid.horizon)
        terms = [term for modes in variants for term in self._terms(modes, grid)]
        share = 1 / len(variants)

        def spent(take: Take) -> Spent:
            found: Spent = {}
            for values, weights in terms:
                own = values(take)
                for pair, weight in weights.items():
                    weight = share * take(weight)
                    new = own if np.ndim(weight) == 0 and weight == 1 else [weight * x for x in own]
                    old = found.get(pair)
                    found[pair] = [a + b for a, b in zip(old, new, strict=True)] if old else new
            return found

        return spent

    def _generator(self, side: Side, grid: Grid) -> np.ndarray:
        """M among a side's states, without the discount that they have in common."""
        accrual, number = self.accrual, {state: i for i, state in enumerate(side.states)}
        shape = np.shape(grid.mark.s) if self.varies(side) else ()
        matrix = np.zeros((*shape, len(number), len(number)), complex if shape else float)
        for move, lump in self.inner:
            if move.source in number and move.target in number:
                flow = move.weight * grid.mark.lag(lump)
                matrix[..., number[move.source], number[move.target]] += flow
        for state, i in number.items():
            matrix[..., i, i] -= sum(x.weight for x, _ in accrual.leaving[state] if x.clock is None)
            if excess := accrual.rates[state] - side.rate:
                if grid.infinite:  # nothing leaves the state, and its mode must not swamp the rest
                    matrix[..., i, :] = 0
                matrix[..., i, i] -= excess * grid.mark.s
        return matrix

    def _terms(
        self, variant: list[_Modes], grid: Grid
    ) -> Iterator[tuple[Callable[[Take], list[Any]], dict[tuple[str, str], Any]]]:
        """Each function of the modes, with its weight in each entry of the stay."""
        for side, modes in zip(self.sides, variant, strict=True):
            for k in range(len(side.states)):
                if weights := self._weights(side, side, modes.right[..., k], modes.left[..., k, :]):
                    yield self._values(side, modes.rates[..., k], grid, self._free(side)), weights
        if len(self.sides) == 2:
            yield from self._crossing(variant, grid)

    def _crossing(
        self, variant: list[_Modes], grid: Grid
    ) -> Iterator[tuple[Callable[[Take], list[Any]], dict[tuple[str, str], Any]]]:
        """From mode a of the first side to mode b of the second: (g(a) - g(b)) / (b - a).

        The pole at a = b cancels only where the delay factors are exp(-s d) itself. If the time
        runs on both sides, it lies at a low θ, where they are. Otherwise it lies along s = θ, so
        they are not set freely, unless θ is infinite.
        """
        (first, second), (before, after) = self.sides, variant
        rates = np.zeros((len(first.states), len(second.states)))
        for move, _ in self.inner:
            if move.source in first.states and move.target in second.states:
                rates[first.states.index(move.source), second.states.index(move.target)] += (
                    move.weight
                )
        coupling = before.left @ rates @ after.right
        ends = [
            [
                (self._discount(side, grid) + rate, self._values(side, rate, grid, free))
                for rate in modes.rates
            ]
            for side, modes in zip(self.sides, variant, strict=True)
            for free in [self._timed or (grid.infinite and self._free(side))]
        ]
        for i, j in np.argwhere(coupling).tolist():
            weights = self._weights(
                first, second, coupling[i, j] * before.right[:, i], after.left[j]
            )
            if weights:
                yield _divided_difference(*ends[0][i], *ends[1][j]), weights

    @property
    def _timed(self) -> bool:
        """Whether the time runs on every side."""
        return all(side.clock for side in self.sides)

    def _discount(self, side: Side, grid: Grid) -> Any:
        """That of a side, without what both sides have."""
        return grid.time.s if side.clock and not self._timed else side.rate * grid.mark.s

    def _weights(
        self, source: Side, target: Side, right: np.ndarray, left: np.ndarray
    ) -> dict[tuple[str, str], Any]:
        return {
            (state, other): weight[()]
            for i, state in enumerate(source.states)
            for j, other in enumerate(target.states)
            if other in self.reach.get(state, ())
            and (weight := np.asarray(right[..., i] * left[..., j])).any()
        }

    def _free(self, side: Side) -> bool:
        """Whether a side takes the delay factors that the grid sets.

        A side that is left only by crossing makes no jump, and then agrees best with the crossing.
        """
        leaves = (x for state in side.states for x, _ in self.accrual.leaving[state] if x.clock)
        return (
            self._timed
            or len(self.sides) == 1
            or any(move.target not in side.states for move in leaves)
        )

    def _point(self, side: Side, grid: Grid, free: bool) -> Point:
        time, mark = grid.time, grid.mark
        if not (side.clock and side.rate):
            own = time if side.clock else mark
            return own if free else Point(own.s)
        # A density's ends would need the curves of one variable to keep their factors apart.
        delays = () if self.race.random else self.race.delays
        factors = {d: time.lag(d) * mark.lag(side.rate * d) for d in delays}
        return Point(time.s + side.rate * mark.s, factors or None)

    def _values(self, side: Side, rate: Any, grid: Grid, free: bool) -> Callable[[Take], list[Any]]:
        """The race's transforms at one mode, as a function of a tile."""
        if np.all(rate == (same := complex(np.ravel(rate)[0]))):
            rate = same if same.imag else max(same.real, 0.0)
        if np.ndim(rate) == 0 and not (side.clock and side.rate):
            whole = self.race.at(self._point(side, grid, free) + rate)
            return lambda take: [take(x) for x in whole]

        def values(take: Take) -> list[Any]:
            time, mark = (
                Point(take(x.s), x.factors and {d: take(z) for d, z in x.factors.items()})
                for x in (grid.time, grid.mark)
            )
            tile = grid._replace(time=time, mark=mark)
            return self.race.at(self._point(side, tile, free) + take(rate))

        return values


def _divided_difference(
    a: np.ndarray, at_a: Callable[[Take], list[Any]], b: np.ndarray, at_b: Callable[[Take], Any]
) -> Callable[[Take], list[Any]]:
    def values(take: Take) -> list[Any]:
        inverse = 1 / (take(b) - take(a))
        return [(x - y) * inverse for x, y in zip(at_a(take), at_b(take), strict=True)]

    return values


def _separate(matrices: list[np.ndarray], horizon: float) -> list[list[_Modes]]:
    """The modes of some generators; or, if rates nearly coincide, sets of modes to average."""
    plain = [_decompose(matrix) for matrix in matrices]
    if max(map(_amplification, plain)) <= _WELL_APART:
        return [plain]
    moves = [
        max(1 / horizon, _RADIUS * modes.rates.real.min()) * np.diag(np.linspace(0, 1, size))
        for modes in plain
        for size in [modes.rates.shape[-1]]
    ]
    variants = [
        [_decompose(matrix + turn * move) for matrix, move in zip(matrices, moves, strict=True)]
        for turn in np.exp(2j * np.pi * (np.arange(_CIRCLE) + 0.5) / _CIRCLE)
    ]
    if not max(_amplification(modes) for variant in variants for modes in variant) <= _TOO_CLOSE:
        raise NoRoute("too many states with equal rates share one clock")
    return variants


def _decompose(matrix: np.ndarray) -> _Modes:
    values, right = np.linalg.eig(matrix)
    try:
        return _Modes(-values, right, np.linalg.inv(right))
    except np.linalg.LinAlgError:
        return _Modes(-values, right, np.full_like(right, np.inf))


def _amplification(modes: _Modes) -> float:
    """The largest sum of the moduli of the modes' weights in one entry."""
    with np.errstate(all="ignore"):
        return float(np.nan_to_num(np.abs(modes.right) @ np.abs(modes.left), nan=np.inf).max())
