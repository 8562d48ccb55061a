"""The upwind Galerkin derivative on a row of equal cells, and its eigenvalues.

On a cell u in [0, 1] a curve is a polynomial in x = u^(1/p), with an orthonormal basis φ. If
z = exp(-μ) marks a shift by one cell, the derivative with the jump from the cell before is

    D(z) = S + φ(0) φ(0)ᵀ - z φ(0) φ(1)ᵀ,      S_ij = ∫ φ_i φ_j' du,

and the generating function of the cells' coefficients of the inverse of F is F(D) φ(0). With
D = V Λ V⁻¹ that is a weighted sum of F at the eigenvalues, which all have Re > 0. This is
convolution quadrature (Lubich and Ostermann, Math. Comp. 60, 1993) in its Galerkin form. A grading
p > 1 gives resolution to the start of a cell, where a curve may go like a power of u.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from itertools import pairwise

import numpy as np
from numpy.polynomial import legendre
from numpy.polynomial.chebyshev import chebvander

from inversion.path import Interpolation
from inversion.polynomials import chebyshev
from inversion.result import TINY

_PANELS = 3  # in θ from 0 to π; they are halved where two eigenvalues come close
_SMOOTH = 1e-14  # the error of interpolation at which that stops: rounding, times the order
_NARROWEST = 0.01  # radians; below it rounding would halve them for ever
_IN_PHASE = 1e-11
_SAME_NODE = 4e-15  # the rounding in an eigenvalue of size 1
_FILTER_CENTRE, _FILTER_SLOPE = 0.6, 11.5
"""The spectral filter is erfc((degree / order - centre) slope) / 2: 1 - 1e-22 at degree 0, and
4e-11 at the last."""


@dataclass(frozen=True)
class Scheme:
    """Polynomials with `order` coefficients in u^(1 / grading)."""

    order: int
    grading: int = 1

    def basis(self, u: np.ndarray) -> np.ndarray:
        """φ(u), with the degree as a new last axis."""
        return legendre.legvander(2 * u ** (1 / self.grading) - 1, self.order - 1) @ _basis(self)

    def around(self, u: np.ndarray) -> np.ndarray:
        """u, and a place to each side at which the error has another phase, on a new last axis.

        The error goes like the first polynomial left out, cos(order × angle), so it cannot be near
        a zero at all three.
        """
        angle = np.arccos(1 - 2 * u ** (1 / self.grading))[..., None]
        angle = angle + np.array([-1, 1]) * np.pi / (3 * self.order)
        return np.concatenate([u[..., None], ((1 - np.cos(angle)) / 2) ** self.grading], axis=-1)

    @cached_property
    def filter(self) -> np.ndarray:
        """Gains by degree that confine the effect of a singularity to its neighbourhood."""
        places = (np.arange(self.order) / self.order - _FILTER_CENTRE) * _FILTER_SLOPE
        return np.array([math.erfc(x) / 2 for x in places])


@cache
def _basis(scheme: Scheme) -> np.ndarray:
    """[Legendre degree, degree]: the polynomials that are orthonormal under du = p x^(p-1) dx."""
    y, weights = legendre.leggauss(scheme.order + scheme.grading)
    measure = weights / 2 * scheme.grading * ((y + 1) / 2) ** (scheme.grading - 1)
    values = legendre.legvander(y, scheme.order - 1) * np.sqrt(measure)[:, None]
    return np.linalg.inv(np.linalg.qr(values, mode="r"))


class Quadrature:
    """The nodes and weights of a scheme on the line μ = decay + i θ, for θ in [-π, π].

    Node 0 is the principal one, which is μ itself to the scheme's order.
    """

    def __init__(self, scheme: Scheme, decay: float) -> None:
        self.scheme, self.decay = scheme, decay
        edges, series = [0.0], []
        pending = list(pairwise(np.linspace(0, np.pi, _PANELS + 1)))[::-1]
        last = None
        while pending:
            low, high = pending.pop()
            mu = decay + 1j * Interpolation(np.array([low, high])).places[:, 0]
            nodes, weights = decompose(scheme, mu)
            _follow(nodes, weights, last, mu[0])
            if high - low > _NARROWEST and _interpolation_error(nodes, weights) > _SMOOTH:
                pending += [((low + high) / 2, high), (low, (low + high) / 2)]
                continue
            last = nodes[-1].copy()
            nodes[:, 0] -= mu  # so that the principal node keeps its digits as μ goes to 0
            edges.append(high)
            series.append((chebyshev(nodes), chebyshev(weights)))
        self.edges = np.array(edges)
        """Of the panels in θ on which the nodes and the weights are polynomials."""
        self._panels = Interpolation(self.edges)
        self._nodes, self._weights = (np.stack(x, axis=1) for x in zip(*series, strict=True))

    def nodes(self, theta: np.ndarray) -> np.ndarray:
        """[θ, node]"""
        nodes = self._panels.evaluate(self._nodes, theta)
        exact = np.abs(nodes[:, 0]) < _SAME_NODE
        nodes[:, 0] = np.where(exact, 0, nodes[:, 0]) + (self.decay + 1j * theta)
        nodes.real = np.maximum(nodes.real, self.decay / 2)  # rounding must not cross the axis
        return nodes

    @cached_property
    def in_phase(self) -> float:
        """The modulus up to which every node λ has exp(-λ) = z, to within the route's accuracy."""
        theta = np.linspace(0, np.pi, 65)
        nodes = self.nodes(theta)
        off = np.abs(np.expm1(self.decay + 1j * theta[:, None] - nodes)) > _IN_PHASE
        return float(np.abs(nodes[off]).min())

    def weights(self, theta: np.ndarray) -> np.ndarray:
        """[θ, degree, node]"""
        return self._panels.evaluate(self._weights, theta)


