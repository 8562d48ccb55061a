"""The last resort: the filtered Fourier series alone, for a transform that no other route can take.

It is right away from jumps, which is where its top octave is quiet.
"""

from __future__ import annotations

import numpy as np

from inversion.auto import tabulate
from inversion.auto.filter import CUTOFF
from inversion.auto.lattice import Lattice
from inversion.auto.line import Line
from inversion.auto.series import BandSeries, affordable, low_band
from inversion.auto.survey import Survey, amplitude
from inversion.result import Approximation
from inversion.trouble import Trouble

_TERMS = 1 << 15  # the series then spreads a jump over 1/150 of the horizon to each side
_TOP_OCTAVES = 8.0  # the error near a jump is at most this times the top octave's envelope


def filtered_series(
    line: Line, t: np.ndarray, lattice: Lattice, found: Survey | None, trouble: Trouble
) -> Approximation:
    """The curves at the times t. They never count as converged."""
    corner = 2 * line.lowest
    if found is not None:  # otherwise F overflows not far up the line
        count = min(_TERMS, affordable(lattice) // 4)
        corner = max(corner, 2 * np.pi * count / (CUTOFF * line.period))
    series, noise = low_band(lattice, corner, line.period, line.horizon, line.known)
    top = BandSeries(series.terms, line.period, corner, (0.0, line.horizon), 2.0)
    value, error = tabulate.in_blocks(
        lambda t: line.undamp(t, series(t), _TOP_OCTAVES * top.envelope(t) + noise[:, None]), t
    )
    if trouble is Trouble.FINE_DETAIL and found is not None and found.corner > corner / 2:
        error += amplitude(lattice, corner, found.corner)[:, None]  # it rings above the series
    cycle = max((d for d in line.source.delays if d <= line.horizon), default=np.inf)
    if found is not None and cycle * corner < 2 * np.pi:  # the filter removes even its fundamental
        error += found.waves(lattice, cycle)[:, None]
    ray_noise = 0.0 if found is None else found.noise_on(line.ray, line.source.regular)
    estimate = line.estimate(t, value, error, trouble, ray_noise)
    estimate.trusted = False
    return estimate
