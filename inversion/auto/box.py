"""The high band on a box of cells: from the transform on a grid of phases, by an FFT.

The coefficient of cell j in row k is the mean over the grid of Φ(θ, φ) exp(i j θ + i k φ), where Φ
is the quadrature of `galerkin` with each delay factor set by the phases. θ runs through
2π (r + 1/2) / cells, so that the phases come in conjugate pairs and half of them suffice.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from inversion.auto.aim import Aim
from inversion.auto.filter import REACH, highpass
from inversion.auto.galerkin import Quadrature, Scheme, quadrature
from inversion.auto.layout import Layout
from inversion.path import Path, Stretch
from inversion.second_core import SecondCore
from inversion.source import NotFinite, Source

Factors = dict[float, np.ndarray]

_BLOCK = 1 << 20  # complex numbers in one pass, unless so many cells are wanted that more pay
_WORTH_A_THREAD = 4 * _BLOCK  # with fewer blocks there is little to overlap
_DEAR_ORDER = 60  # at which a single row's weights take as long as its values of F
_SLACK = 8  # cells before the filter's reach, for the spread of the scheme itself
_MOST_SETS = 64  # of phases: a large box has a multiple of so many cells


@dataclass(frozen=True)
class HighBand:
    """A transform above the frequency `corner`, for the times up to `horizon`."""

    source: Source
    layout: Layout
    horizon: float
    aim: Aim
    corner: float
    impulses: Callable[[Factors], np.ndarray] | None = None
    """The part of F that is impulses, [θ, φ, curve], if F does not keep it apart."""

    @property
    def span(self) -> float:
        """The time over which the damping suppresses what wraps around."""
        return self.aim.span * self.horizon

    @property
    def damping(self) -> float:
        """Re s on the Bromwich line."""
        return self.source.abscissa + self.aim.decay / self.span

    @property
    def first(self) -> int:
        """The first cell of a row that is not empty."""
        return -math.ceil(REACH / self.corner / self.layout.step) - self.layout.drift - _SLACK

    def rule(self, scheme: Scheme) -> tuple[Quadrature, Path]:
        """A scheme's quadrature, and its nodes as curves in s."""
        if scheme not in self._rules:
            step = self.layout.step
            rule = quadrature(scheme, self.damping * step, self.layout.hidden)
            # The principal node passes the origin, where the laws' transforms are singular.
            graded = self.corner * step * np.exp2(np.arange(-math.log2(self.corner * step)))
            edges = np.union1d(rule.edges, graded)
            in_phase = np.inf if self.layout.hidden else max(rule.in_phase / step, self.corner)
            self._rules[scheme] = rule, Path(lambda x: rule.nodes(x) / step, edges, in_phase)
        return self._rules[scheme]

    @cached_property
    def _rules(self) -> dict[Scheme, tuple[Quadrature, Path]]:
        return {}


