"""The global search over the continuous variables, with the others held."""

from __future__ import annotations

import itertools
import math

import numpy as np

from transient.optimization.line import LineSearch
from transient.optimization.polish import polish
from transient.optimization.problem import Problem, Trial, best
from transient.optimization.teeth import Saw
from transient.optimization.variables import Values, moved

# Limits on the work. The breaks that are tried along one variable; half as many along each of
# several.
_MOST_BREAKS = 80
# The scan of the box stops growing at so many variables.
_MOST_DIMENSIONS = 8
# So many of the best on a line are sorted into their cells between the teeth.
_LEADING = 20
# A round along all the variables must gain this share of the score's spread to earn another.
_PROGRESS = 1e-7


def search_continuous(problem: Problem, start: Values) -> Trial:
    """The best candidate that differs from `start` only in continuous variables."""
    saw = Saw(problem, start)
    if len(problem.axes) > 1:
        return _prefer_bounds(problem, _search_box(problem, saw, start))
    line = LineSearch(problem, start, problem.axes[0], saw.breaks(start, problem.axes[0]))
    line.scan(problem.effort.line_points, _MOST_BREAKS)
    return _prefer_bounds(problem, line.polish())


def _search_box(problem: Problem, saw: Saw, start: Values) -> Trial:
    """Scan the box and polish its peaks; then look along each variable for a higher one."""
    effort = problem.effort
    count = min(len(problem.axes), _MOST_DIMENSIONS) * effort.box_points
    shares = _spread(count, len(problem.axes))
    places = [_placed(problem, start, share) for share in shares]
    problem.prefetch(places)
    scan = list(map(problem, places))
    scales = _scales(scan)
    starts = _peaks(shares, scan)[: effort.starts]
    leader = best(polish(problem, saw, trial, scales) for trial in starts)
    polished: set[bytes] = set()
    for _ in range(4):
        before = leader
        for axis in problem.axes:
            line = LineSearch(problem, leader.x, axis, saw.breaks(leader.x, axis))
            line.scan(effort.axis_points * (2 if line.breaks else 1), _MOST_BREAKS // 2)
            if not problem.terms.horizon:
                line.polish()
            cells: dict[bytes, Trial] = {}
            for trial in sorted(line.seen.values(), key=lambda t: t.rank, reverse=True)[:_LEADING]:
                cells.setdefault(saw.cell(trial.x), trial)
            for cell, trial in list(cells.items())[:3]:
                if cell not in polished or _beats(trial, leader):
                    polished.add(cell)
                    leader = best([leader, polish(problem, saw, problem(trial.x), scales)])
        if not _beats(leader, before, _PROGRESS * scales[0]):
            break
    return leader


def _beats(trial: Trial, other: Trial, by: float = 0.0) -> bool:
    if not other.feasible:
        return trial.rank > other.rank
    return trial.feasible and trial.score > other.score + other.error + by


def _spread(count: int, dimensions: int) -> np.ndarray:
    """Evenly spread points of the unit cube, by Roberts's additive recurrence, and its corners."""
    ratio = 2.0
    for _ in range(40):  # to the root of x^(d + 1) = x + 1; each step gains over a bit
        ratio = (1 + ratio) ** (1 / (dimensions + 1))
    inner = (0.5 + np.outer(range(count), ratio ** -np.arange(1.0, dimensions + 1))) % 1
    if 2**dimensions > count // 4:
        return inner
    return np.concatenate([inner, list(itertools.product((0, 1), repeat=dimensions))])


def _placed(problem: Problem, x: Values, shares: np.ndarray) -> Values:
    for i, share in zip(problem.axes, shares.tolist(), strict=True):
        x = moved(x, i, problem.variables[i].at(share))
    return x


def _peaks(shares: np.ndarray, scan: list[Trial]) -> list[Trial]:
    """The points of the scan that beat their neighbours, best first."""
    order = sorted(range(len(scan)), key=lambda i: scan[i].rank, reverse=True)
    standing = np.argsort(order)
    peaks = []
    for i in order:
        near = np.argsort(np.square(shares - shares[i]).sum(axis=1))[: 3 * shares.shape[1] + 1]
        if standing[i] == standing[near].min():
            peaks.append(scan[i])
    return peaks


def _scales(scan: list[Trial]) -> np.ndarray:
    """How much the score varies among the better candidates, and how large each margin is."""
    scores = [trial.score for trial in scan if math.isfinite(trial.score)] or [0.0]
    sizes = [max(scores) - np.median(scores) or np.ptp(scores)]
    for margins in np.abs([trial.margins for trial in scan]).T:
        finite = margins[np.isfinite(margins)]
        sizes.append(np.median(finite) if len(finite) else 0.0)
    return np.array([size or 1.0 for size in sizes])


def _prefer_bounds(problem: Problem, leader: Trial) -> Trial:
    """Move to a bound that is as good within the error, as where the objective levels off."""
    top = leader
    for i in problem.axes:
        variable = problem.variables[i]
        if leader.x[i] in (variable.low, variable.high):
            continue
        for bound in (variable.high, variable.low):
            trial = problem(moved(leader.x, i, bound))
            sound = trial.feasible and not trial.trouble and not top.trouble
            if sound and trial.score >= top.score - top.error - trial.error:
                leader = trial
                break
    return leader
