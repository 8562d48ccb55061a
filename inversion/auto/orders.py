"""The curves on one box of cells, from schemes of rising order. Each gives the next its error."""

from __future__ import annotations

import math
from itertools import count

import numpy as np

from inversion.auto import singularities
from inversion.auto.aim import Request
from inversion.auto.box import Box, HighBand
from inversion.auto.filter import REACH
from inversion.auto.galerkin import Scheme
from inversion.auto.lattice import Axis, Lattice
from inversion.auto.places import Places, Solved
from inversion.auto.separation import NOISE_MARGIN, NOISY
from inversion.auto.series import BandSeries, low_band, terms
from inversion.auto.support import Support
from inversion.auto.survey import amplitude
from inversion.result import Approximation
from inversion.trouble import Trouble

GRADED = (Scheme(30, 3), Scheme(44, 3), Scheme(64, 3), Scheme(90, 3))
"""For powers of u after a jump. The last two give u^0.3 to 1e-10 from u = 0.01 on."""
_PLAIN = tuple(map(Scheme, (12, 16, 21, 28, 38, 52, 70)))  # each a third above the last
_GAIN_MARGIN, _MOST_GAIN = 5.0, 0.1
"""If the difference of plain schemes fell by some factor, the error of the last is taken to be
smaller than that difference by this margin times the factor, and by a tenth at most."""
_STALLED = 0.1  # a graded scheme that leaves more of the error than this calls for shorter cells
_LEAST_ORDER = 4
_PASSED = 2.3  # corners: the frequency above which the low band's gain is under 1e-3
_LOW_BAND_ERROR = 1e-3  # of the accuracy, with which a scheme must follow the low band
_MOST_COEFFICIENTS = 20_000_000  # of one scheme; with their FFT they take 800 MB
_FLOORS = 4.0  # an error within so many of the low band's is rounding, which no scheme removes
_BEFORE = np.array([1e-3, 0.3, 2.5, 10.5])  # cells before t = 0, where the curve must vanish
_LEAK_MARGIN = 10.0  # errors, by which it may not
_KEPT = 0.3  # radians per cell and order, up to which a scheme damps a wave by under 1e-8 a cell
_RINGING_CELLS = (256, 4096)  # periods of the series in which a faster wave must die out
_RINGING_NOISE = 100.0  # roundings of that series, which the tables of the laws may add
_MOST_RINGING_TERMS = 200_000


