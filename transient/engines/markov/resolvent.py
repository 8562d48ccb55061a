"""The equations x (s I - Q) = b of a sparse chain, solved to each entry's own accuracy."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import LinearOperator, gmres, splu

from transient.engines.markov.chain import EPSILON, RateChain
from transient.engines.markov.timetable import OutOfReach

# Operations of a banded elimination: up to the first it is the quicker method, and up to the
# second it is the last resort.
_QUICK_ELIMINATION, _POSSIBLE_ELIMINATION = 3e8, 2e11
# A state with this many times the mean number of links is a hub. It is eliminated last, and so
# does not widen the band.
_HUB = 10
# One round of GMRES reduces the residual by this factor, with at most so many vectors, twice.
_REDUCTION, _VECTORS = 1e-8, 40
# Rounds of refinement, which ends when each entry is this near, on its own scale.
_ROUNDS, ACCURACY = 12, 4 * EPSILON
# Entries below this share of the largest need not keep their digits.
SMALLEST = 1e-250
# Passes over the matrix that take as long as a residual in extended precision.
_RESIDUAL_PASSES = 4
_EXTENDED_EPSILON = float(np.finfo(np.longdouble).eps)
_NO_PIVOTING: dict[str, Any] = {"diag_pivot_thresh": 0, "options": {"SymmetricMode": True}}


class Equations:
    """What the systems of one chain have in common, whatever s is."""

    def __init__(self, chain: RateChain) -> None:
        self.inflow = sparse.csc_array(chain.rates.T)
        # The diagonal is a sum in extended precision: in doubles it would lose a slow rate beside
        # a fast one, and with it the balance of probability.
        extended = chain.rates.astype(np.longdouble)
        self.leaving = extended.sum(axis=1) + chain.leak
        self.extended = sparse.csr_array(extended.T)
        self.elimination = _elimination_cost(chain.rates)
        self.direct = self.elimination <= _QUICK_ELIMINATION
        self.passes = 0.0
        """The work so far, in products with the matrix."""

    @cached_property
    def triangles(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        return sparse.tril(self.inflow, format="csr"), sparse.triu(self.inflow, format="csr")


class Resolvent:
    """Solves for one s, with Re s >= 0; if s is 0, every state must lead to a leak.

    A rough solution comes from sparse LU factors if those stay sparse, and otherwise from GMRES
    with symmetric Gauss-Seidel sweeps. Residuals in extended precision then refine it.
    """

    def __init__(self, equations: Equations, s: complex) -> None:
        self._equations = equations
        self._dtype = complex if isinstance(s, complex) else float
        self._diagonal = equations.leaving + s

    def solve(self, b: np.ndarray, scale: np.ndarray | None = None) -> np.ndarray:
        """x, with each entry accurate on the given scale; by default on its own."""
        equations = self._equations
        while True:
            try:
                with np.errstate(all="ignore"):
                    return self._refined(b, scale)
            except (OutOfReach, RuntimeError):  # SuperLU raises the second for a zero pivot
                if equations.direct or equations.elimination > _POSSIBLE_ELIMINATION:
                    raise OutOfReach("its equations are too ill-conditioned") from None
                equations.direct = True

    def rounding(self, scale: np.ndarray) -> float:
        """The error that rounded residuals can leave in a solution of this size, as a share of it.

        It is their unit of rounding times the number of jumps that the solution sums over.
        """
        moved = self.solve(scale * self._equations.leaving.astype(float), None)
        return _EXTENDED_EPSILON * float(np.abs(moved / scale).max())

    def _refined(self, b: np.ndarray, scale: np.ndarray | None) -> np.ndarray:
        equations, own = self._equations, scale is None
        if not b.any():
            return np.zeros(len(b), self._dtype)
        x, residual, before = np.zeros(len(b), self._dtype), b.astype(self._dtype), 0.0
        if scale is None:
            scale = np.ones(len(b)) if equations.direct else _sizes(self._sweep(residual))
        for _ in range(_ROUNDS):
            change = (
                self._eliminated(residual) if equations.direct else self._iterated(residual, scale)
            )
            x += change
            scale = _sizes(x) if own else scale
            size = float(np.abs(change / scale).max())
            if not np.isfinite(size):
                break
            if size * size <= ACCURACY * before:  # the next change would shrink by the same factor
                return x
            residual = (b - self._diagonal * x + equations.extended @ x).astype(self._dtype)
            equations.passes += _RESIDUAL_PASSES
            before = min(size, 1.0)
        raise OutOfReach

    @cached_property
    def _factors(self) -> Any:
        matrix = self._less(self._equations.inflow)
        factors = splu(matrix, permc_spec="MMD_AT_PLUS_A", **_NO_PIVOTING)
        self._equations.passes += factors.nnz**2 / len(self._diagonal) / matrix.nnz / 4
        return factors

    def _eliminated(self, b: np.ndarray) -> np.ndarray:
        self._equations.passes += self._factors.nnz / (self._equations.inflow.nnz + len(b))
        return np.asarray(self._factors.solve(b))

    @cached_property
    def _substitutions(self) -> list[Callable[[np.ndarray], np.ndarray]]:
        return [
            splu(self._less(part), "NATURAL", relax=1, panel_size=1, **_NO_PIVOTING).solve
            for part in self._equations.triangles
        ]

    def _less(self, inflow: Any) -> sparse.csc_array:
        return sparse.csc_array(sparse.diags_array(self._diagonal.astype(self._dtype)) - inflow)

    def _sweep(self, b: np.ndarray) -> np.ndarray:
        """What one sweep forward and one backward make of the solution, from 0."""
        forward, backward = self._substitutions
        return backward(b + self._equations.triangles[0] @ forward(b))

    def _iterated(self, b: np.ndarray, scale: np.ndarray) -> np.ndarray:
        (lower, upper), (forward, backward) = self._equations.triangles, self._substitutions

        def unswept(x: np.ndarray) -> np.ndarray:
            self._equations.passes += _RESIDUAL_PASSES
            return np.asarray(x - backward(lower @ forward(upper @ (x * scale))) / scale)

        operator = LinearOperator(lower.shape, unswept, dtype=self._dtype)
        swept = self._sweep(b) / scale
        x, failed = gmres(operator, swept, rtol=_REDUCTION, restart=_VECTORS, maxiter=2)
        if failed and np.linalg.norm(swept - unswept(x)) > _REDUCTION**0.5 * np.linalg.norm(swept):
            raise OutOfReach
        return np.asarray(x * scale)


def _sizes(x: np.ndarray) -> np.ndarray:
    return np.asarray(np.abs(x) + SMALLEST * np.abs(x).max())


def _elimination_cost(rates: sparse.csr_array) -> float:
    """The operations of a banded elimination in the order of Cuthill and McKee."""
    links = sparse.csr_array(rates + rates.T + sparse.eye_array(rates.shape[0]))
    degree = np.diff(links.indptr)
    plain = np.flatnonzero(degree <= _HUB * degree.mean())
    links = links[plain][:, plain]
    order = csgraph.reverse_cuthill_mckee(links, symmetric_mode=True)
    place = np.argsort(order)
    band = place - np.minimum.reduceat(place[links.indices], links.indptr[:-1])
    return float(np.square(band + float(len(degree) - len(plain))).sum())
