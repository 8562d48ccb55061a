"""Seeded studies at plant scale: hours, calendar periods, stops of mixed laws, years of horizon."""

import warnings
from typing import NamedTuple

import numpy as np

from inversion import AccuracyWarning
from tests.oracles.random_cases import compare
from tests.oracles.renewal import Reference, solve_renewal
from tests.oracles.renewal_models import BUILDERS, common_step, corners_of, frozen, process_of
from transient import solve
from transient.models import build_model

YEAR = 8760
CELLS = 50_000
"""Of the reference, at `ORDER`: a few seconds' work."""
ORDER = 8
LOW_ORDER, SHORT_CELL = 5, 0.11
"""Cells shorter than this, in hours, need no more than the low order, at a third of the work."""
EARLY = 16
"""Times in the first 1/16 of the reference's reach are solved again, on shorter cells."""


class PlantCase(NamedTuple):
    kind: str
    parameters: dict
    horizon: float
    probes: np.ndarray
    """The times that are checked."""

    @property
    def t(self):
        return np.union1d(np.linspace(0, self.horizon, 1001), self.probes)

    def model(self):
        def law(p):
            return frozen(p) if isinstance(p, dict) and p["law"] == "histogram" else p

        return build_model(self.kind, {name: law(p) for name, p in self.parameters.items()})

    def solve(self, **options):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", AccuracyWarning)
            return solve(self.model(), self.t, **options)


class _Draws:
    def __init__(self, seed, odd):
        self.rng, self.odd = np.random.default_rng([seed, odd]), odd

    def pick(self, *options):
        return options[self.rng.integers(len(options))]

    def rate(self):
        return float(f"{10 ** self.rng.uniform(-5, -3.3):.2g}")

    def interval(self, *round_ones):
        """A period. An odd one has few enough decimals for the reference to span several."""
        period = self.pick(*round_ones)
        if not self.odd:
            return period
        step = self.pick(0.1, 0.01 if period < 100 else 0.02 if period < 500 else 0.05)
        steps = round(period * self.rng.uniform(0.6, 1.3) / step / 10) * 10 + self.pick(1, 3, 7, 9)
        return round(steps * step, 2)

    def law(self, size):
        """A stop of about `size` hours, whose corners are multiples of half of that, or of 0.5."""
        a, b = self.pick((2, 2), (2, 5), (1.5, 3), (3, 1.5), (1, 2), (0.7, 2))
        bounded = {"law": "scipy", "loc": self.pick(0, size / 2, size), "scale": 2 * size}
        smooth = self.pick(
            {"law": "lognormal", "median": size, "sigma": self.pick(0.25, 0.4, 0.7, 1.2)},
            {"law": "gamma", "shape": self.pick(1.5, 2, 3.3, 6), "mean": size},
            {"law": "weibull", "shape": self.pick(0.8, 1.3, 2, 3.5), "scale": size},
            {"law": "exponential", "mean": size},
        )
        bins = int(self.rng.integers(2, 6))
        edges = size / 2 * np.sort(self.rng.choice(8, bins + 1, replace=False))
        counts = self.rng.integers(1, 20, bins)
        return self.pick(
            *[{"law": "fixed", "value": size}] * 4,
            *[smooth] * 3,
            smooth | {"shift": self.pick(0.5, 1, 3)},
            {"law": "uniform", "low": size / 2, "high": size * self.pick(1, 1.5, 3)},
            bounded | {"name": "triang", "c": self.pick(0, 0.25, 0.5)},
            bounded | {"name": "beta", "a": a, "b": b},
            {"law": "histogram", "counts": counts.tolist(), "edges": edges.tolist()},
        )

    def test(self):
        # Half an hour would have corners at quarters, which an odd period's step need not divide.
        return self.law(self.pick(1, 2, 3) if self.odd else self.pick(0.5, 1, 2, 3))

    def repairs(self, *kinds):
        return {f"repair{kind}": self.law(self.pick(4, 8, 12, 24, 36, 72, 168)) for kind in kinds}

    def life(self):
        scale = self.pick(1500, 4000, YEAR, 3 * YEAR)
        return self.pick(
            *[{"law": "weibull", "shape": self.pick(0.6, 0.8, 1.2, 1.7, 2.5, 4), "scale": scale}]
            * 4,
            {"law": "exponential", "mean": scale},
            {"law": "lognormal", "median": scale, "sigma": 0.5},
        )

    def inspections(self):
        periods = (24, 24, 168, 168, 336, 720) + (() if self.odd else (730, 2190, YEAR))
        return {
            "period": self.interval(*periods),
            "degradation_rate": self.rate(),
            "false_alarm_probability": self.pick(0, 0.002, 0.02, 0.1),
            "miss_probability": self.pick(0, 0.1, 0.3),
            "repair_false_alarm": self.test(),
            **self.repairs("_detected"),
        }

    def parameters(self, kind):
        if kind == "repairable-unit":
            repair = {"repair": {"law": "fixed", "value": self.interval(8, 24)}}
            return {"life": self.life()} | (repair if self.odd else self.repairs(""))
        if kind == "age-replacement":
            age = self.interval(336, 720, *(() if self.odd else (2190, 4380, YEAR)))
            return {"life": self.life(), "age": age, "replacement": self.test(), **self.repairs("")}
        if kind == "common-cause-series":
            away = self.interval(8, 12, 24, 168)
            vacation = {"law": "fixed", "value": away} if self.odd else self.law(away)
            p = {"failure_rate": self.rate(), "common_cause_rate": self.rate() / 8}
            return p | {"vacation": vacation, **self.repairs("_single", "_common")}
        p = self.inspections()
        if kind == "periodic-inspection":
            p |= {"failure_rate": self.rate(), "abnormal_failure_rate": 16 * self.rate()}
            return p | self.repairs("_normal", "_abnormal")
        p |= {"sudden_failure_rate": self.rate(), "wear_failure_rate": 16 * self.rate()}
        p |= {"inspection": self.test()}
        return p | self.repairs("_sudden_normal", "_sudden_abnormal", "_wear")

    def probes(self, p, corners, reach):
        """Times anywhere, and times on and beside the sums of some periods and a corner."""
        period = p.get("period") or p.get("age") or p.get("vacation", {}).get("value", 0)
        stop = p.get("inspection") or p.get("replacement") or {}
        lap = period + stop.get("value", 0)
        jumps = [period]
        for _ in range(9):
            laps = int((reach / max(lap, 1)) ** self.rng.random()) - 1
            jumps.append(max(laps, 0) * lap + period + self.pick(0, *corners))
        beside = np.add.outer(np.round(jumps, 6), [-1e-3, 0, 1e-3, 0.13, 0.71])
        t = np.r_[self.rng.uniform(0, reach, 12), reach ** self.rng.random(6), reach, *beside]
        return np.unique(t[(t > 0) & (t <= reach)])


