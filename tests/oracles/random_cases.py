"""Seeded random studies over several orders of magnitude, and a judge of their error estimates."""

import warnings
from typing import NamedTuple

import numpy as np

from inversion import AccuracyWarning
from tests.oracles.catalogue import BUILDERS, chain_of
from transient import solve
from transient.models import build_model


class Case(NamedTuple):
    kind: str
    parameters: dict
    t: np.ndarray
    step: float
    """It divides every fixed duration."""

    def solve(self, **options):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", AccuracyWarning)
            return solve(build_model(self.kind, self.parameters), self.t, **options)


class _Draws:
    """Durations and rates around a `scale` that is a whole number of steps."""

    def __init__(self, seed, unit):
        self.rng = np.random.default_rng(seed)
        self.step = float(f"{self.spread(1e-3, 1e4):.3g}") * unit
        self.steps = int(self.rng.choice([1, 2, 3, 5, 8, 16, 37]))
        self.scale = self.steps * self.step

    def spread(self, low, high):
        return float(np.exp(self.rng.uniform(np.log(low), np.log(high))))

    def chance(self, p):
        return self.rng.random() < p

    def rate(self):
        if self.chance(0.05):
            return 0.0
        return (self.spread(1e-9, 1e-3) if self.chance(0.15) else self.spread(1e-3, 5)) / self.scale

    def probability(self):
        if self.chance(0.25):
            return 1.0 if self.chance(0.2) else 0.0
        return self.spread(1e-3, 0.9)

    def fixed(self, low, high):
        return max(1, round(self.steps * self.spread(low, high))) * self.step

    def law(self, low, high, fixed=0.2):
        if self.chance(fixed):
            return {"law": "fixed", "value": self.fixed(low, min(high, 3))}
        mean = self.scale * self.spread(low, high)
        if self.chance(0.4):
            return {"law": "exponential", "mean": mean}
        if self.chance(0.75):
            return {"law": "gamma", "shape": int(self.rng.integers(2, 5)), "mean": mean}
        p, ratio = self.spread(0.01, 0.5), self.spread(2, 100)
        return {
            "law": "hyperexponential",
            "probabilities": [p, 1 - p],
            "means": [mean * ratio, mean],
        }

    def stop(self):
        if self.chance(0.05):
            return {"law": "fixed", "value": 0.0}
        if self.chance(0.05):
            base = self.law(1e-2, 1, fixed=0)
            return {"law": "shifted", "base": base, "shift": self.fixed(0.03, 1)}
        return self.law(1e-3, 3)

    def stops(self, *kinds):
        return {f"repair_{kind}": self.stop() for kind in kinds}

    def inspections(self):
        return {
            "period": self.scale,
            "degradation_rate": self.rate(),
            "false_alarm_probability": self.probability(),
            "miss_probability": self.probability(),
            **self.stops("detected", "false_alarm"),
        }

    def parameters(self, kind):
        if kind in ("repairable-unit", "age-replacement"):
            life = self.law(1e2, 1e9, fixed=0) if self.chance(0.1) else self.law(0.3, 30)
            p = {"life": life, "repair": self.stop()}
            if kind == "age-replacement":
                p |= {"age": self.scale, "replacement": self.stop()}
        elif kind == "common-cause-series":
            p = {"failure_rate": self.rate(), "common_cause_rate": self.rate()}
            p |= {"vacation": self.law(0.01, 3, fixed=0.35), **self.stops("single", "common")}
        elif kind == "periodic-inspection":
            p = self.inspections() | self.stops("normal", "abnormal")
            p["failure_rate"] = self.rate()
            equal = p["failure_rate"] + p["degradation_rate"]
            p["abnormal_failure_rate"] = equal if self.chance(0.15) else self.rate()
        else:
            p = self.inspections() | self.stops("sudden_normal", "sudden_abnormal", "wear")
            p |= {"sudden_failure_rate": self.rate(), "inspection": self.stop()}
            p["wear_failure_rate"] = p["degradation_rate"] if self.chance(0.15) else self.rate()
        return p

    def times(self):
        """Zero, the horizon, some times between, and some on and just beside the jumps."""
        periods = self.spread(0.5, min(300, 1500 / self.steps))
        on = self.rng.integers(1, 1 + max(1, min(periods, 8)), 2) * self.scale
        beside = 1e-3 * self.step
        between = [*self.rng.uniform(0, periods, 6), *(self.spread(0.01, periods) for _ in "abc")]
        scaled = self.scale * np.array([0, periods, *between])
        return np.sort([*scaled, *on, *(on - beside), *(on + beside)])


def draw_case(seed, unit=1.0):
    """The case with this seed. `unit` multiplies every time and divides every rate."""
    draws = _Draws(seed, unit)
    kind = list(BUILDERS)[seed % len(BUILDERS)]
    return Case(kind, draws.parameters(kind), draws.times(), draws.step)


def draw_short_case(seed):
    """The same study, ended before its first period, just after it, or within three."""
    case, rng = draw_case(seed), np.random.default_rng(seed)
    period = case.parameters.get("period") or case.parameters.get("age") or case.t[-1] / 5
    periods = rng.uniform(0.05, 1), 1 + 10 ** rng.uniform(-4, -1), rng.uniform(1, 3)
    end = period * periods[seed % 3]
    on = [period] if period < end and "period" in case.parameters else []
    return case._replace(t=np.sort([0, end, *rng.uniform(0, end, 6), *on]))


class Verdict(NamedTuple):
    ratio: float
    """The largest true error over its estimate, after allowing for the oracle's own error."""
    where: str
    error: float
    """The largest true error, likewise, over its curve's size."""
    doubt: float
    """The oracle's largest error over its curve's size, among curves that are not negligible."""


def judge(case, solution):
    return compare(solution, chain_of(case.kind, case.parameters).solve(case.t, case.step))


def compare(solution, exact, at=slice(None)):
    """The verdict on a solution, whose times `at` are those of the oracle's curves."""
    ratio, where, error, doubt = 0.0, "", 0.0, 0.0
    for name, curve in solution.items():
        known = exact[name]
        for label, value, estimate, true, slack in (
            (name, curve.value, curve.error, known.value, known.error),
            (f"cumulative {name}", curve.cumulative, curve.cumulative_error, *known[2:4]),
        ):
            with np.errstate(over="ignore", invalid="ignore"):
                miss = np.nan_to_num(np.maximum(abs(value[at] - true) - slack, 0), nan=np.inf)
                # Where a curve is infinite, an oracle's is too, or else it fails to converge.
                miss[np.isposinf(value[at]) & (np.isposinf(true) | (slack > true / 2))] = 0
                ratios = np.nan_to_num(miss / np.maximum(estimate[at], 1e-300), nan=0)
            if ratios.max() > ratio:
                worst = float(solution.t[at][ratios.argmax()])
                ratio, where = ratios.max(), f"{label} at t = {worst!r}"
            if (size := abs(true[np.isfinite(true)]).max()) > 100 * slack.max():
                error, doubt = max(error, miss.max() / size), max(doubt, slack.max() / size)
    return Verdict(float(ratio), where, float(error), float(doubt))
