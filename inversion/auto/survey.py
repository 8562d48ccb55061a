"""Looking far up the line for anything that the Fourier series must resolve.

Above some corner frequency a transform, with its delay factors held still, is a smooth function of
log frequency. An oscillation or an undeclared delay breaks that smoothness, and shows in the
residual of a rational fit even where it falls between the samples.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from inversion.auto.filter import CUTOFF
from inversion.auto.lattice import Lattice
from inversion.auto.tail import PER_OCTAVE, TailFit, fit, frequencies
from inversion.result import EPS
from inversion.source import finite_rows

OCTAVES = 40
"""How far above the corner the survey looks."""
_WINDOW = 16  # octaves in one fit; the windows overlap by 4
_SLIDE = PER_OCTAVE // 2  # samples by which the corner rises at a time
_STAGES = (2, 8, 30)  # octaves by which the corner may rise, before more samples are taken
FIRST_SAMPLES = (OCTAVES + _STAGES[0]) * PER_OCTAVE
_FEWEST_OCTAVES = 8  # of finite values, to tell anything: a fit holds only from its 7th octave
_TILT_MARGIN = 100.0  # by which the noise may exceed that under the steepest weighting
_BOUND_MARGIN = 8.0  # for a peak between two samples, of which only the flanks are seen
_FAR_OFF = 100.0  # targets: half an octave seldom removes a larger misfit, and is then not tried
_EXPLAINED = 24  # a residual within this multiple of the rounding is rounding
_PEAK_OCTAVES = 8  # above the corner; further up, |s F(s)| grows if the curve has a pole
_HARMONICS = 64.0  # radians per cycle, up to which its waves are sized
_CLEAR = 1e6  # roundings, above which a jump is certain
_FIT_FLOOR = 1e-13  # and one below this share of the largest w F is the fit's own


@dataclass
class Survey:
    """The corner frequency, and for each curve what lies above it."""

    corner: float
    octaves: int
    """Over how many octaves above the corner the transform is finite."""
    tilt: np.ndarray
    """How the rounding in F goes at high frequencies w: like w^(tilt - 1), for 0, 1 or 2."""
    noise: np.ndarray
    """The rounding in the weighted samples."""
    unresolved: np.ndarray
    """A bound on the part of the damped curve that the fit misses."""
    samples: np.ndarray
    """corner * F at `frequencies`, [frequency, phase, curve]."""
    blind: bool = False
    """Whether the transform cannot be sampled along the line with its delay factors held still."""

    def rounding(self, frequency: np.ndarray) -> np.ndarray:
        """The rounding in corner * F at frequencies in units of the corner, [frequency, curve]."""
        return self.noise * frequency[:, None] ** (self.tilt - 1.0)

    def noise_on(self, ray: np.ndarray, regular: bool) -> np.ndarray | float:
        """The rounding in F at these s, if F cancels at large s; otherwise 0."""
        if regular or not self.tilt.any():
            return 0.0
        return self.rounding(np.abs(ray) / self.corner) / self.corner

    @property
    def has_jumps(self) -> bool:
        """Whether a delay makes some curve jump, and not just kink."""
        return bool((self.delayed_jumps() > _CLEAR * self.noise).any())

    @property
    def has_impulses(self) -> bool:
        """Whether some transform fails to fall over the last four octaves."""
        early, late = np.abs(self.samples[[-4 * PER_OCTAVE, -1]]).max(axis=1)
        return bool((late > early / 2).any())

    def peak(self) -> np.ndarray:
        """For each curve, roughly the height of its jumps and narrow pulses; 0 with impulses."""
        count = _PEAK_OCTAVES * PER_OCTAVE
        height = np.abs(self.samples[:count]).max(axis=1) * frequencies(count)[:, None]
        return np.where(self.tilt, 0, height.max(axis=0))

    def waves(self, lattice: Lattice, cycle: float) -> np.ndarray:
        """For each curve, a rough bound on what repeats with a cycle of this length."""
        return 2 * amplitude(lattice, 1 / cycle, _HARMONICS / cycle) + self.delayed_jumps()

    def delayed_jumps(self) -> np.ndarray:
        """For each curve, roughly the size of its jumps after t = 0; kinks do not count."""
        change = np.abs(self.samples[-1, 0] - self.samples[-1, -1])
        return change * 2.0 ** ((len(self.samples) - 1) / PER_OCTAVE)

    def weights(self, frequency: np.ndarray) -> np.ndarray:
        """The fits' weights at those frequencies, [frequency, curve]."""
        return frequency[:, None] ** (1.0 - self.tilt)


