"""A clock's age as a few numbers that evolve linearly, as the stages of a Markov chain do.

The law has the survival function entry exp(T y) 1, with T the generator among the stages. Unless
it is a sum of exponential times, the "probabilities" and "rates" have both signs (a
matrix-exponential law), and it holds only to an accuracy that grows with the number of stages.
"""

from __future__ import annotations

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legder, leggauss, legval, legvander

from transient.engines.diagram.simplify import exact_stages
from transient.laws import Law, Weibull
from transient.laws.hazard import density, hazard, quantiles

ERRORS = (1e-1, 1e-2, 1e-3, 1e-5, 1e-7, 1e-9, 1e-11, 1e-13)
"""For each level of accuracy, about the error in the transform of a smooth law."""
# For each level, the stages of a law with corners.
_POINTS = (3, 5, 8, 12, 18, 27, 40, 60)
# The Hankel matrices are sampled between the quantiles of this probability,
_TAIL = 1e-16
# from this share of the lower one on,
_EARLIEST = 0.01
# in steps of at most this share of the age,
_AGE_STEP = 0.25
# and, in the bulk of the law, at most this share of the distance between its quartiles.
_BULK_STEP = 0.15
_MOST_SAMPLES = 600
# Singular values below this share of the first are rounding.
_NOISE = 3e-15
# The transforms are matched at so many frequencies in each decade,
_PER_DECADE = 25
# and the total probability and the mean with this weight, beside 1 for each frequency.
_EXACT = 1e3
# Under minimal repair, each cell toward the age 0 is this share of the one before,
_GRADING, _MOST_CELLS = 0.25, 24
# each level aims at this share of the last one's error,
_GRADED_ERRORS = 0.04
# and a cell takes so many points for each digit: on it, a power of the age converges as 3^-n.
_POINTS_PER_DIGIT = 2.1
# With no bound on the age, the cells reach so many median lives further at each level.
_REACH = 1.5
# Rarely reached ages are given to the last cell from this survival probability on.
_LAST_CELL = 1e-12


class Stages(NamedTuple):
    """The stages of one clock."""

    entry: np.ndarray
    """The weight of each stage as the clock starts."""
    generator: np.ndarray
    """T, whose row sums are minus the rates of firing."""
    first: np.ndarray
    """The weight of each stage at t = 0, if the clock runs then."""

    @property
    def firing(self) -> np.ndarray:
        """The rate at which the clock fires in each stage."""
        return -self.generator.sum(axis=1)


def is_smooth(law: Law) -> bool:
    """Whether the law has a density without corners on all of (0, inf)."""
    return not law.atoms() and [piece.end for piece in law.pieces()] == [None]


def count_stages(law: Law, level: int, minimal: bool) -> int:
    """The number of stages at a level of accuracy. It rises with the level, unless exact."""
    if minimal:
        return sum(_graded(law, level, 0.0, math.inf)[1])
    if not is_smooth(law):
        return sum(_cells(law, level)[1])
    if exact := exact_stages(law):
        return len(exact)
    errors, count = _exponentials(law).errors, 0
    for error in ERRORS[: level + 1]:
        count = max(count + 1, int((errors > error).sum()))
    return min(count, len(errors))


def stages_of(law: Law, level: int, age: float = 0.0, oldest: float | None = None) -> Stages:
    """The stages of a clock that has this age at t = 0.

    A clock under minimal repair needs `oldest`, the greatest age that it can reach, or infinity.
    """
    if oldest is not None or not is_smooth(law):
        return _by_age(law, level, age, oldest)
    count = count_stages(law, level, False)
    if exact := exact_stages(law):
        ending, onward = np.array(exact, float).T
        entry, generator = np.eye(count)[0], np.diag(onward[:-1], 1) - np.diag(ending + onward)
    else:
        entry, generator = _exponentials(law).fit(count)
    if not age:
        return Stages(entry, generator, entry)
    from scipy.linalg import expm

    first = entry @ expm(generator * age)
    return Stages(entry, generator, first / first.sum())


def _exponentials(law: Law) -> Exponentials:
    """It is kept with the law, which a sweep over other parameters leaves as it is."""
    if "_exponentials" not in law.__dict__:
        law.__dict__["_exponentials"] = Exponentials(law)
    return law.__dict__["_exponentials"]


