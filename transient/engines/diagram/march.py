"""The linear equations u' = u Q(y) along one stretch of an epoch, solved panel by panel.

On a panel, u is a polynomial that meets the equations in the sense of the discontinuous Galerkin
method, which is stable however stiff Q is. A panel is halved until its polynomials are resolved.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import schur
from scipy.sparse.linalg import splu

from transient.core.errors import InputError
from transient.engines.diagram.skeleton import skeleton
from transient.numerics import legendre
from transient.numerics.elementary import real_product
from transient.numerics.legendre import NODES
from transient.numerics.meshing import Stub
from transient.numerics.panels import Panels, nodes

# For the last coefficients on a panel, relative to the function's size: some hundred roundings.
_TOLERANCE = 5e-14
# Equations that are rough themselves loosen that, but no further than the inverter can bear.
_ROUGHEST = 1e-11
# The implicit solution is this noisy, since the matrix of integration is far from normal.
_STIFF_NOISE = 3e-12
NEGLIGIBLE = 1e-40
"""A probability that need not keep its digits, and at which a stretch is cut short."""
# Stages of both signs leave this much rounding in any probability, however small it is,
_CANCELLATION = 1e-15
# and need no weight resolved below this.
_ROUGH_FLOOR = 1e-22
# Up to this product of a panel's width and the norm of Q, the Neumann series is quick and exact.
_MILD = 2.0
_MOST_TERMS = 60
_LAST_TERM = 1e-17
# Up to so many unknowns, dense inverses are quicker than sparse factors.
_FEW = 24
# So many first panels are tried, each a quarter of the last, for a function that is regular at 0.
_FIRST_TRIES = 5
# Otherwise the panels start this much earlier, where each function is a power of y to rounding,
_EARLY = 2.0**-44
# and earlier still, down to this, while more than a rounding of some clock's mass lies before.
_EARLIEST = 1e-120
# A panel is not halved below this share of its distance from 0.
_NARROWEST = 1e-13
# An exponent is rounded to so many decimals, which makes a whole or a half one exact.
_POWER_DECIMALS = 9
_MOST_PANELS = 1_500
# A stretch that nothing ends is followed to this multiple of its scale, or to this many events.
_ENDLESS = 1e30
# A function counts as growing without bound if it gains this factor on its last panel.
_GROWING = 1.001


class Term(NamedTuple):
    """What goes with one weight, a function of y such as a density times a survival function."""

    inner: sparse.csr_array
    """Its part of Q."""
    outer: sparse.csr_array
    """What it earns, and where it leaves to: [unknown, column]."""
    nodes: np.ndarray
    """Whether it acts in each group of unknowns."""


class March:
    """Solves one stretch.

    Args:
        terms: The parts of the equations.
        weights: From y to [y, term].
        groups: The first unknown of each node.
        time: The columns that sum to the probability of still being in the epoch.
        scale: A time within which no weight has much detail.
        error: That which the equations have already.
    """

    def __init__(
        self,
        terms: Sequence[Term],
        weights: Callable[[np.ndarray], np.ndarray],
        groups: np.ndarray,
        time: np.ndarray,
        scale: float,
        error: float,
    ) -> None:
        self._terms, self._weights, self._groups = terms, weights, groups
        self._time, self._scale, self._rough = time, scale, error > 0
        self._tolerance = max(_TOLERANCE, min(error, _ROUGHEST))
        self._solvers: dict[tuple[float, ...], Callable[[np.ndarray], np.ndarray]] = {}
        self._inner = {k: _operator(x.inner) for k, x in enumerate(terms) if x.inner.nnz}
        self._outer = {k: _operator(x.outer) for k, x in enumerate(terms) if x.outer.nnz}
        self._norms = np.array([abs(x.inner).sum(axis=1).max() for x in terms])

    def run(self, rows: np.ndarray, length: float) -> Solved:
        """From the unknowns [row, unknown] at y = 0, to `length` or until nothing is left."""
        self._moments = np.zeros((len(self._terms), len(rows), len(self._groups)))
        width, regular = self._first_width(rows, length)
        edges, values, total, halved = [0.0], [], 0.0, False
        while (y := edges[-1]) < length:
            last = y + 1.5 * width >= length
            width = length - y if last else width
            forced = width < _NARROWEST * y or not (y or regular)
            if (panel := self._panel(rows, y, width, forced)) is None:
                width, halved = width / 2, True
                continue
            u, weights = panel
            rows = np.tensordot(legendre.RIGHT[0] @ legendre.ANALYSIS, u, 1)
            flat = u.reshape(-1, u.shape[2]).T
            outer = (
                weights[:, k, None] * (x @ flat).T.reshape(NODES, -1)
                for k, x in self._outer.items()
            )
            values.append(sum(outer, np.zeros(1)))
            edges.append(length if last else y + width)
            if len(edges) > _MOST_PANELS:
                raise InputError(
                    "clocks: what happens while they run is too rough to tabulate. Use smoother "
                    "laws, or `simulate`."
                )
            left = np.abs(values[-1][-1].reshape(len(rows), -1)[:, self._time]).sum(axis=1).max()
            total += width * np.abs(values[-1]).max()
            if left * max(1, y / self._scale) < NEGLIGIBLE and not last:
                return _solved(edges, values, regular, None, self._rough)
            if length == math.inf and max(y, total) > _ENDLESS * self._scale:
                growing = np.abs(values[-1][-1]) > _GROWING * np.abs(values[-1][0])
                return _solved(edges, values, regular, None, self._rough)._replace(growing=growing)
            width, halved = width if halved else min(2 * width, edges[-1]), False
        return _solved(edges, values, regular, rows, self._rough)

    def _first_width(self, rows: np.ndarray, length: float) -> tuple[float, bool]:
        """The first panel's, and whether polynomials serve on it."""
        width = min(length, self._scale)
        while (
            width * self._speed(self._weights(np.array([width / 2]))) > _MILD and width > _EARLIEST
        ):
            width /= 2
        for _ in range(_FIRST_TRIES):
            if self._panel(rows, 0.0, width, False) is not None:
                self._moments[...] = 0
                return width, True
            width /= 4
        width *= _EARLY * 4**_FIRST_TRIES
        while width > _EARLIEST * self._scale:
            weights = self._weights(np.array([width, 2 * width]))
            falling = weights[0] > _GROWING * weights[1]
            if width * weights[0, falling].max(initial=0) < _LAST_TERM:
                break
            width /= 16
        return width, False

    def _speed(self, weights: np.ndarray) -> float:
        return float(weights.max(axis=0) @ self._norms)

    def _panel(
        self, rows: np.ndarray, y: float, width: float, forced: bool
    ) -> tuple[np.ndarray, np.ndarray] | None:
        """The unknowns [point, row, unknown] and the weights, unless the panel is too wide."""
        weights = self._weights(y + width * (legendre.POINTS + 1) / 2)
        u = self._solve(rows, weights, width, forced)
        if u is None:
            return None
        end, masses = y + width, np.zeros_like(self._moments)
        stiff = width * self._speed(weights) > _MILD
        tolerance = max(self._tolerance, _STIFF_NOISE * stiff)
        tolerance += 4 * np.finfo(float).eps * y / width  # the points are rounded
        peaks = np.maximum.reduceat(np.abs(u), self._groups, axis=2)
        for k, (term, weight) in enumerate(zip(self._terms, weights.T, strict=True)):
            tail = np.abs(np.tensordot(legendre.ANALYSIS[-2:] * weight, u, 1)).max(axis=0)
            error = np.maximum.reduceat(tail, self._groups, axis=1) * term.nodes
            peak = (peaks * weight[:, None, None]).max(axis=0)
            size = np.maximum(peak, self._moments[k] / end**2)  # as `legendre.yardstick`
            floor = NEGLIGIBLE * max(1, 1 / end)
            if self._rough:
                floor = _CANCELLATION * weight.max() + _ROUGH_FLOOR * max(1, 1 / end)
            if not forced and (error > tolerance * size + floor).any():
                return None
            masses[k] = peak * width * end
        self._moments += masses
        return u, weights

    def _solve(
        self, rows: np.ndarray, weights: np.ndarray, width: float, forced: bool
    ) -> np.ndarray | None:
        """The sum of a series in Q, or if Q is stiff, in its change across the panel."""
        integral = width * _integration()[0]
        term = np.tile(rows, (NODES, 1, 1))
        solve = None
        if width * self._speed(weights) > _MILD:
            middle = (weights.max(axis=0) + weights.min(axis=0)) / 2
            solve = self._solver(tuple(width * middle[list(self._inner)]))
            weights, term = weights - middle, solve(term)
        total, size = term.copy(), np.abs(term)
        varying = [k for k in self._inner if weights[:, k].any()]
        for _ in range(_MOST_TERMS if varying else 0):
            flat = term.reshape(-1, term.shape[2]).T
            slope = sum(
                weights[:, k, None] * (self._inner[k] @ flat).T.reshape(NODES, -1) for k in varying
            )
            term = (integral @ slope).reshape(term.shape)
            term = solve(term) if solve else term
            total += term
            size += np.abs(term)
            if (np.abs(term) <= _LAST_TERM * (size.max(axis=0) + NEGLIGIBLE)).all():
                return total
        return total if forced or not varying else None

    def _solver(self, factors: tuple[float, ...]) -> Callable[[np.ndarray], np.ndarray]:
        """The last few are kept: where Q is constant, panels of one width have the same."""
        if factors not in self._solvers:
            self._solvers = dict(list(self._solvers.items())[-2:])
            parts = zip(factors, self._inner.values(), strict=True)
            self._solvers[factors] = _implicit(sum(factor * x for factor, x in parts))
        return self._solvers[factors]


