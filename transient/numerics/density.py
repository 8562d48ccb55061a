"""A density on panels, with its integrals from both ends, and the convolution of two."""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import cached_property

import numpy as np

from transient.numerics import legendre
from transient.numerics.doubles import NEAR_UNDERFLOW
from transient.numerics.meshing import Function
from transient.numerics.panels import Panels, nodes

# A tail's panels are halved until the density falls by no more than this across each, so that it
# keeps about 11 digits of its own,
_MOST_FALL = 1e3
# as far as where this share of the mass is left,
_FAR_TAIL = 1e-30
# in at most so many rounds.
_HALVINGS = 5
# Under a power law, Gauss's 24 points on [y, 4y] have an error of 3^-48.
_GRADING = 4.0
# The relative error allowed for taking the other factor as constant next to a singular start.
_LUMPED = 1e-17
# Intervals evaluated at once, which then fit in a processor's cache.
_BLOCK = 512
# From a guess that is linear between the nodes, and so good to about 1e-3.
_NEWTON_STEPS = 3


class Density:
    """A function f >= 0 on (0, length), which may be endless, or singular at 0.

    `marks` are places near which its mass lies, as for `Panels.fit`.
    """

    def __init__(self, function: Function, length: float, marks: Iterable[float]) -> None:
        self.function, self.length, self.marks = function, length, tuple(marks)
        self.panels = Panels.fit(function, length, self.marks)
        for _ in range(_HALVINGS if length == math.inf else 0):
            if not self._halve_tail():
                break
        self.mass = float(self.panels.integral)

    def _halve_tail(self) -> bool:
        old = self.panels
        steep = old.values[:, 0] > _MOST_FALL * old.values[:, -1]
        steep &= old.beyond(old.edges[:-1]) > _FAR_TAIL * old.integral
        if not steep.any():
            return False
        edges = np.union1d(old.edges, (old.edges[:-1] + old.edges[1:])[steep] / 2)
        values, new = np.repeat(old.values, 1 + steep, axis=0), np.repeat(steep, 1 + steep)
        with np.errstate(all="ignore"):
            values[new] = self.function(nodes(edges)[new].ravel()).reshape(-1, legendre.NODES)
        self.panels = Panels(edges, values, old.stub, old.remainder)
        return True

    def __call__(self, y: np.ndarray) -> np.ndarray:
        """f, from the panels."""
        values = self.panels(np.minimum(y, self.panels.edges[-1]))
        if self.length == math.inf:
            values *= self._tail(y, 1)
        return np.maximum(values, 0)

    def beyond(self, y: np.ndarray) -> np.ndarray:
        """The integral from y on."""
        values = self.panels.beyond(y)
        return np.maximum(values * self._tail(y, 0) if self.length == math.inf else values, 0)

    def _tail(self, y: np.ndarray, extra: int) -> np.ndarray:
        """What is left beyond the last edge, where a heavy tail goes on as a power law."""
        last, remainder = self.panels.edges[-1], self.panels.remainder
        if remainder is None or not remainder[0]:
            return y <= last
        return np.maximum(y / last, 1) ** -(self.panels(last) * last / remainder[0] + extra)

    def up_to(self, y: np.ndarray) -> np.ndarray:
        """The integral from 0 to y, with digits of its own where it is small."""
        edges, stub = self.panels.edges, self.panels.stub
        inside = np.clip(y, edges[0], edges[-1])
        panel = np.searchsorted(edges[1:-1], inside, side="right")
        part = self(legendre.place(edges[panel], inside)) @ legendre.WEIGHTS
        values = self._cumulative[panel] + part * (inside - edges[panel]) / 2
        if stub is not None:
            values *= np.clip(y / edges[0], 0, 1) ** (stub.power[0] + 1)
        return values

    @cached_property
    def _cumulative(self) -> np.ndarray:
        """The integral up to each edge."""
        edges, stub = self.panels.edges, self.panels.stub
        first = 0.0 if stub is None else stub.value[0] * edges[0] / (stub.power[0] + 1)
        return np.cumsum([first, *(self.panels.values @ legendre.WEIGHTS * np.diff(edges) / 2)])

    def quantiles(self, shares: np.ndarray) -> np.ndarray:
        """Where these shares of the mass have passed."""
        grid, passed = self._inverse
        after = np.clip(np.searchsorted(passed, shares * self.mass), 1, len(grid) - 1)
        y = np.interp(shares * self.mass, passed, grid)
        for _ in range(_NEWTON_STEPS if len(y) else 0):
            with np.errstate(all="ignore"):
                step = np.nan_to_num((self.beyond(y) - (1 - shares) * self.mass) / self(y))
                y = np.clip(y + step, grid[after - 1], grid[after])
        return y

    @cached_property
    def _inverse(self) -> tuple[np.ndarray, np.ndarray]:
        grid = np.union1d(self.graded[0], nodes(self.panels.edges))
        return grid, np.maximum.accumulate(np.maximum(self.mass - self.beyond(grid), 0))

    @cached_property
    def graded(self) -> tuple[np.ndarray, np.ndarray]:
        """Edges between which Gauss's rule holds, from 0 on, and log(mass so far * edge)."""
        edges = self.panels.edges
        if edges[0]:
            count = math.floor((math.log(edges[0]) - math.log(NEAR_UNDERFLOW)) / math.log(_GRADING))
            edges = np.r_[0, np.ldexp(edges[0], -2 * np.arange(count, 0, -1)), edges]
        with np.errstate(divide="ignore"):
            return edges, np.maximum.accumulate(np.log(self.up_to(edges)) + np.log(edges))


