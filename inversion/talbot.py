"""Talbot's method: the Bromwich integral on a contour that bends into the left half-plane.

`shared` uses one hyperbola for all times (Weideman and Trefethen, Math. Comp. 76, 2007) and checks
itself. `rule` is the fixed contour for each time of Abate and Valko, Int. J. Numer. Meth. Eng. 60
(2004).
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np

from inversion import limits
from inversion.arithmetic import Arithmetic, Function
from inversion.polynomials import chebyshev, horner, nodes, powers
from inversion.result import EPS, Estimate
from inversion.source import Source

ORDER = 20

_VERTEX = 2.5371  # the scale of the hyperbola, for a horizon of 1
_STEP = 0.115
_COUNT = 244
_OCTAVES = 24  # of time, that one contour serves
_BITS = 3  # an octave has 2^_BITS panels
_NODES = 8
_SHIFT = 52 - _BITS
_TOP = (1023 << _BITS) - 1  # the leading bits of the doubles just below 1
_BLOCK = 1 << 13


def rule(F: Function, t: np.ndarray, order: int, kind: Arithmetic) -> np.ndarray:
    """The values [time, curve] from `order` terms for each time."""
    angle = kind.number(np.arange(1.0, order)) * kind.pi / order
    turn = kind.exp(angle * 2j)
    cotangent = kind.real((turn + 1) / (turn - 1) * 1j)
    z = np.concatenate([[1], angle * (cotangent + 1j)]) * kind.number(2.0 * order) / 5
    slope = angle * (1 + cotangent * cotangent) - cotangent
    weights = np.concatenate([[0.5], 1 + slope * 1j]) * kind.exp(z) * 2 / 5
    s = z / t[:, None] + 0j
    values = F(s.ravel()).reshape(*s.shape, -1)
    return kind.real((values * weights[:, None]).sum(axis=1)) / t[:, None]


@dataclass(frozen=True)
class _Contour:
    points: np.ndarray
    """The upper half of the hyperbola, then probes on the Bromwich line, then a ray."""
    probes: slice
    cauchy: np.ndarray
    """From the values on both halves to |s| F(s) at the probes."""
    table: np.ndarray
    """From real and imaginary parts to each panel's polynomial, [panel * power, part]."""
    spread: np.ndarray
    """From magnitudes to the sum of the terms' magnitudes in each octave."""


@cache
def _contour() -> _Contour:
    angle = 1j * _STEP * (np.arange(_COUNT) + 0.5) - np.pi / 4
    z = _VERTEX * (1 + np.sin(angle))
    weights = _STEP * _VERTEX * np.cos(angle) / (2 * np.pi)
    s = _VERTEX + 1j * np.concatenate([[0.0], np.exp2(np.arange(1, 30, 1.5))])[:, None]
    both, pivot = np.concatenate([z, z.conj()]), np.abs(s)
    # The cube is 1 at the probe, and makes the integrand die out along the contour.
    cauchy = np.concatenate([weights, weights.conj()]) / (s - both)
    cauchy *= ((pivot + s) / (pivot + both)) ** 3 * np.abs(s)

    edges = ((_TOP + 1 - np.arange((_OCTAVES << _BITS) + 1)) << _SHIFT).view(float)
    times = edges[1:] - np.diff(edges) * (nodes(_NODES)[:, None] + 1) / 2
    used = slice(_used(_OCTAVES))
    terms = 2 * weights[used] * np.exp(z[used] * times[..., None])
    table = powers(chebyshev(terms.conj().view(float))).swapaxes(0, 1)
    return _Contour(
        points=np.concatenate([z, s[:, 0], _VERTEX * (1 + limits.RAY)]),
        probes=slice(_COUNT, _COUNT + len(s)),
        cauchy=cauchy,
        table=table.reshape(-1, table.shape[2]),
        spread=np.abs(terms).max(axis=0),
    )


def _used(octaves: int) -> int:
    """How many points of the contour matter for times down to 2^-octaves."""
    return int((octaves * np.log(2) + 4) / _STEP)


def shared(source: Source, t: np.ndarray) -> Estimate | None:
    """All times from one contour; None if F does not suit it.

    Cauchy's formula rebuilds F on the Bromwich line from its values on the contour, but only if
    the contour has every singularity on its left and F stays small there. What the formula misses
    is the error estimate.
    """
    horizon, contour = float(t.max()), _contour()
    first = float(t.min())
    start = t == 0 if first == 0 else None
    if start is not None:
        t = np.where(start, horizon, t)
        first = float(t.min())
    if not first > horizon * 2.0 ** (1 - _OCTAVES) or source.abscissa * horizon > 600:
        return None
    horizon *= 1 + 4 * EPS
    points = contour.points[: contour.probes.stop if start is None else None]
    with np.errstate(invalid="ignore"):
        values = source(points / horizon + source.abscissa) / horizon
    sizes = np.abs(values)
    if source.delays or not np.isfinite(sizes.max()):
        return None
    on, probed = values[:_COUNT], values[contour.probes]
    if (sizes[_COUNT - 1] > 0.9 * sizes[_COUNT - 11]).any() or _has_impulses(source):
        return None
    reach = np.abs(contour.points[contour.probes, None])
    heights = sizes[contour.probes] * reach
    missed = np.abs(contour.cauchy @ np.concatenate([on, on.conj()]) - probed * reach)
    unexplained = 100 * np.maximum(missed - 1e-13 * heights, 0).max(axis=0)

    octaves = int(np.log2(horizon / first)) + 1
    used, panels = _used(octaves), octaves << _BITS
    parts = np.ascontiguousarray(on[:used].T).view(float)
    table = (parts @ contour.table[: panels * _NODES, : 2 * used].T).reshape(-1, panels, _NODES)
    table = np.ascontiguousarray(table.transpose(2, 0, 1))
    bound = 2e-13 * (contour.spread[:panels, :used] @ sizes[:used]).T
    bound += np.abs(table[-1]) / 256 + np.abs(table[-2]) / 16384 + unexplained[:, None]

    value, error = np.empty((2, source.curves, len(t)))
    for i in range(0, len(t), _BLOCK):
        bits = (t[i : i + _BLOCK] * (1 / horizon)).view(np.int64)
        panel = _TOP - (bits >> _SHIFT)
        place = (bits & ((1 << _SHIFT) - 1)) * 2.0 ** (1 - _SHIFT) - 1
        value[:, i : i + _BLOCK] = horner(table, panel, place)
        error[:, i : i + _BLOCK] = bound.take(panel, axis=1)
    if source.abscissa:
        growth = np.exp(source.abscissa * t)
        value *= growth
        error *= growth
    if start is not None:
        ray = slice(contour.probes.stop, None)
        initial = limits.jump(_VERTEX * limits.RAY, values[ray], 4 * EPS * sizes[ray])
        value[:, start], error[:, start] = initial[0][:, None], initial[1][:, None]
    return Estimate(value, error, heights[:5].max(axis=0), heights.max(axis=0))


def _has_impulses(source: Source) -> bool:
    return source.impulses(1.0, {}) is not None
