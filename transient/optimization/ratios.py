"""Exact search over plans whose figures are ratios of sums, with one term for each group.

A plan picks one option in each group. A limit on a ratio is linear in the picks, and so is the
claim that the objective reaches a level (Dinkelbach's method). A search that prunes by Lagrangian
bounds then finds every plan at or above that level. The bounds hold for any multipliers, so no
solver's tolerance can affect the result.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

MOST_COUNTED = 3_000_000
# The partial plans that are kept at each step of the search, in the order in which they are tried.
_WIDTHS = (1_000, 30_000, 400_000)
_MOST_CELLS = 4_000_000  # of one step of the search
_SLACK = 1e-13  # for rounding in sums that are scaled to at most 1
# Dinkelbach's iteration converges superlinearly; this only stops it in any case.
_MOST_LEVELS = 30
# Keeps the linear programme bounded when nothing is feasible.
_MOST_WEIGHT = 1e7


@dataclass(frozen=True)
class Found:
    """The best feasible plans in order, as picks [plan, group]."""

    picks: np.ndarray
    proven: bool
    """Whether the first is the best of all or, if there is none, that no plan is feasible."""
    feasible: int | None = None
    ordered: bool = True
    """Whether no plan that is left out could come between those given."""


class Ratios:
    """Maximise sum(top) / sum(bottom), with sum(limits) >= 0 in every column and bottom > 0.

    Each argument has an array for each group: [option], or [option, constraint] for `limits`.
    """

    def __init__(
        self, top: list[np.ndarray], bottom: list[np.ndarray], limits: list[np.ndarray]
    ) -> None:
        self.top, self.bottom = top, bottom
        size = sum(np.abs(group).max(axis=0) for group in limits)
        self.limits = [group / np.where(size, size, 1.0) for group in limits]
        self.sizes = [len(group) for group in top]

    def solve(self, most_listed: int, most_sought: int = 10) -> Found:
        """The first `most_listed` plans if all can be counted, or else the first `most_sought`."""
        if math.prod(self.sizes) <= MOST_COUNTED:
            return self._enumerate(most_listed)
        known = np.zeros((0, len(self.sizes)), int)
        for count in dict.fromkeys((most_sought, 1)):
            for width in _WIDTHS:
                for _ in range(_MOST_LEVELS):
                    level = (
                        self._ratio(known[count - 1 : count])[0] if len(known) >= count else None
                    )
                    found, complete = self._search(level, known, width)
                    before, known = known, self._best(np.concatenate([known, found]), most_sought)
                    if complete:
                        counted = len(found) if level is None and not self._twins() else None
                        return Found(known, True, counted if len(known) else 0, count > 1)
                    if np.array_equal(before[:count], known[:count]):
                        break
        return Found(known, False, ordered=False)

    def _enumerate(self, most: int) -> Found:
        def total(groups: list[np.ndarray]) -> np.ndarray:
            sums = np.zeros(1)
            for group in groups:
                sums = np.add.outer(sums, group).ravel()
            return sums

        meets = np.ones(math.prod(self.sizes), bool)
        for column in range(self.limits[0].shape[1]):
            meets &= total([group[:, column] for group in self.limits]) >= 0
        plans = np.flatnonzero(meets)
        ratio = total(self.top)[plans] / total(self.bottom)[plans]
        first = plans[np.argsort(-ratio, kind="stable")[:most]]
        strides = math.prod(self.sizes) // np.cumprod(self.sizes)
        return Found(first[:, None] // strides % self.sizes, True, len(plans))

    def _ratio(self, picks: np.ndarray) -> np.ndarray:
        return _sums(self.top, picks) / _sums(self.bottom, picks)

    def _best(self, picks: np.ndarray, count: int) -> np.ndarray:
        picks = np.unique(picks[np.argsort(-self._ratio(picks))[: 3 * count]], axis=0)
        return picks[np.argsort(-self._ratio(picks), kind="stable")[:count]]

    def _twins(self) -> dict[int, int]:
        """For each group that repeats an earlier one, the latest such."""
        latest: dict[bytes, int] = {}
        twins = {}
        for i, parts in enumerate(zip(self.top, self.bottom, self.limits, strict=True)):
            key = np.column_stack(parts).tobytes()
            if key in latest:
                twins[i] = latest[key]
            latest[key] = i
        return twins

    def _search(
        self, level: float | None, known: np.ndarray, width: int
    ) -> tuple[np.ndarray, bool]:
        """Feasible plans that reach the level, and whether they are all of them.

        It extends partial plans group by group, and keeps the `width` most promising. Of plans
        that differ only by swapping identical groups it keeps one.
        """
        start = known[:1] if len(known) else np.zeros((1, len(self.sizes)), int)
        guide = self._ratio(start)[0] if level is None else level
        gains = [top - guide * bottom for top, bottom in zip(self.top, self.bottom, strict=True)]
        size = sum(
            np.abs(t).max() + abs(guide) * b.max()
            for t, b in zip(self.top, self.bottom, strict=True)
        )
        gains = [gain / (size or 1.0) for gain in gains]
        weights = _multipliers(gains, self.limits)
        # Each column must sum to 0 or more: the constraints, their weighted sum, and the bound.
        spare = float(level is None)
        columns = [
            np.column_stack(
                [limit, limit @ weights, limit @ weights + gain + spare * (2 + weights.sum())]
            )
            for gain, limit in zip(gains, self.limits, strict=True)
        ]
        best_rest = np.cumsum(
            [np.zeros(columns[0].shape[1])] + [c.max(axis=0) for c in columns[::-1]], 0
        )
        slack = _SLACK * np.array([1.0] * len(weights) + [1 + weights.sum()] * 2)
        twins, complete = self._twins(), True
        width = min(width, max(_MOST_CELLS // max(*self.sizes, len(self.sizes)), 1))
        picks, sums = np.zeros((1, 0), np.int32), best_rest[:1]
        for i, options in enumerate(columns):
            reach = sums[:, None] + (options + best_rest[-2 - i])
            alive = (reach >= -slack).all(axis=2)
            if i in twins:
                alive &= np.arange(len(options)) >= picks[:, twins[i], None]
            parent, option = np.nonzero(alive)
            if len(parent) > width:
                kept = np.argpartition(-reach[parent, option, -1], width)[:width]
                parent, option, complete = parent[kept], option[kept], False
            picks = np.column_stack([picks[parent], option.astype(np.int32)])
            sums = sums[parent] + options[option]
        return picks[(_sums(self.limits, picks) >= 0).all(axis=1)], complete


def _sums(groups: list[np.ndarray], picks: np.ndarray) -> np.ndarray:
    return np.asarray(sum(group[pick] for group, pick in zip(groups, picks.T, strict=True)))


def _multipliers(gains: list[np.ndarray], limits: list[np.ndarray]) -> np.ndarray:
    """The weights of the constraints that make the bound tightest: the linear programme's duals."""
    count = limits[0].shape[1]
    if not count:
        return np.zeros(0)
    from scipy.optimize import linprog
    from scipy.sparse import block_diag, hstack

    # Minimise the sum over groups of z, where z >= gain + limit @ weights for each option.
    spread = max(np.ptp(gain) for gain in gains) or 1.0
    members = block_diag([-np.ones((len(gain), 1)) for gain in gains])
    result = linprog(
        np.r_[np.zeros(count), np.ones(len(gains))],
        A_ub=hstack([np.concatenate(limits), members]),
        b_ub=-np.concatenate(gains) / spread,
        bounds=[(0, _MOST_WEIGHT)] * count + [(None, None)] * len(gains),
    )
    return np.maximum(result.x[:count], 0) * spread if result.success else np.zeros(count)