def survey(lattice: Lattice, lowest: float, target: np.ndarray, known: np.ndarray) -> Survey | None:
    """The lowest corner above which the fit misses less than `target`; failing that, the best.

    None if the transform overflows too soon to tell. `known` holds the first samples, or none.
    """
    lowest = max(lowest, lattice.lowest)
    span = min(OCTAVES, lattice.octaves)
    turns = np.array([lattice.generic(), 1 - lattice.generic()])[: 2 if lattice.axes else 1]
    frequency = lowest * frequencies((span + _STAGES[-1]) * PER_OCTAVE)
    values = known.reshape(len(known), len(turns), len(target))
    noise = np.empty((0, len(target)))
    best, least, first = None, np.inf, 0
    for stage in _STAGES:
        count = (span + stage) * PER_OCTAVE
        if count > len(values):
            values = np.concatenate([values, lattice.sample(frequency[len(values) : count], turns)])
        noise = np.concatenate([noise, 2 * EPS * np.abs(values[len(noise) :]).max(axis=1)])
        if stage != _STAGES[0]:
            new = slice(0 if stage == _STAGES[1] else len(values) // 2, count)
            measured = lattice.noise(frequency[new], turns, values[new])
            noise[new] = np.maximum(noise[new], measured)
        finite = finite_rows(noise)
        for start in range(first, stage * PER_OCTAVE + 1, _SLIDE):
            if start == _SLIDE and least > _FAR_OFF and stage == _STAGES[0]:
                continue
            octaves = min(span, (finite - start) // (4 * PER_OCTAVE) * 4)
            if octaves < _FEWEST_OCTAVES:
                return best
            window = slice(start, start + octaves * PER_OCTAVE)
            found = _examine(frequency[start], values[window], noise[window], target)
            found.blind = bool(lattice.lowest)
            if (found.unresolved <= target).all():
                return found
            # Short of the target, a higher corner has to earn its cost.
            score = (found.unresolved / target).max() * 2 ** (start / PER_OCTAVE / 2)
            if best is None or score < least:
                best, least = found, score
        first = 0 if stage == _STAGES[0] else stage * PER_OCTAVE + _SLIDE
    return best


def amplitude(lattice: Lattice, low: float, high: float) -> np.ndarray:
    """For each curve, roughly the size of its waves between two frequencies: max |ω F(iω)|."""
    frequency = low * frequencies(round(PER_OCTAVE * math.log2(CUTOFF * high / low)) + 1)
    return (np.abs(lattice.line(frequency)) * frequency[:, None]).max(axis=0)


def groups(tilt: np.ndarray, octaves: int) -> list[tuple[TailFit, np.ndarray | slice]]:
    """Each fit that is needed, and the curves that it serves."""
    if not tilt.any():
        return [(fit(octaves, 0), slice(None))]
    return [(fit(octaves, int(k)), np.flatnonzero(tilt == k)) for k in np.unique(tilt)]


def _examine(corner: float, values: np.ndarray, noise: np.ndarray, target: np.ndarray) -> Survey:
    octaves = len(values) // PER_OCTAVE
    samples, noise = corner * values, corner * noise
    frequency = frequencies(len(values))[:, None]
    level = (noise * frequency).max(axis=0)
    tilt = np.zeros(len(target), int)
    if (level > target).any():
        levels = np.array([level, noise.max(axis=0), (noise / frequency).max(axis=0)])
        tilt = np.argmax(levels <= np.maximum(target, _TILT_MARGIN * levels[2]), axis=0)
        level = levels[tilt, np.arange(len(tilt))]
    mean = samples.sum(axis=1) / samples.shape[1]  # over conjugate phases: a real curve's transform
    floor = _EXPLAINED * level
    floor = np.maximum(floor, _FIT_FLOOR * (np.abs(mean) * frequency).max(axis=0) * (tilt == 0))
    unresolved = np.empty(len(target))
    rows = _windows(octaves)
    for rational, curves in groups(tilt, len(rows) // PER_OCTAVE):
        start = frequency[rows[0]]  # [window, 1]
        chosen = mean[:, curves][rows] * start ** (1.0 - rational.tilt)
        residual = rational.project(chosen.reshape(len(rows), -1))[1].reshape(chosen.shape)
        excess = np.maximum(residual - floor[curves], 0) * start**rational.tilt
        unresolved[curves] = _BOUND_MARGIN * rational.bound @ excess.sum(axis=1)
    return Survey(corner, octaves, tilt, level, unresolved, samples)


@cache
def _windows(octaves: int) -> np.ndarray:
    """The samples [place, window] of overlapping windows, for several small fits are quicker."""
    width = min(octaves, _WINDOW)
    starts = np.unique([*range(0, octaves - width, _WINDOW - 4), octaves - width])
    return np.arange(width * PER_OCTAVE)[:, None] + starts * PER_OCTAVE