def convolve(f: Density, g: Density, u: np.ndarray, v: np.ndarray, span: np.ndarray) -> np.ndarray:
    """The integral of f(u + w) g(v + span - w) over w from 0 to `span`.

    Each half is integrated from its own end, so that a factor that is singular at 0 gets its small
    arguments without rounding.
    """
    return _half(f, g, u, v + span, span / 2) + _half(g, f, v, u + span, span / 2)


def _half(f: Density, g: Density, u: np.ndarray, v: np.ndarray, span: np.ndarray) -> np.ndarray:
    """The integral of f(u + w) g(v - w) over w from 0 to `span`, where v >= 2 `span`."""
    (own, moments), other = f.graded, g.graded[0]
    # Up to `lumped`, g counts as constant. The error is the mass there times lumped / reach.
    panel = np.clip(np.searchsorted(other, v), 1, len(other) - 1)
    reach = np.minimum(span, other[panel] - other[panel - 1])
    with np.errstate(divide="ignore"):
        allowed = math.log(_LUMPED) + np.log(f.up_to(reach)) + np.log(reach)
    last = np.searchsorted(moments, allowed, side="right") - 1
    lumped = np.maximum(own[np.minimum(last, np.searchsorted(own, reach, side="right") - 1)], u)
    total = np.where(lumped > u, (f.up_to(lumped) - f.up_to(u)) * g(v), 0.0)

    first = lumped - u
    mine = np.searchsorted(own, [lumped, u + span]).T
    theirs = np.searchsorted(other, [v - span, v - first]).T
    cuts = [
        np.concatenate([(low, high), own[slice(*i)] - start, end - other[slice(*j)]])
        for low, high, start, end, i, j in zip(first, span, u, v, mine, theirs, strict=True)
    ]
    owner = np.repeat(np.arange(len(u)), [len(row) for row in cuts])
    w = np.clip(np.concatenate(cuts), first[owner], span[owner])
    w = w[np.lexsort((w, owner))]
    intervals = np.flatnonzero((owner[:-1] == owner[1:]) & (w[:-1] < w[1:]))
    for k in np.array_split(intervals, 1 + len(intervals) // _BLOCK) if len(intervals) else ():
        at, rows = legendre.place(w[k], w[k + 1]), owner[k]
        ours = f.function((u[rows, None] + at).ravel()).reshape(at.shape)
        ours = ours * ((w[k + 1] - w[k]) / 2)[:, None]  # first, lest two poles overflow
        product = ours * g.function((v[rows, None] - at).ravel()).reshape(at.shape)
        total += np.bincount(rows, product @ legendre.WEIGHTS, len(u))
    return total
