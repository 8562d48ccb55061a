"""Diagrams of many units, and the exact curves of those that are independent."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from transient import Transition


def failed_units(count: int) -> np.ndarray:
    """How many units are down in each state. Bit i of a state says that unit i is."""
    return np.bitwise_count(np.arange(1 << count)).astype(int)


def generator(failure: np.ndarray, repair: np.ndarray, crews: int | None = None):
    """Of units that fail on their own. The crews repair those with the lowest numbers."""
    states, moves = np.arange(1 << len(failure)), []
    waiting = np.zeros(len(states), int)
    for i, rates in enumerate(zip(failure, repair, strict=True)):
        down = (states >> i) & 1 == 1
        rate = np.where(down, rates[1] * (waiting < (crews or len(failure))), rates[0])
        moves.append(sparse.csr_array((rate, (states, states ^ 1 << i))))
        waiting += down
    rates = sum(moves)
    rates.eliminate_zeros()
    return sparse.csr_array(rates - sparse.diags_array(rates.sum(axis=1)))


def listed(matrix) -> list[tuple[int, int, float]]:
    """The moves of a generator, as (from, to, rate)."""
    entries = matrix.tocoo()
    columns = entries.row.tolist(), entries.col.tolist(), entries.data.tolist()
    return [move for move in zip(*columns, strict=True) if move[0] != move[1]]


def transitions(matrix) -> list[Transition]:
    return [Transition(i, j, rate=rate) for i, j, rate in listed(matrix)]


def down_at(failure: np.ndarray, repair: np.ndarray, t: np.ndarray) -> np.ndarray:
    """[time, unit]: the unavailability of a unit with a crew of its own."""
    return failure / (failure + repair) * -np.expm1(-np.outer(t, failure + repair))


def at_least(count: int, down: np.ndarray) -> np.ndarray:
    """The probability that so many independent units are down, from [time, unit]."""
    exactly = np.eye(1, down.shape[1] + 1).repeat(len(down), axis=0)
    for q in down.T[:, :, None]:
        exactly = exactly * (1 - q) + np.roll(exactly, 1, axis=1) * q
    return exactly[:, count:].sum(axis=1)