class Exponentials:
    """Sums of exponentials, with complex rates, for a law that is smooth after 0.

    The rates come from balanced truncation: with H = [f(x_i + x_j)] for the density f, the leading
    eigenvectors of H span the conditional laws at all ages, and the eigenvalues left out bound the
    error of the transform on the imaginary axis (Glover, 1984). The weights are then fitted to
    the transform, in an orthonormal basis (Takenaka and Malmquist's), in which none is large.
    """

    def __init__(self, law: Law) -> None:
        self._law = law
        first, low, high, last = quantiles(law, [_TAIL, 0.25, 0.75, 1 - _TAIL])
        first = max(_EARLIEST * min(first, high - low), law.mean * _TAIL)
        ages, stretch = [first], 1.0
        while ages[-1] < last:
            bulk = max(_BULK_STEP * (high - low), _AGE_STEP / 2 * (ages[-1] - high))
            ages.append(ages[-1] + stretch * min(_AGE_STEP * ages[-1], bulk))
            if len(ages) > _MOST_SAMPLES:
                ages, stretch = [first], 2 * stretch
        x, root = np.array(ages), np.sqrt(np.gradient(ages))
        sums, weights = np.add.outer(x, x), np.outer(root, root)
        hankel = weights * density(law, sums)
        values, vectors = np.linalg.eigh(hankel)
        order = np.argsort(-np.abs(values))
        order = order[np.abs(values[order]) > _NOISE * np.abs(values).max()]
        basis = vectors[:, order] / np.sqrt(np.abs(values[order]))
        self.errors = np.abs(values[order])
        """For each number of stages, about the error of the transform."""
        self._density = basis.T @ hankel @ basis
        self._survival = basis.T @ (weights * law.sf(sums)) @ basis

    def fit(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """The entry and the generator of so many stages."""
        law, some = self._law, np.s_[:count, :count]
        # The survival function is the integral of the density, so their ratio is -1 / T.
        rates = 1 / np.linalg.eigvals(np.linalg.solve(self._density[some], self._survival[some]))
        generator = _cascade(rates)
        size = np.abs(rates)
        decades = np.log10([size.min() / 100, size.max() * 100])
        peaks = np.abs(rates.imag)[:, None] + np.abs(rates.real)[:, None] * np.linspace(-1, 1, 5)
        spread = np.logspace(decades[0], decades[1], round(_PER_DECADE * np.ptp(decades)))
        s = 1j * np.r_[0, spread, np.abs(peaks.ravel())]
        shifted = s[:, None, None] * np.eye(count) - generator
        lasting = np.linalg.solve(shifted, np.ones((len(s), count, 1)))[..., 0]
        # An error in the survival transform, times s, is that in the law's own transform.
        weight = np.abs(s) + 1 / law.mean
        weight[0] *= _EXACT
        rows = np.vstack([lasting * weight[:, None], np.full(count, _EXACT)])
        wanted = np.append(law.survival_transform(s) * weight, _EXACT)
        rows, wanted = np.vstack([rows.real, rows.imag]), np.r_[wanted.real, wanted.imag]
        scale = np.linalg.norm(rows, axis=0)
        entry = np.linalg.lstsq(rows / scale, wanted, rcond=None)[0] / scale
        return entry / entry.sum(), generator


def _cascade(rates: np.ndarray) -> np.ndarray:
    """A real T with the eigenvalues -rates, for which the entries of exp(T y) 1 are orthogonal.

    Stage i is coupled to each slower stage j by -2 Re(rate j). A conjugate pair is a 2 x 2 block.
    The fastest come first, so that pivoting does not spread their rounding to the slow ones.
    """
    rates = rates[np.argsort(np.abs(rates), kind="stable")]
    rates = rates[rates.imag >= 0]
    sizes = 1 + (rates.imag > 0)
    decay = np.repeat(np.abs(rates.real), sizes)
    generator = np.tril(np.tile(-2 * decay, (len(decay), 1)), -1) - np.diag(decay)
    for i, rate in zip(np.cumsum(sizes) - 2, rates, strict=True):
        if rate.imag > 0:
            generator[i, i + 1], generator[i + 1, i] = abs(rate) - decay[i], -abs(rate) - decay[i]
    return generator[::-1, ::-1]


def _by_age(law: Law, level: int, age: float, oldest: float | None) -> Stages:
    """Stages that are Gauss points of the age, on cells between the law's corners.

    What is to come is taken as a polynomial of the age on each cell, with the upwind rule of the
    discontinuous Galerkin method. Under minimal repair, a stage fires at the hazard of its age.
    """
    edges, degrees = _cells(law, level) if oldest is None else _graded(law, level, age, oldest)
    half, firsts = np.diff(edges) / 2, np.cumsum([0, *degrees])
    frozen = oldest == math.inf  # then one more stage follows, in which the clock grows no older
    ages = np.full(firsts[-1] + frozen, edges[-1])

    def value_at(x: float) -> np.ndarray:
        """From the values in the stages to that at an age, from the right."""
        cell, found = min(int(np.searchsorted(edges, x, "right")), len(half)) - 1, 0 * ages
        if frozen and x >= edges[-1]:
            found[-1] = 1
        else:
            place = (x - edges[cell]) / half[cell] - 1
            found[firsts[cell] : firsts[cell + 1]] = legval(place, _gauss(degrees[cell])[2])
        return found

    ageing = np.zeros((len(ages), len(ages)))
    for cell, degree in enumerate(degrees):
        own, (points, weights, analysis) = slice(*firsts[cell : cell + 2]), _gauss(degree)
        ages[own], right = edges[cell] + half[cell] * (points + 1), legval(1.0, analysis)
        ageing[own, own] = legval(points, legder(analysis)).T / half[cell]
        jump = np.zeros(len(ages))
        jump[own] = -right
        # Under minimal repair with a bound on the age, the last polynomial simply goes on.
        if cell < len(degrees) - 1 or oldest is not None:
            jump += value_at(edges[cell + 1])
        ageing[own] += np.outer(right / weights / half[cell], jump)
    if oldest is not None:
        return Stages(value_at(0.0), ageing - np.diag(hazard(law, ages)), value_at(age))
    # What is to come, times the survival function, moves with the age as if nothing fired.
    survival = law.sf(ages)
    entry, first = (value_at(x) * survival for x in (0.0, age))
    return Stages(entry / entry.sum(), ageing * survival / survival[:, None], first / first.sum())


@cache
def _gauss(count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Points, weights, and the matrix from the values there to Legendre coefficients."""
    points, weights = leggauss(count)
    return points, weights, np.linalg.inv(legvander(points, count - 1))


def _cells(law: Law, level: int) -> tuple[np.ndarray, list[int]]:
    """The edges of the cells of a law with corners, and the number of points in each."""
    pieces = law.pieces()
    edges = [math.fsum(piece.start) for piece in pieces]
    if pieces[-1].end is not None:
        edges.append(math.fsum(pieces[-1].end))
    else:
        tail = quantiles(law, 1 - _LAST_CELL ** (np.array([1, 4, 9, 16]) / 16))
        edges += [x for x in np.unique(tail) if x > edges[-1]]
    return np.array(edges), [max(_POINTS[level] // (len(edges) - 1), level + 1)] * (len(edges) - 1)


def _graded(law: Law, level: int, age: float, oldest: float) -> tuple[np.ndarray, list[int]]:
    """As `_cells`, under minimal repair. A cell in which the clock seldom fires has few points."""
    error = max(ERRORS[level], _GRADED_ERRORS ** (level + 1))
    edges = [oldest]
    if oldest == math.inf:
        oldest = age + float(quantiles(law, 0.5)) * (2 + _REACH * level)
        edges = np.linspace(oldest, 0, 2 + level // 2)[:-1].tolist()
    polynomial = isinstance(law, Weibull) and law.shape == round(law.shape)
    while not polynomial and law.cdf(edges[-1]) > error and len(edges) < _MOST_CELLS:
        edges.append(_GRADING * edges[-1])
    corners = [x for piece in law.pieces() if (x := math.fsum(piece.start)) < oldest]
    found = np.unique([*corners, *edges])
    digits = np.log10(np.maximum(law.cdf(found[1:]) / error, 1))
    return found, np.ceil(1 + _POINTS_PER_DIGIT * digits).astype(int).tolist()
