"""The Laplace transform of a piecewise polynomial, exact at every frequency (Filon's idea).

The values of s are grouped by octave of |s|. For a group, each panel is in one of three classes:

- near 0, where |s| y is small, exp(-s y) is a Taylor series and only the moments are needed;
- where exp(-s y) turns a few times across the panel, the same holds on each of a few cells;
- otherwise integration by parts leaves sum_m f^(m)(x) exp(-s x) / s^(m+1) at the two edges.

Where the function is smooth, the terms from the two sides of an edge cancel but for rounding. They
are then left out, which keeps the relative accuracy however large s is.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.polynomial.legendre import legint, legvander
from numpy.typing import ArrayLike

from inversion.point import Point
from transient.numerics import legendre
from transient.numerics.doubles import TINY
from transient.numerics.elementary import FACTORIALS, powers
from transient.numerics.legendre import NODES, TOLERANCE
from transient.numerics.meshing import STUB_RATIO, Function, Stub, build_mesh

_ORDERS = np.arange(NODES)
_BY_PARTS = (8.0, 4.0, 2.0, 1.0, 0.5, 0.25, 0.125)
"""|s| times the half-width from which a panel may go by parts; the last two only if `early`."""
_CANCELLATION = {False: 8.0, True: 256.0}
"""By how much the edge terms may cancel. The inverter's cells need the end's delay factor to come
in `early`, at an |s| where they still give it the phase of exp(-s d)."""
SMOOTH_FROM = 32.0
"""|s| times the half-width from which smooth edges are left out. It exceeds the degree, 23, so that
their terms have cancelled to the panels' tolerance."""
_BLOCK = 1 << 15  # values of s times panels, or times components, taken at once
# An edge is smooth if no derivative jumps there by more than this many times its rounding noise,
_SMOOTH_EDGE = 100
# and is reported as a break if one jumps by more than this many. Between the two, its terms are
# kept.
_BREAK = 1e5
# An unresolved panel's last coefficients count as noise up to this share of the function.
_MOST_NOISE = 1e-9
# The gamma function overflows beyond 171.
_LARGEST_ORDER = 170
# The end's terms are taken relative to exp(-s length), which magnifies earlier ones by up to the
# exponential of this.
_MOST_GROWTH = 30
# Below so many radians, the rounding of a phase is within the panels' tolerance;
_EXACT_PHASE = 100
# beyond so many, splitting it could overflow.
_LARGEST_PHASE = 1e200
# Veltkamp's constant, which cuts the 53 bits of a double into two halves whose products are exact.
_SPLITTER = 2**27 + 1


def nodes(edges: ArrayLike) -> np.ndarray:
    """Where `Panels(edges, values)` takes its values: [panel, node]."""
    edges = np.asarray(edges, dtype=float)
    return legendre.place(edges[:-1], edges[1:])


