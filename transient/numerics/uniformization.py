"""exp(Q y) for the generator Q among the states that share a clock."""

from __future__ import annotations

import math

import numpy as np

_FEW_STATES = 64
# Below this share of nonzero entries, a sparse product is the quicker.
_SPARSE = 0.015
_TINY = 1e-150  # products of smaller numbers would be subnormal, and slow
# The probability below which a path may be left out, among a few states;
_FLOOR_FEW = 1e-80
# and among many, where following every rare path would take too long.
_FLOOR_MANY = 1e-32
# The Poisson series ends when no entry gains more than this share, a hundredth of its rounding,
_LAST_TERM = 1e-18
# or more than the floor to this power: at least 1e-144, which is above what `flush` removes.
_FLOOR_POWER = 1.8


class Flow:
    """Where the rate transitions have led by time y. One more state, the last, is "elsewhere".

    Uniformization gives a short step and squaring the longer ones. Both only add and multiply
    positive numbers, so a tiny probability keeps its digits, and Q may be defective or stiff.
    """

    def __init__(self, rates: np.ndarray, exits: np.ndarray, length: float, scale: float) -> None:
        """`rates` has a zero diagonal. The short step is at most `scale`.

        It takes `levels` doublings to reach `length`, if that is finite.
        """
        self.rates, self.exits = rates, exits
        leaving = np.append(rates.sum(axis=1) + exits, 0)
        self.speed = float(leaving.max())
        unit = length if length < math.inf else 2.0 ** math.floor(math.log2(scale))
        self.levels = math.ceil(math.log2(max(unit * self.speed, unit / scale, 1)))
        self.step = math.ldexp(unit, -self.levels)
        self._jump = np.diag(1 - leaving / self.speed)
        self._jump[:-1] += np.column_stack([rates, exits]) / self.speed
        self.size = len(leaving)
        if np.count_nonzero(self._jump) < _SPARSE * self.size**2:
            from scipy import sparse

            self._jump = sparse.csc_array(self._jump)
        self.floor = _FLOOR_FEW if len(rates) <= _FEW_STATES else _FLOOR_MANY
        """What has a lower probability in one run of the clock may be left out."""
        self._squares: list[np.ndarray] = []

    def series(self, rows: np.ndarray) -> np.ndarray:
        """The terms that `poisson` weighs to give rows exp(Q y), for y up to the short step."""
        terms, weight, total = [rows], 1.0, rows.copy()
        while True:
            terms.append(flush(terms[-1] @ self._jump))
            weight *= self.speed * self.step / (len(terms) - 1)
            added = weight * terms[-1]
            total += added
            if (added <= _LAST_TERM * total + self.floor**_FLOOR_POWER).all():
                return np.array(terms)

    def poisson(self, y: np.ndarray, count: int) -> np.ndarray:
        """[y, n]: the probability of n jumps by y, for each n below `count`."""
        mean = self.speed * y[:, None]
        return np.hstack([np.exp(-mean), mean / np.arange(1, count)]).cumprod(axis=1)

    def square(self, level: int) -> np.ndarray:
        """exp(Q y) at the short step times 2^level."""
        squares = self._squares or [self.short(np.array([self.step]))[0]]
        while len(squares) <= level:
            squares = [*squares, twice(squares[-1])]  # a new list, as threads may share the flow
        self._squares = squares
        return squares[level]

    def short(self, y: np.ndarray) -> np.ndarray:
        """exp(Q y) for each y up to the short step."""
        terms = self.series(np.eye(self.size))
        return flush(np.tensordot(self.poisson(y, len(terms)), terms, 1))

    def at(self, series: np.ndarray, y: np.ndarray) -> np.ndarray:
        """[y, row, state]: rows exp(Q y), given the rows' `series`."""
        steps, rest = np.divmod(y, self.step)
        if not np.isfinite(steps).all():
            raise OverflowError("the number of short steps exceeds the range of doubles")
        out = np.tensordot(self.poisson(rest, len(series)), series, 1)
        level = 0
        while steps.any():
            steps, odd = np.divmod(steps, 2)
            if len(which := np.flatnonzero(odd)):
                moved = flush(out[which]).reshape(-1, self.size) @ self.square(level)
                out[which] = moved.reshape(len(which), -1, self.size)
            level += 1
        return out


def twice(matrices: np.ndarray) -> np.ndarray:
    """The squares of stochastic matrices. Rows are made to sum to 1, or rounding would double."""
    squares = flush(matrices @ matrices)
    squares /= squares.sum(axis=-1, keepdims=True)
    return squares


def flush(values: np.ndarray) -> np.ndarray:
    """The same probabilities, with the vanishingly small ones set to 0 in place."""
    values[values < _TINY] = 0
    return values