def _mesh(process, parameters, horizon, cells):
    """The reference's cell, its order, and the time that it reaches, for this much work."""
    laws = [p for p in parameters.values() if isinstance(p, dict) and p["law"] != "fixed"]
    quartiles = [np.ptp(frozen(law).ppf([0.25, 0.75])) for law in laws]
    longest = min([2 * x for x in quartiles] + [24])
    step = min(common_step(corners_of(process)), 1e9)
    if step < SHORT_CELL:
        cells, order = 3 * cells, LOW_ORDER
    else:
        order = ORDER
    cell = step / max(np.ceil(step / longest), np.floor(step * cells / horizon))
    return cell, order, min(horizon, round(cell * cells, 6))


def draw_plant_case(seed, odd=False, cells=CELLS):
    """With `odd`, the period is no round number. The probes end where `cells` cells do."""
    draws = _Draws(seed, odd)
    kind = list(BUILDERS)[seed % len(BUILDERS)]
    parameters, horizon = draws.parameters(kind), YEAR * draws.pick(1, 1, 2, 5, 10, 20)
    process = process_of(kind, parameters)
    reach = _mesh(process, parameters, horizon, cells)[2]
    probes = draws.probes(parameters, corners_of(process), reach)
    return PlantCase(kind, parameters, horizon, probes)


def reference(case, cells=CELLS):
    """The curves at the probes, and the length of the cells that their `masses` are on."""
    process = process_of(case.kind, case.parameters)
    cell, order, _ = _mesh(process, case.parameters, case.probes[-1], cells)
    curves = solve_renewal(process, case.probes, cell, order)
    early = case.probes[case.probes <= case.probes[-1] / EARLY]
    if early.size and order == ORDER:
        shorter = cell / int(case.probes[-1] / early[-1] / 4)  # a quarter of the work
        for name, better in solve_renewal(process, early, shorter, order).items():
            joined = (np.r_[a, b[early.size :]] for a, b in zip(better, curves[name], strict=True))
            curves[name] = Reference(*list(joined)[:4], curves[name].masses)
    return curves, cell


def judge_plant(case, solution, cells=CELLS):
    """The verdict on values and totals, and the largest error of an impulse's mass."""
    exact, cell = reference(case, cells)
    verdict = compare(solution, exact, np.searchsorted(solution.t, case.probes))
    worst = 0.0
    for name, curve in solution.items():
        missed = exact[name].masses.copy()
        for time, mass in curve.impulses:
            if time <= case.probes[-1] * (1 - 1e-12):
                if abs(time / cell - round(time / cell)) < 1e-6:
                    missed[round(time / cell)] -= mass
                else:
                    worst = max(worst, abs(mass))
        worst = max(worst, abs(missed[:-1]).max(initial=0))
    return verdict, worst
