"""Talbot's method: the Bromwich integral on a contour that bends into the left half-plane.

`shared` uses one hyperbola for all times (Weideman and Trefethen, Math. Comp. 76, 2007) and checks
itself. `rule` is the fixed contour for each time of Abate and Valko, Int. J. Numer. Meth. Eng. 60
(2004).
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from inversion import limits
from inversion.arithmetic import Arithmetic, Function
from inversion.polynomials import chebyshev, horner, in_blocks, nodes, powers
from inversion.result import EPS, Approximation
from inversion.source import Source

ORDER = 20
"""The best order of the fixed contour in doubles, which gives about 0.6 digits for each."""

_VERTEX = 2.5371  # the scale of the hyperbola, for a horizon of 1
_STEP = 0.115  # of the trapezoid rule, whose error is exp(-2π (π/4) / step) = 2e-19
_COUNT = 244  # points: the last is 1e12 times as far out as the first
_PROBES = np.exp2(np.arange(1, 30, 1.5))  # frequencies, over nine decades, at which F is rebuilt
_LOW_PROBES = 5  # of them are at the frequencies of the horizon
_TAIL = 4.0  # in the parameter, past which exp(z t) has vanished for the earliest time
_LARGEST_EXPONENT = 600.0  # exp of it is finite
_FALLING = (10, 0.9)  # over so many last points |F| must fall by this, or it has an impulse
_ROUNDING = 1e-13  # of Cauchy's sum, and twice that of the inverse's
_MISS_MARGIN = 100.0  # the inverse's error over what the formula misses at one probe
_OCTAVES = 24  # of time, that one contour serves
_BITS = 3  # an octave has 2^_BITS panels
_OCTAVE_NODES = 18
_NODES = 8
_SHIFT = 52 - _BITS
_TOP = (1023 << _BITS) - 1  # the leading bits of the doubles just below 1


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
    """From real and imaginary parts on the upper half to those of F at the probes."""
    moduli: np.ndarray
    """|s| at the probes."""
    series: np.ndarray
    """From real and imaginary parts to each octave's Chebyshev series, [octave * degree, part]."""
    spread: np.ndarray
    """From magnitudes to the rounding of the terms' sum in each octave."""
    split: np.ndarray
    """From an octave's series to the polynomials of its panels, [degree, power * panel]."""


@cache
def _contour() -> _Contour:
    angle = 1j * _STEP * (np.arange(_COUNT) + 0.5) - np.pi / 4
    z = _VERTEX * (1 + np.sin(angle))
    weights = _STEP * _VERTEX * np.cos(angle) / (2 * np.pi)
    s = _VERTEX + 1j * np.concatenate([[0.0], _PROBES])[:, None]
    both, pivot = np.concatenate([z, z.conj()]), np.abs(s)
    # The cube is 1 at the probe, and makes the integrand die out along the contour.
    cauchy = np.concatenate([weights, weights.conj()]) / (s - both)
    upper, lower = np.split((cauchy * ((pivot + s) / (pivot + both)) ** 3).T, 2)
    by_part = np.stack([upper + lower, 1j * (upper - lower)], axis=1).reshape(-1, len(s))

    times = np.exp2(-np.arange(_OCTAVES)) * (nodes(_OCTAVE_NODES)[:, None] + 3) / 4
    used = slice(_used(_OCTAVES))
    terms = 2 * weights[used] * np.exp(z[used] * times[..., None])
    series = chebyshev(terms.conj().view(float)).swapaxes(0, 1)
    panels = 1 << _BITS  # latest first, as the octaves are
    places = 1 + (nodes(_NODES)[:, None] - 1 - 2 * np.arange(panels)) / panels
    split = powers(chebyshev(np.polynomial.chebyshev.chebvander(places, _OCTAVE_NODES - 1)))
    return _Contour(
        points=np.concatenate([z, s[:, 0], _VERTEX * (1 + limits.RAY)]),
        probes=slice(_COUNT, _COUNT + len(s)),
        cauchy=np.ascontiguousarray(by_part).view(float),
        moduli=np.abs(s[:, 0]),
        series=series.reshape(-1, series.shape[2]),
        spread=2 * _ROUNDING * np.abs(terms).max(axis=0),
        split=split.reshape(-1, _OCTAVE_NODES).T.copy(),
    )


def _used(octaves: int) -> int:
    """How many points of the contour matter for times down to 2^-octaves."""
    return int((octaves * math.log(2) + _TAIL) / _STEP)


def shared(source: Source, t: np.ndarray) -> Approximation | None:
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
    if not first > horizon * 2.0 ** (1 - _OCTAVES) or source.abscissa * horizon > _LARGEST_EXPONENT:
        return None
    horizon *= 1 + 4 * EPS
    points = contour.points[: contour.probes.stop if start is None else None]
    rate = 1 / horizon
    values = np.multiply(source(points * rate + source.abscissa).T, rate, order="C")
    sizes = np.abs(values)  # [curve, point]
    if not math.isfinite(sizes.max()):
        return None
    last, earlier = sizes[:, _COUNT - 1].tolist(), sizes[:, _COUNT - 1 - _FALLING[0]].tolist()
    if any(a > _FALLING[1] * b for a, b in zip(last, earlier, strict=True)):
        return None
    if source.regular and source.impulsive:
        return None
    parts, heights = values.view(float)[:, : 2 * _COUNT], sizes[:, contour.probes] * contour.moduli
    missed = np.abs((parts @ contour.cauchy).view(complex) - values[:, contour.probes])
    unexplained = (missed * contour.moduli - _ROUNDING * heights).max(axis=1, initial=0)

    octaves = int(math.log2(horizon / first)) + 1
    used, curves = _used(octaves), source.curves
    series = parts[:, : 2 * used] @ contour.series[: octaves * _OCTAVE_NODES, : 2 * used].T
    series = series.reshape(curves, octaves, _OCTAVE_NODES)
    table = (series @ contour.split).reshape(curves, octaves, _NODES, -1).transpose(2, 0, 1, 3)
    bound = (
        sizes[:, :used] @ contour.spread[:octaves, :used].T + _MISS_MARGIN * unexplained[:, None]
    )
    bound += np.abs(series[..., -2:]).sum(axis=2) + np.abs(table[-1]).max(axis=2) / 256
    table = table.reshape(_NODES, curves, -1)

    def curve(t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        bits = (t * rate).view(np.int64)
        panel = _TOP - (bits >> _SHIFT)
        place = (bits & ((1 << _SHIFT) - 1)) * 2.0 ** (1 - _SHIFT) - 1
        return horner(table, panel, place), bound.take(panel >> _BITS, axis=1)

    value, error = in_blocks(curve, t)
    if source.abscissa:
        growth = np.exp(source.abscissa * t)
        value *= growth
        error *= growth
    if start is not None:
        ray = slice(contour.probes.stop, None)
        initial = limits.jump(_VERTEX * limits.RAY, values.T[ray], limits.ROUNDING * sizes.T[ray])
        value[:, start], error[:, start] = initial[0][:, None], initial[1][:, None]
    scale = heights[:, :_LOW_PROBES].max(axis=1)
    return Approximation(value, error, scale, scale)
