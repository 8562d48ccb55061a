"""Markov renewal equations, solved in the time domain by Galerkin's method.

A process is a list of edges. The flow of entries into a node is the sum, over the edges that lead
there, of the flow into the edge's source convolved with the edge's kernel. A flow is an atom at the
start of each cell and a polynomial within it; the cells' length divides every fixed duration and
every corner of a law. Each convolution is integrated from the kernel's density as a function of
time, and projected on the polynomials. No Laplace transform of a law or of a model is taken.

The projected equations are block Toeplitz, and are solved by FFT. A curve is one more convolution,
of the flows with kernels, which is evaluated at the time itself and not projected (Sloan's
iteration). Its error is estimated from a second solution with polynomials of lower degree.
"""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from math import ceil
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy import fft

START = "start"
DECIMALS = 11
"""Places in a kernel are rounded to these, so that 3 * 0.1 is on a corner at 0.3."""
PADDING, DAMPING = 4, 30.0
"""The FFT spans 4 horizons and is damped by exp(-30): what wraps round is 1e-13 of a flow, and
rounding grows by at most exp(30 / 4)."""
ROUNDING = 5e-11
"""The least error claimed, as a share of a curve's size."""
SLOW = 10
"""Where a flow goes as x^0.2 in a cell, its error is eight times the change between orders."""
NEIGHBOUR = 0.04
"""The orders are also compared this share of a cell away, lest they agree by chance."""
NO_ATOM = 1e-12
"""A smaller mass may be the FFT's rounding."""
CHUNK = 1024
"""Frequencies that are solved at once."""


@dataclass(frozen=True, eq=False)
class Kernel:
    """The measure `weight(x) density(x) dx` on [0, end), or else a unit atom at `end`."""

    end: float
    density: Callable | None = None
    corners: tuple = ()
    """Where the density is not smooth."""
    cdf: Callable | None = None
    """The integral of `density`, needed where that may be infinite."""
    weight: Callable = np.ones_like

    def __call__(self, x):
        with np.errstate(divide="ignore"):
            return np.where(x < self.end, self.density(x), 0) * self.weight(x)


@dataclass
class Process:
    edges: list = field(default_factory=list)
    """(source, target, factor, kernel, whether it is a failure)"""
    terms: dict = field(default_factory=lambda: defaultdict(list))
    """For each measure, the (node, factor, kernel) whose convolutions sum to it."""

    def edge(self, source, target, factor, kernel, *counts):
        self.edges.append((source, target, factor, kernel, "failures" in counts))
        self.stay(source, kernel, *counts, factor=factor)

    def stay(self, node, kernel, *names, factor=1.0):
        for name in names:
            self.terms[name].append((node, factor, kernel))

    def kernels(self):
        used = [edge[3] for edge in self.edges]
        return {*used, *(term[2] for terms in self.terms.values() for term in terms)}


class Reference(NamedTuple):
    value: np.ndarray
    error: np.ndarray
    cumulative: np.ndarray
    cumulative_error: np.ndarray
    masses: np.ndarray
    """Of the impulse at the start of each cell."""


def solve_renewal(process, t, cell, order):
    """Each measure, and reliability, with `order` coefficients in each cell of this length."""
    t = np.asarray(t, float)
    theta = _Times.locate(t, cell)[1]
    both = np.r_[t, t + np.where(theta < 0.5, NEIGHBOUR, -NEIGHBOUR) * cell]
    fine, coarse = (_solve(process, both, cell, n) for n in (order, order - 2))

    def with_error(first, second):
        size = np.abs(first[np.isfinite(first)]).max(initial=0)
        with np.errstate(invalid="ignore"):
            change = np.nan_to_num(abs(first - second)).reshape(2, -1).max(axis=0)
        return first[: len(t)], SLOW * change + ROUNDING * size + NO_ATOM / 10

    return {
        name: Reference(
            *with_error(value, coarse[name][0]), *with_error(total, coarse[name][1]), masses
        )
        for name, (value, total, masses) in fine.items()
    }


def _basis(x, n):
    """The first n Legendre polynomials, orthonormal on [0, 1], along a last axis."""
    return legendre.legvander(2 * x - 1, n - 1) * np.sqrt(2 * np.arange(n) + 1)


@cache
def _gauss(n):
    x, w = legendre.leggauss(n)
    return (x + 1) / 2, w / 2


