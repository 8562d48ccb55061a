"""The route by cells, whose cost does not depend on how many delays or jumps there are.

A smooth filter parts the transform. The low band is a Fourier series. The high band is a
polynomial on each cell (`galerkin`), with the jumps on the cells' edges (`layout`), on the least
box of cells that holds it (`support`). Schemes of rising order give the values and their errors.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from inversion.auto import singularities
from inversion.auto.box import Box, HighBand
from inversion.auto.filter import REACH
from inversion.auto.galerkin import Scheme
from inversion.auto.lattice import Lattice
from inversion.auto.layout import SPAN, Delays, Layout
from inversion.auto.line import Line
from inversion.auto.places import Places, Solved
from inversion.auto.series import Band, low_band, terms
from inversion.auto.support import Support
from inversion.auto.survey import Survey
from inversion.result import EPS, TINY, Estimate
from inversion.trouble import Trouble

_DECAY = 28.0  # over the span: aliasing is 7e-13, and rounding is amplified by exp(28 T / span)
_WIDE_SPAN, _FEW_CELLS = 5.0, 60_000
"""Horizons, where the cells are few. It amplifies rounding 270 times, and SPAN does 11,000."""
_WIDEST_SPAN = 10.0
_LOW_BAND_DECAY = 40.0  # over the low band's period, so that its noise can be measured before 0
_FEWEST_CELLS = 96  # in the horizon: the filter then reaches over less than half of it
_CELLS = 1024  # the least number in the horizon, unless the transform is dear
_PER_CELL = 16.0  # radians of the survey's corner in a cell, which the first graded schemes resolve
_MOST_BY_CORNER = 150_000  # cells in the horizon that this may call for
_LOW_VALUES = 24_000_000  # terms times curves that the low band may have: 400 MB
_LOW_TERM_COST = 2.0  # evaluations, for one term and its share of the FFT
_LOW_CORNER = 0.04  # radians per cell, for which six coefficients hold the low band to 1e-12
_PASSED = 2.3  # corners: the frequency above which the low band's gain is under 1e-3
_LOW_BAND_ERROR = 1e-12  # with which a scheme must follow the low band, which it cancels
_GRADED = (Scheme(30, 3), Scheme(44, 3), Scheme(64, 3), Scheme(90, 3))
"""For powers of u after a jump. The last two give u^0.3 to 1e-10 from u = 0.01 on."""
_FLOORS = 4.0  # an error within so many of the low band's is rounding, which no scheme removes
_FINER = 4  # how many parts a cell is cut into when no scheme suffices
_SHARE_OF_TOL = 0.02  # for what a box may wrap
_TIGHTEST = 1e-10  # the `tol` below which rounding would fill every box
_CHEAP = 300_000  # evaluations that are spent on early times without trying a shorter horizon
EARLY = 0.25
"""The share of the horizon within which missed times are left to a shorter horizon."""
_BEFORE = np.array([1e-3, 0.3, 2.5, 10.5])  # cells before t = 0, where the curve must vanish


class Cells:
    """One inversion by cells, within the evaluations that the source has left."""

    def __init__(self, line: Line, t: np.ndarray, found: Survey, size: np.ndarray | None) -> None:
        self._line, self._t, self._found, self._size = line, t, found, size
        self._source, self._horizon = line.source, line.horizon
        self.delays = Delays(line.source, line.horizon, line.damping)
        self._fewest = min(max(self._source.shared_left / 2000, _FEWEST_CELLS), _CELLS)
        by_corner = min(found.corner * line.horizon / _PER_CELL, _MOST_BY_CORNER)
        by_corner = min(by_corner, self._source.shared_left / 50)
        self._layouts = self.delays.exact_layouts(max(self._fewest, by_corner))
        self.has_exact_layout = bool(self._layouts)

    def exact(self) -> Estimate | None:
        """With every jump on an edge; None if no such layout is within the budget."""
        layouts = self._layouts
        single = min((self._horizon / x.step for x in layouts if not x.outer), default=np.inf)
        best = None
        for layout in layouts:
            span = _WIDE_SPAN if self.delays.cells(layout) <= _FEW_CELLS else SPAN
            while box := self._find_box(layout, span, span * single):
                latest = self._solve(box)
                rounding = latest.trouble is Trouble.ROUNDING
                best = latest if best is None else best.improved_by(latest)
                if not self._needs_more(best, _FINER * box.cost(_GRADED[0].order)):
                    return best
                if rounding and 2 * span > _WIDEST_SPAN:
                    return best
                layout, span = (layout, 2 * span) if rounding else (layout.divided(_FINER), span)
            if best is not None:
                break
        return best

    def inexact(self) -> Estimate | None:
        """With jumps inside cells, which are made shorter for as long as the budget lasts."""
        cells, best = self._fewest, None
        while True:
            layout = self.delays.inexact_layout(cells)
            box = self._support(self._band(layout, SPAN, _LOW_CORNER)).whole()
            cost = box.cost(sum(scheme.order for scheme in self._schemes(box)))
            if cost > self._source.shared_left:
                return best
            latest = self._solve(box)
            best = latest if best is None else latest.improved_by(best)
            room = self._source.shared_left / cost
            if room < 2 or (best.trusted and not self._needs_more(best, _FINER * cost)):
                return best
            # Stop the last step at what is left, and skip one that would leave it too little.
            cells *= _FINER if room > 2 * _FINER**2 else 0.8 * room

    def _needs_more(self, estimate: Estimate, evaluations: float) -> bool:
        """Whether times miss, and a shorter horizon would not serve them more cheaply."""
        missed = self._t[estimate.misses(self._line.tol, self._size)]
        if not len(missed) or estimate.trouble is Trouble.GROWTH:
            return False
        return evaluations < _CHEAP or missed.max() > EARLY * self._horizon

    def _allowed(self, estimate: Estimate) -> np.ndarray:
        return self._line.tol * (estimate.size() if self._size is None else self._size)[:, None]

    def _band(self, layout: Layout, span: float, per_cell: float) -> HighBand:
        """The band above a corner of so many radians per cell, that may wrap at `span` horizons."""
        corner = max(per_cell / layout.step, 2 * REACH / self._horizon)
        impulses = singularities.embedded_impulses(self._source, layout.step)
        damping = self._source.abscissa + _DECAY / (span * self._horizon)
        return HighBand(self._source, layout, damping, span * self._horizon, corner, impulses)

    @property
    def _mixture(self) -> np.ndarray:
        """Weights that bring the curves to one size, with signs that follow no pattern."""
        line = self._line
        size = line.scale if self._size is None else np.maximum(self._size, line.scale)
        signs = np.cos(np.arange(len(size)) ** 2)
        return np.where(line.started & (line.scale > TINY), (np.sign(signs) + signs) / size, 0)

    def _support(self, band: HighBand) -> Support:
        allowed = _SHARE_OF_TOL * max(self._line.tol, _TIGHTEST)
        return Support(band, self._horizon, self._mixture, allowed)

    def _find_box(self, layout: Layout, span: float, rival: float) -> Box | None:
        """The cheapest box for a layout. One in rows must have fewer cells than a `rival`.

        A higher corner leaves a smaller box, and a longer series.
        """
        source = self._source
        per_corner = _LOW_TERM_COST * terms(1.0, _LOW_BAND_DECAY / _DECAY * span * self._horizon)
        dearest = min(_LOW_TERM_COST * _LOW_VALUES / source.curves, source.shared_left / 4)
        corner = min(1 / layout.step, dearest / per_corner)

        best, least = None, float(source.shared_left)
        if not layout.outer:  # the whole row needs no search, and only low orders
            whole = self._support(self._band(layout, span, _LOW_CORNER)).whole()
            if (cost := self._first_cost(whole)) <= least:
                best, least = whole, cost
            rival = whole.cells / 2
        while True:
            band = self._band(layout, span, corner * layout.step)
            series = per_corner * band.corner
            per_cell = self._first_cost(Box(band, 1, 2)) / 2 * source.discount(len(layout.outer) * 99)
            box = self._support(band).find(min((least - series) / per_cell, rival))
            if box is None or series + self._first_cost(box) > min(least, source.shared_left):
                return best
            best, least = box, series + self._first_cost(box)
            if series < 0.7 * least or series < _CHEAP / 2 or band.corner > corner:
                return best
            corner /= _FINER

    def _first_cost(self, box: Box) -> float:
        """Of the two schemes that give the first values and errors."""
        return box.cost(sum(scheme.order for scheme in self._schemes(box)[:2]))

    def _schemes(self, box: Box) -> list[Scheme]:
        order = _least_order(box.band)
        schemes = [Scheme(order), Scheme(order + order // 3)]
        if not box.band.layout.exact:
            return [Scheme(order + 1), Scheme(order + 1 + order // 2)]
        if order < 10:
            schemes += [Scheme(12), Scheme(16)]
        return [*schemes, *_GRADED]

    def _solve(self, box: Box) -> Estimate:
        """The best values on a box, from schemes of rising order until they suffice."""
        t = np.concatenate([-box.band.layout.step * _BEFORE, self._t])
        low, floor = self._low_band(box.band, t)
        mixture, (first, *schemes) = self._mixture, self._schemes(box)
        box, places, coarse = self._first_scheme(box, t, first, schemes[0])
        best, jumps, curves = None, None, np.flatnonzero(mixture)
        for scheme in schemes:
            if best is not None and box.cost(scheme.order) > self._source.shared_left:
                break
            if scheme.grading > 1 and jumps is None and self._source.regular:
                jumps = np.array(singularities.jumps(box, *places.edges))
            coefficients, survey = box.polynomials(scheme, places.row, places.cell, mixture)
            fine = Solved(scheme, coefficients)
            high = places.compare(coarse, fine, None if jumps is None else jumps[..., curves])
            wrapped = 2 * sum(self._support(box.band).wrapped(box, survey)) / np.abs(mixture[curves])
            value, error = low.copy(), floor + (0 if best is None else np.inf)
            value[curves] += high[0]
            error[curves] = floor[curves] + high[1] + wrapped[:, None]
            error += self._ringing(box.band, scheme)[:, None] * np.exp(box.band.damping * t)
            latest = self._estimate(box, value, error)
            best = latest if best is None else best.improved_by(latest)
            if not self._needs_more(best, 1.5 * box.cost(scheme.order)):
                break
            allowed = np.maximum(_FLOORS * floor[:, len(_BEFORE) :], self._allowed(best))
            missing = (best.error > allowed).any(axis=1)[curves]
            if not missing.any():
                best.trouble = Trouble.ROUNDING
                break
            mixture[curves[~missing]] = 0
            coarse, curves = fine.of(missing), curves[missing]
        assert best is not None
        layout, tol = box.band.layout, max(self._line.tol, _TIGHTEST)
        if layout.exact:
            best.impulses = singularities.impulses(box, self._horizon)
            best.breaks = singularities.breaks(box, self._horizon, self._mixture, tol)
        else:
            best.breaks = np.array(sorted({*self.delays.sharp, *self.delays.hidden}))
        return best

    def _low_band(self, band: HighBand, t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        period = _LOW_BAND_DECAY / _DECAY * band.span
        lattice = Lattice(self._source, band.damping, self._line.started, [])
        series, noise = low_band(lattice, band.corner, period, self._horizon)
        growth = np.exp(band.damping * t)
        return series(t) * growth, noise[:, None] * growth

    def _first_scheme(
        self, box: Box, t: np.ndarray, scheme: Scheme, following: Scheme
    ) -> tuple[Box, Places, Solved]:
        """The first polynomials, on a larger box if this one proves too small."""
        support, mixture = self._support(box.band), self._mixture
        while True:
            places = Places(box, t)
            coefficients, survey = box.polynomials(scheme, places.row, places.cell, mixture)
            larger = support.enlarged(box, survey)
            if not larger or larger.cost(scheme.order + following.order) > self._source.shared_left:
                return box, places, Solved(scheme, coefficients)
            box = larger

    def _ringing(self, band: HighBand, scheme: Scheme) -> np.ndarray:
        """For each curve, the size of what oscillates too fast for the cells, and lasts.

        The schemes damp such a wave within a few cells, and then agree with each other.
        """
        return np.zeros(self._source.curves)

    def _estimate(self, box: Box, value: np.ndarray, error: np.ndarray) -> Estimate:
        line, layout, before = self._line, box.band.layout, len(_BEFORE)
        # What wraps around the span, for a curve that grows no faster than t^2
        error += (box.band.span / self._horizon + 1) ** 2 * math.exp(-_DECAY) * line.scale[:, None]
        leak = np.abs(value[:, :before]) - 4 * error[:, :before]
        value, error = value[:, before:], error[:, before:]
        trouble, trusted = Trouble.FINE_DETAIL, True
        if not layout.exact:
            trouble = Trouble.MANY_JUMPS
            delays = self.delays.sharp + self.delays.hidden
            coarseness = layout.step / min(delays, default=np.inf)
            if self._found.has_jumps:
                error *= max(1, coarseness)
                trusted = coarseness <= 1 / 2 and not (box.band.impulses or self._source.impulsive)
        growing = (leak > 1e3 * EPS * math.exp(_DECAY / SPAN) * line.scale[:, None]).any(axis=1)
        if not self._source.regular and (growing & line.started).any():
            error[growing], trouble = np.inf, Trouble.GROWTH
        return replace(line.estimate(self._t, value, error, trouble), trusted=trusted)


def _least_order(band: HighBand) -> int:
    """The order at which the low band's last Legendre coefficient, 2 (ω h / 4)^n / n!, is nil."""
    quarter = _PASSED * band.corner * band.layout.step / 4
    return next(
        n for n in range(6, 99) if 2 * quarter**n / math.factorial(n) <= _LOW_BAND_ERROR
    )
