"""A tested unit's curves: a recurrence from test to test, and `shapes` between them."""

from __future__ import annotations

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from inversion.auto.jumps import ON_JUMP
from inversion.result import EPS
from transient.core.errors import InputError
from transient.engines.answers import Impulses, complement
from transient.engines.proof_tests.plan import TestPlan
from transient.engines.proof_tests.shapes import (
    CURVES,
    REPAIRS,
    Shapes,
    lost_in_test,
    phase_breaks,
    shapes,
)
from transient.engines.structure.cycles import LimitCycle
from transient.engines.structure.trace import Samples, Trace, merged, series

MOST_TESTS = 500_000
_MOST_TERMS = 4096  # periods for which a repair is followed; the rest goes into the error
_NEGLIGIBLE = 1e-17  # the chance of a longer repair than is followed
_DRIFT = 4 * EPS  # the relative error that one step of the recurrence may add
_AT_ONCE = 1 << 21  # tests times figures that are gathered together


class Limit(NamedTuple):
    """The long run."""

    cycle: LimitCycle
    means: dict[str, float]
    stops: float
    """How often per unit time an available unit becomes unavailable."""


class ProofTests:
    """The curves of one plan. What has been computed is kept."""

    def __init__(self, plan: TestPlan) -> None:
        self.plan = plan
        self.lost = float(lost_in_test(plan, plan.test_duration))
        """The share of working units that have failed by the end of a test,"""
        exposure = plan.failure_rate * (plan.period - plan.test_duration)
        self.lost_later = -(1 - self.lost) * math.expm1(-exposure)
        """and the share that fail between then and the next."""
        self._shapes: dict[int, Shapes] = {}
        self._states = np.empty((4, 0))

    def _shapes_for(self, tests: float) -> Shapes:
        terms, plan = 1, self.plan
        while terms < min(tests, _MOST_TERMS):
            if plan.repair.sf(terms * plan.period - plan.test_duration) <= _NEGLIGIBLE:
                break
            terms *= 2
        if terms not in self._shapes:
            self._shapes[terms] = shapes(plan, terms)
        return self._shapes[terms]

    def starts(self, horizon: float) -> np.ndarray:
        """The starts of the tests up to a time."""
        plan = self.plan
        count = (horizon * (1 + ON_JUMP) - plan.first_test) / plan.period + 1
        if count > MOST_TESTS:
            raise InputError(
                f"t: the horizon holds {count:.2g} tests, and the limit is {MOST_TESTS:,}. Ask for "
                "earlier times, and read the long run from the summary."
            )
        return plan.first_test + plan.period * np.arange(max(math.floor(count), 0))

    def states(self, tests: int) -> np.ndarray:
        """[working, hidden, in repair, repair starts at its end][test], as each test starts."""
        if (states := self._states).shape[1] < tests:
            plan, shape = self.plan, self._shapes_for(tests)
            terms, found = len(shape.working), plan.detection_probability
            ends = np.array([shape.working, shape.hidden, shape.lasting])[:, ::-1].copy()
            kept = (1 - self.lost) * math.exp(
                -plan.failure_rate * (plan.period - plan.test_duration)
            )
            exposure = plan.failure_rate * plan.first_test
            working, hidden, lasting = math.exp(-exposure), -math.expm1(-exposure), 0.0
            repairs, states = np.zeros(terms - 1 + tests), np.empty((4, tests))
            for n in range(tests):
                failed = hidden + self.lost * working
                repairs[terms - 1 + n] = found * failed
                states[:, n] = working, hidden, lasting, found * failed
                back, failed_again, lasting = (ends @ repairs[n : n + terms]).tolist()
                hidden = (1 - found) * failed + self.lost_later * working + failed_again
                working = kept * working + back
            self._states = states
        return states[:, :tests]

    def breaks(self, horizon: float) -> np.ndarray:
        """The times after 0 at which a curve may jump or kink."""
        times = (self.starts(horizon)[:, None] + phase_breaks(self.plan)).ravel()
        return times[(times > 0) & (times <= horizon * (1 + ON_JUMP))]

    def impulses(self, horizon: float) -> dict[str, Impulses]:
        """Failures that a test causes, tests, and starts of repairs."""
        starts, plan = self.starts(horizon), self.plan
        working, hidden, _, repairs = self.states(len(starts))
        found = {
            "failures": (starts, plan.test_failure_probability * working),
            "tests": (starts, working + hidden),
            "repairs": (starts + plan.test_duration, repairs),
        }
        kept = {name: (m > 0) & (at <= horizon * (1 + ON_JUMP)) for name, (at, m) in found.items()}
        return {name: Impulses(at[kept[name]], m[kept[name]]) for name, (at, m) in found.items()}

    def rows(self, t: np.ndarray, discount_rate: float) -> dict[str, np.ndarray]:
        """Each measure's value, error, discounted total and its error."""
        horizon = float(t.max(initial=0))
        starts = self.starts(horizon)
        cycle = np.searchsorted(starts, t * (1 + ON_JUMP), "right") - 1
        rows = self._before_tests(np.minimum(t, self.plan.first_test), discount_rate)
        if (tested := np.flatnonzero(cycle >= 0)).size:
            rows[:2, tested] = 0
            rows[:, tested] += self._between_tests(t[tested], cycle[tested], starts, discount_rate)
        found = {name: rows[..., i] for i, name in enumerate(CURVES)}
        for name, impulses in self.impulses(horizon).items():
            total = impulses.total(t, discount_rate)
            found[name] = found.get(name, 0) + np.array([0 * t, 0 * t, total, 0 * t])
        # Repairs that are no longer followed take their probability out of the recurrence.
        shape, repairs = self._shapes_for(len(starts)), self.states(len(starts))[3]
        dropped = shape.lasting[-1] * np.cumsum(np.r_[0, repairs])
        dropped = dropped[np.maximum(cycle + 1 - len(shape.lasting), 0)]
        for name, own in found.items():
            share = _DRIFT + (_DRIFT * (cycle + 1) + dropped) * (name != "unreliability")
            own[1::2] += share * np.abs(own[::2])
        found["unavailability"][1::2] += dropped * np.array([t**0, t])
        found["availability"] = complement(found["unavailability"], t, discount_rate)
        found["reliability"] = complement(found["unreliability"], t, discount_rate)
        return found

    def _before_tests(self, t: np.ndarray, discount_rate: float) -> np.ndarray:
        """[row, time, curve] up to the first test."""
        rate, end = self.plan.failure_rate, float(t.max(initial=0))

        def sample(x: np.ndarray) -> Samples:
            failed = -np.expm1(-rate * x)
            values = np.column_stack([failed, rate * np.exp(-rate * x), failed])
            return Samples(values, EPS * values)

        totals = np.zeros((2, len(t), len(CURVES)))
        if end:
            edges = merged([2.0 ** np.arange(7) / (rate or 1 / end)], end)
            totals = Trace.on(edges, sample).discounted(discount_rate).total(t)
        return np.concatenate([np.array(sample(t)[:2]), totals])

    def _between_tests(
        self, t: np.ndarray, cycle: np.ndarray, starts: np.ndarray, discount_rate: float
    ) -> np.ndarray:
        """[row, time, curve], with the totals from the first test on."""
        u = np.maximum(t - starts[cycle], 0)
        shape = self._shapes_for(len(starts)) if len(starts) > 1 else shapes(self.plan, 1, u.max())
        figures = _Figures(self, len(starts), len(shape.working))
        trace = shape.trace
        panel, x = trace.locate(u, ON_JUMP * t)
        value = figures.series(trace.coefficients, cycle, panel, x)
        spread = trace.error + trace.misfit.max(axis=1)
        error = figures.series(spread[:, None], cycle, panel, x)
        if (edge := np.flatnonzero(np.abs(u - trace.low[panel]) <= ON_JUMP * t)).size:
            value[edge] = figures.series(shape.starts[:, None], cycle[edge], panel[edge], x[edge])
            error[edge] = 0

        trace = trace.discounted(discount_rate)
        (integrals, errors), (panel, x) = trace.antiderivative, trace.locate(u, -ON_JUMP * u)
        worth, every = np.exp(-discount_rate * starts)[:, None], np.arange(len(starts))
        totals = []
        for table in (integrals, errors[:, None]):
            whole = figures.series(table[-1:], every, 0 * every, np.ones(len(every))) * worth
            before = np.cumsum(np.r_[0 * whole[:1], whole], axis=0)[cycle]
            since = figures.series(table, cycle, panel, x) * (u > 0)[:, None]
            totals.append(before + worth[cycle] * since)
        return np.array([value, error, *totals])

    def survival(self, tests: np.ndarray) -> np.ndarray:
        """The logarithm of the chance of no failure before each of these tests, from 0."""
        plan = self.plan
        shock, between = plan.test_failure_probability, plan.period - plan.test_duration
        each = plan.failure_rate_in_test * plan.test_duration + plan.failure_rate * between
        each -= math.log1p(-shock) if shock < 1 else 2 * math.log(np.finfo(float).tiny)
        return -plan.failure_rate * plan.first_test - each * tests

    @property
    def ever_failing(self) -> float:
        """The probability of a failure at any time."""
        early = -math.expm1(-self.plan.failure_rate * self.plan.first_test)
        return 1.0 if self.lost + self.lost_later else early

    @property
    def mttf(self) -> float:
        """The mean time to the first failure."""
        plan = self.plan
        if not (ending := self.lost + self.lost_later):
            return math.inf

        def lived(rate: float, span: float) -> float:
            return -math.expm1(-rate * span) / rate if rate else span

        in_test = (1 - plan.test_failure_probability) * lived(
            plan.failure_rate_in_test, plan.test_duration
        )
        after = (1 - self.lost) * lived(plan.failure_rate, plan.period - plan.test_duration)
        reached = math.exp(-plan.failure_rate * plan.first_test)
        return lived(plan.failure_rate, plan.first_test) + reached * (in_test + after) / ending

    @cached_property
    def limit(self) -> Limit:
        """The fixed point of the recurrence, and its curves."""
        plan, shape = self.plan, self._shapes_for(math.inf)
        found, ending, terms = (
            plan.detection_probability,
            self.lost + self.lost_later,
            len(shape.working),
        )
        # The repairs that outlast the terms are in repair for the rest of the law's mean.
        left = shape.lasting[-1]
        tail = max(plan.repair.mean - shape.followed, 0) / plan.period * (left > _NEGLIGIBLE)
        sound = 1 - plan.restart_failure_probability
        back, failed_again = (
            shape.working.sum() + sound * left,
            shape.hidden.sum() + (1 - sound) * left,
        )
        if not ending:  # a unit that works at a test works for ever
            working = 1.0 if found and back else 1 - self.ever_failing
            hidden, repairs = 1 - working, 0.0
        elif not found:
            working, hidden, repairs = 0.0, 1.0, 0.0
        else:
            working, repairs = back / ending, 1.0
            hidden = (((1 - found) * self.lost + self.lost_later) * working + failed_again) / found
            whole = working + hidden + shape.lasting.sum() + tail
            working, hidden, repairs = working / whole, hidden / whole, 1 / whole

        figures = np.r_[working, hidden, 0, 0, np.full(terms, repairs)]
        trace = shape.trace
        table = figures @ trace.coefficients.reshape(*trace.coefficients.shape[:2], -1, len(CURVES))
        table[:, 0, 0] += repairs * tail
        none = np.zeros((len(table), 2))
        trace = Trace(trace.low, trace.high, table[..., :2], none, none, none[:, None])
        shock = plan.test_failure_probability * working
        impulses = Impulses(np.zeros(1), np.array([shock])) if shock else Impulses()
        down, failures = trace.total(np.array([plan.period]))[0, 0] + [0, shock]
        counts = {"failures": failures, "tests": working + hidden, "repairs": repairs}
        means = {
            name: float(x / plan.period) for name, x in {"unavailability": down, **counts}.items()
        }
        stops = failures
        if plan.test_duration and not plan.available_during_test:
            stops += (1 - self.lost) * working
        elif not plan.test_duration:  # found and mended in no time, a failure leaves no trace
            stops -= shock * found * sound * float(plan.repair.cdf(0.0))
        return Limit(
            LimitCycle(plan.period, trace, impulses, plan.first_test), means, stops / plan.period
        )


