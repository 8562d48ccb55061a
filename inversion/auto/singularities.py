"""Impulses, jumps and breaks on a box of cells, from the transform's limits at large s.

With its delay factors held still, F(s) = a + b / s + o(1 / s). The Taylor coefficients of a in the
factors are the impulses, and those of b are the jumps.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from inversion.auto.box import Box, Factors
from inversion.auto.jumps import ON_JUMP
from inversion.auto.lattice import generic_turns
from inversion.auto.places import EdgeJumps
from inversion.result import EPS
from inversion.source import Source

_FAR = (1e60, 1e120)  # values of s, per cell: there a term in u^0.2 is down to 1e-12 and 1e-24
NEAR = 16.0  # s, per cell, at which s F(s) shows the kinks too, and nothing later than a cell
_AGREE = 1e-9  # the two far values of an impulse, relative to its size
_DIVERGES = 4.0  # a jump that grows by this between the far values is infinite: u^-0.01 does
_HEAVIER = 10.0  # an impulse that wraps around from past the horizon, over the heaviest before it
_ROUNDING = 16 * EPS  # of the largest Taylor coefficient: a smaller one is rounding


def _at(source: Source, s: float, factors: Factors) -> np.ndarray:
    """F at one s, [θ, φ, curve]."""
    shape = np.broadcast_shapes(*(z.shape for z in factors.values()), (1, 1))
    flat = {d: np.broadcast_to(z, shape).reshape(1, -1) for d, z in factors.items()}
    return source.free(np.array([s], complex), flat).reshape(*shape, -1)


def embedded_impulses(source: Source, step: float) -> Callable[[Factors], np.ndarray] | None:
    """For an F that does not keep its impulses apart, their transform; None if it has none."""
    if source.regular:
        return None
    turns = np.exp(-1 + 2j * np.pi * generic_turns(len(source.controlled)))
    factors = dict(zip(source.controlled, turns.reshape(-1, 1, 1), strict=True))
    near, far = (_at(source, s / step, factors)[0, 0] for s in _FAR)
    present = np.abs(near - far) < _AGREE * np.abs(far)
    if not present.any():
        return None
    return lambda factors: np.where(present, _at(source, _FAR[1] / step, factors), 0)


def impulses(box: Box) -> list[tuple[float, np.ndarray]]:
    """The time and the masses of each impulse up to the horizon."""
    band, source = box.band, box.band.source
    if not (band.impulses or source.impulsive):
        return []

    def transform(factors: Factors) -> np.ndarray:
        return band.impulses(factors) if band.impulses else source.impulses(band.damping, factors)

    generic = dict.fromkeys(source.controlled, np.full((1, 1), 0.4 + 0.3j))
    curves = np.flatnonzero(transform(generic)[0, 0])
    masses = box.taylor(lambda factors: transform(factors)[..., curves])
    noise = _ROUNDING * np.sqrt(np.square(masses).sum(axis=(0, 1)))
    times, masses = _merge(box, (masses * (np.abs(masses) > noise)).reshape(box.size, -1))
    masses *= np.exp(band.damping * times)[:, None]
    wrapped = _HEAVIER * np.exp(-band.aim.decay) * np.abs(masses).max(axis=0, initial=0)
    table = np.zeros((len(times), source.curves))
    table[:, curves] = masses * (np.abs(masses) > wrapped)
    return [(at, row) for at, row in zip(times.tolist(), table, strict=True) if row.any()]


def breaks(box: Box, mixture: np.ndarray) -> np.ndarray:
    """The times after 0 at which the mixture of curves jumps or kinks by more than the accuracy."""
    band, s = box.band, NEAR / box.band.layout.step

    def height(factors: Factors) -> np.ndarray:
        values = _at(band.source, s, factors)
        return s * (values - band.impulses(factors) if band.impulses else values) @ mixture

    sizes = np.abs(box.taylor(height))
    sizes[sizes < _ROUNDING * np.sqrt(np.square(sizes).sum())] = 0
    present = (
        sizes.ravel()
        * np.exp(band.damping * np.minimum(box.starts(np.arange(box.size)), band.horizon))
        > band.aim.accuracy
    )
    times = _merge(box, present[..., None])[0]
    return times[times > 0]


def jumps(box: Box, cells: np.ndarray, curves: np.ndarray) -> EdgeJumps:
    """The jumps of some curves at the starts of some cells.

    It needs a transform that keeps its relative accuracy however large s is.
    """

    def limit(s: float) -> tuple[np.ndarray, np.ndarray]:
        sizes = box.taylor(lambda factors: s * _at(box.band.source, s, factors)[..., curves])
        sizes = sizes.reshape(box.size, -1)
        return sizes[cells], _ROUNDING * np.linalg.norm(sizes, axis=0)

    found = [limit(far / box.band.layout.step) for far in _FAR]
    (near, near_noise), (jump, noise) = found
    infinite = (np.abs(near) > near_noise) & (np.abs(jump) > _DIVERGES * np.abs(near) + noise)
    error = np.nan_to_num(np.abs(jump - near) + noise, nan=np.inf)
    jump = np.where(infinite, np.sign(jump) * np.inf, jump)
    return EdgeJumps(cells, jump, np.where(infinite, 0, error))


def _merge(box: Box, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The times up to the horizon at which weights[cell, :] are not 0, and their sums."""
    chosen = np.flatnonzero(weights.any(axis=1))
    times = box.starts(chosen)
    order = np.argsort(times, kind="stable")
    order = order[(times[order] >= 0) & (times[order] <= box.band.horizon * (1 + ON_JUMP))]
    times, weights = times[order], weights[chosen[order]]
    first = np.flatnonzero(np.diff(times, prepend=-np.inf) > ON_JUMP * times)
    return times[first], np.add.reduceat(weights, first) if len(first) else weights
