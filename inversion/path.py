"""Tables of functions of s along the curves on which the inverter takes many values.

A law with no closed form costs 3 to 50 µs for each s, and a long horizon needs millions of them.
But those s lie on a few curves, along which the law's transform is smooth once its delay factors
are taken out. So it is computed at some hundreds of Chebyshev points, and interpolated.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from inversion.polynomials import chebyshev, nodes
from inversion.result import EPS

Function = Callable[[np.ndarray], np.ndarray]

POINTS = 20
"""Chebyshev points on a panel. They give doubles if no singularity is within a panel's length."""
_TOLERANCE = 1e-14  # what the laws' own quadrature aims at
_TAIL = 2  # last coefficients that must be negligible: an even one and an odd one
_PARTS = 8  # into which a panel is cut if a table has not converged on it
_MOST_VALUES = 1 << 23  # in one table: 128 MB
_MOST_TABLES = 1024  # so that a model which makes its functions anew cannot fill the memory


class Interpolation:
    """Interpolation in a parameter x >= 0, extended to x < 0 by f(-x) = conj f(x)."""

    def __init__(self, edges: np.ndarray) -> None:
        self.edges = edges
        self.places = edges[:-1] + np.diff(edges) * (nodes(POINTS)[:, None] + 1) / 2
        """Where the values are taken, [point, panel]."""

    def locate(self, x: np.ndarray) -> np.ndarray:
        """The panel of each x."""
        return np.searchsorted(self.edges[1:-1], np.abs(x), side="right")

    def evaluate(self, series: np.ndarray, x: np.ndarray) -> np.ndarray:
        """The values [x, ...] of the complex Chebyshev series [degree, panel, ...]."""
        out = np.empty((len(x), *series.shape[2:]), complex)
        flat = out.reshape(len(x), -1).view(float)
        for panel, run, basis in self._runs(x):
            coefficients = series[:, panel].conj() if x[run.start] < 0 else series[:, panel]
            np.matmul(basis, coefficients.reshape(POINTS, -1).view(float), out=flat[run])
        return out

    def _runs(self, x: np.ndarray) -> Iterator[tuple[int, slice, np.ndarray]]:
        """Each run of x within one panel and of one sign, with the Chebyshev polynomials there."""
        panel = self.locate(x)
        low, high = self.edges[panel], self.edges[panel + 1]
        basis = chebvander((2 * np.abs(x) - low - high) / (high - low), POINTS - 1)
        cuts = [0, *(np.flatnonzero(np.diff(2 * panel + (x < 0))) + 1).tolist(), len(x)]
        for start, stop in zip(cuts, cuts[1:], strict=False):
            yield int(panel[start]), slice(start, stop), basis[start:stop]


class Path:
    """Some curves s(x) in the right half-plane, and the functions tabulated on them so far."""

    def __init__(
        self,
        curves: Function,
        edges: np.ndarray,
        in_phase: float = np.inf,
        heights: dict[Hashable, np.ndarray] | None = None,
    ) -> None:
        self.in_phase = in_phase
        """Up to this |s| the delay factors are exp(-s d), or the values do not matter.

        Above it, a transform must not move a term from one delay factor to another as |s| grows.
        """
        self.computed = 0
        """How many values were not taken from a table."""
        self._curves, self._panels = curves, Interpolation(edges)
        self._heights = {} if heights is None else heights  # max |s F(s)| on the whole path
        self._asked: Counter[tuple[int, int]] = Counter()
        self._parts: dict[tuple[int, int], Path] = {}
        self._tables: dict[Hashable, tuple[np.ndarray, np.ndarray]] = {}

    @cached_property
    def _s(self) -> np.ndarray:
        """[point, panel, curve]"""
        places = self._panels.places
        return self._curves(places.ravel()).reshape(*places.shape, -1)

    def evaluate(self, key: Hashable, function: Function, x: np.ndarray) -> np.ndarray | None:
        """The function at s[x, curve], flattened; None if a table of it would be too large.

        Panels on which the table has not converged are cut finer, or computed directly.
        """
        if key not in self._tables:
            width = function(self._s[0, 0, :1]).size
            if len(self._tables) >= _MOST_TABLES or width * self._s.size > _MOST_VALUES:
                return None
            self.computed += self._s.size
            self._tables[key] = self._tabulate(key, function)
        series, unresolved = self._tables[key]
        if len(x) * series[0, 0].size > _MOST_VALUES:
            return None
        values = self._panels.evaluate(series, x)
        panel, direct = self._panels.locate(x), np.zeros(values.shape[:2], bool)
        for k, curve in np.argwhere(unresolved).tolist():
            inside = np.flatnonzero(panel == k)
            self._asked[k, curve] += len(inside)
            finer = self._finer(k, curve) if len(inside) else None
            if finer is None:
                direct[inside, curve] = True
            else:
                before = finer.computed
                values[inside, curve] = finer.evaluate(key, function, x[inside])
                self.computed += finer.computed - before
        if (some := direct.any(axis=1)).any():
            self.computed += int(direct.sum())
            values[direct] = function(self._curves(x[some]).reshape(some.sum(), -1)[direct[some]])
        return values.reshape(-1, *series.shape[3:])

    def _finer(self, panel: int, curve: int) -> Path | None:
        """One panel of one curve as a path of its own, once more has been asked than that costs."""
        if (panel, curve) not in self._parts and self._asked[panel, curve] > 4 * _PARTS * POINTS:
            edges = np.linspace(
                self._panels.edges[panel], self._panels.edges[panel + 1], _PARTS + 1
            )
            self._parts[panel, curve] = Path(
                lambda x: self._curves(x).reshape(len(x), -1)[:, curve],
                edges,
                heights=self._heights,
            )
        return self._parts.get((panel, curve))

    def _tabulate(self, key: Hashable, function: Function) -> tuple[np.ndarray, np.ndarray]:
        """The function's series, and the [panel, curve] on which they have not converged."""
        s = self._s
        values = np.ascontiguousarray(function(s.ravel()), complex)
        values = values.reshape(*s.shape, *values.shape[1:])
        series = chebyshev(values)
        size, tail = (
            np.abs(x).max(axis=0).reshape(*s.shape[1:], -1) for x in (values, series[-_TAIL:])
        )
        # Like its inverse, a transform has an error of about EPS max |s F(s)| / |s| in any case.
        modulus = np.abs(s)[..., None]
        height = self._heights.setdefault(key, (size * modulus.min(axis=0)).max(axis=(0, 1)))
        floor = EPS * height / modulus.max(axis=0)
        return series, ~(tail <= _TOLERANCE * size + floor).all(axis=2)


@dataclass(frozen=True)
class Stretch:
    """Where on a path a flat array of s lies: at [x, curve] flattened, from `start` on."""

    path: Path
    x: np.ndarray
    start: int = 0
    _whole: dict[Hashable, np.ndarray | None] = field(default_factory=dict)

    def skip(self, count: int) -> Stretch:
        """The stretch of s[count:]."""
        return replace(self, start=self.start + count)

    def evaluate(
        self, key: Hashable, function: Function, s: np.ndarray, shift: float
    ) -> np.ndarray:
        """function(s), for s that lie `shift` to the right of the stretch."""
        key = key, shift
        if key not in self._whole:
            self._whole[key] = self.path.evaluate(key, lambda s: function(s + shift), self.x)
        whole = self._whole[key]
        return function(s) if whole is None else whole[self.start : self.start + len(s)]
