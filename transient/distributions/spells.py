"""Interval reliability, from the unbroken spells of work.

The system works throughout [t, t + x] if it works at v = t + x, and its spell did not begin after
t. With M_j the count of spells that begin afresh in state j, and R_j the chance that one lasts,

    IR(t) = A(v) - sum over j of the integral from 0 to x of R_j(y) dM_j(v - y).

So the transform in v is A*(s) less the sum of m_j*(s) times the transform of R_j cut at x.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from inversion import Point, Transform
from inversion.api import invert_quietly
from inversion.source import NotFinite
from transient.core.errors import InputError
from transient.distributions.accrual import Accrual, NoRoute
from transient.distributions.sampling import Follower, follow_runs
from transient.engines.histories.chain import Move
from transient.engines.histories.process import Process
from transient.engines.histories.recorder import ROUNDING
from transient.models.base import Model
from transient.numerics.panels import Panels
from transient.solving.solve import solve_quietly

_UP, _BROKEN = "working", "broken"
_MOST_PIECES = 100  # into which delays may cut a mission; each is a delay of the transform
# (p, n): n Chebyshev points in y^(1/p) on each piece. The power resolves a density like y^-0.5.
_FITS = ((1, 24), (3, 64), (3, 192))
_INNER = 0.01  # the share of the tolerance that the spells' survival gets
_LAST_TERMS = 4  # coefficients that show the error of a fit


class Curve(NamedTuple):
    """The interval reliability at some times, and in the long run."""

    value: np.ndarray
    error: np.ndarray
    limit: float | None
    breaks: np.ndarray
    message: str = ""


class _Piece(NamedTuple):
    """The survival of one kind of spell, between two ages."""

    event: str
    start: float
    end: float
    panels: Panels


class _Window(Transform):
    """The chance of having worked for the whole mission up to v."""

    regular = True

    def __init__(self, model: Model, pieces: list[_Piece]) -> None:
        self._model, self._pieces = model, pieces
        ages = {age for piece in pieces for age in (piece.start, piece.end) if age}
        self.delays = tuple(sorted({*model.find_delays(), *ages}))
        self.cost = model.cost + 10.0 * len(pieces)
        self.phase_share = model.phase_share * model.cost / self.cost

    def at(self, point: Point) -> Any:
        if np.real(point.s).min() < max(self._model.domain, 0):
            return np.full(point.shape, np.nan)
        parts = self._model.evaluate(point, {_UP, *(piece.event for piece in self._pieces)})
        total = parts[_UP].total
        for count, start, end, panels in self._pieces:
            total = total - parts[count].total * panels.at(point, (start,), (end,))
        return np.broadcast_to(total, point.shape)


def exact_curve(
    process: Process, t: np.ndarray, mission: float, tol: float, most: int | None
) -> Curve:
    """The interval reliability of a chain whose spells of work begin with fresh clocks."""
    accrual = Accrual.of(process, {"availability": 1.0})
    if not set(accrual.rates.values()) <= {0.0, 1.0}:
        raise NoRoute("the availability has weights")
    # A stop that takes no time breaks a spell only if it is a failure.
    working = [x for x, rate in accrual.rates.items() if rate or accrual.instant(x)]

    def breaks(move: Move) -> bool:
        failure = "failures" in move.counts and not accrual.rates[move.target]
        return failure or move.target not in working

    def begins(move: Move) -> bool:
        return move.target in working and (move.source not in working or breaks(move))

    beginnings = [move for move in accrual.moves if begins(move)]
    if accrual.resume or any(map(accrual.kept, beginnings)):
        raise NoRoute("a clock is already running when a spell of work begins")
    counted = [x._replace(counts=[f"spells {x.target}"] * begins(x)) for x in accrual.moves]
    ended = [
        Move(f"in {move.source}", _BROKEN, move.weight, clock=move.clock)
        if breaks(move)
        else move._replace(source=f"in {move.source}", target=f"in {move.target}", counts=())
        for move in accrual.moves
        if move.source in working
    ]
    try:
        model = accrual.diagram(accrual.rates, counted, {_UP: working}, accrual.start)
        steady, inside = model.steady_state(), [f"in {state}" for state in working]
        pieces, doubt = [], 0.0
        for state in dict.fromkeys(move.target for move in beginnings):
            spell = accrual.diagram(inside, ended, {_UP: inside}, {f"in {state}": 1.0}, False)
            found, error = _survival(spell, f"spells {state}", mission, _INNER * tol, most)
            pieces += found
            doubt += error * (1 + mission * steady[f"spells {state}"])
        ends = t + mission
        result = invert_quietly(_Window(model, pieces), ends, tol=tol / 10, max_evaluations=most)
        doubt += model.inner_error(float(ends.max(initial=mission)))
    except (InputError, NotFinite) as error:
        raise NoRoute(f"the diagram of the spells is refused ({error})") from None
    limit = steady[_UP] - sum(steady[x.event] * float(x.panels.integral) for x in pieces)
    jumps = result.breaks[result.breaks > mission] - mission
    value = np.clip(result.value, 0, 1)
    return Curve(value, result.error + doubt, max(limit, 0.0), jumps, result.message)


def _survival(
    spell: Model, count: str, mission: float, tol: float, most: int | None
) -> tuple[list[_Piece], float]:
    """The chance that a spell lasts, in smooth pieces up to the mission's length; and its error."""

    def lasting(y: np.ndarray) -> Any:
        return solve_quietly(spell, y, measures=[_UP], tol=tol, max_evaluations=most)

    kinks = lasting(np.array([mission])).breaks
    edges = np.r_[0, kinks[(kinks > 0) & (kinks < mission * (1 - ROUNDING))], mission]
    if len(edges) > _MOST_PIECES:
        raise NoRoute(f"fixed durations cut the mission into more than {_MOST_PIECES} pieces")
    for power, points in _FITS:
        w = chebyshev.chebpts1(points)
        curve = lasting(edges[:-1] + np.diff(edges) * ((w[:, None] + 1) / 2) ** power)[_UP]
        series = chebyshev.chebfit(w, curve.value, points - 1)
        unresolved = float(np.abs(series[-_LAST_TERMS:]).sum(axis=0).max())
        noise = float(curve.error.max())
        if unresolved <= max(tol, noise):
            break
    pieces = []
    for (start, end), own in zip(pairwise(edges.tolist()), series.T, strict=True):
        if np.abs(own).sum() > max(tol, noise):
            own = chebyshev.chebtrim(own, unresolved)

            def fitted(y: np.ndarray, c: np.ndarray = own, length: float = end - start) -> Any:
                return chebyshev.chebval(2 * (y / length) ** (1 / power) - 1, c)

            pieces.append(_Piece(count, start, end, Panels.fit(fitted, end - start)))
    return pieces, math.sqrt(points) * unresolved + max(tol, noise)