class Panels:
    """A real function of y >= 0, with any trailing axes, as a polynomial on each panel.

    Args:
        edges: The panels' bounds, rising.
        values: The function at `nodes(edges)`: [panel, node, ...].
        stub: The power law below the first edge; without it the function is 0 there.
        remainder: For a function without an end, its integral beyond the last edge.
        smooth: Whether it is known to have no break, however noisy its values are.
    """

    def __init__(
        self,
        edges: ArrayLike,
        values: ArrayLike,
        stub: Stub | None = None,
        remainder: np.ndarray | None = None,
        smooth: bool = False,
    ) -> None:
        self.edges, self.values = np.asarray(edges, dtype=float), np.asarray(values, dtype=float)
        self.stub, self.remainder, self._smooth = stub, remainder, smooth
        self.shape = self.values.shape[2:]
        flat = self.values.reshape(len(self.values), NODES, -1)
        self._half = np.diff(self.edges) / 2
        self._coefficients = legendre.analyse(flat)
        self._size = legendre.yardstick(self.edges[:-1], self.edges[1:], np.abs(flat).max(axis=1))

    @classmethod
    def fit(cls, function: Function, length: float, edges: Iterable[float] = ()) -> Panels:
        """Resolve a function from y (n,) to values (n, ...) on (0, length), to about 1e-14.

        The length may be infinite, and the function may have an integrable singularity at 0.
        `edges` are places near which its mass lies; an infinite length needs one for its scale.
        """
        shape: tuple[int, ...] = ()

        def columns(y: np.ndarray) -> np.ndarray:
            nonlocal shape
            values = np.asarray(function(y), dtype=float)
            shape = values.shape[1:]
            return values.reshape(len(y), -1)

        mesh = build_mesh(columns, length, edges)
        return cls(mesh.edges, mesh.values.reshape(-1, NODES, *shape), mesh.stub, mesh.remainder)

    def __call__(self, y: ArrayLike) -> np.ndarray:
        """The function's values."""
        y = np.asarray(y, dtype=float)
        flat = y.ravel()
        values = self._series(self._coefficients, flat)
        values[(flat < self.edges[0]) | (flat > self.edges[-1])] = 0
        if self.stub is not None:
            early = flat < self.edges[0]
            values[early] = self.stub.value * (flat[early, None] / self.edges[0]) ** self.stub.power
        return values.reshape(y.shape + self.shape)

    @property
    def integral(self) -> Any:
        """The integral over all y."""
        return self.beyond(0.0)

    @property
    def breaks(self) -> np.ndarray:
        """For each edge, whether the function or a derivative jumps there."""
        return self._roughness > _BREAK

    def beyond(self, y: ArrayLike) -> Any:
        """The integral from y on."""
        y = np.asarray(y, dtype=float)
        values = self._series(self._antiderivative, y.ravel())
        values[y.ravel() >= self.edges[-1]] = 0 if self.remainder is None else self.remainder
        if self.stub is not None:
            passed = np.minimum(y.reshape(-1, 1) / self.edges[0], 1) ** (self.stub.power + 1)
            values += self._moments[0, 0] * (1 - passed)
        return values.reshape(y.shape + self.shape)[()]

    def transform(self, s: ArrayLike) -> np.ndarray:
        """The Laplace transform for Re s >= 0: the shape of s, then the trailing axes."""
        end = None if self.remainder is not None else (self.edges[-1],)
        return self.at(Point(np.asarray(s, dtype=complex)), (), end)

    def at(
        self, point: Point, start: tuple[float, ...] = (), end: tuple[float, ...] | None = None
    ) -> np.ndarray:
        """The transform of the function moved to `start`, with delay factors from the point.

        `start` and `end` are the declared delays that sum to the places of y = 0 and of the last
        edge. Without `end`, that edge keeps its true phase, as all the inner ones do.
        """
        parts = self.sides(point, end is not None)
        trailing = (..., *[None] * len(self.shape))
        total = parts[0] * np.asarray(point.lag(*start))[trailing]
        return total if end is None else total + parts[1] * np.asarray(point.lag(*end))[trailing]

    def sides(self, point: Point, apart: bool) -> np.ndarray:
        """[side, *s, ...]: what the factors of the start and, if `apart`, the end multiply."""
        early = bool(apart and point.stretch and point.free)
        parts = np.moveaxis(point.smooth(self._parts, apart, early), -2, 0)
        if early and point.stretch and self._end_from > point.stretch.path.in_phase:
            # The end's terms would change sides where its factor is out of phase, as they do if
            # the function is singular there. So the end keeps its true phase at every s.
            whole = parts[0] + parts[1] * np.exp(-point.s * self.edges[-1])[..., None]
            parts = np.stack([whole, np.zeros_like(whole)])
        return parts.reshape(2, *np.shape(point.s), *self.shape)

    def _series(self, coefficients: np.ndarray, y: np.ndarray) -> np.ndarray:
        y = np.clip(y, self.edges[0], self.edges[-1])
        panel = np.searchsorted(self.edges[1:-1], y, side="right")
        basis = legvander((y - self.edges[panel]) / self._half[panel] - 1, NODES)
        return (basis[:, None, : coefficients.shape[1]] @ coefficients[panel])[:, 0]

    @cached_property
    def _antiderivative(self) -> np.ndarray:
        series = -legint(self._coefficients, lbnd=1, axis=1) * self._half[:, None, None]
        masses = 2 * self._half[:, None] * self._coefficients[:, 0]
        series[:-1, 0] += np.cumsum(masses[:0:-1], axis=0)[::-1]
        series[:, 0] += 0 if self.remainder is None else self.remainder
        return series

    @cached_property
    def _moments(self) -> np.ndarray:
        """[edge, m]: the integral of f(y) (y / x)^m / m! up to each edge x."""
        x = self.edges
        moments = np.zeros((len(x), *self._coefficients.shape[1:]))
        if self.stub is not None:
            moments[0] = self.stub.value * x[0] / (self.stub.power + 1 + _ORDERS[:, None])
        weighted = self.values.reshape(self._coefficients.shape) * legendre.WEIGHTS[:, None]
        monomials = powers(nodes(x) / x[1:, None]).transpose(0, 2, 1)
        moments[1:] = monomials @ weighted * self._half[:, None, None]
        for edge, shrink in enumerate(powers(x[:-1] / x[1:])[:, :, None]):
            moments[edge + 1] += moments[edge] * shrink
        return moments / FACTORIALS[:, None]

    @cached_property
    def _derivatives(self) -> tuple[np.ndarray, np.ndarray]:
        """At the left and the right edge of each panel, with its half-width as the unit."""
        return legendre.LEFT @ self._coefficients, legendre.RIGHT @ self._coefficients

    @cached_property
    def _by_parts_from(self) -> dict[bool, np.ndarray]:
        """The |s| from which each panel's edge terms do not cancel each other, by `early`."""
        found = {}
        for early, cancellation in _CANCELLATION.items():
            least = np.full(len(self._half), _BY_PARTS[0])
            for z in _BY_PARTS[1 : None if early else -2]:
                bound = z**-_ORDERS @ legendre.RIGHT @ np.abs(self._coefficients)
                least[(bound <= cancellation * self._size).all(axis=1)] = z
            found[early] = least / self._half
        return found

    @cached_property
    def _end_from(self) -> float:
        """The |s| from which the end's terms are all on its own side: the start of an octave."""
        return 2.0 ** math.ceil(math.log2(self._by_parts_from[True][-1]))

    @cached_property
    def _reach(self) -> np.ndarray:
        """The |s| from which an edge is left out, if the function is smooth there."""
        half = np.pad(self._half, 1, mode="edge")
        return SMOOTH_FROM / np.minimum(half[:-1], half[1:])

    @cached_property
    def _roughness(self) -> np.ndarray:
        """The largest jump of any derivative at each edge, in units of its rounding noise."""
        roughness = np.zeros(len(self.edges)) if self._smooth else self._measure_jumps()
        roughness[0], roughness[-1] = np.inf, np.inf if self.remainder is None else 0
        return roughness

    def _measure_jumps(self) -> np.ndarray:
        rough = np.minimum(legendre.truncation(self._coefficients), _MOST_NOISE * self._size)
        level = np.maximum(TOLERANCE * self._size, rough)[:, None] * legendre.RIGHT[:, -1:]
        noise = np.full((len(self.edges), *level.shape[1:]), TINY)
        for side in (slice(None, -1), slice(1, None)):
            noise[side] += level * powers(1 / (self._reach[side] * self._half))[:, :, None]
        jumps = self._jumps(np.arange(len(noise)), np.ones(len(self._half), bool), self._reach)
        return (np.abs(jumps) / noise).max(axis=(1, 2))

    def _jumps(self, edges: np.ndarray, chosen: np.ndarray, level: Any) -> np.ndarray:
        """[edge, m]: the rise in f^(m) / level^m, counting only the chosen panels."""
        jumps = np.zeros((len(edges), *self._coefficients.shape[1:]))
        level, padded = np.broadcast_to(level, edges.shape), np.append(chosen, False)
        for panel, derivatives, sign in zip(
            (edges, edges - 1), self._derivatives, (1, -1), strict=True
        ):
            present = padded[panel]
            panel = panel[present]
            scale = sign * powers(1 / (level[present] * self._half[panel]))
            jumps[present] += derivatives[panel] * scale[:, :, None]
        return jumps

    def _parts(self, s: np.ndarray, apart: bool, early: bool) -> np.ndarray:
        """[s, side, component]: the terms from the start, and from the end without its factor."""
        out = np.zeros((2, len(s), self._coefficients.shape[2]), complex)
        finest = min(self._half.min(), self.edges[0] or math.inf)
        bounds = _BY_PARTS[-1] / self.edges[-1], 2 * SMOOTH_FROM / finest
        octaves = np.frexp(np.clip(np.nan_to_num(np.abs(s)), *bounds))[1]
        order = np.argsort(octaves, kind="stable")
        rows = max(_BLOCK // max(out.shape[2], len(self.edges)), 16)
        for group in np.split(order, np.flatnonzero(np.diff(octaves[order])) + 1) if len(s) else ():
            level = 2.0 ** (octaves[group[0]] - 1)
            for start in range(0, len(group), rows):
                block = group[start : start + rows]
                out[:, block] = self._octave(s[block], level, apart, early)
        if self.remainder is not None:
            out[0, s == 0] += self.remainder
        return out.swapaxes(0, 1)

    def _octave(self, s: np.ndarray, level: float, apart: bool, early: bool) -> np.ndarray:
        """`_parts` for |s| from `level` to twice that."""
        x = self.edges
        out = np.zeros((2, len(s), self._coefficients.shape[2]), complex)
        dropped = (self._reach <= level) & (self._roughness < _SMOOTH_EDGE)
        if self.stub is not None and level * x[0] >= 1:
            first = int(np.searchsorted(x, STUB_RATIO * x[0]))
            dropped[first] = True
            order = self.stub.power + 1
            scale = (
                self.stub.value
                * x[0]
                * np.array([math.gamma(min(k, _LARGEST_ORDER)) for k in order])
            )
            out[0] = scale * np.abs(s * x[0])[:, None] ** -order
            out[0] *= np.exp(-1j * np.angle(s)[:, None] * order)
        else:
            first = max(int(np.searchsorted(x, 0.5 / level, side="right")) - 1, 0)
            if first or self.stub is not None:
                out[0] = powers(-s * x[first]) @ self._moments[first]
        by_parts = self._by_parts_from[early] <= level
        by_parts[:first] = False
        panels = first + np.flatnonzero(~by_parts[first:])
        padded = np.concatenate([[False], by_parts, [False]])
        edges = np.flatnonzero((padded[:-1] | padded[1:]) & ~dropped)

        # The end owns what follows the last dropped edge, if its panels are graded toward it.
        owned = len(x) - 1 if apart else len(x)
        if apart and level * self._half[-1] < SMOOTH_FROM and dropped[first + 1 :].any():
            last = np.flatnonzero(dropped)[-1]
            if np.abs(s.real).max() * (x[-1] - x[last]) < _MOST_GROWTH:
                owned = last
        for part, origin, late in ((out[0], 0.0, False), (out[1], x[-1], True)):
            if len(own := panels[(panels >= owned) == late]):
                part += self._by_cells(s, level, own, origin)
            if len(own := edges[(edges >= owned) == late]):
                jumps = self._jumps(own, by_parts, level)
                part += _combine(_waves(s, x[own] - origin), level / s, jumps) / s[:, None]
        return out

    def _by_cells(
        self, s: np.ndarray, level: float, panels: np.ndarray, origin: float
    ) -> np.ndarray:
        """The panels' terms, each panel cut into cells on which exp(-s y) is a Taylor series."""
        counts = np.clip(np.ceil(level * self._half[panels]), 1, legendre.MAX_CELLS).astype(int)
        owner = np.repeat(np.arange(len(panels)), counts)
        index = np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]
        half = (self._half[panels] / counts)[owner]
        moments = legendre.cell_moments()[counts[owner] - 1, index]
        moments = moments @ self._coefficients[panels[owner]]
        moments *= (half[:, None] * powers(level * half) / FACTORIALS)[:, :, None]
        waves = _waves(s, self.edges[panels] - origin)[:, owner]
        waves *= np.exp(-s[:, None] * ((2 * index + 1) * half))
        return _combine(waves, -s / level, moments)


def _combine(waves: np.ndarray, z: np.ndarray, terms: np.ndarray) -> np.ndarray:
    """[s, component]: the sum over j and m of waves[s, j] z[s]^m terms[j, m, component]."""
    series = (waves @ terms.reshape(len(terms), -1)).reshape(len(z), NODES, -1)
    return (powers(z)[:, None] @ series)[:, 0]


def _waves(s: np.ndarray, x: np.ndarray) -> np.ndarray:
    """exp(-s x) for each s and x, with the product in the phase carried exactly (Dekker, 1971).

    The terms of neighbouring panels then cancel as they should, however many turns away they lie.
    """
    waves = np.exp(-s[:, None] * x)
    frequency = s.imag[:, None]
    if not _EXACT_PHASE < float(np.abs(frequency).max()) * float(np.abs(x).max()) < _LARGEST_PHASE:
        return waves
    (a, b), (c, d) = _halves(frequency), _halves(x)
    return waves * np.exp(-1j * (a * c - frequency * x + a * d + b * c + b * d))


def _halves(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    spread = x * _SPLITTER
    leading = spread - (spread - x)
    return leading, x - leading