class Solved(NamedTuple):
    """One stretch."""

    panels: Panels
    shares: np.ndarray | None
    """[entry, function of the panels], unless those functions are the entries themselves."""
    entries: np.ndarray
    """The flat positions in [row, column] of those that are not 0."""
    rows: np.ndarray | None
    """The unknowns at its end, if it was followed so far."""
    growing: np.ndarray | None = None
    """If nothing ends it: whether each position grows without bound."""

    def spread(self, values: np.ndarray) -> np.ndarray:
        """From anything linear in the panels' functions (the first axis) to that of the entries."""
        return values if self.shares is None else real_product(self.shares, values)


def _solved(
    edges: list[float],
    values: list[np.ndarray],
    regular: bool,
    rows: np.ndarray | None,
    rough: bool,
) -> Solved:
    """Only equations that are `rough` may lose the digits of a function where it is small."""
    entries = np.flatnonzero(np.any([x.any(axis=0) for x in values], axis=0))
    kept, shares = np.array([x[:, entries] for x in values[not regular :]]), None
    edges = edges[not regular :]
    widths = np.outer(np.diff(edges) / 2, legendre.WEIGHTS).ravel()
    if rough and (few := skeleton(kept.reshape(len(widths), -1), nodes(edges).ravel(), widths)):
        kept, shares = kept[:, :, few[0]], few[1]
    stub = None if regular else _power_law(edges[0], edges[1], kept[0])
    remainder = np.zeros(kept.shape[2]) if rows is None else None
    return Solved(Panels(edges, kept, stub, remainder, smooth=True), shares, entries, rows)