def first_schemes(band: HighBand) -> tuple[Scheme, Scheme]:
    """Those that serve all times. The first resolves the low band, which the cells must cancel.

    The Legendre coefficient of degree n of exp(i ω u) on a cell is about 2 (ω h / 4)^n / n!.
    """
    quarter = _PASSED * band.corner * band.layout.step / 4
    allowed = _LOW_BAND_ERROR * band.aim.accuracy
    n = next(n for n in count(_LEAST_ORDER) if 2 * quarter**n / math.factorial(n) <= allowed)
    if band.layout.hidden:  # a node for each order of 1 / s, beside the principal one
        return Scheme(n + 1), Scheme(n + 3)
    if not band.layout.exact:  # the ripples beside a jump must differ between the two
        return Scheme(n + 1), Scheme(n + 1 + max(3, n // 2))
    return Scheme(n), Scheme(n + max(2, n // 4))


def _later_schemes(last: Scheme, rough: bool) -> list[Scheme]:
    """Those that may follow, the more promising first."""
    plain = [x for x in _PLAIN if x.order > last.order + 2 and last.grading == 1][:1]
    graded = [x for x in GRADED if x.order > last.order + 2][:1]
    return graded + plain if rough and last.order >= _PLAIN[0].order else plain + graded


def first_cost(box: Box) -> float:
    """Of the two schemes that give the first values and errors."""
    return box.cost(sum(scheme.order for scheme in first_schemes(box.band)))


def solve_box(request: Request, box: Box) -> Approximation:
    """The best values on a box, with the impulses and breaks if its layout is exact."""
    line, band = request.line, box.band
    t = np.concatenate([-band.layout.step * _BEFORE, request.t])
    low, floor = _low_band(request, box, t)
    mixture, (first, scheme) = request.mixture.copy(), first_schemes(band)
    curves = np.flatnonzero(mixture)

    # The first two schemes serve all times, in as many groups as the memory calls for.
    value, error = low.copy(), floor.copy()
    groups = math.ceil(len(Places(box, t).cells) * scheme.order * len(curves) / _MOST_COEFFICIENTS)
    for times in np.array_split(np.argsort(t), max(groups, 1)):
        box, places, coarse = _first_polynomials(box, t[times], first, mixture)
        fine, high, doubt, wrapped = _next_polynomials(
            request, box, places, coarse, scheme, mixture
        )
        value[np.ix_(curves, times)] += high
        error[np.ix_(curves, times)] += doubt + wrapped
    error += _ringing(request, band, scheme, t)
    best = _estimate(request, band, value, error, floor[:, 0])
    low, floor = low[:, len(_BEFORE) :], floor[:, len(_BEFORE) :]

    # Later schemes serve only the curves and the times that still miss.
    stalled = False
    while band.layout.exact and not (stalled or band.layout.hidden):
        allowed = request.allowed(best)[:, None] * max(1, band.aim.accuracy / line.tol)
        missed = (best.error > np.maximum(_FLOORS * floor, allowed))[curves] & (request.t > 0)
        if not missed.any():
            best.trouble = Trouble.ROUNDING if best.trouble is Trouble.FINE_DETAIL else best.trouble
            break
        kept, times = np.asarray(missed.any(axis=1)), np.flatnonzero(missed.any(axis=0))
        rough, again = fine.rough_at_start(mixture[curves] * kept), fine.scheme.order * (groups > 1)
        costs = {
            x: box.cost(x.order + again) + box.extra_cost(x.order)
            for x in _later_schemes(fine.scheme, rough)
        }
        affordable = [x for x, cost in costs.items() if cost <= line.source.shared_left]
        if not affordable or not request.worth(best, box.duration, costs[scheme := affordable[0]]):
            break
        mixture[curves[~kept]], curves = 0, curves[kept]
        places = Places(box, request.t[times])
        if len(places.cells) * scheme.order * len(curves) > _MOST_COEFFICIENTS:
            break
        if groups > 1:
            coefficients = box.polynomials(fine.scheme, places.cells, mixture)[0]
            coarse, groups = Solved(fine.scheme, places.cells, coefficients), 1
        else:
            coarse = fine.of(kept)
        fine, high, doubt, wrapped = _next_polynomials(
            request, box, places, coarse, scheme, mixture
        )
        where = np.ix_(curves, times)
        if scheme.grading == 1 and not rough:  # convergence is geometric
            before = best.error[where]
            gain = np.maximum(doubt / before, (doubt.max(axis=1) / before.max(axis=1))[:, None])
            doubt *= np.clip(np.nan_to_num(_GAIN_MARGIN * gain, nan=1), _MOST_GAIN, 1)
        doubt += wrapped + floor[where] + _ringing(request, band, scheme, request.t[times])[curves]
        better = doubt < best.error[where]
        gain = (doubt / best.error[where])[missed[np.ix_(kept, times)]]
        stalled = coarse.scheme.grading > 1 and bool(np.median(gain) > _STALLED)
        best.value[where] = np.where(better, low[where] + high, best.value[where])
        best.error[where] = np.where(better, doubt, best.error[where])
    if band.layout.exact and not band.layout.hidden:
        best.impulses = singularities.impulses(box)
        best.breaks = singularities.breaks(box, request.mixture)
    return best


def _low_band(request: Request, box: Box, t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Its values, and the error that no scheme can remove: its noise, and aliasing."""
    line, band = request.line, box.band
    lattice = Lattice(line.source, band.damping, line.started, [])
    lattice.embedded = band.impulses
    series, noise = low_band(
        lattice, band.corner, band.aim.low_band_span * line.horizon, line.horizon
    )
    growth = np.exp(band.damping * t)
    # What wraps is the curve one span later: its trend, at worst like t^2, its pulses, and
    # whatever begins only after the horizon.
    pulses = request.found.peak() if box.duration > band.span / 2 else 0
    wrapping = np.maximum((band.aim.span + 1) ** 2 * line.scale + pulses, line.later)
    aliasing = math.exp(-band.aim.decay) * wrapping
    exponential = np.exp(line.source.abscissa * t)
    return series(t) * growth, noise[:, None] * growth + aliasing[:, None] * exponential


def _first_polynomials(
    box: Box, t: np.ndarray, scheme: Scheme, mixture: np.ndarray
) -> tuple[Box, Places, Solved]:
    """Those of the first scheme, on a larger box if this one proves too small."""
    while True:
        places = Places(box, t)
        coefficients, survey = box.polynomials(scheme, places.cells, mixture)
        larger = Support(box.band, mixture).enlarged(box, survey)
        if not larger or first_cost(larger) > box.band.source.shared_left:
            return box, places, Solved(scheme, places.cells, coefficients)
        box = larger


def _next_polynomials(
    request: Request, box: Box, places: Places, coarse: Solved, scheme: Scheme, mixture: np.ndarray
) -> tuple[Solved, np.ndarray, np.ndarray, np.ndarray]:
    """Those of a finer scheme, with the high band's values [curve, time].

    Their errors come in two parts: from the scheme, and from what the box wraps.
    """
    curves = np.flatnonzero(mixture)
    coefficients, survey = box.polynomials(scheme, places.cells, mixture)
    fine = Solved(scheme, places.cells, coefficients)
    value, error = places.compare(coarse, fine)
    on_edges = (error * np.abs(mixture[curves, None]))[:, places.on_edge]
    if request.line.source.regular and (on_edges > box.band.aim.accuracy / _FLOORS).any():
        value, error = places.compare(coarse, fine, singularities.jumps(box, places.edges, curves))
    wrapped = 2 * sum(Support(box.band, mixture).wrapped(box, survey)) / np.abs(mixture[curves])
    return fine, value, error, wrapped[:, None]


def _ringing(request: Request, band: HighBand, scheme: Scheme, t: np.ndarray) -> np.ndarray:
    """For each curve and time, the size of what oscillates too fast for the cells, and lasts.

    Every scheme damps such a wave within a few cells, and they then agree with each other. So the
    frequencies from there to the survey's corner are summed as a short series, with the delay
    factors held still, and must have died out halfway through its period.
    """
    line, top, step = request.line, request.found.corner, band.layout.step
    bottom = _KEPT * scheme.order / scheme.grading / step
    if top <= bottom or request.found.blind:
        return np.zeros((line.source.curves, len(t)))
    axes = [Axis(d, (d,)) for d in line.source.controlled]
    lattice = Lattice(line.source, line.damping, line.started, axes)
    least = amplitude(lattice, bottom, top)
    for cells in _RINGING_CELLS:
        period = cells * step + 4 * REACH / bottom
        if (least <= line.target).all() or terms(top, period) > _MOST_RINGING_TERMS:
            break
        values = lattice.line(
            np.arange(terms(top, period)) * (2 * np.pi / period), frozen_above=bottom
        )
        span = (period / 2, period * 3 / 4)
        # With complex factors the curve is complex, and these frequencies are half of it.
        series = BandSeries(values, period, top, span, top / bottom)
        rounding = _RINGING_NOISE * series.error
        least = np.minimum(least, np.maximum(_FLOORS * series.largest(*span) - rounding, 0))
    return least[:, None] * np.exp(line.damping * t)


def _estimate(
    request: Request, band: HighBand, value: np.ndarray, error: np.ndarray, floor: np.ndarray
) -> Approximation:
    """The estimate at the times asked. A growth shows before t = 0, in the values or the noise."""
    line, before = request.line, len(_BEFORE)
    allowed = _LEAK_MARGIN * error[:, :before] + band.aim.accuracy * line.scale[:, None]
    growing = (np.abs(value[:, :before]) > allowed).any(axis=1) & line.started
    value, error, trouble = value[:, before:], error[:, before:], Trouble.FINE_DETAIL
    growing |= floor > (NOISY + band.aim.accuracy) * line.scale + NOISE_MARGIN * request.found.noise
    if growing.any() and not line.source.regular:
        error[growing], trouble = np.inf, Trouble.GROWTH
    noise = request.found.noise_on(line.ray, line.source.regular)
    return line.estimate(request.t, value, error, trouble, noise)
