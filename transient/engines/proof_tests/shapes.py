"""What each state at the start of a test adds to the curves until the next one.

The phase u runs from 0 to the period P; the test ends at u = D. The curves are linear in these
figures, which are taken just before the test:

    WORKING      the probability that the unit works
    HIDDEN       that it has a hidden failure
    SOUND        that it has never failed
    SPOILT       1 minus that, with its own digits
    REPAIRS + k  that a repair starts at the end of the test k periods ago (k = 0: this one)
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legint, legvander

from inversion.result import EPS
from transient.engines.proof_tests.plan import TestPlan
from transient.engines.structure.trace import Samples, Trace, merged, sample_times
from transient.numerics import legendre

WORKING, HIDDEN, SOUND, SPOILT, REPAIRS = range(5)
CURVES = ("unavailability", "failures", "unreliability")
_STEEPEST = 4.0  # the failure rate times a panel's width: 24 nodes hold exp(-4) to rounding
_TOLERANCE = 1e-14  # of the panels for the repair's survival function
_PARTIAL = legvander(np.r_[legendre.POINTS, 1], legendre.NODES) @ legint(legendre.ANALYSIS, lbnd=-1)
"""From values at the nodes of [-1, 1] to the integrals up to each node, and to the end."""


class Shapes(NamedTuple):
    """The curves over one period, and the states at its end, for each figure at its start."""

    trace: Trace
    """Its columns are [figure, curve], flattened."""
    starts: np.ndarray
    """[panel, column]: the exact values at the panels' starts."""
    working: np.ndarray
    """[k]: of a repair that started k periods ago, the part that ends in this period and works."""
    hidden: np.ndarray
    """Likewise, that ends in this period and has failed again."""
    lasting: np.ndarray
    """Likewise, that outlasts this period."""
    followed: float
    """The mean time that a repair spends within the terms."""


def lost_in_test(plan: TestPlan, u: np.ndarray | float) -> np.ndarray:
    """The probability that a unit which worked before the test has failed, u into it."""
    shock = plan.test_failure_probability
    return shock - (1 - shock) * np.expm1(-plan.failure_rate_in_test * u)


def phase_breaks(plan: TestPlan) -> np.ndarray:
    """The phases at which a curve may jump or kink."""
    places = [0.0, *(sum(piece.start) for piece in plan.repair.pieces())]
    places += [sum(piece.end) for piece in plan.repair.pieces() if piece.end]
    places += [sum(place) for place, _ in plan.repair.atoms()]
    return merged([_phases(plan, np.array(places))], plan.period)[:-1]


def _phases(plan: TestPlan, ages: np.ndarray) -> np.ndarray:
    """Where in the period a repair has these ages."""
    t = plan.test_duration + ages
    phase = t % plan.period
    return np.where(np.minimum(phase, plan.period - phase) > 4 * EPS * t, phase, 0.0)


def _in_repair(plan: TestPlan, u: np.ndarray, terms: int) -> tuple[np.ndarray, np.ndarray]:
    """[phase, k]: whether the repair of k periods ago has started, and the chance that it lasts."""
    since = u[:, None] + plan.period * np.arange(terms)
    age, slack = since - plan.test_duration, 4 * EPS * since
    for place in [0.0, *(sum(place) for place, _ in plan.repair.atoms())]:
        age = np.where(np.abs(age - place) <= slack, place, age)
    return age >= 0, np.where(age >= 0, plan.repair.sf(np.maximum(age, 0)), 0.0)


def _edges(plan: TestPlan, terms: int, until: float) -> np.ndarray:
    """Panels on which the survival function of every repair is resolved, and every exponential."""

    def sample(u: np.ndarray) -> Samples:  # each term falls, so their sum hides nothing
        total = _in_repair(plan, u, terms)[1].sum(axis=1, keepdims=True)
        later = _in_repair(plan, u + EPS * (u + (terms - 1) * period), terms)[1].sum(
            axis=1, keepdims=True
        )
        return Samples(total, EPS * np.maximum(total, 1) + np.abs(later - total))

    test, period = plan.test_duration, plan.period
    marks = [sum(piece.start) + edge for piece in plan.repair.pieces() for edge in piece.edges]
    known = [
        phase_breaks(plan),
        np.array([until]),
        _phases(plan, np.array([x for x in marks if x < terms * period])),
        np.linspace(0, period, math.ceil(plan.failure_rate * period / _STEEPEST) + 1),
        np.linspace(0, test, math.ceil(plan.failure_rate_in_test * test / _STEEPEST) + 1),
    ]
    return Trace.on(merged(known, period), sample).resolved(sample, _TOLERANCE).edges