def _power_law(low: float, high: float, values: np.ndarray) -> Stub:
    """The power of y through the first and last values on a panel, for all y below it."""
    first, last = low + (high - low) * (legendre.POINTS[[0, -1]] + 1) / 2
    with np.errstate(all="ignore"):
        power = np.log(values[-1] / values[0]) / math.log(last / first)
    present = np.isfinite(power) & (power > -1)
    power = np.where(present, power, 0).round(_POWER_DECIMALS)
    return Stub(values[0] * (low / first) ** power * present, power)


def _operator(matrix: sparse.csr_array) -> sparse.csr_array | np.ndarray:
    """The transpose, in the form that is quickest to apply."""
    return matrix.T.toarray() if matrix.shape[0] <= _FEW else sparse.csr_array(matrix.T)


@cache
def _integration() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """From u' to u - u(0), at the Gauss points of [0, 1]; and that matrix's Schur form.

    It is exact but for the highest degree, whose integral is projected as the upwind rule has it.
    """
    series = np.polynomial.legendre.legint(np.eye(NODES), lbnd=-1, scl=0.5)
    series[-2] += series[-1]
    matrix = legendre.synthesis(legendre.POINTS) @ series[:-1] @ legendre.ANALYSIS
    return matrix, *schur(matrix, output="complex")


def _implicit(transposed: sparse.csr_array | np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """The solver of u - A u Q = b, with A the matrix of integration (Bartels and Stewart)."""
    _, triangle, unitary = _integration()
    size, shifts = transposed.shape[0], np.diag(triangle)
    if isinstance(transposed, np.ndarray):
        solvers = [x.dot for x in np.linalg.inv(np.eye(size) - shifts[:, None, None] * transposed)]
    else:
        identity = sparse.identity(size, format="csc")
        # Pivots stay on the diagonal, so that a fast stage's rounding stays in that stage.
        options = {"diag_pivot_thresh": 0.0, "permc_spec": "MMD_AT_PLUS_A"}
        solvers = [
            splu(sparse.csc_array(identity - x * transposed), **options).solve for x in shifts
        ]

    def solve(given: np.ndarray) -> np.ndarray:
        turned = unitary.conj().T @ given.reshape(NODES, -1)
        slopes = np.zeros_like(turned)
        for k in reversed(range(NODES)):
            known = turned[k] + triangle[k, k + 1 :] @ slopes[k + 1 :]
            turned[k] = solvers[k](known.reshape(-1, size).T).T.ravel()
            slopes[k] = (turned[k] - known) / shifts[k]  # u Q, without a product by stiff rates
        return (unitary @ turned).real.reshape(given.shape)

    return solve
