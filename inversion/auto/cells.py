"""The route by cells, whose cost does not depend on how many delays or jumps there are.

A smooth filter parts the transform. The low band is a Fourier series. The high band is a
polynomial on each cell (`galerkin`), with the jumps on the cells' edges (`layout`), on the least
box of cells that holds it (`support`). This module chooses those within the budget, and `orders`
finds the values on one box.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from inversion.auto import singularities
from inversion.auto.aim import CHEAP, Aim, Request
from inversion.auto.box import Box, HighBand
from inversion.auto.filter import REACH
from inversion.auto.lattice import Lattice
from inversion.auto.layout import Delays, Layout
from inversion.auto.orders import GRADED, first_cost, solve_box
from inversion.auto.series import terms
from inversion.auto.support import Support
from inversion.result import Approximation
from inversion.trouble import Trouble

_FEWEST_CELLS = 96  # in the horizon: the filter then reaches over less than half of it
_CELLS = 1024  # the least number in the horizon, where the budget has `_ROOM` values for each
_ROOM = 2000
_PER_CELL = 16.0  # radians of the survey's corner in a cell, which the first graded schemes resolve
_MOST_BY_CORNER = 150_000  # cells in the horizon that this may call for, at 50 values for each
_LOW_VALUES = 24_000_000  # terms times curves that the low band may have: 400 MB
_LOW_TERM_COST = 3.0  # values of F, for one term and its share of the FFT
_LOW_SHARE = 0.4  # of the budget, for the low band
_LOW_CORNER = 0.04  # radians per cell, for which six coefficients hold the low band to 1e-12
_FINER = 4  # how many parts a cell is cut into when no scheme suffices
_FEW_CELLS = 60_000  # up to so many, the damping is light from the start
_SEARCH_COST = 8  # values of F for each cell of a single row, to find where it ends
_WORTH_COMPARING = 5 * CHEAP  # the cost from which the search of a second layout may pay
_CELLS_PER_CYCLE = 2.0  # with these, order 7 keeps the fundamental wave for a million cells
_LONG_ROWS = 3.0  # times its first schemes: their cells follow the period, not the laws
_FALLBACKS = (1e-7, 1e-5)
"""The accuracies to aim at when the budget does not reach `tol`. Each costs about half."""


class _Choice(NamedTuple):
    box: Box
    cost: float
    """In values of F, with its low band."""


class Cells:
    """One inversion by cells, within the evaluations that the source has left."""

    def __init__(self, request: Request) -> None:
        self._request, line = request, request.line
        self._source, self._horizon = line.source, line.horizon
        self._delays = Delays(line.source, line.horizon, line.damping)
        budget = self._source.shared_left
        self._fewest = min(max(budget / _ROOM, _FEWEST_CELLS), _CELLS)
        by_corner = min(
            request.found.corner * line.horizon / _PER_CELL, _MOST_BY_CORNER, budget / 50
        )
        self.layouts = self._delays.exact_layouts(
            max(self._fewest, 0 if self._delays.hidden else by_corner)
        )

    def exact(self) -> Approximation | None:
        """With every jump on an edge; None if no such layout is within the budget."""
        tol = self._request.line.tol
        for accuracy in (tol, *(x for x in _FALLBACKS if x > tol)):
            best: _Choice | None = None
            for layout in self.layouts:
                aim = Aim.at(accuracy)
                if accuracy == tol and self._delays.cells(layout) <= _FEW_CELLS:
                    aim = aim.lighter()
                if best is None or best.cost > _WORTH_COMPARING:
                    best = self._choose(layout, aim, best)
            if best is not None:
                band, aim = best.box.band, Aim.at(accuracy)
                if band.aim != aim and best.cost > _WORTH_COMPARING:  # the cells were not few
                    best = self._choose(band.layout, aim, best) or best
                found = self._refine(best.box)
                if best.box.band.layout.hidden:  # its impulses cannot be had without the factors
                    found.breaks = np.array(self._delays.hidden)
                    found.trusted = not self._request.found.has_impulses
                    found.trouble = found.trouble if found.trusted else Trouble.MANY_JUMPS
                return found
        return None

    def inexact(self) -> Approximation | None:
        """With jumps inside cells, which are made shorter for as long as the budget lasts."""
        cells, best, aim = self._fewest, None, Aim.at(self._request.line.tol)
        delays = self._delays.sharp + self._delays.hidden
        while True:
            layout = self._delays.inexact_layout(cells)
            box = self._support(self._band(layout, aim, _LOW_CORNER)).whole()
            if (cost := first_cost(box)) > self._source.shared_left:
                return best
            latest = self._doubt(solve_box(self._request, box), box, delays)
            best = latest if best is None else latest.improved_by(best)
            room = self._source.shared_left / cost
            if room < 2 or (
                best.trusted and not self._request.worth(best, box.duration, _FINER * cost)
            ):
                return best
            # A step that would leave less than the next one needs takes nearly all that is left.
            cells *= _FINER if room > 2 * _FINER**2 else 0.8 * room

    def _doubt(self, estimate: Approximation, box: Box, delays: tuple[float, ...]) -> Approximation:
        """Allow for what is too short for the cells.

        The schemes see a narrow pulse only by its area. A short cycle they damp away altogether.
        """
        line, found, step = self._request.line, self._request.found, box.band.layout.step
        after, trusted = self._request.t > 0, not (found.has_impulses or self._source.impulsive)
        if found.has_jumps:
            coarseness = step / min(delays, default=np.inf)
            estimate.error[:, after] *= max(1, coarseness)
            trusted &= coarseness <= 1 / 2
        if 0 < (cycle := self._delays.cycle()) < _CELLS_PER_CYCLE * step:
            lattice = Lattice(self._source, line.damping, line.started, [])
            estimate.error[:, after] += found.waves(lattice, cycle)[:, None]
        trouble = Trouble.GROWTH if estimate.trouble is Trouble.GROWTH else Trouble.MANY_JUMPS
        return replace(estimate, trusted=trusted, trouble=trouble, breaks=np.array(sorted(delays)))

    def _refine(self, box: Box) -> Approximation:
        """Shorter cells while detail is missed, and lighter damping while rounding is the limit."""
        best = latest = solve_box(self._request, box)
        while self._request.worth(best, box.duration, _FINER * box.cost(GRADED[0].order)):
            layout, aim = box.band.layout, box.band.aim
            if aim.accuracy > Aim.at(self._request.line.tol).accuracy:
                best.trouble = Trouble.FINE_DETAIL
                break
            if latest.trouble is not Trouble.ROUNDING:
                choice = self._choose(layout.divided(_FINER), aim)
            else:
                choice = self._choose(layout, tighter) if (tighter := aim.tighter()) else None
            if choice is None:
                break
            box = choice.box
            latest = solve_box(self._request, box)
            best.improved_by(latest)
        return best

    def _band(self, layout: Layout, aim: Aim, per_cell: float) -> HighBand:
        """The band above a corner of so many radians per cell."""
        corner = max(per_cell / layout.step, 2 * REACH / self._horizon)
        impulses = (
            None
            if self._delays.hidden
            else singularities.embedded_impulses(self._source, layout.step)
        )
        return HighBand(self._source, layout, self._horizon, aim, corner, impulses)

    def _support(self, band: HighBand) -> Support:
        return Support(band, self._request.mixture)

    def _choose(self, layout: Layout, aim: Aim, best: _Choice | None = None) -> _Choice | None:
        """The cheapest box for a layout, or `best` if that is cheaper still.

        A higher corner leaves a smaller box, and a longer series.
        """
        source, most = self._source, math.inf
        if layout.hidden:  # nothing shows where its jumps end
            return self._cheaper(
                best, self._support(self._band(layout, aim, _LOW_CORNER)).whole(), 0
            )
        if self._delays.is_long(layout):  # whole rows need no high corner, and so only low orders
            whole = self._support(self._band(layout, aim, _LOW_CORNER)).whole(source.shared_left)
            best, most = self._cheaper(best, whole, 0), whole.size / 4
        per_corner = _LOW_TERM_COST * terms(1.0, aim.low_band_span * self._horizon)
        dearest = min(_LOW_TERM_COST * _LOW_VALUES / source.curves, _LOW_SHARE * source.shared_left)
        corner = min(1 / layout.step, dearest / per_corner)
        while True:
            band = self._band(layout, aim, corner * layout.step)
            series = per_corner * band.corner
            sample = Box.fitting(band, _CELLS if layout.outer else 1, _CELLS)
            search = 0 if layout.outer else _SEARCH_COST * sample.size
            share = (source.shared_left - series) / (first_cost(sample) + search)
            if best is not None:
                share = min(share, (best.cost - series) / (self._expected_cost(sample) + search))
            box = self._support(band).find(min(share * sample.size, most))
            if box is None or (cheaper := self._cheaper(best, box, series)) is best:
                return best
            best, most = cheaper, _FINER**2 * box.size
            if series < max(2 * self._expected_cost(box), CHEAP) or band.corner > corner:
                return best
            corner /= _FINER

    def _cheaper(self, best: _Choice | None, box: Box, series: float) -> _Choice | None:
        """This box, if its first values are within the budget and it should cost less in all."""
        cost = series + self._expected_cost(box)
        if series + first_cost(box) > self._source.shared_left or (best and best.cost <= cost):
            return best
        return _Choice(box, cost)

    def _expected_cost(self, box: Box) -> float:
        """With the first graded schemes, if the survey has seen detail that will call for them."""
        sharp = self._request.found.corner * box.band.layout.step > _PER_CELL / 2
        sharp &= not box.band.layout.hidden
        layout = box.band.layout
        if layout.outer and self._delays.is_long(layout):
            return _LONG_ROWS * first_cost(box)
        return first_cost(box) + sharp * box.cost(GRADED[0].order + GRADED[1].order)
