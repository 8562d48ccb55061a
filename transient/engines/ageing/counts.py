"""The law of the number of failures N(x) of one component by operating time x.

Row n holds P(N(x) = n), and the density in x of the failure that ends that state. Row 0 is the
first life itself. The next few rows are rough, and go to the inverter. The rest are sums of so
many lives that their transforms vanish at high frequencies, and a plain Fourier series gives them.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import cycle, islice
from typing import Any

import numpy as np

from inversion import Point, Transform
from inversion.api import invert_quietly
from inversion.result import EPS
from transient.core.errors import InputError
from transient.core.split import Split
from transient.laws import Law
from transient.laws.convolution import add_atoms
from transient.laws.pieces import Atom
from transient.numerics.doubles import TINY

MOST_ROWS = 6000
"""The most failures of one component that a table follows."""
# A probability that is left out, relative to the first row's: a tenth of rounding.
_NEGLIGIBLE = 1e-17
_TERMS_PER_ROUGH_ROW = 300  # what the inverter spends on a row, in terms of the Fourier series
# Limits on the work: rows for the inverter,
_MOST_ROUGH_ROWS = 400
# and kinks that get an edge of their own.
_MOST_KINKS = 100
# Smooth rows that share a number of Fourier terms.
_BLOCK = 32
# The inverter's line is at Re s = 6 / horizon, or near it.
_HORIZON = 6
# exp(-36) = 2e-16: what is left of a mode that has died out, or of the Fourier series' next period.
_E_FOLDS = 36
# Modes that lose less than this in a cycle, as with fixed lives, never settle.
_LEAST_DECAY = 1e-9
# The longest life's tail is tried at these multiples of its mean, up to 2^40.
_TAIL_SEARCH = np.exp2(np.arange(160) / 4)
# It has ended where about this share of the mean lies beyond,
_TAIL = 1e-14
# and is followed this much further.
_TAIL_MARGIN = 1.25
# log |f(i w)| is -(w deviation)^2 / 2 for small w. The variance is read at w = this / mean,
_PROBE = 0.3
# and taken to be at least this share of the squared mean. It only sizes the first panels.
_LEAST_DISPERSION = 0.05
# Sizes are kept above this, so that their products stay in range.
_LEAST_LEVEL = 1e-100
# P(S <= x) <= exp(z) E exp(-z S / x) for any z >= 0. The best of these z is taken.
_CHERNOFF = np.append(0, np.exp2(np.arange(-2, 24) / 2))
# The numbers of Fourier terms that are tried, up to 2^16.
_HARMONICS = np.exp2(np.arange(64) / 4)
# The tolerance asked of the inverter for the rough rows,
_AIM = 2e-10
# and the one tried next if that is missed by this much.
_FALLBACK = 1e-8
# A value at a panel's end that is this many times its neighbour is a pole.
_POLE = 1e6


@dataclass(frozen=True)
class RowBand:
    """The rows from `first` on that matter on one panel, as arrays [row, node]."""

    first: int
    state: np.ndarray
    density: np.ndarray
    state_error: float = 0.0
    density_error: float = 0.0
    """Each is the largest on the panel, weighted by `influence`."""

    @property
    def rows(self) -> slice:
        return slice(self.first, self.first + len(self.state))


def influence(damping: float, x: Any) -> Any:
    """How much of an error at x reaches a curve, whose horizon is about 6 / damping."""
    return np.exp(np.minimum(0, _HORIZON - damping * x))


def settling_time(lives: list[Law]) -> float:
    """The operating time by which a component has forgotten its start, to within rounding.

    Whatever the repairs' transforms, all modes but one then have died out. They last longest where
    two of them tie, at half the frequency of the cycle, or in the tail of the longest life.
    """
    period = math.fsum(life.mean for life in lives)
    with np.errstate(divide="ignore"):
        decay = -np.log([abs(life.transform(1j * np.pi / period)) for life in lives]).sum()
    if not decay > _LEAST_DECAY:
        return math.inf
    longest = max(lives, key=lambda life: life.mean)
    multiple = _TAIL_SEARCH
    over = np.flatnonzero(longest.sf(longest.mean * multiple) * multiple < _TAIL)
    if not len(over):
        return math.inf
    return (
        max(_E_FOLDS * period / decay, _TAIL_MARGIN * longest.mean * multiple[over[0]]) + 2 * period
    )


class Counts:
    """One component's rows on [0, `reach`]. An error at x matters as exp(-`damping` x)."""

    def __init__(self, name: str, lives: list[Law], reach: float, damping: float) -> None:
        self.name, self.reach, self.damping = name, reach, damping
        self.rate = len(lives) / math.fsum(life.mean for life in lives)
        """Failures per unit of operating time in the long run."""
        spread = -2 * math.log(abs(lives[0].transform(_PROBE * 1j / lives[0].mean))) / _PROBE**2
        self.dispersion = min(max(spread, _LEAST_DISPERSION), 1.0)
        """Roughly the variance of the count over its mean, which is 1 for exponential lives."""
        self._lives = lives[:MOST_ROWS]
        self._line = max(damping + 1 / reach, 4 / reach)
        self._period = max(reach, _E_FOLDS / self._line)
        s = self._line * np.exp2(np.arange(max(1, math.log2(8 / (lives[0].mean * self._line)))))
        first = np.abs(lives[0].transform(s))
        self.scale = max(float((s * first).max()), _LEAST_LEVEL * self.rate)
        """The size of the densities."""
        self._level = min(1.0, max(first[0], _LEAST_LEVEL))
        self.size = self._count_rows()
        self._lives = lives[: self.size]
        self.atoms = self._find_atoms()
        """The row, the place and the mass of each failure that falls on a fixed time."""
        self._certain = len(self.atoms) == self.size and all(mass == 1 for *_, mass in self.atoms)
        self._rough, self._spectra = (self.size, []) if self._certain else self._plan()

    def kinks(self) -> list[float]:
        """The places where a row jumps, or kinks sharply."""
        found, sums = {place for _, place, _ in self.atoms}, {0.0}
        for life in islice(cycle(self._lives), 0 if self._certain else self._rough + 1):
            pieces = [piece for piece in life.pieces() if piece.density]
            steps = {math.fsum(p) for x in pieces for p in (x.start, x.end) if p is not None}
            steps |= {math.fsum(place) for place, _ in life.atoms()}
            sums = {x + step for x in sums for step in steps if x + step < self.reach}
            if len(found) + len(sums) > _MOST_KINKS:
                break
            found |= sums
        return [place for place in found if place < self.reach]

    def first_row(self, x: np.ndarray) -> list[RowBand]:
        """Row 0 alone at x[panel, node], where no panel has a kink inside it."""
        return [RowBand(0, p[None], f[None]) for p, f in zip(*self._first_life(x), strict=True)]

    def bands(self, x: np.ndarray) -> list[RowBand]:
        """All the rows at x[panel, node]."""
        if self._certain:
            ones = np.ones((1, x.shape[1]))
            passed = np.searchsorted([place for _, place, _ in self.atoms], x.mean(axis=1))
            return [
                RowBand(min(n, self.size - 1), ones * (n < self.size), 0 * ones) for n in passed
            ]
        first = np.stack(self._first_life(x), axis=1)[:, :, None]
        rough, errors = self._invert(x)
        return [
            self._band(np.concatenate([first[i], rough[i], *self._sum(x[i])], axis=1), x[i], e)
            for i, e in enumerate(errors)
        ]

    def _band(self, rows: np.ndarray, x: np.ndarray, errors: np.ndarray) -> RowBand:
        state, density = rows
        size = np.maximum(np.abs(state) / self._level, np.abs(density) / self.scale).max(axis=1)
        kept = np.flatnonzero(size * math.exp(-self.damping * x[0]) > 10 * _NEGLIGIBLE)
        low, high = (kept[0], kept[-1] + 1) if len(kept) else (0, 1)
        errors[0] += np.abs(1 - state.sum(axis=0))
        if self._spectra:
            errors += EPS * np.outer([self._level, self.scale], np.exp(self._line * x))
        errors = (errors * influence(self.damping, x)).max(axis=1)
        return RowBand(int(low), state[low:high].copy(), density[low:high].copy(), *errors)

    def _log_transforms(self, s: np.ndarray, count: int) -> np.ndarray:
        """log |E exp(-s S)|, where S is the sum of the first 1, 2, ..., `count` lives."""
        logs = np.log(np.maximum([np.abs(life.transform(s)) for life in self._lives], TINY))
        return np.cumsum(logs[np.arange(count) % len(logs)], axis=0)

    def _count_rows(self) -> int:
        """How many rows matter, by Chernoff's bound."""
        extra = _CHERNOFF
        logs = self._log_transforms(self.damping + extra / self.reach, MOST_ROWS)
        small = (logs + extra).min(axis=1) < math.log(_NEGLIGIBLE * self._level)
        if not small.any():
            raise self.too_long()
        return int(np.argmax(small)) + 1

    def too_long(self) -> InputError:
        return InputError(
            f"components.{self.name}: the horizon (or 1 / discount_rate) spans too many of its "
            "lives, and their law is too regular or too heavy-tailed for it to settle sooner. "
            "Shorten the horizon, use the steady state, or simulate."
        )

    def _find_atoms(self) -> list[tuple[int, float, float]]:
        atoms: list[tuple[int, float, float]] = []
        reached: list[Atom] = [((), 1.0)]
        for row, life in enumerate(islice(cycle(self._lives), self.size)):
            sums = add_atoms(reached, life.atoms())
            reached = [(place, mass) for place, mass in sums if mass >= _NEGLIGIBLE**2]
            atoms += [(row, math.fsum(place), mass) for place, mass in reached]
            if not reached:
                break
        return atoms

    def _plan(self) -> tuple[int, list[np.ndarray]]:
        """How many rows are rough, and in blocks the Fourier coefficients of the others."""
        harmonics = _HARMONICS
        frequency = harmonics * 2 * np.pi / self._period
        logs = self._log_transforms(self._line + 1j * frequency, self.size)
        significant = logs + np.log1p(frequency / self.rate) > math.log(_NEGLIGIBLE * self._level)
        last = (significant * np.arange(1, len(harmonics) + 1)).max(axis=1)
        terms = np.append(np.ceil(harmonics) + 1, np.inf)[last]  # terms[n - 1] serves row n
        terms[-1] = 0
        rough = 1 + int(np.argmin(terms + _TERMS_PER_ROUGH_ROW * np.arange(self.size)))
        if rough > _MOST_ROUGH_ROWS:
            raise self.too_long()
        if rough == self.size:
            return rough, []

        s = self._line + 2j * np.pi / self._period * np.arange(terms[rough - 1])
        stages = [(x.total, y) for x, y in (life.at(Point(s)) for life in self._lives)]
        reached = np.full(len(s), 2 / self._period, complex)
        reached[0] /= 2
        for ended, _ in islice(cycle(stages), rough):
            reached *= ended
        spectra = []
        for start in range(rough, self.size, _BLOCK):
            count = int(terms[start - 1])
            block = np.empty((2, min(_BLOCK, self.size - start), count), complex)
            for row in range(block.shape[1]):
                ended, survival = stages[(start + row) % len(stages)]
                block[0, row] = reached[:count] * survival[:count]
                block[1, row] = reached = reached[:count] * ended[:count]
            spectra.append(block.view(float))
        return rough, spectra

    def _sum(self, x: np.ndarray) -> Iterator[np.ndarray]:
        """The smooth rows on one panel, in blocks [state or density, row, node]."""
        if not self._spectra:
            return
        side = math.isqrt(self._spectra[0].shape[-1] // 2) + 1
        turns = -2j * np.pi * np.outer(x / self._period, np.arange(side))
        coarse = np.exp(side * turns + self._line * x[:, None])
        waves = (coarse[:, :, None] * np.exp(turns)[:, None]).reshape(len(x), -1).view(float)
        for block in self._spectra:
            yield block @ waves[:, : block.shape[-1]].T

    def _first_life(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        survival, density = np.zeros((2, *x.shape))
        middle = x.mean(axis=1)
        for piece in self._lives[0].pieces():
            start = math.fsum(piece.start)
            inside = (middle > start) & (middle < start + piece.length)
            y = np.clip(x[inside] - start, 0, piece.length)
            with np.errstate(all="ignore"):
                survival[inside] = piece.survival(y.ravel()).reshape(y.shape)
                if piece.density:
                    density[inside] = piece.density(y.ravel()).reshape(y.shape)
        return survival, _without_poles(density)

    def _invert(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The rough rows [panel, state or density, row, node], and the largest errors."""
        if self._rough < 2:
            return np.empty((len(x), 2, 0, x.shape[1])), np.zeros((len(x), 2, x.shape[1]))
        rows = _RoughRows(self._lives, self._rough)
        result = invert_quietly(rows, x, tol=_AIM)
        if result.error[:, :, 0].max() > _FALLBACK:  # too much to ask; a looser aim may end nearer
            results = result, invert_quietly(rows, x, tol=_FALLBACK)
            result = min(results, key=lambda r: r.error[:, :, 0].max())
        value, error = np.moveaxis(result.value, 1, -1), np.moveaxis(result.error, 1, -1)
        return _without_poles(value), np.where(np.isinf(value), 0, error).max(axis=2)


class _RoughRows(Transform):
    """The transforms in x of the rows from 1 to `count` - 1, without their point masses."""

    regular = True

    def __init__(self, lives: list[Law], count: int) -> None:
        self.lives, self.count = lives[:count], count
        self.delays = tuple(sorted({d for life in self.lives for d in life.delays}))
        self.cost = count + sum(life.cost for life in self.lives)

    def at(self, point: Point) -> Any:
        reached, states, densities = Split(1.0), [], []
        for ended, survival in islice(cycle(life.at(point) for life in self.lives), self.count):
            states.append(reached.total * survival)
            reached *= ended
            densities.append(reached.rest)
        rows = np.array(np.broadcast_arrays(*states[1:], *densities[1:]))
        return np.moveaxis(rows, 0, -1).reshape(*rows.shape[1:], 2, -1)


def _without_poles(values: np.ndarray) -> np.ndarray:
    """A pole at an end of a panel, which is then very narrow, takes the next node's value."""
    for end, inner in ((0, 1), (-1, -2)):
        finite = np.abs(values[..., end]) / _POLE <= np.abs(values[..., inner])
        values[..., end] = np.where(finite, values[..., end], values[..., inner])
    return values
