"""Finding all of a density's mass, however narrow or distant its peaks."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from transient.core.errors import InputError
from transient.laws.from_scipy.families import is_stock, quietly
from transient.laws.from_scipy.side import Side
from transient.numerics.panels import Panels

NEAR_CORNER = 1e-4
"""A mark this near to a corner, relatively, would only add a sliver of a panel."""
# If the panels' mass is not 1 to within this, they have missed a peak, and the next scan is made.
_MASS_TOLERANCE = 1e-10
# If it is still off by this much after the last, the density is wrong or cannot be resolved.
_REFUSED_MASS = 100 * _MASS_TOLERANCE
# Each scan's points, and its least and greatest distance from the start. Their relative steps are
# 3e-2, 1e-3 and 3e-5, and a bell shows from about 5 deviations away.
_SCANS = ((3_000, 1e-20, 1e20), (60_000, 1e-12, 1e15), (1_000_000, 1e-4, 1e9))
# Quantiles that frame a narrow peak: about 4.8 and 2 deviations of a bell to each side.
_FRAME = np.array([0.5, 1e-6, 0.02, 0.98, 1 - 1e-6])
# The panels have missed something where they are off by this share of the density,
_MISSED = 1e-3
# if the density times y is more than this.
_VISIBLE = 1e-12
# Of such places, the heaviest so many get marks.
_MOST_PEAKS = 200
# Points evaluated at once, which bounds the memory.
_BLOCK = 1 << 14


class Found(NamedTuple):
    """One side of a law, with the marks that lead `Panels.fit` to its mass."""

    side: Side
    marks: list[float]
    table: Panels
    """Of the density, and of y times the density."""


def find_mass(law: Any) -> list[Found]:
    """A frozen law's density on panels: from the start of its support, if it has one."""
    low, high = (float(z) for z in law.support())
    if low > -math.inf or high < math.inf:
        sides = [Side(law, low, high) if low > -math.inf else Side(law, high, low)]
    else:
        sides = [Side(law, 0.0, low), Side(law, 0.0, high)]
    # scipy's own laws seldom need a scan.
    for scan in (None, *_SCANS[1:]) if is_stock(law.dist) else _SCANS:
        try:
            found = [x for side in sides for x in _resolve(side, scan)]
        except InputError:
            if scan in (None, _SCANS[-1]) or sides[0].slope:
                raise
            continue
        mass = sum(x.table.integral[0] for x in found)
        if abs(mass - 1) <= _MASS_TOLERANCE:
            break
    if not abs(mass - 1) <= _REFUSED_MASS:
        raise InputError(
            f"its density integrates to {mass:.10g}, not to 1. Check the density and the ends of "
            "its support, or give a very narrow peak a law of its own in a mixture."
        )
    return found


def _resolve(side: Side, scan: tuple[int, float, float] | None) -> Iterator[Found]:
    """The side, unless the scan sees no density on it."""
    if scan is None:
        yield _fit(side, _frame(_quantiles(side)))
        return
    y = _grid(side, *scan)
    if not (values := side(y)).any():
        return
    if (tight := side.tightened(y, values)) is not side:
        side, y = tight, _grid(tight, *scan)
        values = side(y)
    passed = np.cumsum(values * np.gradient(y))
    found = _fit(side, _frame(np.interp(_FRAME * passed[-1], passed, y)))
    missed = _missed(found.table, y, values) if abs(found.table.integral[0] - 1) > _VISIBLE else []
    yield _fit(side, [*found.marks, *missed]) if missed else found


def _grid(side: Side, count: int, least: float, most: float) -> np.ndarray:
    if side.length < math.inf:
        least, most = min(least, least * side.length), side.length
    return np.geomspace(least, most, count)[:-1]


def _quantiles(side: Side) -> np.ndarray:
    with quietly(), suppress(ValueError, RuntimeError):
        return np.abs(side.law.ppf(_FRAME) - side.origin)
    return np.ones(1)


def _frame(quantiles: np.ndarray) -> list[float]:
    """The median, and the other quantiles if they are close to it."""
    median = quantiles[0]
    return np.unique([median, *quantiles[np.abs(quantiles - median) < median / 2]]).tolist()


def _fit(side: Side, marks: list[float]) -> Found:
    def with_moment(y: np.ndarray) -> np.ndarray:
        density = side(y)
        return np.stack([density, density * y], axis=-1)

    marks = [y for y in marks if not np.isclose(y, side.corners, NEAR_CORNER, 0).any()]
    if side.cap is not None:
        marks += [2 * side.cap[0] - side.length, side.cap[0]]
    return Found(side, marks, Panels.fit(with_moment, side.length, [*marks, *side.corners]))


def _missed(table: Panels, y: np.ndarray, values: np.ndarray) -> list[float]:
    """Marks around each run of scanned points at which the panels lack some of the density."""
    seen = np.flatnonzero(values * y > _VISIBLE)
    blocks = np.array_split(y[seen], 1 + len(seen) // _BLOCK) if len(seen) else []
    lacking = values[seen] - np.concatenate([[], *(table(block)[:, 0] for block in blocks)])
    wrong = seen[(lacking > _MISSED * values[seen]) & (lacking * y[seen] > _VISIBLE)]
    runs = np.split(wrong, np.flatnonzero(np.diff(wrong) > 1) + 1) if len(wrong) else []
    runs.sort(key=lambda run: -(values[run] @ y[run]))
    marks: set[float] = set()
    for run in runs[:_MOST_PEAKS]:
        around = np.linspace(run[0] - len(run), run[-1] + len(run), 7).round().astype(int)
        marks.update(y[np.clip(around, 0, len(y) - 1)].tolist())
    return sorted(marks)