def shapes(plan: TestPlan, terms: int, until: float = 0.0) -> Shapes:
    """With the repairs of the last `terms` periods.

    A panel ends at the phase `until`, so that a total over a short time keeps its digits.
    """
    edges = _edges(plan, terms, until)
    low, high = edges[:-1], edges[1:]
    u = sample_times(low, high)
    values = np.zeros((*u.shape, REPAIRS + terms, len(CURVES)))
    _tested(plan, u, values)

    started, lasting = (x.reshape(*u.shape, terms) for x in _in_repair(plan, u.ravel(), terms))
    at_end = _in_repair(plan, np.array([plan.period]), terms)[1][0]
    at_start = np.r_[1.0, at_end[:-1]]
    back = started * (at_start - lasting)
    failed, failed_at_end = _failed_again(plan.failure_rate, u, high, back)
    sound = 1 - plan.restart_failure_probability
    values[..., REPAIRS:, 0] = lasting + (1 - sound) * back + sound * failed
    values[..., REPAIRS:, 1] = plan.failure_rate * sound * (back - failed)

    columns = values.reshape(u.size, -1)
    trace = Trace.of(low, high, Samples(columns, 0 * columns), plan.period)
    ended = at_start - at_end
    hidden = (1 - sound) * ended + sound * failed_at_end
    working = sound * np.maximum(ended - failed_at_end, 0)
    followed = float((high - low) @ lasting[:, 1:-1].sum(axis=2) @ legendre.WEIGHTS / 2)
    return Shapes(trace, values[:, 0].reshape(len(low), -1), working, hidden, at_end, followed)


def _tested(plan: TestPlan, u: np.ndarray, values: np.ndarray) -> None:
    """Fill in the figures of a unit that is not in repair as the test starts."""
    test, missed = plan.test_duration, 1 - plan.detection_probability
    during = u < test * (1 - 4 * EPS)
    in_test = lost_in_test(plan, np.minimum(u, test))
    after = -(1 - in_test) * np.expm1(-plan.failure_rate * np.maximum(u - test, 0))
    seen_down = in_test if plan.available_during_test else 1.0
    values[..., WORKING, 0] = np.where(during, seen_down, missed * in_test + after)
    rate = np.where(during, plan.failure_rate_in_test, plan.failure_rate)
    decay = plan.failure_rate_in_test * np.minimum(u, test) + plan.failure_rate * np.maximum(
        u - test, 0
    )
    values[..., WORKING, 1] = rate * (1 - plan.test_failure_probability) * np.exp(-decay)
    values[..., HIDDEN, 0] = np.where(during, 1.0, missed)
    values[..., SOUND, 2] = in_test + after
    values[..., SPOILT, 2] = 1.0


def _failed_again(
    rate: float, u: np.ndarray, high: np.ndarray, back: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """K at the phases u and at the period's end, where K' = rate (back - K) and K(0) = 0.

    `back` is the probability that a repair has ended in this period, so K is that of a failure
    since. It needs no density of the repair.
    """
    failed, reached = np.empty(back.shape), np.zeros(back.shape[-1])
    for panel, (phases, end) in enumerate(zip(u, high, strict=True)):
        growth = np.exp(rate * (np.r_[phases[1:-1], end] - phases[0]))[:, None]
        gained = rate * (end - phases[0]) / 2 * _PARTIAL @ (growth[:-1] * back[panel, 1:-1])
        failed[panel, 0], failed[panel, 1:] = reached, (reached + gained) / growth
        reached = failed[panel, -1].copy()
        failed[panel, -1] -= rate * (end - phases[-1]) * (back[panel, -1] - reached)
    return failed, reached
