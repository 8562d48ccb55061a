"""The law of a total by a double inversion, refined until it meets the tolerance."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial.legendre import leggauss

from transient.distributions.accrual import NoRoute
from transient.distributions.axes import ON_EDGE
from transient.distributions.kernel import Kernel
from transient.distributions.layout import first_frame, has_slanted_kinks
from transient.distributions.sheet import Budget, Sheet
from transient.distributions.tails import Pair, Tail

# A difference between two resolutions understates the error of the finer by up to this, if it
# falls only as the square of the order.
_MARGIN = 2.0
_ROUNDING = 1e-14  # of a probability, before the two axes' growth, which the differences show
_ZOOM = 6  # a patch answers for the totals down to this share of its reach; less gets a new patch
_TRIALS = 12  # totals at which a patch is judged besides those asked for,
_LOOSER = 30  # to a tolerance so many times wider
_STALLED = 3  # refinements in a row that gain too little, after which the error is rounding
_GAIN = 0.9  # what one must leave of the error. A kink inside a cell leaves more than half
_MOST_PATCHES = 12
_GAUSS = leggauss(8)  # on each pair of cells, for the area under the tail


@dataclass(frozen=True)
class _Patch:
    """The best sheet up to some total, and for each axis the last two that differ in it."""

    best: Sheet
    pairs: dict[str, tuple[Sheet, Sheet]]

    @property
    def reach(self) -> float:
        return self.best.frame.total.length

    def change(self, axis: str, x: np.ndarray, inclusive: bool = False) -> np.ndarray:
        """What the last refinement of an axis changed, at x and beside it.

        The two sheets may cross at x, but not at all three places.
        """
        coarse, fine = self.pairs[axis]
        frame = coarse.frame
        aside = frame.total.step / frame.total.order
        if frame.split and axis != "total":
            aside = min(frame.time.step / frame.time.order, self.reach / _ZOOM)
        # On an edge the value comes from the left.
        right = np.where(frame.total.on_edge(x), -aside / 2, aside / 3)
        places = np.clip(x + np.stack([0 * x, 0 * x - aside / 3, right]), 0, self.reach).ravel()
        gaps = np.abs(fine.beyond(places, inclusive) - coarse.beyond(places, inclusive))
        gaps = gaps.reshape(3, -1)
        return np.where(x > ON_EDGE * self.reach, gaps.max(axis=0), gaps[0])  # 0 has its atom alone

    def error(self, x: np.ndarray, inclusive: bool = False) -> np.ndarray:
        frame = self.best.frame
        floor = np.exp(-frame.time.decay) + np.exp(-frame.total.decay) + _ROUNDING
        return floor + _MARGIN * sum(self.change(axis, x, inclusive) for axis in self.pairs)


class Patchwork(Tail):
    """A total that is at least 0, from patches of different reach. The best answers at each x."""

    def __init__(
        self, kernel: Kernel, horizon: float, spread: float, tol: float, budget: Budget
    ) -> None:
        """`spread` is the total's deviation over its mean."""
        self._spread = spread
        self._kernel, self._horizon, self._tol, self._budget = kernel, horizon, tol, budget
        self._patches: list[_Patch] = []
        # A kink across the cells is blurred by both axes, and refining one alone may not show it.
        self._axes = ("both",) if has_slanted_kinks(kernel, horizon) else ("time", "total")
        accrual = kernel.accrual
        self.most = np.inf if any(accrual.lumps) else horizon * max(accrual.rates.values())
        """No total is larger."""
        self.low = self.high = 0.0

    def cover(self, reach: float, rest: float, asked: np.ndarray) -> None:
        """Invert up to `reach`, or on until the chance of more is below `rest`, and at `asked`."""
        asked = np.unique(asked[(asked > 0) & (asked < self.most)])
        self._add(max([reach, *asked[asked <= 2 * reach]]), asked)
        while self.high < self.most and self.beyond(np.array([self.high]))[0][0] > rest:
            self._add(3 * self.high, asked)
        with suppress(NoRoute):  # what is known so far stands, with its error
            while len(self._patches) < _MOST_PATCHES:
                tried = np.zeros(len(asked), bool)
                for patch in self._patches:
                    tried |= (asked <= patch.reach) & (asked > patch.reach / _ZOOM)
                missed = asked[~tried & (self.beyond(asked)[1] > self._tol)]
                if not len(missed):
                    break
                self._add(missed[-1] * (1 + 1 / _ZOOM), asked)

    def beyond(self, x: np.ndarray, inclusive: bool = False) -> Pair:
        widest = max(self._patches, key=lambda patch: patch.reach)
        end = np.array([widest.reach])
        # Beyond every patch, the chance lies between 0 and that at the last total.
        half = (max(widest.best.beyond(end)[0], 0) + widest.error(end)[0]) / 2
        value, error = np.full(len(x), half), np.full(len(x), half)
        error[x <= widest.reach * (1 + ON_EDGE)] = np.inf
        for patch in self._patches:
            inside = np.flatnonzero(x <= patch.reach * (1 + ON_EDGE))
            places = np.clip(x[inside], 0, patch.reach)
            own = patch.error(places, inclusive)
            better = own < error[inside]
            value[inside[better]] = patch.best.beyond(places[better], inclusive)
            error[inside[better]] = own[better]
        slack = ON_EDGE * min(self.most, self.high)
        below, above = x < -slack, x >= self.most + (slack if inclusive else -slack)
        value[below], value[above], error[below | above] = 1, 0, 0
        return np.clip(value, 0, 1), np.minimum(error, 1)

    def atoms(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return self._atoms

    def area(self, x: float) -> tuple[float, float]:
        if x <= 0:
            return x, 0.0
        edges = np.unique(np.minimum(np.append(self._edges(), x), x))
        halves = np.diff(edges)[:, None] / 2
        value, error = self.beyond((edges[:-1, None] + halves * (1 + _GAUSS[0])).ravel())
        weights = (halves * _GAUSS[1]).ravel()
        return float(weights @ value), float(weights @ error)

    @cached_property
    def _atoms(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The jumps at edges that the last refinements have confirmed."""
        found, covered = [], -1.0
        for patch in sorted(self._patches, key=lambda patch: patch.reach):
            frame = patch.best.frame
            places = patch.best.edges() if frame.total.free or frame.time.free else np.zeros(1)
            places = places[(places > covered) & (places < self.most * (1 - ON_EDGE))]
            if patch.reach >= self.most > covered:
                places = np.append(places, self.most)
            covered = patch.reach * (1 + ON_EDGE)

            def jump(sheet: Sheet, x: np.ndarray = places) -> np.ndarray:
                return sheet.beyond(x, True) - np.where(x < self.most, sheet.beyond(x), 0)

            error = _MARGIN * sum(np.abs(jump(a) - jump(b)) for a, b in patch.pairs.values())
            error += np.exp(-frame.time.decay)
            # A kink on an edge in time leaves a spurious jump as large as the error beside it.
            error += np.where(frame.total.on_edge(places), 0, patch.error(places))
            masses = jump(patch.best)
            found.append(np.stack([places, masses, error])[:, masses > _MARGIN * error])
        places, masses, error = np.concatenate(found, axis=1)
        return places, masses, error

    def _edges(self) -> np.ndarray:
        return np.concatenate([[*patch.best.edges(), patch.reach] for patch in self._patches])

    def _add(self, reach: float, asked: np.ndarray) -> None:
        """One more patch. Each step refines the axis whose last refinement changed the most."""
        reach, kernel, budget = min(reach, self.most), self._kernel, self._budget
        asked = asked[(asked <= reach) & (asked > reach / _ZOOM)]
        trials = reach * np.linspace(1 / _ZOOM, 1, _TRIALS, endpoint=False)
        x = np.concatenate([[0.0], asked, trials])
        allowed = self._tol * np.where(np.arange(len(x)) <= len(asked), 1, _LOOSER)

        best = Sheet(
            kernel, first_frame(kernel, self._horizon, reach, self._spread, budget.left), budget
        )
        pairs = {}
        for axis in self._axes:
            pairs[axis] = best, (best := self._finer(best, axis))
        patch, least, stalled = _Patch(best, pairs), np.inf, 0
        with suppress(NoRoute):
            while (miss := (patch.error(x) / allowed).max()) > 1 and stalled < _STALLED:
                least, stalled = (miss, 0) if miss < _GAIN * least else (least, stalled + 1)
                axis = max(self._axes, key=lambda axis: (patch.change(axis, x) / allowed).max())
                best = self._finer(patch.best, axis)
                patch = _Patch(best, patch.pairs | {axis: (patch.best, best)})
        self._patches.append(patch)
        self.high = max(self.high, reach)

    def _finer(self, sheet: Sheet, axis: str) -> Sheet:
        frame = sheet.frame.finer(axis)
        self._budget.require(frame.values)
        return Sheet(self._kernel, frame, self._budget)