class _Figures:
    """The figures of `shapes` at each test."""

    def __init__(self, curves: ProofTests, tests: int, terms: int) -> None:
        working, hidden, _, repairs = curves.states(tests)
        survival = curves.survival(np.arange(tests))
        self.own = np.column_stack([working, hidden, np.exp(survival), -np.expm1(survival)])
        self.repairs = sliding_window_view(np.r_[np.zeros(terms - 1), repairs], terms)[:, ::-1]

    def series(
        self, table: np.ndarray, cycle: np.ndarray, panel: np.ndarray, x: np.ndarray
    ) -> np.ndarray:
        """[time, curve] from a table [panel, degree, figure and curve]."""
        out, count = np.empty((len(x), len(CURVES))), REPAIRS + self.repairs.shape[1]
        order, step = np.lexsort((cycle, panel)), max(_AT_ONCE // count, 1)
        for same in np.split(order, np.flatnonzero(np.diff(panel[order])) + 1):
            shape = table[panel[same[0]]].reshape(-1, count, len(CURVES))
            for some in np.split(same, np.arange(step, len(same), step)):
                tests, rows = np.unique(cycle[some], return_inverse=True)
                figures = np.hstack([self.own[tests], self.repairs[tests]])
                out[some] = series(np.tensordot(figures, shape, (1, 1)), rows, x[some])
        return out
