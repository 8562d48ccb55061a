"""Choosing the panels on which a function is a polynomial to rounding.

1. The caller's hints are the first edges, with more between them so that none is over twice the
   one before (`build_mesh`).
2. Edges double toward infinity until the tail is negligible or a power law (`_far_edges`).
3. Edges halve toward 0 until the function is a polynomial or a power law there (`_near_edges`).
4. Each panel is bisected until its last Legendre coefficients are at rounding (`_refine`).

The *mass* of f near y is |f(y)| y, its integral over about an octave.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from transient.core.errors import InputError
from transient.numerics import legendre
from transient.numerics.doubles import NEAR_UNDERFLOW, TINY
from transient.numerics.legendre import NEGLIGIBLE, NODES, TOLERANCE

Function = Callable[[np.ndarray], np.ndarray]

MAX_PANELS = 20_000
STUB_RATIO = 256.0
"""The power law at 0 holds to this multiple of the first edge."""

_EPS = np.finfo(float).eps
_PROBES = np.array([-1, 1]) * (1 - 2.0**-29)  # they catch a jump outside the outermost nodes
_SAMPLED = np.concatenate([legendre.POINTS, _PROBES])
_AT_PROBES = legendre.synthesis(_PROBES)
_NOISE = 1e-10  # an error below this that halving does not cure is the function's own
# Step 1. Hints up to 2^1.1 apart get no edge between them.
_OCTAVE_SLACK = 0.1
# The mass is sampled this far inside an edge, relatively, since f may jump on it.
_INSIDE = 1e-3
# Step 2. A tail that outlasts 2^200 = 1.6e60 times the last hint is taken for a power law.
_FAR_OCTAVES = 200
# Octaves sampled in one call of f.
_STRIDE = 8
# The tail ends where its mass is this share of the largest.
_TAIL = 1e6 * NEGLIGIBLE
# A tail y^-(1 + p) with p below this has no finite integral, to within the rounding of p.
_LEAST_DECAY = 1e-9
# Step 3. Samples in a ratio of STUB_RATIO; 256^-120 = 1e-289 is the end of the doubles.
_RUNGS = 120.0
# So many first panels, each half the one before, are tried for a function that is regular at 0.
_FIRST_WIDTHS = 8.0
# A series is this much less accurate beyond its outermost nodes, at most: the Lebesgue constant of
# 24 Gauss points is 8.8.
_EXTRAPOLATION = 10
# A local exponent that has stopped changing must also be this near the one at the last sample.
_SAME_POWER = 0.01
# A law is refused if this share of its mass lies where it is neither resolved nor a power law.
_MOST_UNRESOLVED = 1e-7
# An exponent within TOLERANCE of a number with so many decimals is that number, as -0.5 is.
_POWER_DECIMALS = 9
# Step 4. A panel is not split once rounding moves its nodes by this share of its width, which is at
# about 100 units in the last place.
_NARROWEST = 0.02
# Bisection has stalled if the error falls by less than this; for a smooth f it falls by 2^21.
_LEAST_GAIN = 8
# A stalled panel is kept if its error, integrated, is below the rounding of the whole mass.
_HARMLESS = 1e-16
# Any panel is kept if no more than this share of the mass lies up to its end,
_EARLY = 1e-9
# and its integrated error is below this share.
_EARLY_ERROR = 1e-22


class Stub(NamedTuple):
    """value * (y / x)^power, which stands for the function below the first edge x."""

    value: np.ndarray
    power: np.ndarray


class Mesh(NamedTuple):
    edges: np.ndarray
    values: np.ndarray
    stub: Stub | None
    remainder: np.ndarray | None
    """For an endless function, its integral beyond the last edge."""


def build_mesh(function: Function, length: float, hints: Iterable[float]) -> Mesh:
    """Resolve a function from y (n,) to values (n, components) on (0, length)."""
    marks = sorted({float(y) for y in hints if 0 < y < length})
    while marks and 3 * marks[-1] > 2 * length + ([0.0, *marks])[-2]:
        marks.pop()  # a wide last panel separates the end's term at a lower frequency
    marks = [*marks, length] if length < math.inf else marks or [1.0]
    edges = marks[:1]
    for mark in marks[1:]:
        steps = math.ceil(math.log2(mark / edges[-1]) - _OCTAVE_SLACK)
        edges += [*(edges[-1] * (mark / edges[-1]) ** (np.arange(1, steps) / steps)), mark]
    with np.errstate(all="ignore"):
        inside = np.array(edges) * (1 - _INSIDE)
        mass = np.nan_to_num(np.abs(function(inside)) * inside[:, None], posinf=0).max(axis=0)
        far, remainder = _far_edges(function, edges[-1], mass) if length == math.inf else ([], None)
        near, stub = _near_edges(function, edges[0], mass)
        return Mesh(*_refine(function, np.array([*near, *edges, *far])), stub, remainder)


def _far_edges(function: Function, last: float, mass: np.ndarray) -> tuple[list[float], np.ndarray]:
    """Doubling edges, to where the function has died out or is a power law."""
    edges: list[float] = []
    for octave in range(0, _FAR_OCTAVES, _STRIDE):
        y = last * 2.0 ** np.arange(octave + 1, octave + _STRIDE + 1)
        shares = function(y) * y[:, None]
        for edge, share in zip(y, np.abs(shares), strict=True):
            edges.append(edge)
            mass = np.fmax(mass, share)
            if not (share > _TAIL * mass).any():
                return edges, np.zeros_like(mass)
    decay = np.log2(shares[0] / shares[-1]) / (_STRIDE - 1)
    remainder = np.where(decay > _LEAST_DECAY, shares[-1] / decay, shares[-1] * math.inf)
    return edges, np.where(np.abs(shares[-1]) > NEGLIGIBLE * mass, remainder, 0)


def _near_edges(
    function: Function, first: float, mass: np.ndarray
) -> tuple[list[float], Stub | None]:
    """Halving edges, to where the function is a polynomial that is not 0 at 0, or a power law."""
    y = first / 2 * STUB_RATIO ** -np.arange(_RUNGS)
    y = y[y > NEAR_UNDERFLOW]
    ladder = function(y)
    finite = np.logical_and.accumulate(np.isfinite(ladder).all(axis=1))
    y, ladder = y[finite], ladder[finite]
    if len(y) < 3:
        raise InputError(f"the density is not finite just after its start, within {first:g}.")

    widths = first * 2.0 ** -np.arange(_FIRST_WIDTHS)
    values, error = _sample(function, 0 * widths, widths)
    mismatch = np.abs(legendre.LEFT[0] @ legendre.analyse(values) - ladder[-1]) / _EXTRAPOLATION
    regular = (np.maximum(error, mismatch) <= TOLERANCE * np.abs(ladder[-1])).all(axis=1)
    if regular.any():
        return [0.0, *widths[np.argmax(regular) : 0 : -1]], None

    power = np.log2(ladder[:-1] / ladder[1:]) / math.log2(STUB_RATIO)
    settled = np.abs(power[:-1] - power[1:]) <= TOLERANCE * (1 + np.abs(power[1:]))
    share = np.abs(ladder) * y[:, None]
    mass = np.maximum(mass, share.max(axis=0))
    negligible = (share <= NEGLIGIBLE * mass)[:-2]
    negligible = np.logical_and.accumulate(negligible[::-1])[::-1]
    final = np.where(np.abs(ladder[-1]) > NEAR_UNDERFLOW, power[-1], power[1:])
    settled &= (np.abs(ladder[2:]) > NEAR_UNDERFLOW) & (np.abs(power[1:] - final) < _SAME_POWER)
    done = (settled | negligible).all(axis=1)
    level = int(np.argmax(done)) if done.any() else len(settled) - 1
    if (~settled[level] & (share[level] > _MOST_UNRESOLVED * mass)).any():
        raise InputError(
            f"the law has weight at durations below {y[level]:.0e}, which doubles cannot resolve. "
            "Use a larger shape."
        )
    absent = (negligible[level] & ~settled[level]) | ~np.isfinite(power[level + 1])
    exponent = np.where(absent, 0, power[level + 1])
    if (exponent <= -1).any():
        raise InputError("the density is not integrable at its start.")
    short = exponent.round(_POWER_DECIMALS)
    exponent = np.where(np.abs(short - exponent) < TOLERANCE, short, exponent)
    octaves = round(math.log2(first / y[level + 1]))
    edges = first * 2.0 ** np.arange(-octaves, 0)
    return list(edges), Stub(np.where(absent, 0, ladder[level + 1]), exponent)


def _sample(function: Function, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The values at each panel's nodes, and the error of the polynomial through them."""
    y = legendre.place(low, high, _SAMPLED)
    y = np.clip(y, np.nextafter(low, np.inf)[:, None], np.nextafter(high, 0)[:, None])
    values = function(y.ravel()).reshape(*y.shape, -1)
    coefficients = legendre.analyse(values[:, :NODES])
    mismatch = np.abs(_AT_PROBES @ coefficients - values[:, NODES:]).max(axis=1)
    return values[:, :NODES], np.maximum(
        legendre.truncation(coefficients), mismatch / _EXTRAPOLATION
    )


