"""Two routes of one step each, for a small problem in a transform that is cheap and regular.

Each takes all its values of F in one call, checks the whole horizon, and gives up unless every
curve meets the tolerance. So a small solve does not pay for a survey and a search.
"""

from __future__ import annotations

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from inversion import talbot
from inversion.auto.galerkin import Scheme, decompose
from inversion.auto.jumps import ON_JUMP
from inversion.auto.lattice import common_step
from inversion.auto.singularities import NEAR
from inversion.polynomials import chebyshev, horner, nodes, powers
from inversion.result import EPS, Approximation
from inversion.source import Source

_CHEAP = 2.0  # microseconds for one value, up to which a failed try costs less than a survey
_COARSE, _FINE = Scheme(9), Scheme(12)  # 1e-13 and rounding, for a rate of 1/2 in a cell
_CELLS = (16, 24, 32, 48, 64)  # the sizes of row for which tables are kept
_SPAN, _DECAY = 5, 35.0  # aliasing is 6e-16, and rounding is amplified 1,100 times
_ROUNDING = 32 * EPS  # of the damped curve, which both schemes share
_POWERS = 512 * EPS  # of the curve: the leading coefficient of T_11 is twice that many
_FAR = 1e30  # s, per cell, at which s F(s) gives the jumps
_LATER = 5.0  # the aliasing after t = 0 over that before it: (6 / 5)^9, for a growth like t^9
_SHARE_OF_TOL = 0.01  # a closer call is left to the other routes, which give more digits


def invert_quickly(source: Source, t: np.ndarray, tol: float) -> Approximation | None:
    """The curves, if one of the routes suits the transform and meets the tolerance."""
    transform, horizon = source.transform, float(t.max())
    if not (transform and source.regular and source.cost <= _CHEAP and horizon > 0):
        return None
    if source.limit or source.abscissa or source.declared != source.controlled:
        return None
    if source.declared:
        found = _few_cells(source, t, horizon, tol)
    else:
        found = talbot.shared(source, t) if transform.continues else None
    if found is None or not found.meets(tol, floor=False):
        return None
    found.checked = True
    return found


class _Tables(NamedTuple):
    mu: np.ndarray
    """[phase]: z = exp(-μ) marks a shift by one cell."""
    nodes: np.ndarray
    """[phase, node]: those of the coarse scheme, of the fine one, `_FAR` and `NEAR`."""
    weights: np.ndarray
    """[phase, row, node]: to the fine polynomial's powers, the schemes' difference, the error of
    the polynomials' jump, and s F(s)."""
    inverse: np.ndarray
    """[cell, phase]: the real part of its product is the undamped inverse DFT."""
    before: np.ndarray
    """The same for as many cells before t = 0, which hold nothing but aliasing."""


@cache
def _tables(cells: int) -> _Tables:
    phases, order = _SPAN * cells, _FINE.order
    mu = (_DECAY + 2j * np.pi * (np.arange(phases // 2) + 0.5)) / phases
    (few, coarse), (many, fine) = decompose(_COARSE, mu), decompose(_FINE, mu)
    u = (nodes(order) + 1) / 2
    weights = np.zeros((len(mu), 2 * order + 2, _COARSE.order + order + 2), complex)
    weights[:, :order, _COARSE.order : -2] = powers(chebyshev(_FINE.basis(u))) @ fine
    weights[:, order:-2, _COARSE.order : -2] = values = _FINE.basis(u) @ fine
    weights[:, order:-2, : _COARSE.order] = -_COARSE.basis(u) @ coarse
    # Both schemes see a very short transient by its area alone, but it shows in the true jump.
    weights[:, -2, _COARSE.order : -2] = values[:, 0] - np.exp(-mu)[:, None] * values[:, -1]
    weights[:, -2, -2], weights[:, -1, -1] = -_FAR, NEAR
    every = np.column_stack([few, many, np.tile([_FAR, NEAR], (len(mu), 1))])
    before, inverse = np.split(2 / phases * np.exp(np.outer(np.arange(-cells, cells), mu)), 2)
    return _Tables(mu, every, weights, inverse, before)


def _few_cells(source: Source, t: np.ndarray, horizon: float, tol: float) -> Approximation | None:
    """The Galerkin quadrature of `galerkin` on one short row, with no filter.

    A wave too fast for the cells would show where it starts, so every cell must be resolved.
    """
    end = horizon * (1 + ON_JUMP)
    delays = [d for d in source.controlled if d <= end]
    step = common_step(delays) if delays else None
    if step is None or end / step >= _CELLS[-1]:
        return None
    step /= math.ceil((_CELLS[0] - 1) * step / end)
    used = int(end / step) + 1
    tables = _tables(next(count for count in _CELLS if count >= used))
    factors = dict.fromkeys(source.controlled, np.zeros((1, 1), complex))  # 0 if after the horizon
    factors |= {d: np.exp(-round(d / step) * tables.mu)[:, None] for d in delays}
    phases, count = tables.nodes.shape
    spread = {d: z.repeat(count, 0) if len(z) > 1 else z for d, z in factors.items()}
    values = source.free(tables.nodes.ravel() / step, spread).reshape(phases, count, -1)

    inverse, order = tables.inverse[:used], _FINE.order
    sums = tables.weights @ values
    rows = (inverse @ sums.reshape(phases, -1)).real.reshape(used, 2 * order + 2, -1).T / step
    scale = np.abs(rows[:, 0]).max(axis=1)
    noise = _ROUNDING / step * np.outer(np.abs(sums[:, 0]).sum(axis=0), np.abs(inverse[:, 0]))
    wrapped = (tables.before @ sums[:, :order].reshape(phases, -1)).real.reshape(-1, len(scale))
    floor = _POWERS * scale + _LATER * np.abs(wrapped).max(axis=0) / step
    error = np.abs(rows[:, order:-1]).max(axis=1) + noise + floor[:, None]
    if not (error <= _SHARE_OF_TOL * tol * scale[:, None]).all():
        return None

    position = t / step
    cell = (position * (1 + ON_JUMP)).astype(np.intp)
    value = horner(
        np.ascontiguousarray(rows[:, :order].swapaxes(0, 1)), cell, 2 * (position - cell) - 1
    )
    found = Approximation(value, error.take(cell, axis=1), scale, scale)
    starts = step * np.arange(used)
    breaks = (np.abs(rows[:, -1]) > np.maximum(_SHARE_OF_TOL * tol * scale[:, None], noise)).any(
        axis=0
    )
    found.breaks = starts[1:][breaks[1:]]
    if source.impulsive:
        transform = np.broadcast_to(source.impulses(1 / step, factors)[:, 0], (phases, len(scale)))
        masses = (inverse @ transform).real
        masses *= np.abs(masses) > _ROUNDING * np.abs(inverse) @ np.abs(transform)
        found.impulses = [
            (at, mass) for at, mass in zip(starts.tolist(), masses, strict=True) if mass.any()
        ]
    return found
