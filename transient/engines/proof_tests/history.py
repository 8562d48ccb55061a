"""Random histories of a tested unit, one test at a time."""

from __future__ import annotations

import math
from itertools import count

import numpy as np

from transient.engines.histories.process import Process
from transient.engines.histories.recorder import ROUNDING, Instants, Recorder, Track
from transient.engines.proof_tests.plan import TestPlan


class TestedProcess(Process):
    """A working unit fails at a rate. A test may fail it, and may find a failure to repair."""

    def __init__(self, plan: TestPlan) -> None:
        self.plan = plan
        self.tracks = dict.fromkeys(["availability", "unavailability"], Track(level=1.0))
        highest = max(plan.failure_rate, plan.failure_rate_in_test)
        self.tracks["failures"] = Track(jump=1.0, intensity=highest)
        self.tracks |= dict.fromkeys(["tests", "repairs"], Track(jump=1.0))

    def run(self, rng: np.random.Generator, recorder: Recorder) -> None:
        plan, runs = self.plan, _Runs(self.plan, rng, recorder)
        runs.report(np.arange(recorder.runs), 0.0)
        runs.expose(np.arange(recorder.runs), 0.0, plan.first_test, plan.failure_rate)
        for n in count():
            start, following = (plan.first_test + k * plan.period for k in (n, n + 1))
            if start > recorder.horizon:
                break
            end = start + plan.test_duration
            tested = np.flatnonzero(runs.back == math.inf)
            runs.test(tested, start, end)
            runs.expose(tested, end, following, plan.failure_rate)
            runs.finish_repairs(following)


class _Runs:
    """The state of every run, and the steps that change it."""

    def __init__(self, plan: TestPlan, rng: np.random.Generator, recorder: Recorder) -> None:
        self.plan, self.rng, self.recorder = plan, rng, recorder
        self.working, self.in_test = np.ones(recorder.runs, bool), np.zeros(recorder.runs, bool)
        self.back = np.full(recorder.runs, math.inf)
        """When the repair ends; infinite if there is none."""

    def report(self, runs: np.ndarray, t: float | np.ndarray, **counts: np.ndarray) -> None:
        """Record the state of some runs, at one time of the calendar or at random times."""
        plan, working, in_test = self.plan, self.working[runs], self.in_test[runs]
        up = working & (plan.available_during_test | ~in_test)
        rate = working * np.where(in_test, plan.failure_rate_in_test, plan.failure_rate)
        levels = {"availability": up * 1.0, "unavailability": ~up * 1.0, "failures": rate}
        when = Instants(
            t + np.zeros(runs.size), np.zeros(runs.size), np.full(runs.size, np.ndim(t) == 0)
        )
        if (within := when.time <= self.recorder.horizon).any():
            self.recorder.record(
                runs[within],
                when.take(within),
                {name: x[within] for name, x in levels.items()},
                {name: x[within] * 1.0 for name, x in counts.items()},
            )

    def expose(self, runs: np.ndarray, start: float | np.ndarray, end: float, rate: float) -> None:
        """Let the working ones among some runs fail between two times."""
        if rate:
            t = start + self.rng.standard_exponential(runs.size) / rate
            fails = self.working[runs] & (t < end)
            self.working[runs[fails]] = False
            self.report(runs[fails], t[fails], failures=np.ones(fails.sum()))

    def test(self, runs: np.ndarray, start: float, end: float) -> None:
        """Test some runs, and start the repair of the failures that are found."""
        plan, rng = self.plan, self.rng
        broken = self.working[runs] & (rng.random(runs.size) < plan.test_failure_probability)
        self.working[runs[broken]], self.in_test[runs] = False, True
        self.report(runs, start, failures=broken, tests=np.ones(runs.size))
        self.expose(runs, start, end, plan.failure_rate_in_test)
        found = ~self.working[runs] & (rng.random(runs.size) < plan.detection_probability)
        self.in_test[runs] = False
        self.back[runs[found]] = end + plan.repair.sample(rng, int(found.sum()))
        self.report(runs, end, repairs=found)

    def finish_repairs(self, until: float) -> None:
        """Put back the units whose repairs end by a time, and let them fail again before it."""
        runs = np.flatnonzero(self.back <= until * (1 + ROUNDING))
        t, self.back[runs] = np.minimum(self.back[runs], until), math.inf
        self.working[runs] = self.rng.random(runs.size) >= self.plan.restart_failure_probability
        self.report(runs, t)
        self.expose(runs, t, until, self.plan.failure_rate)
