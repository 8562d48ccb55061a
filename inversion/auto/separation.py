"""The route by separate jumps: a Fourier series below a corner, and a fitted term for each jump.

It is the quickest route where the jumps are few, and it holds however close a time is to one.
"""

from __future__ import annotations

import math

import numpy as np

from inversion.auto import tabulate
from inversion.auto.bands import Bands
from inversion.auto.filter import CUTOFF, REACH
from inversion.auto.grid import Grid, OverBudget
from inversion.auto.jumps import ON_JUMP, Jumps
from inversion.auto.lattice import Axis, BlindLattice, Lattice, common_step
from inversion.auto.line import Line
from inversion.auto.search import JumpSearch
from inversion.auto.series import LowBand, affordable, low_band, terms
from inversion.auto.survey import Survey, survey
from inversion.result import Approximation
from inversion.trouble import Trouble

_COARSE = 1 << 13  # a common step serves at once if the period has no more of them
_APART = 6.0  # the corner times the step, at which few jumps are within the filter's reach
_SERIES_SHARE = 0.01  # of the budget, that the series may take in order to reach that corner
_UNDERFLOW = 700.0  # a delay factor below exp(-this) is 0
NOISY = 1e-7
"""A misfit or noise above this share of a curve's scale is no rounding."""


def examine(line: Line) -> tuple[Lattice, Survey | None]:
    """Survey with the delay factors under control, and failing that on their common step."""
    source = line.source
    delays = source.controlled
    axes = [Axis(d, (d,)) for d in delays]
    if len(delays) > 1 and (step := common_step(delays)) and line.period <= _COARSE * step:
        axes = [Axis(step, delays)]
    lattices = [Lattice(source, line.damping, line.started, axes)]
    active = tuple(d for d in source.delays if d * (line.damping - source.abscissa) < _UNDERFLOW)
    complete = source.transform and set(source.declared) <= set(delays)
    if active and not complete and (step := common_step(active)):
        blind = BlindLattice(source, line.damping, line.started, [Axis(step, active)])
        lattices.insert(len(axes), blind)
    # Each jump within the filter's reach costs time and rounding, and a higher corner is cheap.
    cheap = 2 * np.pi * _SERIES_SHARE * source.budget / (CUTOFF * line.period)
    apart = min(cheap, _APART / min((axis.step for axis in axes), default=np.inf))
    lowest = max(line.lowest, apart)
    best = lattices[0], survey(lattices[0], lowest, line.target, line.surveyed)
    if len(lattices) > 1 and _shortfall(line, best[1]) > 1:
        other = lattices[1], survey(lattices[1], lowest, line.target, line.surveyed)
        return min(best, other, key=lambda pair: _shortfall(line, pair[1]))
    return best


def is_resolved(line: Line, found: Survey) -> bool:
    """Whether the survey has accounted for all of the transform's high frequencies."""
    return bool((found.unresolved <= NOISY * line.scale + line.target).all())


def _shortfall(line: Line, found: Survey | None) -> float:
    return np.inf if found is None else float((found.unresolved / line.target).max())


def separate(line: Line, t: np.ndarray, lattice: Lattice, found: Survey) -> Approximation:
    """The curves at the times t.

    Raises:
        OverBudget: If the jumps or the series' terms are too many.
    """
    source = line.source
    if lattice.axes:
        grid = JumpSearch(lattice, found, line.period, line.target).grid()
    else:
        grid = Grid(lattice, np.zeros((1, 0), int), [1], np.zeros((1, 0), int))
    jumps = Jumps(grid, found, line.horizon)
    bands = Bands(grid.lattice, found, line.horizon, line.period, line.target)
    bands.split_off(grid.times[-1])
    if terms(bands.corner, line.period) > max(affordable(lattice), len(line.known)):
        raise OverBudget
    series, noise = low_band(lattice, bands.corner, line.period, line.horizon, line.known)
    missed = bands.missed + found.unresolved + noise

    # Before t = 0 the sum must vanish. If it does not, F is singular right of the line.
    octaves = np.arange(-2, math.log2(REACH * found.corner / bands.corner))
    before = -np.exp2(octaves) / found.corner
    leak = np.zeros((2, source.curves, len(before)))

    def curve(t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        both = np.concatenate([before, t])
        value, error = jumps(both)
        value += series(both)
        error += (missed + jumps.missed)[:, None]
        bands.add_to(both, value, error)
        leak[:] = value[:, : len(before)], error[:, : len(before)]
        return line.undamp(t, value[:, len(before) :], error[:, len(before) :])

    def slack(size: np.ndarray) -> np.ndarray:
        return tabulate.SHARE_OF_TOL * line.tol * np.minimum(size, line.scale)

    value, error = tabulate.evaluate(
        curve, t, line.horizon, CUTOFF * found.corner, jumps.times, slack
    )
    error += line.aliasing(t)
    trouble = Trouble.UNDECLARED if (found.unresolved > line.target).any() else Trouble.ROUNDING
    growing = _growing(line, found, series, noise, leak)
    if growing.any():
        error[growing], trouble = np.inf, Trouble.GROWTH
    elif (noise > line.target).any() and not source.regular and _wraps(series):
        trouble = Trouble.GROWTH
    estimate = line.estimate(t, value, error, trouble, found.noise_on(line.ray, source.regular))
    times, masses = jumps.impulses()
    masses = masses * np.exp(line.damping * times)[:, None]
    estimate.impulses = list(zip(times.tolist(), masses, strict=True))
    estimate.breaks = jumps.times[(jumps.times > 0) & (jumps.times <= line.horizon * (1 + ON_JUMP))]
    return estimate


# Margins against false alarms, which `python -m benchmarks.honesty` would count as misses
_LEAK_MARGIN = 4.0  # errors, by which the sum before t = 0 may differ from 0
NOISE_MARGIN = 1e3  # the survey's noise, by which the series' may exceed it
_FADING_MARGIN = 300.0  # roundings, by which the series may rise toward t = 0
_WRAP_MARGIN = 1e4  # roundings, above which the series' first values are no noise
_WINDOW = 1 / 4  # of the quiet stretch before t = 0, at each of its ends


def _growing(
    line: Line, found: Survey, series: LowBand, noise: np.ndarray, leak: np.ndarray
) -> np.ndarray:
    """Which curves have a singularity to the right of the line."""
    growing = (np.abs(leak[0]) > _LEAK_MARGIN * leak[1]).any(axis=1)
    growing |= noise > NOISY * line.scale + NOISE_MARGIN * found.noise
    if not line.source.regular:
        # A pole p right of the line adds -exp((p - damping) t) at t < 0, which rises toward t = 0.
        # Noise is level, and what has wrapped around falls.
        start, end = series.quiet
        width = _WINDOW * (end - start)
        late, early = series.largest(end - width, end), series.largest(start, start + width)
        growing |= late > 2 * early + _FADING_MARGIN * (series.error + found.noise)
    return np.asarray(growing)


def _wraps(series: LowBand) -> bool:
    """Whether the signal before t = 0 is the curve's far end wrapped around, and not noise."""
    start, end = series.quiet
    early = series.largest(start, start + _WINDOW * (end - start))
    return bool((early > _WRAP_MARGIN * series.error).any())
