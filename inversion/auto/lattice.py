"""Delays as multiples of a few steps, and the transform with the steps' phases set at will."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from fractions import Fraction
from functools import cache

import numpy as np

from inversion.path import Path, Stretch
from inversion.result import EPS
from inversion.source import Source

_MANY = 2048  # frequencies, from which tables of the laws along the line pay
_DIRECT = 256  # the first frequencies, which are too few for panels of their own
_PANELS_PER_OCTAVE = 4  # these resolve a lognormal law with a sigma of 0.1
_MOST_AT_ONCE = 1 << 16
_LARGE_PHASE = 16.0  # radians, from which 1 - exp(-s d) does not cancel
_LOWEST_HARMONIC = 24  # of a hidden delay: a stencil of 21 harmonics there stays clear of s = 0
_FINEST = 1_000_000  # parts of the shortest delay; a finer fraction would match by chance
_PHASE_BITS = 26  # of a phase and of a count of steps, so that their product is exact
_SAME_RATIO = 8 * EPS  # the rounding in two delays that were typed, scaled and summed
_NUDGE = 23 * EPS  # a change of s that alters its last bits, and the value only by rounding
_STENCILS = ((64, 10), (256, 6), (4096, 4), (32768, 3), (math.inf, 2))
"""Up to each harmonic, the half-width h of a stencil: its error, about (h / harmonic)^(2h + 1), is
then rounding."""


def common_step(delays: Iterable[float]) -> float | None:
    """The longest step of which every delay is a multiple, to within rounding."""
    delays = sorted(delays)
    parts = 1
    for delay in delays[1:]:
        ratio = Fraction(delay) / Fraction(delays[0])
        simple = ratio.limit_denominator(_FINEST)
        parts = math.lcm(parts, simple.denominator)
        if abs(simple - ratio) > _SAME_RATIO * ratio or parts * ratio > 1 << _PHASE_BITS:
            return None
    return delays[0] / parts


@cache
def generic_turns(count: int) -> np.ndarray:
    """Phases, in turns, with no simple relation to any grid, whose whole multiples are exact."""
    turns = np.sqrt(7 + 10 * np.arange(count) ** 2) * 0.6180339887 % 1
    return (2 * np.floor(turns * 2 ** (_PHASE_BITS - 1)) + 1) / 2**_PHASE_BITS


def _fraction(k: np.ndarray, ratio: float) -> np.ndarray:
    """k × ratio less the nearest whole number, with no rounding for k below 2^26."""
    leading = float(np.float32(ratio))
    whole = k * leading
    return whole - np.round(whole) + k * (ratio - leading)


@dataclass(frozen=True)
class Axis:
    """A step, and the delays that are taken as its multiples."""

    step: float
    delays: tuple[float, ...]


class Lattice:
    """The transform on the line Re s = `damping`, as a function of frequency and of phases.

    A phase is given in turns, one for each axis. It stands in for frequency * step / 2 pi.
    """

    lowest = 0.0
    """The least frequency at which `sample` holds."""
    octaves = 56  # so that a fit holds down to ON_JUMP after its jump
    """Over how many octaves it holds."""
    embedded: Callable[[dict[float, np.ndarray]], np.ndarray] | None = None
    """The impulses' transform as a function of the delay factors, if `line` is to leave it out."""

    def __init__(
        self, source: Source, damping: float, started: np.ndarray, axes: list[Axis]
    ) -> None:
        self.source, self.damping, self.started, self.axes = source, damping, started, axes

    def with_axes(self, axes: list[Axis]) -> Lattice:
        return type(self)(self.source, self.damping, self.started, axes)

    def generic(self) -> np.ndarray:
        """Phases with no simple relation to any grid, whose whole multiples are exact."""
        return generic_turns(len(self.axes))

    def line(
        self, frequency: np.ndarray, period: float | None = None, frozen_above: float = 0.0
    ) -> np.ndarray:
        """The transform itself, [frequency, curve], at rising frequencies.

        With a `period` they are its harmonics. Long delays then get exact phases, since the
        rounding in s d would be amplified at each resonance. With `frozen_above`, the delay
        factors stay at their generic phases, and the values matter only above that frequency.
        """
        source, s = self.source, self.damping + 1j * frequency
        still = self._factors(self.generic()[None]) if frozen_above else {}
        if not (still or self.embedded) and (
            len(s) < _MANY or not (source.transform or source.controlled)
        ):
            return self._mask(source.finite(s))
        first, last = np.log2(frequency[[min(_DIRECT, len(s) - 1), -1]]) * _PANELS_PER_OCTAVE
        edges = np.exp2(np.arange(math.floor(first), last + 1) / _PANELS_PER_OCTAVE)
        path = Path(
            lambda frequency: self.damping + 1j * frequency, np.r_[0, edges], frozen_above or np.inf
        )
        out, start = np.empty((len(s), source.curves), complex), 0
        while start < len(s):  # in parts over which the frequency doubles at most
            part = slice(start, start + min(max(start, _MANY), _MOST_AT_ONCE))
            factors = dict(still)
            for d in source.controlled if period else ():
                if period and frequency[start] * d > _LARGE_PHASE:
                    turns = _fraction(np.round(frequency[part] * (period / 2 / np.pi)), d / period)
                    factors[d] = np.exp(-self.damping * d - 2j * np.pi * turns)[:, None]
            values = source.free(s[part], factors, Stretch(path, frequency[part]))[:, 0]
            if self.embedded:
                lags = {d: np.exp(-d * s[part, None]) for d in source.controlled}
                values = values - self.embedded(lags | factors)[:, 0]
            out[part], start = self._mask(source.finite(s[part], values)), part.stop
        return out

    def sample(self, frequency: np.ndarray, turns: np.ndarray) -> np.ndarray:
        """The values [frequency, phase, curve] for turns[phase, axis]."""
        s = self.damping + 1j * frequency
        if not self.axes:
            return self._mask(self.source(s))[:, None].repeat(len(turns), axis=1)
        return self._mask(self.source.free(s, self._factors(turns)))

    def impulses(self, turns: np.ndarray) -> np.ndarray | None:
        """The impulses' transform [phase, curve], if the source keeps it apart."""
        if not self.source.impulsive:
            return None
        values = self.source.impulses(self.damping, self._factors(turns))[0]
        return np.broadcast_to(values, (len(turns), values.shape[1]))

    def noise(self, frequency: np.ndarray, turns: np.ndarray, values: np.ndarray) -> np.ndarray:
        """The rounding in `values`, as shown by a change in the last few bits of s."""
        return np.abs(self.sample(frequency * (1 + _NUDGE), turns) - values).max(axis=1) / 4

    def cost(self, count: int) -> int:
        """The evaluations for one phase at `count` frequencies."""
        return count

    def _mask(self, values: np.ndarray) -> np.ndarray:
        return values if self.started.all() else np.where(self.started, values, 0)

    def _factors(self, turns: np.ndarray) -> dict[float, np.ndarray]:
        return {
            d: np.exp(-self.damping * d - 2j * np.pi * (round(d / axis.step) * phase % 1))[None]
            for axis, phase in zip(self.axes, turns.T, strict=True)
            for d in axis.delays
        }


