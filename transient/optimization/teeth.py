"""Where a total over [0, T] jumps as the parameters move the model's delays.

A model's curves jump or kink only at edges: sums k · d of whole multiples of its delays d. The
total over [0, T] therefore breaks where an edge crosses T, and it jumps there, making a tooth of
the saw, if the edge carries an impulse.
"""

from __future__ import annotations

import itertools
import math
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from transient.core.errors import InputError
from transient.numerics.doubles import TINY
from transient.optimization.impulses import list_impulses
from transient.optimization.problem import Problem
from transient.optimization.variables import Values, moved

PAST = 1e-9
"""How far an edge is set from the horizon, relatively, to be on one side of it."""
ON = 4e-15
"""An edge this little beyond the horizon is on it, and its impulse counts."""

# Limits on the work: the edges that are kept; the kinks that are all tried if there are no more;
_MOST_EDGES = 4000
_FEW_EDGES = 150
# and the sums of delays that are listed to find those.
_MOST_SUMS = 1e5
# About this share of its range from the end at which its delay is shortest.
_SHORT = 0.004
# Values of a variable between which each edge is taken to cross the horizon once at most.
_GRID = 16
# The relative step for the slopes of the delays, which leaves them a rounding of 1e-10.
_STEP = 1e-6
# A delay whose slopes agree to this share is linear.
_LINEAR = 1e-8


@dataclass(frozen=True)
class Break:
    """An edge that crosses the horizon along one variable."""

    sides: tuple[float, ...]
    """The variable's value just either side of a jump, or the one value of a kink."""
    mass: float


def beside(breaks: list[Break], value: float) -> float:
    """The value, moved clear of a jump that it is on, where rounding would decide its side."""
    for edge in breaks:
        if edge.sides[0] < value < edge.sides[-1]:
            return min(edge.sides, key=lambda side: abs(side - value))
    return value