@dataclass(frozen=True)
class Box:
    """So many rows of so many cells, from the band's first cell on. What lies outside wraps."""

    band: HighBand
    rows: int
    cells: int
    """A multiple of 2, and if large of a higher power of 2: see `fitting`."""

    @classmethod
    def fitting(cls, band: HighBand, rows: float, cells: float) -> Box:
        """The least box of at least this size whose FFTs are quick."""
        unit = min(_MOST_SETS, 2 << int(math.log2(max(1, cells / 32))))
        return cls(band, _smooth_number(rows), unit * _smooth_number(cells / unit))

    @property
    def size(self) -> int:
        return self.rows * self.cells

    @property
    def duration(self) -> float:
        """The time that the box covers."""
        return (self.rows - 1) * self.band.layout.pitch + self.cells * self.band.layout.step

    def cost(self, nodes: float) -> float:
        """What a rule with so many nodes takes from the source's `shared_left`."""
        return self.size / 2 * nodes * self.band.source.discount(self.rows)

    def extra_cost(self, order: int) -> float:
        """Likewise for a scheme's weights, which are order² numbers for each phase θ."""
        return self.cells / 2 * order * (order / _DEAR_ORDER) ** 2

    def starts(self, flat: np.ndarray) -> np.ndarray:
        """The times at which some cells start, given by their flat positions in the box."""
        row, cell = np.divmod(flat, self.cells)
        return row * self.band.layout.pitch + (self.band.first + cell) * self.band.layout.step

    def polynomials(
        self, scheme: Scheme, flat: np.ndarray, mixture: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The damped coefficients [cell, degree, curve] of some cells, and a survey of all.

        The curves are those with a weight in `mixture`. The survey [row, cell] is their weighted
        sum, in one combination of the degrees.
        """
        curves, rule = np.flatnonzero(mixture), self.band.rule(scheme)[0]
        self.band.source.charge(self.extra_cost(scheme.order))
        sums = _Sums(self, rule, flat, mixture[curves])
        block = max(1, _BLOCK // (scheme.order * max(self.rows * len(curves), scheme.order)))
        with SecondCore(self.size * scheme.order * len(curves) > _WORTH_A_THREAD) as second:
            for first in range(sums.sets // 2):
                r = np.arange(first, self.cells, sums.sets)
                for start in range(0, len(r), block):
                    part = r[start : start + block]
                    second.run(sums.add, part, self._sample(scheme, part, curves))
        return sums.coefficients, self._invert(sums.survey)

    def taylor(self, function: Callable[[Factors], np.ndarray]) -> np.ndarray:
        """The damped Taylor coefficients [row, cell, ...] of a function of the delay factors."""
        half, parts = self.cells // 2, []
        for r in np.array_split(np.arange(half), min(half, 1 + self.rows * half // (1 << 14))):
            values = function(self._factors(r))
            parts.append(np.broadcast_to(values, (len(r), self.rows, *values.shape[2:])))
        values = np.concatenate(parts)
        return self._invert(np.concatenate([values, values[::-1, -np.arange(self.rows)].conj()]))

    def theta(self, r: np.ndarray) -> np.ndarray:
        """The phase with index r, in (-π, π)."""
        return np.pi * ((2 * r + 1 + self.cells) % (2 * self.cells) - self.cells) / self.cells

    def twiddle(self, r: int | np.ndarray, cell: int | np.ndarray) -> np.ndarray:
        """exp(i θ cell), with the angle reduced exactly."""
        turns = (2 * r + 1) * (cell % (2 * self.cells)) + self.cells
        return np.exp(1j * np.pi / self.cells * (turns % (2 * self.cells) - self.cells))

    def _factors(self, r: np.ndarray) -> Factors:
        """Each delay factor [θ, φ]. For a loose delay it is that of its whole cells."""
        layout, damping = self.band.layout, self.band.damping
        if layout.hidden:
            return {}
        factors = dict.fromkeys(self.band.source.controlled, np.zeros((1, 1), complex))
        for d in (*layout.inner, *layout.loose):
            cells = round(d / layout.step) if d in layout.inner else math.floor(d / layout.step)
            factors[d] = math.exp(-damping * cells * layout.step) * self.twiddle(r, -cells)[:, None]
        for d in layout.outer:
            periods = round(d / layout.period)
            turns = periods * np.arange(self.rows)[None] % self.rows / self.rows
            factors[d] = np.exp(-damping * d - 2j * np.pi * (turns - np.round(turns)))
            if layout.drift:
                factors[d] = factors[d] * self.twiddle(r, periods * layout.drift)[:, None]
        return factors

    def _sample(self, scheme: Scheme, r: np.ndarray, curves: np.ndarray) -> np.ndarray:
        """The filtered transform, without impulses, [θ, node, φ, curve]."""
        band, (rule, path) = self.band, self.band.rule(scheme)
        step, theta, factors = band.layout.step, self.theta(r), self._factors(r)
        s = (rule.nodes(theta) / step).reshape(-1, 1)
        spread = {d: z.repeat(scheme.order, 0) if len(z) > 1 else z for d, z in factors.items()}
        for d in band.layout.loose:
            remainder = max(d - math.floor(d / step) * step, 0.0)
            spread[d] = spread[d] * np.exp(-s * remainder)
        values = band.source.free(s[:, 0], spread, Stretch(path, theta), curves)
        values = values.reshape(len(r), scheme.order, self.rows, -1)
        gain = highpass(np.abs(theta) / (band.corner * step))
        if band.impulses:
            values -= band.impulses(factors)[:, None, :, curves]
        values[gain == 0, 0] = 0  # F may be anything there
        values[:, 0] *= gain[:, None, None]
        return values

    def _invert(self, values: np.ndarray) -> np.ndarray:
        """[row, cell, ...] from the values [θ, φ, ...] on the whole grid."""
        cells = self.band.first + np.arange(self.cells)
        sums = np.moveaxis(np.fft.ifft2(values, axes=(0, 1))[cells % self.cells], 0, -1)
        return np.moveaxis((sums * self.twiddle(0, cells)).real, -1, 1)


class _Sums:
    """The FFTs from the transform's values to the coefficients of some cells, and to the survey.

    The phases θ come in interleaved sets, so that each set's FFT fits the memory. Half of the sets
    are the conjugates of the others, and are not given.
    """

    def __init__(self, box: Box, rule: Quadrature, flat: np.ndarray, mixture: np.ndarray) -> None:
        self._box, self._rule, self._mixture = box, rule, mixture
        order = rule.scheme.order
        self._row, cell = np.divmod(flat, box.cells)
        self._cell, rows = cell + box.band.first, int(self._row.max(initial=-1)) + 1
        self.coefficients = np.zeros((len(flat), order, len(mixture)))
        self.survey = np.empty((box.cells, box.rows), complex)
        self.sets, room = 2, max(_BLOCK / (order * len(mixture)), 2 * len(flat))
        while box.cells % (2 * self.sets) == 0 and box.cells // self.sets * rows > room:
            self.sets *= 2
        self._set = np.empty((box.cells // self.sets, order, rows, len(mixture)), complex)

    def add(self, r: np.ndarray, values: np.ndarray) -> None:
        """Take the values [θ, node, φ, curve] at the next phases of a set."""
        box, (count, order, rows, _) = self._box, self._set.shape
        weights = self._rule.weights(box.theta(r))
        weights /= box.band.layout.step
        degrees = np.cos(np.arange(order) ** 2)  # any combination that favours no place
        mixed = np.einsum("tnkc,c->tnk", values, self._mixture)
        self.survey[r] = np.einsum("tn,tnk->tk", np.einsum("d,tdn->tn", degrees, weights), mixed)
        self.survey[box.cells - 1 - r] = self.survey[r][:, -np.arange(box.rows)].conj()
        if not np.isfinite(mixed).all():
            raise NotFinite("F is not finite far from the origin.")
        if not rows:
            return
        values = np.fft.ifft(values, axis=2, out=values)[:, :, :rows] if box.rows > 1 else values
        start, stop = r[0] // self.sets, r[-1] // self.sets + 1
        target = self._set[start:stop].reshape(len(r), order, -1)
        np.matmul(weights, values.reshape(target.shape), out=target)
        if stop == count:
            sums = np.fft.ifft(self._set, axis=0, out=self._set)[self._cell % count, :, self._row]
            sums *= box.twiddle(r[0] % self.sets, self._cell)[:, None, None] * (2 / self.sets)
            self.coefficients += sums.real


def _smooth_number(least: float) -> int:
    """The first number from `least` on that is a power of 2 times a small product of 3s and 5s."""
    odd = (1, 3, 5, 9, 15, 25, 27, 45)
    return min(k << max(0, math.ceil(math.log2(max(least, 1) / k))) for k in odd)