def _refine(function: Function, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Halve panels until each is resolved."""
    low, high = edges[:-1], edges[1:]
    values, error = _sample(function, low, high)
    noisy = np.zeros(len(low), bool)
    while True:
        if not (finite := np.isfinite(error).all(axis=1)).all():
            raise InputError(
                f"the density is not finite near {high[np.argmin(finite)]:.6g} from its start."
            )
        size = legendre.yardstick(low, high, np.abs(values).max(axis=1))
        sharpness = 2 * _EPS * (high / (high - low))[:, None]  # the nodes themselves are rounded
        allowed = TOLERANCE * size + sharpness * np.ptp(values, axis=1) + TINY
        split = (error > allowed).any(axis=1) & ~noisy & (sharpness[:, 0] < _NARROWEST)
        if not split.any():
            return np.append(low, high[-1]), values
        if len(low) + split.sum() > MAX_PANELS:
            raise InputError(
                f"the density is too rough or too noisy to resolve with {MAX_PANELS:,} panels. "
                "Use a smoother law."
            )
        parent = np.repeat(np.arange(len(low)), 1 + split)
        new = split[parent]
        low, high, values, error, noisy = (x[parent] for x in (low, high, values, error, noisy))
        left, right = np.flatnonzero(new).reshape(-1, 2).T
        high[left] = low[right] = (low[left] + high[left]) / 2
        scale = size[split] + TINY
        before = (error[left] / scale).max(axis=1)
        values[new], error[new] = _sample(function, low[new], high[new])
        after = np.array([(error[half] / scale).max(axis=1) for half in (left, right)])
        mass = np.cumsum(np.abs(values).mean(axis=1) * (high - low)[:, None], axis=0)
        lost = np.maximum(error[left], error[right]) * (high - low)[left, None]
        harmless = (after.max(axis=0) < _NOISE) | (lost <= _HARMLESS * mass[-1]).all(axis=1)
        negligible = (mass[right] <= _EARLY * mass[-1]) & (lost <= _EARLY_ERROR * mass[-1])
        stalled = after.min(axis=0) > before / _LEAST_GAIN
        noisy[left] = noisy[right] = (stalled & harmless) | negligible.all(axis=1)