def _overlaps(theta, n, m):
    """[c, j, q]: polynomial j convolved with polynomial q, at theta + c, for c = 0 and 1."""
    x, w = _gauss((n + m) // 2 + 1)
    spans = ((theta * x, theta * w), (theta + (1 - theta) * x, (1 - theta) * w))
    return np.array(
        [(_basis(y, n).T * dy) @ _basis(c + theta - y, m) for c, (y, dy) in enumerate(spans)]
    )


@cache
def _projection(n):
    """[c, q, i, j]: what moment q of a kernel makes of entry j of a flow, c cells later.

    Entry 0 is the atom. Moments beyond 2n - 1 are orthogonal to every product that occurs.
    """
    x, w = _gauss(2 * n + 1)
    overlaps = np.array([_overlaps(theta, n, 2 * n) for theta in x])
    tensor = np.zeros((2, 2 * n, n + 1, n + 1))
    tensor[:, :, 1:, 1:] = np.einsum("x,xi,xcjq->cqij", w, _basis(x, n), overlaps)
    tensor[0, :n, 1:, 0] = np.eye(n)
    return tensor


def _moments(kernel, cell, cells, m):
    """[k, q]: the integral of polynomial q against the kernel over cell k."""
    cells = min(cells, ceil(kernel.end / cell - 1e-9)) if kernel.end < np.inf else cells
    x, w = _gauss(m + 6)
    moments = kernel((np.arange(cells)[:, None] + x) * cell) @ (_basis(x, m) * (cell * w)[:, None])

    # Beside a corner, panels shrink toward both ends of the cell. Each is given its exact mass.
    half = np.r_[0, 0.25 ** np.arange(22, 1, -1), 0.125, 0.25, 0.375]
    edges = np.r_[half, 0.5, 1 - half[::-1]]
    nodes = edges[:-1, None] + np.diff(edges)[:, None] * x
    for k in {round(c / cell) + side for c in kernel.corners for side in (-1, 0)}:
        if 0 <= k < cells:
            at = (k + nodes) * cell
            with np.errstate(divide="ignore"):
                mass = np.nan_to_num(kernel.density(at), posinf=0) * w
            mass *= np.diff(edges)[:, None] * cell
            if kernel.cdf:
                ends = (k + edges) * cell
                for corner in kernel.corners:
                    ends[abs(ends - corner) <= 4 * np.spacing(corner)] = corner
                mass += 1e-200 * w  # in a panel so narrow that its nodes are all on the corner
                mass *= (np.diff(kernel.cdf(ends)) / mass.sum(axis=1))[:, None]
            moments[k] = (mass * kernel.weight(at)).ravel() @ _basis(nodes.ravel(), m)
    return moments


def _product(a, b):
    """Of matrices for each frequency; a 1 x 1 matrix stands for a multiple of the identity."""
    return a * b if 1 in (a.shape[-1], b.shape[-2]) else a @ b


def _sum(a, b):
    if a.shape != b.shape:
        a, b = (
            m * np.eye(max(a.shape[-1], b.shape[-1])) if m.shape[-1] == 1 else m for m in (a, b)
        )
    return a + b


def _eliminate(edges, matrices, count, size):
    """The flow into each node after a unit atom into the start, at each frequency."""
    links = {}

    def link(source, target, matrix):
        known = links.get((source, target))
        links[source, target] = matrix if known is None else _sum(known, matrix)

    for source, target, factor, kernel, _ in edges:
        link(source, target, factor * matrices[kernel])
    nodes = list(dict.fromkeys([START, *(node for pair in links for node in pair)]))
    inflows = {}
    for node in nodes[:0:-1]:
        loop = links.pop((node, node), None)
        into = {a: links.pop((a, b)) for a, b in list(links) if b == node}
        out = {b: links.pop((a, b)) for a, b in list(links) if a == node}
        if loop is not None:
            visits = np.linalg.inv(np.eye(loop.shape[-1]) - loop)
            into = {source: _product(visits, matrix) for source, matrix in into.items()}
        inflows[node] = into
        for source, first in into.items():
            for target, second in out.items():
                link(source, target, _product(second, first))
    nothing = np.zeros((count, size, size))
    loop = _sum(links.get((START, START), nothing), nothing)
    flows = {START: np.linalg.solve(np.eye(size) - loop, np.eye(size)[None, :, :1])}
    for node in nodes[1:]:
        parts = (_product(matrix, flows[source]) for source, matrix in inflows[node].items())
        flows[node] = sum(parts, nothing[..., :1])
    return {node: flow[..., 0] for node, flow in flows.items()}


def _flows(edges, wanted, moments, cell, cells, n):
    """[k, j] for each wanted node: the atom and the coefficients of its flow in cell k."""
    length = fft.next_fast_len(PADDING * cells, real=True)
    fading = np.exp(-DAMPING / length * np.arange(cells))[:, None]
    kernels = {edge[3] for edge in edges}
    spectra = {
        kernel: fft.rfft((moments[kernel] * fading[: len(moments[kernel])]).T, length)
        for kernel in kernels
        if kernel.density
    }
    tensor = _projection(n).reshape(4 * n, -1).astype(complex)
    found = {node: np.zeros((n + 1, length // 2 + 1), complex) for node in wanted}
    for first in range(0, length // 2 + 1, CHUNK):
        r = np.arange(first, min(first + CHUNK, length // 2 + 1))

        def shift(k, r=r):
            return np.exp(-(DAMPING * k + 2j * np.pi * (r * k % length)) / length)

        matrices = {}
        for kernel in kernels:
            if kernel.density:
                part = spectra[kernel][:, r]
                both = np.r_[part, part * shift(1)].T
                matrices[kernel] = (both @ tensor).reshape(-1, n + 1, n + 1)
            else:
                matrices[kernel] = shift(round(kernel.end / cell))[:, None, None]
        for node, flow in _eliminate(edges, matrices, len(r), n + 1).items():
            if node in found:
                found[node][:, r] = flow.T
    return {node: fft.irfft(found.pop(node), length)[:, :cells].T / fading for node in wanted}


def _accumulated(flow, cell):
    """The flow whose density at x is this flow's integral over [0, x]."""
    n = flow.shape[1] - 1
    x, w = _gauss(n + 1)
    rises = np.array([_overlaps(theta, n, 1)[0, :, 0] for theta in x])
    total = flow[:, 1:] @ (rises.T * w) @ _basis(x, n + 1)
    total[:, 0] += np.cumsum(flow[:, 0] + flow[:, 1], dtype=np.longdouble) - flow[:, 1]
    return np.c_[np.zeros(len(flow)), total * cell]


class _Times:
    """Convolutions of flows with kernels at the times t."""

    def __init__(self, t, cell, n):
        (self.index, self.theta), self.cell = self.locate(t, cell), cell
        self.overlaps = [_overlaps(theta, n + 2, 2 * n) for theta in self.theta]

    @staticmethod
    def locate(t, cell):
        """The cell of each time, and its place there, from 0 to 1."""
        place = t / cell
        place = np.where(abs(place - place.round()) <= 1e-14 * place, place.round(), place)
        return place.astype(int), place % 1

    def smooth(self, coefficients, kernel, moments):
        """Of a piecewise polynomial."""
        n = coefficients.shape[1]
        if not kernel.density:
            k = self.index - round(kernel.end / self.cell)
            here = (coefficients[np.maximum(k, 0)] * _basis(self.theta, n)).sum(axis=1)
            return np.where(k >= 0, here, 0) / self.cell
        backward, out = np.ascontiguousarray(coefficients[::-1]), np.zeros(len(self.index))
        for i, k in enumerate(self.index):
            for c in (0, 1):
                past = backward[len(backward) - 1 - k + c :][: len(moments)]
                out[i] += ((past.T @ moments[: len(past)]) * self.overlaps[i][c, :n]).sum()
        return out / self.cell

    def atomic(self, atoms, kernel, moments):
        """Of the atoms, with the kernel's density itself."""
        places, out = np.flatnonzero(abs(atoms) > NO_ATOM / 100), np.zeros(len(self.index))
        for i, (k, theta) in enumerate(zip(self.index, self.theta, strict=True)):
            near = places[(k - len(moments) < places) & (places <= k)]
            x = (k - near + theta) * self.cell
            values = kernel(x if theta else x.round(DECIMALS))
            values[np.isinf(values) & (atoms[near] < NO_ATOM)] = 0
            out[i] = atoms[near] @ values
        return out


def _until_failure(edges):
    """The edges that can be taken before the first failure."""
    kept, reached = [], {START}
    for _ in edges:
        kept = [edge for edge in edges if edge[0] in reached and not edge[4]]
        reached |= {edge[1] for edge in kept}
    return kept


def _solve(process, t, cell, n):
    """For each measure: its values, its totals, and the masses of its impulses."""
    times = _Times(t, cell, n)
    cells = times.index.max() + 1
    moments = {k: _moments(k, cell, cells, 2 * n) for k in process.kernels() if k.density}

    def flows_of(edges, measures):
        nodes = {term[0] for name in measures for term in process.terms[name]}
        return _flows(edges, nodes, moments, cell, cells, n)

    def curve(name, convolution):
        total = [np.zeros(len(t)), np.zeros(len(t)), np.zeros(cells)]
        for node, factor, kernel in process.terms[name]:
            for i, part in enumerate(convolution(node, kernel) if factor else ()):
                total[i] += factor * part
        return total

    def convolve(flow, kernel):
        known, masses = moments.get(kernel), np.zeros(cells)
        value = times.smooth(flow[:, 1:], kernel, known)
        if kernel.density:
            value += times.atomic(flow[:, 0], kernel, known)
        elif (lag := round(kernel.end / cell)) < cells:
            masses[lag:] = flow[: cells - lag, 0]
        return value, times.smooth(_accumulated(flow, cell)[:, 1:], kernel, known), masses

    edges = [edge for edge in process.edges if edge[2]]
    flows = flows_of(edges, process.terms)
    convolution = cache(lambda node, kernel: convolve(flows[node], kernel))
    found = {name: curve(name, convolution) for name in process.terms}

    first = flows_of(_until_failure(edges), ["failures"])
    failed, total, none = curve("failures", lambda a, k: convolve(_accumulated(first[a], cell), k))
    return found | {
        "reliability": [1 - failed, t - total, none],
        "unreliability": [failed, total, none],
    }