class AliasQuadrature(Quadrature):
    """The same from values at μ + 2πim alone, for a transform whose delay factors cannot be set.

    Those s all have the factor z. Among them F is interpolated to the scheme's outer nodes by a
    polynomial in 1 / s, so nothing in F but the delays may vary within a cell or so.
    """

    def nodes(self, theta: np.ndarray) -> np.ndarray:
        k = np.arange(self.scheme.order)
        m = (k + 1) // 2 * (-1) ** k * np.sign(theta)[:, None]  # 0, -1, 1, -2, ...: nearest first
        return self.decay + 1j * (theta[:, None] + 2 * np.pi * m)

    def weights(self, theta: np.ndarray) -> np.ndarray:
        """Lagrange's formula for s F(s) in 1 / s, in its barycentric form."""
        weights, outer = super().weights(theta), super().nodes(theta)[:, 1:, None]
        known = 1 / self.nodes(theta)[:, None, 1:]
        apart = known.swapaxes(1, 2) - known + np.eye(self.scheme.order - 1)
        terms = 1 / apart.prod(axis=2)[:, None] / (1 / outer - known + TINY)
        weights[..., 1:] = weights[..., 1:] @ (
            terms / terms.sum(axis=2, keepdims=True) / (known * outer)
        )
        return weights


@lru_cache(maxsize=16)
def quadrature(scheme: Scheme, decay: float, by_aliases: bool = False) -> Quadrature:
    """A scheme's nodes and weights, for cells over which the curve is damped by exp(-decay)."""
    return (AliasQuadrature if by_aliases else Quadrature)(scheme, decay)


def decompose(scheme: Scheme, mu: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The eigenvalues [μ, node] of D, and the columns of V scaled by V⁻¹ φ(0).

    The largest eigenvalue is about order^(2 p), so those of (D + 1)⁻¹ are computed. It is formed
    among Legendre polynomials, where S is exact: ∫ P_i P_j' = 2 if j - i is odd and positive.
    """
    i, j = np.indices((scheme.order, scheme.order))
    start, end = (-1.0) ** j[0], np.ones(scheme.order)
    stiffness = 2.0 * ((j > i) & ((j - i) % 2 == 1)) + np.outer(start, start)
    root = np.linalg.inv(_basis(scheme))  # the mass matrix is rootᵀ root
    shifted = stiffness + root.T @ root - np.exp(-mu)[:, None, None] * np.outer(start, end)
    solved = root @ np.linalg.solve(shifted, np.column_stack([root.T, start])[None])
    inverses, vectors = np.linalg.eig(solved[..., :-1])
    shares = np.linalg.solve(vectors, solved[..., -1:])[..., 0] / inverses
    return 1 / inverses - 1, vectors * shares[:, None]


def _interpolation_error(nodes: np.ndarray, weights: np.ndarray) -> float:
    """On F = 1 / (s + 1), whose quadrature is smooth in θ even where nodes and weights are not."""
    between = chebvander(np.cos(np.pi * (np.arange(len(nodes)) + 0.5) / len(nodes)), len(nodes) - 1)
    whole = (weights / (nodes[:, None] + 1)).sum(axis=2)
    nodes, weights, whole = (
        np.tensordot(between, chebyshev(x), 1) for x in (nodes, weights, whole)
    )
    return float(np.abs((weights / (nodes[:, None] + 1)).sum(axis=2) - whole).max())


def _follow(nodes: np.ndarray, weights: np.ndarray, last: np.ndarray | None, mu: complex) -> None:
    """Reorder the eigenvalues in place, so that each column continues `last`, or starts at μ."""
    for k in range(len(nodes)):
        if last is None:
            order = np.argsort(np.abs(nodes[k] - mu))
        else:
            order = np.abs(last[:, None] - nodes[k]).argmin(axis=1)
        last = nodes[k] = nodes[k, order]
        weights[k] = weights[k][:, order]
