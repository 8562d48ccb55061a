"""Where the cells lie: on the delays' common step, or in rows that start at each period.

With one step h for all delays, the jumps are at j h. A period P that shares no step with the other
delays, or is far longer than they are, gets a phase of its own; the jumps are then at k P + j h.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from inversion.auto.lattice import common_step, generic_turns
from inversion.source import Source

LATE = 1.5
"""Horizons. A longer delay is left out, for the filter spreads it by half a horizon at most."""
_SPAN = 3.0  # horizons after which the cells wrap around, at the default tolerance
_UNDAMPED = 8.0  # horizons, within which a delay whose factor cannot be set to 0 is still felt
_HIGH = np.array([8.0, 512.0])  # frequencies, per shortest delay, at which a jump must show
_NO_EFFECT = 1e-13  # a relative change in F that is rounding
_PROBES = np.array([29.0, 37.0, 47.0])  # frequencies per delay: far above its own, and unrelated
_PHASES = 32  # for the first Taylor coefficients in one delay factor
_EARLY, _LATER = 2, 6  # the two coefficients whose ratio shows how fast repeats fade
_FADED = 1e-11  # the weight of the last repeat that counts
_RECURS = 0.5  # a delay whose repeats fade more slowly than this comes in every cycle
_FINEST_PERIOD_STEP = 8  # parts of a period: its law may have corners at P/2, P/4 and so on
_PREFERENCE = 30.0  # about the most by which `Delays.cells` errs
_TOO_MANY = 2e6  # cells in one row: the default budget cannot take more
_SINGLE_ROW = 3.0  # how much dearer its cells are, and the search for its end
_ROW_CELLS = 128  # the least cost of a row, which holds the filter's reach to each side


@dataclass(frozen=True)
class Layout:
    """Cell j of row k starts at k (`period` + `drift` × `step`) + j × `step`."""

    step: float
    inner: tuple[float, ...]
    """The delays that are multiples of the step."""
    loose: tuple[float, ...] = ()
    """Delays that are whole cells and a remainder. They either make no jump, or spoil `exact`."""
    period: float = 0.0
    outer: tuple[float, ...] = ()
    """The delays that are multiples of the period."""
    drift: int = 0
    """The cells that pass in every period besides, such as a test of fixed length."""
    exact: bool = True
    """Whether every jump is at the start of a cell."""
    hidden: bool = False
    """Whether the delays are multiples of the step, but their factors cannot be set."""

    @property
    def pitch(self) -> float:
        """The time from one row to the next."""
        return self.period + self.drift * self.step

    def divided(self, parts: int) -> Layout:
        """The same, with each cell cut into equal parts."""
        return replace(self, step=self.step / parts, drift=self.drift * parts)


class Delays:
    """What each delay does to a transform: whether it makes jumps, and how often it repeats."""

    def __init__(self, source: Source, horizon: float, damping: float) -> None:
        self._source, self._horizon, self._damping = source, horizon, damping
        self._within = tuple(d for d in source.controlled if d <= LATE * horizon)
        self.hidden = tuple(
            d for d in source.declared if d <= LATE * horizon and d not in self._within
        )
        """Declared delays whose factors cannot be set."""
        self.sharp = self._find_sharp() if self._within else ()
        """Delays whose factors matter at high frequencies."""
        self._ratio = {d: self._repeat_ratio(d) for d in self.sharp}

    def exact_layouts(self, cells: float) -> list[Layout]:
        """The layouts that put every jump at the start of a cell: on one step, and in rows.

        The cheaper comes first. Each has at least the given number of cells in the horizon.
        """
        if self.hidden:
            step = common_step(d for d in self._source.delays if d <= _UNDAMPED * self._horizon)
            return [self._divide(Layout(step, (), hidden=True), cells)] if step else []
        if not self.sharp:
            return []
        step = common_step(self.sharp)
        single = [self._divide(self._layout(step, self.sharp), cells)] if step else []
        groups = {(d,) for d in self.sharp} | {self._multiples(d) for d in self.sharp}
        in_rows = [self._divide(x, cells) for x in map(self._in_rows, sorted(groups)) if x]
        # Rows are short if they start at each period, and few if they start at the other delays.
        period = max(self.sharp, key=lambda d: (self._extent(d), d))
        in_rows.sort(key=self.cells)
        layouts = single + [x for x in in_rows if period in x.outer][:1]
        if not single or self.cells(single[0]) > _TOO_MANY:
            layouts += [x for x in in_rows if period in x.inner][:1]
        layouts.sort(key=lambda x: self.cells(x) * (1 if x.outer else _SINGLE_ROW))
        return [x for x in layouts if self.cells(x) <= _PREFERENCE * self.cells(layouts[0])]

    def inexact_layout(self, cells: float) -> Layout:
        """At least so many cells in the horizon, with the most repeated delay on their edges."""
        step = self._horizon / cells
        inner = sorted((d for d in self.sharp if d > 2 * step), key=self._extent)[-1:]
        if inner:
            step = inner[0] / math.ceil(inner[0] / step)
        return replace(self._layout(step, tuple(inner)), exact=False)

    def cycle(self) -> float:
        """The longest delay that may come again and again; 0 if there is none."""
        return max([*(d for d in self.sharp if self._ratio[d] >= _RECURS), *self.hidden], default=0)

    def is_long(self, layout: Layout) -> bool:
        """Whether a row may be as long as the horizon, because the period is within it."""
        drifting = self._drifting(layout.outer, layout.inner)
        recurring = (self._ratio[d] >= _RECURS and d not in drifting for d in layout.inner)
        return not layout.outer or any(recurring)

    def cells(self, layout: Layout) -> float:
        """A rough count of the cells up to where the jumps have faded."""
        span = _SPAN * self._horizon
        if layout.hidden:
            return span / layout.step
        rows = min(sum(map(self._extent, layout.outer)), span) / (layout.period or 1) + 1
        in_drift = self._drifting(layout.outer, layout.inner)
        width = sum(d if d in in_drift else self._extent(d) for d in layout.inner)
        return rows * (min(width, span) / layout.step + _ROW_CELLS)

    def _layout(self, step: float, inner: tuple[float, ...]) -> Layout:
        return Layout(step, inner, tuple(d for d in self._within if d not in inner))

    def _divide(self, layout: Layout, cells: float) -> Layout:
        return layout.divided(math.ceil(cells * layout.step / self._horizon))

    def _multiples(self, period: float) -> tuple[float, ...]:
        """The delays that share a coarse step with this one."""
        finest = period / _FINEST_PERIOD_STEP
        return tuple(d for d in self.sharp if (common_step((d, period)) or 0) >= finest)

    def _in_rows(self, outer: tuple[float, ...]) -> Layout | None:
        inner = tuple(d for d in self.sharp if d not in outer)
        period = common_step(outer)
        step = common_step(inner) if inner else period
        if not period or not step:
            return None
        loose = tuple(d for d in self._within if d not in self.sharp)
        drift = round(sum(self._drifting(outer, inner)) / step)
        return Layout(step, inner, loose, period, outer, drift)

    def _drifting(self, outer: tuple[float, ...], inner: tuple[float, ...]) -> list[float]:
        if len(outer) != 1 or self._ratio[outer[0]] < _RECURS:
            return []
        return [d for d in inner if self._ratio[d] >= _RECURS]

    def _extent(self, delay: float) -> float:
        """The time over which the repeats of a delay fade."""
        ratio = min(max(self._ratio[delay], _FADED), 1 - _FADED)
        return min(delay * (1 + math.log(_FADED) / math.log(ratio)), _SPAN * self._horizon)

    def _find_sharp(self) -> tuple[float, ...]:
        """Turn each factor on its own, and see whether F changes."""
        delays, count = self._within, len(self._within)
        turns = generic_turns(count) + np.eye(count + 1, count) / 3
        factors = dict.fromkeys(self._source.controlled, np.zeros((1, count + 1), complex))
        for d, phase in zip(delays, turns.T, strict=True):
            factors[d] = np.exp(-self._damping * d - 2j * np.pi * phase)[None]
        values = self._source.free(self._damping + 1j * _HIGH / delays[0], factors)
        change = np.abs(values[:, :-1] - values[:, -1:])
        unchanged = (change <= _NO_EFFECT * np.abs(values[:, -1:])).all(axis=(0, 2))
        return tuple(d for d, same in zip(delays, unchanged, strict=True) if not same)

    def _repeat_ratio(self, delay: float) -> float:
        """The ratio of successive Taylor coefficients of F in this delay's factor alone."""
        radius = 0.7  # of the circle of factors: aliasing is radius^_PHASES, or 1e-5
        factor = radius * np.exp(2j * np.pi * np.arange(_PHASES) / _PHASES)
        values = self._source.free(self._damping + 1j * _PROBES / delay, {delay: factor[None]})
        weight = np.abs(np.fft.fft(values, axis=1))
        early, later = (weight[:, k : k + 2].max(axis=1) for k in (_EARLY, _LATER))
        floor = _NO_EFFECT * weight.max(axis=1)
        ratio = np.where(early > floor, later / early, 0) ** (1 / (_LATER - _EARLY)) / radius
        return float(np.median(np.nan_to_num(ratio).max(axis=1)))
