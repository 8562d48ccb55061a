"""Which sums of a model's delays carry impulses, found without an inversion."""

from __future__ import annotations

import itertools
import math
from collections.abc import Collection

import numpy as np

from inversion import Point
from transient.models.base import Model
from transient.models.time_domain import Calendar, TimeDomain

_BUDGET = 1e6  # microseconds, by the model's own estimate
_CHUNK = 4096
_LEADING = 8  # of the heaviest impulses, among which the usual cycle is sought
_DAMPING = 26.0  # what wraps around the FFT is exp(-26) of its mass
_NEGLIGIBLE = 1e-9  # of a measure's heaviest impulse
# A coefficient below this share of the largest value is noise.
_FFT_ROUNDING = 1e-14


def list_impulses(
    model: Model, names: Collection[str], counts: np.ndarray
) -> tuple[np.ndarray, np.ndarray, bool] | None:
    """As `find_impulses`, for a system too. None if the model does not keep its impulses apart."""
    if not isinstance(model, TimeDomain):
        return find_impulses(model, names, counts) if model.separable and model.regular else None
    place, unit = {d: i for i, d in enumerate(model.find_delays())}, np.eye(len(counts), dtype=int)
    multiples, masses, whole = [unit[:0]], [np.zeros(0)], True
    for source in model.impulse_sources(names):
        if isinstance(source, Calendar):
            start = sum(unit[place[d]] for d in source.start if d)
            step = place[source.period]
            multiples.append(start + np.outer(range(counts[step] + 1), unit[step]))
            masses.append(np.ones(counts[step] + 1))
        elif own := [place[d] for d in source[0].find_delays()]:
            if (found := list_impulses(*source, counts[own])) is None:
                return None
            multiples.append(found[0] @ unit[own])
            masses.append(found[1])
            whole &= found[2]
    return np.concatenate(multiples), np.concatenate(masses), whole


def find_impulses(
    model: Model, names: Collection[str], counts: np.ndarray
) -> tuple[np.ndarray, np.ndarray, bool]:
    """The multiples k <= counts of the delays at whose sum one of the measures has an impulse.

    The impulses' transform is a power series in the delay factors, with the masses as its
    coefficients, so one FFT over the factors' phases gives them all.

    Returns:
        k as [impulse, delay]; the masses relative to the heaviest; and whether the budget
        allowed every k to be examined. If not, the likeliest of the rest are added.
    """
    probed = _atoms(model, names, np.where(np.eye(len(counts), len(counts) + 1), 0.3, 0.6) + 0j)
    matters = (probed[:, :-1] != probed[:, -1:]).any(axis=0)
    most = counts.max()
    while True:
        shape = np.where(matters, 2 * np.minimum(counts, most) + 2, 1)
        if math.prod(shape.astype(float)) * model.cost <= _BUDGET:
            break
        if most == 0:
            return np.zeros((0, len(counts)), int), np.zeros(0), False
        most = most * 3 // 4
    k = np.array(np.unravel_index(np.arange(shape.prod()), shape[matters].tolist() or 1))
    multiples = np.zeros((len(counts), k.shape[1]), int)
    multiples[matters] = k
    turns = multiples / shape[:, None]
    factors = np.exp(-_DAMPING / shape[:, None] - 2j * np.pi * turns)
    wanted = (turns < 0.5).all(axis=0)
    masses = np.zeros(wanted.sum())
    for row in _atoms(model, names, factors):
        series = np.abs(np.fft.ifftn(row.reshape(shape[matters].tolist() or 1))).ravel()[wanted]
        series[series < _FFT_ROUNDING * np.abs(row).max()] = 0
        series *= np.exp(_DAMPING * turns[:, wanted].sum(axis=0))
        masses = np.maximum(masses, series / (series.max() or 1.0))
    heavy = masses > _NEGLIGIBLE
    found = multiples.T[wanted][heavy], masses[heavy]
    if most >= counts[matters].max(initial=0):
        return *found, True
    return *_continued(*found, most, counts), False


def _continued(
    multiples: np.ndarray, masses: np.ndarray, most: int, counts: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The impulses with up to `most` of each delay, and those that the usual cycle adds to them.

    The usual cycle, such as a period and its test, is the step that leads from one heavy impulse
    to the next twice over. The masses of the later impulses are guesses, for ranking.
    """
    known = dict(zip(map(tuple, multiples.tolist()), masses.tolist(), strict=True))
    heaviest = multiples[np.argsort(-masses, kind="stable")[:_LEADING]]
    chains = [
        (known.get(tuple(2 * second - first), 0.0), known[tuple(second)], tuple(second - first))
        for first, second in itertools.permutations(heaviest, 2)
        if (second >= first).all()
    ]
    third_mass, second_mass, cycle = max(chains, default=(0.0, 1.0, ()))
    if not third_mass:
        return multiples, masses
    last = (multiples + cycle > most).any(axis=1)
    turns = np.arange(1, min(n // k for n, k in zip(counts, cycle, strict=True) if k) + 1)
    later = (multiples[last, None] + np.outer(turns, cycle)).reshape(-1, len(counts))
    guesses = np.outer(masses[last], min(third_mass / second_mass, 1.0) ** turns).ravel()
    kept = (later <= counts).all(axis=1) & (guesses > _NEGLIGIBLE)
    return np.concatenate([multiples, later[kept]]), np.concatenate([masses, guesses[kept]])


def _atoms(model: Model, names: Collection[str], factors: np.ndarray) -> np.ndarray:
    """The impulses' transforms [measure, phase] at the factors [delay, phase]."""
    delays = model.find_delays()
    s = np.array([[model.growth + 1 / max(delays) + 0j]])
    out = np.zeros((len(names), factors.shape[1]), complex)
    for start in range(0, factors.shape[1] if names else 0, _CHUNK):
        chunk = slice(start, start + _CHUNK)
        with np.errstate(all="ignore"):
            point = Point(s, dict(zip(delays, factors[:, None, chunk], strict=True)))
            parts = model.evaluate(point, names)
        for row, name in zip(out, names, strict=True):
            row[chunk] = np.ravel(parts[name].atoms)
    return out