class _Spells(Follower):
    """How many runs work throughout the mission that starts at each of some times."""

    def __init__(self, process: Process, t: np.ndarray, mission: float, runs: int) -> None:
        names = ["availability", *process.tracks.keys() & {"failures"}]
        super().__init__(process, names, float(t[-1] + mission), runs)
        self._starts, self._ends = t * (1 + ROUNDING), (t + mission) * (1 + ROUNDING)
        self._began, self._stopped = np.zeros(runs), np.full(runs, np.inf)
        self._failed = np.zeros(runs, bool)
        self._changes = np.zeros(len(t) + 1, int)

    def follow(
        self,
        runs: np.ndarray,
        t: np.ndarray,
        levels: Mapping[str, np.ndarray],
        counts: Mapping[str, np.ndarray],
    ) -> None:
        if "availability" not in levels:
            return
        works, stopped = levels["availability"] >= 1, self._stopped[runs]
        self._failed[runs] |= ~works & (counts.get("failures", 0) > 0)
        anew = works & (stopped <= t) & ((stopped < t) | self._failed[runs])
        self._close(runs[anew])
        self._began[runs[anew]], self._failed[runs[works]] = t[anew], False
        self._stopped[runs] = np.where(works, np.inf, np.minimum(stopped, t))

    def served(self) -> np.ndarray:
        """The count for each time, once the runs are over."""
        self._close(np.arange(self.runs))
        return self._changes.cumsum()[:-1]

    def _close(self, runs: np.ndarray) -> None:
        first = np.searchsorted(self._starts, self._began[runs])
        last = np.maximum(np.searchsorted(self._ends, self._stopped[runs]), first)
        np.add.at(self._changes, first, 1)
        np.add.at(self._changes, last, -1)


def sampled_curve(
    process: Process, t: np.ndarray, mission: float, runs: int | None, seed: int
) -> tuple[np.ndarray, int]:
    """The share of the runs that work throughout each mission, and the number of runs."""
    times, order = np.unique(t, return_inverse=True)
    blocks = follow_runs(process, lambda n: _Spells(process, times, mission, n), runs, seed)
    served, sizes = zip(*((block.served(), block.runs) for block in blocks), strict=True)
    return (np.sum(served, axis=0) / sum(sizes))[order.reshape(t.shape)], sum(sizes)
