"""The global search along one continuous variable, between and beside the teeth of a saw."""

from __future__ import annotations

import itertools
import math
from bisect import bisect
from collections.abc import Callable, Iterable

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from transient.numerics.doubles import TINY
from transient.optimization.problem import Problem, Trial, best
from transient.optimization.screening import screen
from transient.optimization.teeth import Break, beside
from transient.optimization.variables import Values, moved

# Breaks that are tried before the rest are ranked again.
_BATCH = 10
# In ranking the breaks, a kink counts as a jump of this share of the heaviest.
_KINK_MASS = 1e-3
# The share of the last interval by which to look inside the end of a stretch.
_INSIDE = 1e-3
# Stands for infinity in Brent's methods, which multiply values.
_LARGE = 1e100
# Bisection alone would reach the last digit in 53.
_ROOT_STEPS = 60


class LineSearch:
    """The candidates that differ from x in one variable."""

    def __init__(self, problem: Problem, x: Values, axis: int, breaks: list[Break]) -> None:
        self.problem, self.x, self.axis, self.breaks = problem, x, axis, breaks
        self.seen: dict[float, Trial] = {}

    def __call__(self, value: float) -> Trial:
        value = self._placed(value)
        if value not in self.seen:
            self.seen[value] = self.problem(moved(self.x, self.axis, value))
        return self.seen[value]

    def scan(self, points: int, most_breaks: int) -> None:
        """Try a grid, then both sides of each break, then more points around the best."""
        grid = self.problem.variables[self.axis].grid(points)
        own = self.x[self.axis]
        self._try([own, grid[len(grid) // 2]])  # these two show what a solve costs
        self._try(grid)
        # Of equal candidates the first wins, and the model's own value is the last choice.
        order = dict.fromkeys(map(self._placed, [*grid, own]))
        self.seen = {value: self.seen[value] for value in order}
        waiting = list(self.breaks)
        for _ in range(0, min(most_breaks, len(waiting)), _BATCH):
            waiting = self._by_promise(waiting)
            self._try(side for edge in waiting[:_BATCH] for side in edge.sides)
            del waiting[:_BATCH]
        if any(edge.mass for edge in waiting):
            self.problem.caveats.add(
                "The objective has too many jumps to try each, so the most promising were tried. "
                "Narrower bounds make the search exhaustive."
            )
        for _ in range(2 if self.breaks else 1):
            gaps = [(a, b) for stretch in self._stretches() for a, b in itertools.pairwise(stretch)]
            gaps.sort(key=lambda gap: best(map(self, gap)).rank, reverse=True)
            self._try((a + b) / 2 for a, b in gaps[: points // 4])

    def polish(self) -> Trial:
        """Climb the best few peaks, and find where the constraints begin to bind."""
        if not best(self.seen.values()).feasible:
            self._climb(lambda trial: trial.margin, lambda near: True)
        self._climb(lambda trial: trial.score, self._may_be_feasible, self._noise)
        for which in range(len(self.problem.constraints)):
            self._bind(which)
        leader = self._leader()
        if not (leader.feasible and self.problem.constraints and self._noise(leader)):
            return leader
        # A count of tests is level between its jumps. Rounding is not to choose among equals.
        least = leader.score - leader.error
        equals = (t for t in self.seen.values() if self._noise(t) and t.score + t.error >= least)
        return max(equals, key=lambda trial: trial.margin)

    def _placed(self, value: float) -> float:
        return beside(self.breaks, self.problem.variables[self.axis].clip(value))

    def _try(self, values: Iterable[float]) -> None:
        """Several values at once. Only those that may be the best need be solved."""
        fresh = [value for value in map(self._placed, values) if value not in self.seen]
        xs = [moved(self.x, self.axis, value) for value in fresh]
        found = screen(self.problem, xs, self.seen.values())
        self.seen.update((value, found[x]) for value, x in zip(fresh, xs, strict=True))

    def _leader(self) -> Trial:
        return best(trial for trial in self.seen.values() if not trial.rough)

    def _by_promise(self, breaks: list[Break]) -> list[Break]:
        """Heavy jumps beside good candidates first."""
        values = sorted(self.seen)
        order = sorted(values, key=lambda value: self.seen[value].rank, reverse=True)
        standing = {value: place for place, value in enumerate(order, 1)}
        spans = [max(bisect(values, edge.sides[0]) - 1, 0) for edge in breaks]
        promise = [
            (edge.mass + _KINK_MASS) ** 0.5 / min(standing[value] for value in values[i : i + 2])
            for edge, i in zip(breaks, spans, strict=True)
        ]
        return [breaks[i] for i in np.argsort(promise, kind="stable")[::-1]]

    def _stretches(self) -> list[list[float]]:
        """The values tried, split at the jumps that have been tried from both sides."""
        jumps = sorted(sum(b.sides) / 2 for b in self.breaks if b.mass and b.sides[0] in self.seen)
        groups = itertools.groupby(sorted(self.seen), lambda value: bisect(jumps, value))
        return [list(values) for _, values in groups]

    def _may_be_feasible(self, near: list[Trial]) -> bool:
        return all(any(m >= 0 for m in ms) for ms in zip(*(t.margins for t in near), strict=True))

    def _noise(self, trial: Trial) -> float:
        """A score that is no more than this above its neighbours' is level with them."""
        sound = self.problem.terms.horizon and not trial.rough and not trial.trouble
        return trial.error if sound else 0.0

    def _climb(
        self,
        height: Callable[[Trial], float],
        allowed: Callable[..., bool],
        noise: Callable[[Trial], float] = lambda trial: 0.0,
    ) -> None:
        peaks = []
        for stretch in self._stretches():
            for i, value in enumerate(stretch):
                near = stretch[max(i - 1, 0) : i + 2]
                trials, top = list(map(self, near)), height(self(value))
                heights = list(map(height, trials))
                risen = top == max(heights) > min(heights) + noise(self(value))
                if math.isfinite(top) and risen and allowed(trials):
                    peaks.append((top, near[0], value, near[-1]))
        peaks.sort(reverse=True)
        for top, low, value, high in peaks[: self.problem.effort.peaks]:
            # At the end of a stretch, a look just inside tells whether the end is the peak.
            inside = value + _INSIDE * ((low - value) + (high - value))
            if self(value).rough:  # a guess cannot be compared with what is solved beside it
                self.seen[value] = self.problem(self(value).x)
                top = height(self(value))
            if value not in (low, high) or height(self(inside)) > top:
                self._maximise(height, low, high, top)

    def _maximise(
        self, height: Callable[[Trial], float], low: float, high: float, top: float
    ) -> None:
        def depth(share: float) -> float:
            below = top - height(self(low + share * (high - low)))
            return below if math.isfinite(below) else math.copysign(_LARGE, below)

        precision = self.problem.effort.peak_precision
        with np.errstate(all="ignore"):
            minimize_scalar(depth, bounds=(0, 1), method="bounded", options={"xatol": precision})

    def _bind(self, which: int) -> None:
        """Find where one constraint's margin is zero, wherever that might beat the best so far."""

        def margin(value: float) -> float:
            found = self(value).margins[which]
            return -1.0 if math.isnan(found) else min(max(found, -_LARGE), _LARGE) or TINY

        pairs = [
            (max(self(a).score, self(b).score), a, b)
            for stretch in self._stretches()
            for a, b in itertools.pairwise(stretch)
            if (margin(a) < 0) != (margin(b) < 0) and self._may_be_feasible([self(a), self(b)])
        ]
        precision = self.problem.effort.root_precision
        for best_case, a, b in sorted(pairs, reverse=True):
            leader = self._leader()
            if not leader.feasible or best_case > leader.score:
                brentq(margin, a, b, xtol=TINY, rtol=precision, maxiter=_ROOT_STEPS, disp=False)
