"""An inversion at the horizon alone, for curves that are totals or their probabilities.

The general inverter gives every time and every jump, which over years of half-hour tests takes
millions of values. One late value of a curve that is so smooth needs far fewer: low orders on the
delays' common step, and after the first order only the phases near the poles.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from inversion import Transform
from inversion.api import invert_quietly
from inversion.auto.lattice import common_step
from inversion.auto.layout import LATE
from transient.distributions.axes import ORDERS, Axis, shaped
from transient.distributions.windows import needed, window

_MANY_CELLS = 3000  # from which low orders do better than the general inverter
_QUICK = 20_000  # values with which the general inverter is tried first: the delays may have faded
_DEAR = 10.0  # microseconds, from which the general inverter is held to the same work
_WORK = 8e6  # rough microseconds
# What wraps around comes from three horizons, where a second moment is nine times as large.
_DECAY, _WRAPPED = 24.0, 9.0
_MARGIN = 2.0  # on the difference of two orders, as for a double inversion
_VALUES_AT_ONCE = 1 << 18  # times the curves, so that the arrays stay small
_MOST_ANGLES = 1 << 12
_MIXTURES = 2  # of the curves, in which to look for poles


class Inverse(NamedTuple):
    """The value of each curve, its error, and the evaluations that it took."""

    value: np.ndarray
    error: np.ndarray
    evaluations: int

    def meets(self, tol: float) -> bool:
        return bool((self.error <= tol * np.abs(self.value)).all())


def invert_at(
    transform: Transform, curves: int, horizon: float, tol: float, cost: float, most: int | None
) -> Inverse:
    """The curves at the horizon, each to `tol` of its value if the budget allows.

    `cost` is the rough microseconds for one value when the laws come from tables.
    """

    def general(limit: int | None) -> Inverse:
        result = invert_quietly(transform, horizon, tol=tol, max_evaluations=limit)
        return Inverse(result.value, result.error, result.evaluations)

    free = tuple(d for d in transform.delays if d <= LATE * horizon)
    step, left = common_step(free) if free else None, most or _WORK / cost
    if not free or (step is not None and horizon / step < _MANY_CELLS):
        return general(most)
    if step is None or horizon / step * ORDERS[0] > left:
        return general(int(left) if cost > _DEAR else most)
    if (best := general(min(_QUICK, int(left)))).meets(tol):
        return best

    axis = Axis(horizon, step, free, decay=_DECAY)
    last, mixtures = _sum(transform, curves, axis, np.ones(axis.phases // 2 + 1))
    whole = np.concatenate([mixtures, mixtures[-2:0:-1].conj()])
    gains = window(needed(whole, axis.cells))[: len(mixtures)]
    used = best.evaluations + len(mixtures) * axis.order
    for order in ORDERS[1:]:
        count = int(np.count_nonzero(gains)) * order
        if best.meets(tol) or (order > ORDERS[1] and used + count > left):
            break
        value, used = _sum(transform, curves, replace(axis, order=order), gains)[0], used + count
        error = _MARGIN * np.abs(value - last) + _WRAPPED * np.exp(-_DECAY) * np.abs(value)
        best, last = Inverse(value, error, used), value
    return best


def _sum(
    transform: Transform, curves: int, axis: Axis, gains: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The curves at the axis's end, and [phase, mixture] the generating functions of a few."""
    (cell,), place = axis.locate(np.array([axis.length]), right=True)
    basis, angles, phases = axis.scheme.basis(place)[0], axis.angles(True), np.flatnonzero(gains)
    mixing = np.eye(curves)
    if curves > _MIXTURES:
        mixing = np.random.default_rng(0).normal(size=(curves, _MIXTURES))
    total, mixtures = np.zeros(curves), np.zeros((len(gains), mixing.shape[1]), complex)
    count = min(_MOST_ANGLES, max(1, _VALUES_AT_ONCE // (curves * axis.order)))
    for start in range(0, len(phases), count):
        some = phases[start : start + count]
        point = shaped(axis.nodes(angles[some]), (-1, 1))
        values = (transform.at(point)[:, 0] * point.s).reshape(len(some), axis.order, curves)
        series = np.einsum("an,anc->ac", basis @ axis.weights(angles[some]), values)
        mixtures[some] = series @ mixing
        # Each phase but the first and the last stands for its conjugate too.
        waves = np.exp(2j * np.pi * (some * cell % axis.phases) / axis.phases)
        total += ((waves * gains[some] * (2 - (some % (len(gains) - 1) == 0))) @ series).real
    return total * np.exp(axis.damping * cell) / axis.phases, mixtures
