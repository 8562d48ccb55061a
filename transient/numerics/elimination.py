"""The renewal equations of a diagram, solved for many s at once by removing state after state.

Row i holds the weights K_ij of the moves to other states, a leak, and what is earned on the way:

    x_i (leak_i + sum_j K_ij) = earned_i + sum_j K_ij x_j.

As in the method of Grassmann, Taksar and Heyman for Markov chains, each pivot is that sum and never
1 - K_ii. Nothing is subtracted, so a tiny probability keeps its digits, also at small s.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

# A state that is left at a lower rate than this counts as never left.
_BEYOND_DOUBLES = 1e-280
# Rough microseconds for one value of s, which only scale the inverter's budget: to update one
# entry;
_SPARSE_COST = 0.008
# for a row of the dense part;
_ROW_COST = 0.1
# for one of its entries;
_ENTRY_COST = 0.05
# and for one product in a matrix multiplication.
_PRODUCT_COST = 2e-4
# With n states left, removing one by dense products takes as long as n (12 + n / 30) sparse
# updates. These two affect only the time.
_DENSE_ROW = 12
# How many times faster a matrix multiplication is than a sparse update, in that formula.
_DENSE_GAIN = 30


class _Step(NamedTuple):
    """The removal of one state. All but `state`, `later` and `earns` are slots."""

    state: int
    row: slice
    """Its moves to the states `later`, its leak, and its earnings in the columns `earns`."""
    later: np.ndarray
    earns: np.ndarray
    column: np.ndarray
    """The moves into it."""
    updated: np.ndarray


class Elimination:
    """A plan for one pattern of entries [state, column].

    The columns are the states, the leak, then the earnings. The caller adds each entry into row
    `slots[state, column]` of an array with `size` rows, and one column for each s.
    """

    def __init__(self, pattern: np.ndarray, last: int) -> None:
        n = len(pattern)
        self.last, self.earnings = last, pattern.shape[1] - n - 1
        filled = pattern.copy()
        filled[:, n] = True
        np.fill_diagonal(filled, False)
        removed, self._core = _order(filled, last)
        self._core_columns = np.r_[self._core, n : pattern.shape[1]]
        # Slot 0 stays zero, and slot 1 takes the diagonal, which no pivot needs.
        self.slots, self.size, rows = np.zeros(pattern.shape, np.int32), 2, []
        np.fill_diagonal(self.slots, 1)
        for state, _, out in removed:
            rows.append(slice(self.size, self.size + len(out)))
            self.slots[state, out], self.size = np.r_[rows[-1]], rows[-1].stop
        others = filled & (self.slots == 0)
        self.slots[others] = self.size + np.arange(others.sum())
        self.size += int(others.sum())
        self._steps = [
            _Step(
                state,
                row,
                out[out < n],
                out[out > n] - n - 1,
                self.slots[into, state],
                self.slots[into[:, None], out],
            )
            for row, (state, into, out) in zip(rows, removed, strict=True)
        ]

    @property
    def cost(self) -> float:
        """Rough microseconds for one value of s."""
        core, width = len(self._core), len(self._core_columns)
        sparse = sum(step.updated.size + len(step.later) for step in self._steps)
        return _SPARSE_COST * sparse + core * (
            _ROW_COST + width * (_ENTRY_COST + _PRODUCT_COST * core)
        )

    @property
    def room(self) -> int:
        """How many numbers one value of s needs at a time."""
        return self.size + 4 * len(self._core) * len(self._core_columns)

    def solve(self, entries: np.ndarray) -> np.ndarray:
        """x[earning, s] of the last state. The entries are overwritten."""
        return _absorb(self._reduce(entries), self.earnings, keep=False)[:, -1, 1:].T

    def solve_all(self, entries: np.ndarray) -> np.ndarray:
        """x[state, earning, s]. The entries are overwritten."""
        x = np.zeros((len(self.slots), self.earnings, entries.shape[1]), entries.dtype)
        x[self._core] = _absorb(self._reduce(entries), self.earnings)[:, :, 1:].transpose(1, 2, 0)
        for step in reversed(self._steps):
            row, moves = entries[step.row], len(step.later)
            x[step.state] = (row[:moves, None] * x[step.later]).sum(axis=0)
            x[step.state, step.earns] += row[moves + 1 :]
            x[step.state] *= 1 / row[: moves + 1].sum(axis=0)
        return x

    def limit(self, entries: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """At s = 0, the last state's long-run rates of earning, and what it earns before them.

        The first earning must be time. A state that is left with nowhere to go stands for a closed
        class, whose rates are those of one cycle through it.
        """
        n = len(self.slots)
        matrix = np.hstack([entries[self.slots], np.zeros((n, self.earnings))])
        for state in [*(step.state for step in self._steps), *self._core]:
            row = matrix[state].copy()
            row[state] = matrix[state] = 0
            pivot, time = row[: n + 1].sum(), row[n + 1]
            if abs(pivot) > _BEYOND_DOUBLES * abs(time):
                row /= pivot
            else:
                rates = row[n + 1 : -self.earnings] / time
                row = np.r_[np.zeros(n), 1.0, np.zeros(self.earnings), rates]
            into, out = np.flatnonzero(matrix[:, state]), np.flatnonzero(row)
            matrix[into[:, None], out] += matrix[into, state, None] * row[out]
            matrix[into, state] = 0
        return row[-self.earnings :], row[n + 1 : -self.earnings]

    def _reduce(self, entries: np.ndarray) -> np.ndarray:
        """Remove the sparsely linked states. What remains is dense: [s, state, column]."""
        for step in self._steps:
            row = entries[step.row]
            shares = entries[step.column] * (1 / np.add.reduce(row[: len(step.later) + 1]))
            entries[step.updated] += shares[:, None] * row
        dense = entries[self.slots[self._core[:, None], self._core_columns]]
        return np.ascontiguousarray(dense.transpose(2, 0, 1))


def _order(
    filled: np.ndarray, last: int
) -> tuple[list[tuple[int, np.ndarray, np.ndarray]], np.ndarray]:
    """The states to remove one by one, with their links, and the rest. Fills in the pattern.

    The cheapest goes first (Markowitz's rule), until dense products are cheaper still.
    """
    n = len(filled)
    alive = np.ones(filled.shape[1], bool)
    ins, outs = filled.sum(axis=0), filled.sum(axis=1)
    removed = []
    for left in range(n, 1, -1):
        work = np.where(alive[:n], ins[:n] * outs, np.inf)
        work[last] = np.inf
        state = int(np.argmin(work))
        if work[state] > left * (_DENSE_ROW + left / _DENSE_GAIN):
            break
        alive[state] = False
        into, out = (
            np.flatnonzero(filled[:, state] & alive[:n]),
            np.flatnonzero(filled[state] & alive),
        )
        new = ~filled[into[:, None], out] & (into[:, None] != out)
        filled[into[:, None], out] |= new
        outs[into] += new.sum(axis=1) - 1
        ins[out] += new.sum(axis=0) - 1
        removed.append((state, into, out))
    alive[last] = False
    return removed, np.r_[np.flatnonzero(alive[:n]), last]


def _absorb(rows: np.ndarray, earnings: int, keep: bool = True) -> np.ndarray:
    """Remove from rows[s, state, column] their own states, which are the first columns.

    Without `keep`, only the last row is returned.
    """
    count = rows.shape[1]
    if count == 1:
        rest = rows[:, :, 1:]
        return rest * (1 / rest[:, :, : rest.shape[2] - earnings].sum(axis=2, keepdims=True))
    half = count // 2
    upper = _absorb(rows[:, :half], earnings)
    lower = rows[:, half:, :half] @ upper
    lower += rows[:, half:, half:]
    lower = _absorb(lower, earnings, keep)
    if not keep:
        return lower
    upper = upper[:, :, count - half :] + upper[:, :, : count - half] @ lower
    return np.concatenate([upper, lower], axis=1)
