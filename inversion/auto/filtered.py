"""The last resort: the filtered Fourier series alone, for a transform that no other route can take.

It is right away from jumps, which is where its top octave is quiet.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from inversion.auto.aim import EARLY
from inversion.auto.filter import CUTOFF, REACH
from inversion.auto.lattice import Lattice
from inversion.auto.line import LIGHT, Line
from inversion.auto.separation import examine, is_resolved
from inversion.auto.series import BandSeries, affordable, low_band, terms
from inversion.auto.survey import Survey, amplitude
from inversion.auto.tail import PER_OCTAVE, frequencies
from inversion.point import Point, Transform
from inversion.polynomials import in_blocks
from inversion.result import Approximation
from inversion.source import Source, finite_rows
from inversion.trouble import Trouble

_OVERFLOW_OCTAVES = 7  # above the lowest corner; the survey needs 8, and would have served
_POWER_POINTS = 4  # at the ray's end, over which F's growth is measured
_TERMS = 1 << 15  # the series then spreads a jump over 1/150 of the horizon to each side
_TOP_OCTAVES = 8.0  # the error near a jump is at most this times the top octave's envelope


def filtered_series(
    line: Line, t: np.ndarray, lattice: Lattice, found: Survey, trouble: Trouble
) -> Approximation:
    """The curves at the times t, with as many terms as pay. They do not count as converged."""
    count = min(_TERMS, affordable(lattice) // 4)
    corner = max(2 * line.lowest, 2 * np.pi * count / (CUTOFF * line.period))
    value, error = _sum(line, t, lattice, corner)
    if trouble is not Trouble.UNDECLARED and found.corner > corner / 2:
        error += amplitude(lattice, corner, found.corner)[:, None]  # it rings above the series
    cycle = max((d for d in line.source.delays if d <= line.horizon), default=np.inf)
    if cycle * corner < 2 * np.pi:  # the filter removes even its fundamental
        error += found.waves(lattice, cycle)[:, None]
    estimate = line.estimate(
        t, value, error, trouble, found.noise_on(line.ray, line.source.regular)
    )
    return replace(estimate, trusted=False)


def below_overflow(line: Line, t: np.ndarray, lattice: Lattice) -> Approximation:
    """For an F that overflows too soon for the survey. The series goes as far as F is finite."""
    frequency = line.lowest * frequencies(_OVERFLOW_OCTAVES * PER_OCTAVE) * CUTOFF
    finite = max(1, finite_rows(line.source(line.damping + 1j * frequency)))
    value, error = _sum(line, t, lattice, frequency[finite - 1] / CUTOFF)
    estimate = line.estimate(t, value, error, Trouble.OVERFLOW)
    return replace(estimate, trusted=not line.source.delays)


def improper(line: Line, t: np.ndarray) -> Approximation | None:
    """For an F that grows like a power of s; None for any other.

    Such a curve has derivatives of impulses, or no integral, at its breaks. Elsewhere the series is
    right if the survey finds F smooth once the power is divided out.
    """
    source, size = line.source, np.abs(line.on_ray).max(axis=1, initial=0)
    if len(size) < _POWER_POINTS + 1 or not size[-1] > size[-_POWER_POINTS] > 0:
        return None
    power = math.log(size[-1] / size[-_POWER_POINTS]) / math.log(
        abs(line.ray[-1] / line.ray[-_POWER_POINTS])
    )
    line = Line(source, line.horizon, line.tol, LIGHT)
    divided = Line(
        Source(
            _Divided(source, 1 + math.ceil(power)), source.declared, source.abscissa, source.left
        ),
        line.horizon,
        line.tol,
    )
    found = examine(divided)[1]
    if found is None or not is_resolved(divided, found):
        return None
    corner = 2 * max(found.corner, REACH / max(t.min(), EARLY * line.horizon))
    lattice = Lattice(source, line.damping, line.started, [])
    if terms(corner, line.period) > affordable(lattice):
        return None
    return line.estimate(t, *_sum(line, t, lattice, corner), Trouble.IMPROPER)


class _Divided(Transform):
    """F(s) / s^power, with s measured from the abscissa."""

    def __init__(self, source: Source, power: int) -> None:
        self._source, self._power, self.delays = source, power, source.controlled

    def at(self, point: Point) -> np.ndarray:
        s = point.s.ravel()
        values = self._source.free(s, point.factors or {}).reshape(*point.shape, -1)
        return values / (point.s - self._source.abscissa)[..., None] ** self._power


def _sum(
    line: Line, t: np.ndarray, lattice: Lattice, corner: float
) -> tuple[np.ndarray, np.ndarray]:
    """The values and errors of the series with this corner."""
    series, noise = low_band(lattice, corner, line.period, line.horizon, line.known)
    top = BandSeries(series.terms, line.period, corner, (0.0, line.horizon), 2.0)
    return in_blocks(
        lambda t: line.undamp(t, series(t), _TOP_OCTAVES * top.envelope(t) + noise[:, None]), t
    )