class BlindLattice(Lattice):
    """The same for a function whose delay factors are out of reach, on one common step.

    Frequencies a whole turn apart share their delay factors. Among those the transform is smooth,
    and is interpolated.
    """

    octaves = 32  # beyond this the phases are mostly rounding

    def __init__(
        self, source: Source, damping: float, started: np.ndarray, axes: list[Axis]
    ) -> None:
        super().__init__(source, damping, started, axes)
        self._turn = 2 * np.pi / axes[0].step
        self.lowest = _LOWEST_HARMONIC * self._turn

    def sample(self, frequency: np.ndarray, turns: np.ndarray) -> np.ndarray:
        phase = turns[:, 0] - np.round(turns[:, 0])
        harmonic = frequency / self._turn
        halves = [next(half for top, half in _STENCILS if m < top) for m in harmonic]
        stencils = [
            round(m) + np.arange(-h, h + 1.0) for m, h in zip(harmonic, halves, strict=True)
        ]
        whole = np.unique(np.concatenate(stencils))
        s = self.damping + 1j * self._turn * (whole[:, None] + phase)
        values = self._mask(self.source(s.ravel())).reshape(*s.shape, -1)
        out = np.empty((len(frequency), *values.shape[1:]), complex)
        for i, (m, h, stencil) in enumerate(zip(harmonic, halves, stencils, strict=True)):
            distance = (m - stencil)[:, None] - phase
            distance[distance == 0] = 1e-100
            signed = [(-1) ** j * math.comb(2 * h, j) for j in range(2 * h + 1)]
            weights = np.array(signed)[:, None] / distance  # barycentric, on equal steps
            near = values[np.searchsorted(whole, stencil)]
            out[i] = np.einsum("jp,jpc->pc", weights / weights.sum(axis=0), near)
        return out

    def impulses(self, turns: np.ndarray) -> None:
        return None

    def noise(self, frequency: np.ndarray, turns: np.ndarray, values: np.ndarray) -> np.ndarray:
        s = self.damping + 1j * frequency
        moved = self.source(s + 1j * frequency * _NUDGE / 3) - self.source(s)
        return np.abs(self._mask(moved)) / 4

    def cost(self, count: int) -> int:
        return (2 * _STENCILS[-2][1] + 1) * count  # the stencil of most octaves