class Saw:
    """The edges that can cross the horizon, as the continuous variables leave `start`."""

    def __init__(self, problem: Problem, start: Values) -> None:
        self.problem, self.horizon = problem, problem.terms.horizon or 0.0
        self.axes: list[int] = []
        """The variables that move a delay."""
        self.multiples = np.zeros((0, 0))
        """k, [edge, delay]."""
        self.masses = np.zeros(0)
        """The impulse on each edge, relative to the heaviest; 1 where it is not known."""
        for base in self._generic_points(start) if self.horizon else ():
            try:
                self._linearise(base)
            except InputError:
                continue
            # Impulses fade with time, so they are best seen where the delays are short.
            for i in self.axes:
                share = _SHORT * math.sqrt(2 + i + i * i)
                rising = self._slopes[:, i].sum() > 0
                base = moved(base, i, problem.variables[i].at(share if rising else 1 - share))
            with suppress(InputError):
                self._linearise(base)
            break
        if self.axes:
            self._find_edges()

    def delays(self, x: Values) -> np.ndarray:
        """The delays at x, each in the place that it has at the base, whatever their order."""
        linear = self._delays + self._slopes @ np.subtract(x, self._base)
        try:
            actual = np.array([0.0, *self.problem.build(x).find_delays()])
        except InputError:
            return linear
        with np.errstate(all="ignore"):
            powers = self._slopes * self._base / self._delays[:, None]
            power = self._delays * np.prod(np.divide(x, self._base) ** powers, axis=1)
        guesses = np.nan_to_num([linear, power], nan=np.inf)
        return actual[np.abs(guesses[:, :, None] - actual).min(axis=0).argmin(axis=1)]

    def overshoot(self, x: Values) -> np.ndarray:
        """By how much each edge with an impulse lies beyond the horizon, relatively."""
        if not self.masses.any():
            return np.zeros(0)
        return self.multiples[self.masses > 0] @ self.delays(x) / self.horizon - 1

    def cell(self, x: Values) -> bytes:
        """Equal for two points between which no impulse crosses the horizon."""
        return np.packbits(self.overshoot(x) > ON).tobytes()

    def breaks(self, x: Values, axis: int) -> list[Break]:
        """The breaks met as one variable runs from bound to bound."""
        if axis not in self.axes:
            return []
        variable = self.problem.variables[axis]
        grid = variable.grid(_GRID)
        edges = self.multiples @ np.transpose([self.delays(moved(x, axis, v)) for v in grid])
        found: dict[tuple[float, ...], float] = {}
        for i, j in zip(*np.nonzero(np.diff(edges > self.horizon * (1 + ON))), strict=True):
            place, slope = self._crossing(x, axis, i, grid[j : j + 2], edges[i, j : j + 2])
            step = PAST * self.horizon / abs(slope)
            sides = (place - step, place + step) if self.masses[i] else (place,)
            key = tuple(variable.clip(float(f"{side:.14g}")) for side in sides)
            found[key] = found.get(key, 0.0) + self.masses[i]
        return [Break(sides, mass) for sides, mass in sorted(found.items())]

    def _crossing(
        self, x: Values, axis: int, edge: int, ends: list[float], times: np.ndarray
    ) -> tuple[float, float]:
        """Where an edge meets the horizon, and its slope there."""
        slope = (times[1] - times[0]) / (ends[1] - ends[0])
        place = ends[0] + (self.horizon - times[0]) / slope
        if math.isclose(slope, self.multiples[edge] @ self._slopes[:, axis], rel_tol=_LINEAR):
            return place, slope  # linear, as nearly every delay is
        from scipy.optimize import brentq

        def excess(value: float) -> float:
            return self.multiples[edge] @ self.delays(moved(x, axis, value)) - self.horizon

        if (times[0] > self.horizon) != (times[1] > self.horizon):
            place = brentq(excess, *ends, xtol=TINY, rtol=1e-14, disp=False)
        return place, slope

    def _generic_points(self, start: Values) -> list[Values]:
        """Points at which no two delays coincide by chance."""
        points = []
        for turn in range(1, 9):
            x = start
            for n, i in enumerate(self.problem.axes):
                share = 0.05 + 0.9 * (turn * math.sqrt(2 + n + n * n) % 1)
                x = moved(x, i, self.problem.variables[i].at(share))
            points.append(x)
        return points

    def _linearise(self, base: Values) -> None:
        model = self.problem.build(base)
        delays = np.array(model.find_delays())
        slopes = np.zeros((len(delays), len(base)))
        for i in self.problem.axes:
            variable = self.problem.variables[i]
            step = _STEP * min(abs(base[i]) or 1.0, variable.high - variable.low)
            value = max(base[i] + step, math.nextafter(base[i], math.inf))
            shifted = self.problem.build(moved(base, i, value)).find_delays()
            if len(shifted) == len(delays):
                slopes[:, i] = (shifted - delays) / (value - base[i])
        self._base, self._model, self._delays, self._slopes = base, model, delays, slopes
        self.axes = np.flatnonzero(slopes.any(axis=0)).tolist()

    def _find_edges(self) -> None:
        # The corners at which each delay is shortest and longest.
        shortest, longest = self._delays.copy(), self._delays.copy()
        for j, side in itertools.product(range(len(self._delays)), (-1, 1)):
            x = self._base
            for i in np.flatnonzero(self._slopes[j]).tolist():
                x = moved(x, i, self.problem.variables[i].at(side * np.sign(self._slopes[j, i])))
            (shortest if side < 0 else longest)[j] = self.delays(x)[j]
        floor = np.maximum(shortest, self.horizon / _MOST_EDGES)
        counts = np.where(shortest > 0, self.horizon / floor * (1 + PAST), _FEW_EDGES).astype(int)
        moving = self._slopes.any(axis=1)

        def crosses(k: np.ndarray) -> np.ndarray:
            reaches = k @ longest >= self.horizon * (1 - PAST)
            return reaches & (k @ shortest <= self.horizon * (1 + PAST)) & (k @ moving > 0)

        unit = np.eye(len(counts), dtype=int)
        kinks = np.concatenate([np.outer(range(n + 1), unit[j]) for j, n in enumerate(counts)])
        complete = len(counts) == 1
        if math.prod(counts + 1.0) <= _MOST_SUMS:
            every = np.indices((counts + 1).tolist()).reshape(len(counts), -1).T
            if crosses(every).sum() <= _FEW_EDGES:
                kinks, complete = every, True
        impulses = self._list_impulses(counts)
        if impulses is None:  # any edge may then be a jump
            impulses = kinks, np.ones(len(kinks))
            if not complete:
                self.problem.caveats.add("Only the jumps at multiples of one delay were examined.")
        multiples = np.concatenate([impulses[0], kinks])
        masses = np.concatenate([impulses[1], np.zeros(len(kinks))])
        first = np.unique(multiples, axis=0, return_index=True)[1]
        first = first[crosses(multiples[first])]
        kept = first[np.argsort(-masses[first], kind="stable")[:_MOST_EDGES]]
        self.multiples, self.masses = multiples[kept], masses[kept]

    def _list_impulses(self, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
        """The edges k <= counts that carry impulses, and their masses."""
        terms, described = self.problem.terms, self._model.describe_measures()
        names = {name for name in self.problem.names if name in described}
        if any(map(terms.is_profit, self.problem.names)):
            names |= {name for name, price in terms.rewards.items() if price}
        if (found := list_impulses(self._model, names, counts)) is None:
            return None
        multiples, masses, whole = found
        if not whole:
            self.problem.caveats.add(
                "Jumps after many unusual cycles, such as repairs, were not examined."
            )
        return multiples, masses
