"""Choosing the panels on which a function is a polynomial to rounding."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from transient.core.errors import InputError
from transient.numerics import legendre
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
        steps = math.ceil(math.log2(mark / edges[-1]) - 0.1)
        edges += [*(edges[-1] * (mark / edges[-1]) ** (np.arange(1, steps) / steps)), mark]
    with np.errstate(all="ignore"):
        inside = np.array(edges) * (1 - 1e-3)
        mass = np.nan_to_num(np.abs(function(inside)) * inside[:, None], posinf=0).max(axis=0)
        far, remainder = _far_edges(function, edges[-1], mass) if length == math.inf else ([], None)
        near, stub = _near_edges(function, edges[0], mass)
        return Mesh(*_refine(function, np.array([*near, *edges, *far])), stub, remainder)


def _far_edges(function: Function, last: float, mass: np.ndarray) -> tuple[list[float], np.ndarray]:
    """Doubling edges, to where the function has died out or is a power law."""
    edges: list[float] = []
    for octave in range(0, 200, 8):
        y = last * 2.0 ** np.arange(octave + 1, octave + 9)
        shares = function(y) * y[:, None]
        for edge, share in zip(y, np.abs(shares), strict=True):
            edges.append(edge)
            mass = np.fmax(mass, share)
            if not (share > 1e6 * NEGLIGIBLE * mass).any():
                return edges, np.zeros_like(mass)
    decay = np.log2(shares[0] / shares[-1]) / 7
    remainder = np.where(decay > 1e-9, shares[-1] / decay, shares[-1] * math.inf)
    return edges, np.where(np.abs(shares[-1]) > NEGLIGIBLE * mass, remainder, 0)


def _near_edges(
    function: Function, first: float, mass: np.ndarray
) -> tuple[list[float], Stub | None]:
    """Halving edges, to where the function is a polynomial that is not 0 at 0, or a power law."""
    y = first / 2 * STUB_RATIO ** -np.arange(120.0)
    y = y[y > 1e-290]
    ladder = function(y)
    finite = np.logical_and.accumulate(np.isfinite(ladder).all(axis=1))
    y, ladder = y[finite], ladder[finite]
    if len(y) < 3:
        raise InputError(f"the density is not finite just after its start, within {first:g}.")

    widths = first * 2.0 ** -np.arange(8.0)
    values, error = _sample(function, 0 * widths, widths)
    mismatch = np.abs(legendre.LEFT[0] @ legendre.analyse(values) - ladder[-1]) / 10
    regular = (np.maximum(error, mismatch) <= TOLERANCE * np.abs(ladder[-1])).all(axis=1)
    if regular.any():
        return [0.0, *widths[np.argmax(regular) : 0 : -1]], None

    power = np.log2(ladder[:-1] / ladder[1:]) / math.log2(STUB_RATIO)
    settled = np.abs(power[:-1] - power[1:]) <= TOLERANCE * (1 + np.abs(power[1:]))
    share = np.abs(ladder) * y[:, None]
    mass = np.maximum(mass, share.max(axis=0))
    faint = (share <= NEGLIGIBLE * mass)[:-2]
    faint = np.logical_and.accumulate(faint[::-1])[::-1]
    final = np.where(np.abs(ladder[-1]) > 1e-290, power[-1], power[1:])
    settled &= (np.abs(ladder[2:]) > 1e-290) & (np.abs(power[1:] - final) < 0.01)
    done = (settled | faint).all(axis=1)
    level = int(np.argmax(done)) if done.any() else len(settled) - 1
    if (~settled[level] & (share[level] > 1e-7 * mass)).any():
        raise InputError(
            f"the law has weight at durations below {y[level]:.0e}, which doubles cannot resolve. "
            "Use a larger shape."
        )
    absent = (faint[level] & ~settled[level]) | ~np.isfinite(power[level + 1])
    exponent = np.where(absent, 0, power[level + 1])
    if (exponent <= -1).any():
        raise InputError("the density is not integrable at its start.")
    short = exponent.round(9)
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
    return values[:, :NODES], np.maximum(legendre.truncation(coefficients), mismatch / 10)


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
        allowed = TOLERANCE * size + sharpness * np.ptp(values, axis=1) + 1e-300
        split = (error > allowed).any(axis=1) & ~noisy & (sharpness[:, 0] < 0.02)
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
        scale = size[split] + 1e-300
        before = (error[left] / scale).max(axis=1)
        values[new], error[new] = _sample(function, low[new], high[new])
        after = np.array([(error[half] / scale).max(axis=1) for half in (left, right)])
        mass = np.cumsum(np.abs(values).mean(axis=1) * (high - low)[:, None], axis=0)
        lost = np.maximum(error[left], error[right]) * (high - low)[left, None]
        harmless = (after.max(axis=0) < _NOISE) | (lost <= 1e-16 * mass[-1]).all(axis=1)
        faint = (mass[right] <= 1e-9 * mass[-1]) & (lost <= 1e-22 * mass[-1])
        stalled = after.min(axis=0) > before / 8
        noisy[left] = noisy[right] = (stalled & harmless) | faint.all(axis=1)
