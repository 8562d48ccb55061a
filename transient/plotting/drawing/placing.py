"""Nodes on a grid, so that links are short, and cross each other and other nodes seldom.

It is simulated annealing with a fixed seed. On a grid each term
of the cost is a look-up in a table, and several runs go side by side.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

# The cost of each fault, against 1 for each cell of a link's length.
_CROSSING = 2.5
_THROUGH = 4.0  # a link that passes over another node must bend round it
_NARROW = 1.0  # two links that leave a node less than 30 degrees apart leave no room for labels
_SLANT = 0.15
_BACKWARD = 0.1  # for each link that leads leftward or upward from an earlier node to a later
_INDENT = 0.3  # for each column left of the first node
_HEIGHT = 0.15  # for each row in use
_CLEARANCE = 0.33  # in cells, within which a link passes over a node
_ROOM = 1.7  # cells for each node
_RUNS = 24
_STEPS = 170  # for each node
_TEMPERATURES = (2.0, 0.05)


def place(
    count: int, links: Sequence[tuple[int, int]], columns: int, ends: bool = False
) -> np.ndarray:
    """Each node's cell, as column - row * 1j. With `ends`, the last node is drawn to the right."""
    pairs = np.array(sorted({(min(x), max(x)) for x in links if x[0] != x[1]}), int).reshape(-1, 2)
    columns = min(columns, max(count, 2))
    rows = max(math.ceil(_ROOM * count / columns), min(count, 3))
    cells = (np.arange(columns) - 1j * np.arange(rows)[:, None]).ravel()
    alone, passing, together = _tables(cells)

    def cost(spots: np.ndarray) -> np.ndarray:
        spots = spots[:, :count]
        segments = spots[:, pairs[:, 0]] * len(cells) + spots[:, pairs[:, 1]]
        x, y = cells[spots].real, cells[spots].imag
        margins = _INDENT * (x[:, 0] - x.min(axis=1))
        if ends:  # each has a column of its own, and they are level
            outside = (x[:, 1:] <= x[:, :1]).sum(axis=1) + (x[:, :-1] >= x[:, -1:]).sum(axis=1)
            margins = _THROUGH * (outside + abs(y[:, 0] - y[:, -1]) / 2)
        return (
            alone[segments].sum(axis=1)
            + passing[segments[:, :, None], spots[:, None]].sum(axis=(1, 2))
            + together[segments[:, first], segments[:, second]].sum(axis=1)
            + margins
            + _HEIGHT * np.ptp(y, axis=1)
        )

    first, second = np.triu_indices(len(pairs), 1)
    rng, runs = np.random.default_rng(0), np.arange(_RUNS)
    spots = rng.permuted(np.tile(np.arange(len(cells)), (_RUNS, 1)), axis=1)
    costs = cost(spots)
    for temperature in np.geomspace(*_TEMPERATURES, _STEPS * count):
        a, b = rng.integers(count, size=_RUNS), rng.integers(len(cells), size=_RUNS)
        tried = spots.copy()
        tried[runs, a], tried[runs, b] = spots[runs, b], spots[runs, a]
        new = cost(tried)
        taken = new - costs < temperature * rng.standard_exponential(_RUNS)
        spots[taken], costs[taken] = tried[taken], new[taken]
    return cells[spots[costs.argmin(), :count]]


def _tables(cells: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The costs of a segment between two cells: alone, with a node in a cell, and with another."""
    cells = cells.astype(np.complex64)
    start, end = np.repeat(cells, len(cells)), np.tile(cells, len(cells))
    step = end - start
    length = np.maximum(abs(step), 0.5)
    way = step / length
    alone = length**1.3 + _SLANT * (step.real * step.imag != 0)
    alone += _BACKWARD * ((step.real < 0) + (step.imag > 0) / 2)

    local = (cells - start[:, None]) * way[:, None].conj()  # along the segment, and to its left
    inside = (local.real > _CLEARANCE) & (local.real < length[:, None] - _CLEARANCE)
    passing = _THROUGH * (inside & (abs(local.imag) < _CLEARANCE))

    side = np.sign(local.imag.round(3)).astype(np.int8)
    parted = (side[:, :, None] * side[:, None, :]).reshape(len(step), -1) < 0
    together = np.float32(_CROSSING) * (parted & parted.T)
    for cell in cells:
        touching = np.flatnonzero((start == cell) ^ (end == cell))
        away = np.where(start[touching] == cell, way[touching], -way[touching])
        narrow = (away[:, None] * away.conj()).real > math.cos(math.radians(30))
        together[np.ix_(touching, touching)] += _NARROW * narrow
    return alone, passing, together
