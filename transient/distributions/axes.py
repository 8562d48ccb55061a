"""One variable of a double inversion: equal cells, with a polynomial on each.

This is the convolution quadrature of `inversion.auto.galerkin`. Every free delay is a whole number
of cells, so each jump and kink that it makes lies on an edge.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.fft import next_fast_len

from inversion.auto.galerkin import Quadrature, Scheme, quadrature
from inversion.path import Path, Stretch
from inversion.point import Point

ORDERS = (2, 3, 4, 6, 8, 11, 14)
"""Coefficients on a cell, in the order of trial. After the last, cells are halved."""
ON_EDGE = 1e-12
"""A place this near to an edge, relative to the axis's length, is on it."""
# Per cell. A density like x^-0.7 at 0 leaves 1e-12 of its transform there.
_INFINITE = 1e40


@dataclass(frozen=True)
class Axis:
    """Cells of length `step` from 0 to `length`."""

    length: float
    step: float
    free: tuple[float, ...]
    """The delays whose factors are set to exact shifts."""
    order: int = ORDERS[0]
    span: float = 2.0
    """The lengths after which the cells wrap around."""
    decay: float = 20.0
    """What wraps around is damped by exp(-decay), and rounding grows by exp(decay / span)."""

    @property
    def cells(self) -> int:
        return math.floor(self.length * (1 + ON_EDGE) / self.step) + 1

    @cached_property
    def phases(self) -> int:
        """How many values the shift by one cell takes."""
        return 2 * next_fast_len(math.ceil(self.span * self.cells / 2), real=True)

    @property
    def damping(self) -> float:
        """Per cell."""
        return self.decay / self.phases

    @property
    def scheme(self) -> Scheme:
        return Scheme(self.order)

    def finer(self, gain: float = 1.0) -> Axis:
        """The next resolution, with more than `gain` times the coefficients."""
        higher = [order for order in ORDERS if order > gain * self.order]
        return replace(self, order=higher[0]) if higher else replace(self, step=self.step / 2)

    def angles(self, half: bool) -> np.ndarray:
        """The phases of the shift, in the order of an FFT or, if `half`, of a real FFT."""
        return 2 * np.pi * (np.fft.rfftfreq if half else np.fft.fftfreq)(self.phases)

    def nodes(self, angles: np.ndarray) -> Point:
        """The values of the transform's variable, [angle, node] flattened."""
        factors = self._factors(angles.repeat(self.order))
        nodes = self._rule.nodes(angles).ravel() / self.step
        return Point(nodes, factors, 0.0, Stretch(self._path, angles))

    def at_infinity(self, angles: np.ndarray) -> Point:
        """A point for each angle at which only the free delays are left of a transform."""
        return Point(np.full(len(angles), _INFINITE / self.step, complex), self._factors(angles))

    def weights(self, angles: np.ndarray) -> np.ndarray:
        """[angle, degree, node]: from F(s) to the cells of the inverse of F(s) / s."""
        return self._rule.weights(angles) / self._rule.nodes(angles)[:, None]

    def locate(self, x: np.ndarray, right: bool) -> tuple[np.ndarray, np.ndarray]:
        """The cell of each x, and its place in it. An edge goes to the cell on the given side."""
        place = x / self.step
        place = np.where(self.on_edge(x), np.round(place), place)
        cell = np.floor(place) if right else np.ceil(place) - 1
        cell = np.clip(cell, 0, self.cells - 1)
        return cell.astype(int), np.clip(place - cell, 0, 1)

    def on_edge(self, x: np.ndarray) -> np.ndarray:
        return np.abs(x - self.step * np.round(x / self.step)) <= ON_EDGE * self.length

    @property
    def _rule(self) -> Quadrature:
        return quadrature(self.scheme, self.damping)

    @cached_property
    def _path(self) -> Path:
        """The curves of the nodes, along which the laws are tabulated."""
        rule, step = self._rule, self.step
        # The principal node passes the origin, where the laws' transforms are singular.
        graded = self.damping * np.exp2(np.arange(math.log2(np.pi / self.damping)))
        edges = np.union1d(rule.edges, graded)
        return Path(lambda x: rule.nodes(x) / step, edges, rule.in_phase / step)

    def _factors(self, angles: np.ndarray) -> dict[float, np.ndarray] | None:
        # Whole turns are taken out in integers, or the phase of a long delay would lose digits.
        turns = np.round(angles * (self.phases / (2 * np.pi))).astype(np.int64)
        factors = {}
        for delay in self.free:
            cells = round(delay / self.step)
            turn = (turns * cells + self.phases // 2) % self.phases - self.phases // 2
            factors[delay] = np.exp(-self.damping * cells - (2j * np.pi / self.phases) * turn)
        return factors or None


def shaped(point: Point, shape: tuple[int, int]) -> Point:
    """A flat point as a row or a column."""
    factors = point.factors and {d: z.reshape(shape) for d, z in point.factors.items()}
    return replace(point, s=point.s.reshape(shape), factors=factors)
