"""The assumptions of the five renewal models as Markov renewal processes, for any laws.

The parameters are as in a study file, with one more law: {"law": "histogram", "counts", "edges"}.
"""

from dataclasses import replace
from fractions import Fraction
from math import gcd, lcm

import numpy as np
from scipy import special, stats

from tests.oracles.renewal import DECIMALS, START, Kernel, Process

UP, DOWN = "availability", "unavailability"
NO_TIME = {"law": "fixed", "value": 0.0}
TAIL = 1e-16
"""The chance of the durations that are left out of a law with no upper bound."""


def frozen(law):
    """A continuous law's table as a law of scipy.stats."""
    p, shift = dict(law), law.get("shift", 0)
    match p.pop("law"):
        case "exponential":
            return stats.expon(shift, p["mean"])
        case "gamma":
            return stats.gamma(p["shape"], shift, p["mean"] / p["shape"])
        case "weibull":
            return stats.weibull_min(p["shape"], shift, p["scale"])
        case "lognormal":
            return stats.lognorm(p["sigma"], shift, p["median"])
        case "uniform":
            return stats.uniform(p["low"] + shift, p["high"] - p["low"])
        case "histogram":
            return stats.rv_histogram((p["counts"], p["edges"]), density=False)
        case "scipy":
            return getattr(stats, p.pop("name"))(**p)
    raise ValueError(law)


def _duration(law):
    """The kernels of a duration's end and of its survival function."""
    if law["law"] == "fixed":
        return Kernel(law["value"]), Kernel(law["value"], np.ones_like)
    known = frozen(law)
    corners = [*law.get("edges", []), *(x for x in known.support() if x < np.inf)]
    if law.get("name") == "triang":
        corners.append(law["loc"] + law["c"] * law["scale"])
    corners = tuple(np.round(corners, DECIMALS))
    end = max(corners) if known.support()[1] < np.inf else known.isf(TAIL)
    return Kernel(end, known.pdf, corners, known.cdf), Kernel(end, known.sf, corners)


def _stop(process, node, law):
    ends, lasts = _duration(law)
    process.stay(node, lasts, DOWN)
    process.edge(node, START, 1.0, ends)


def _unit(process, p):
    ends, lasts = _duration(p["life"])
    age = p.get("age", np.inf)
    if age <= ends.end:
        survival = lasts.density(np.array(float(age)))
        ends, lasts = (
            replace(k, end=age, corners=(*(c for c in k.corners if c < age), age))
            for k in (ends, lasts)
        )
        process.edge(START, "replacement", survival, Kernel(age), "replacements")
        _stop(process, "replacement", p["replacement"])
    elif "age" in p:
        process.terms["replacements"] = []
    process.stay(START, lasts, UP)
    process.edge(START, "repair", float(bool(ends.density) or ends.end < age), ends, "failures")
    _stop(process, "repair", p["repair"])


def _common_cause_series(process, p):
    rates = {"repair_single": 2 * p["failure_rate"], "repair_common": p["common_cause_rate"]}
    total = sum(rates.values())
    ends, lasts = _duration(p["vacation"])

    def spared(x):
        return np.exp(-total * x)

    def struck(x):
        return -np.expm1(-total * x)

    def returns(chance):
        return (1.0, replace(ends, weight=chance)) if ends.density else (chance(ends.end), ends)

    working = replace(lasts, weight=spared)
    process.stay(START, working, UP, "on_vacation")
    process.stay(START, replace(lasts, weight=struck), DOWN, "on_vacation", "awaiting_repair")
    process.stay(START, working, "failures", factor=total)
    process.edge(START, START, *returns(spared))
    factor, kernel = returns(struck)
    for node, rate in rates.items():  # the failure was counted when it came, during the vacation
        process.edges.append((START, node, factor * rate / total, kernel, True))
        _stop(process, node, p[node])


def _inspected(process, p, normal_failures, abnormal_failures):
    """The failures are rates by the name of their kind."""
    period, wear = p["period"], p["degradation_rate"]
    a, b = wear + sum(normal_failures.values()), sum(abnormal_failures.values())
    due = Kernel(period)

    def turned(x):
        return wear * x * np.exp(-min(a, b) * x) * special.exprel(-abs(a - b) * x)

    ways = (
        (START, "normal", lambda x: np.exp(-a * x), normal_failures),
        (START, "abnormal", turned, abnormal_failures),
        ("missed", "abnormal", lambda x: np.exp(-b * x), abnormal_failures),
    )
    for node, state, chance, failures in ways:
        working = Kernel(period, chance)
        process.stay(node, working, UP, f"{UP}_{state}")
        process.edge(node, state, chance(period), due, "inspections")
        for kind, rate in failures.items():
            process.edge(node, f"repair_{kind}", rate, working, "failures", f"failures_{kind}")

    ends, lasts = _duration(p.get("inspection", NO_TIME))
    q1, q2 = p["false_alarm_probability"], p["miss_probability"]
    for state in ("normal", "abnormal"):
        process.stay(state, lasts, DOWN)
    process.edge("normal", START, 1 - q1, ends)
    process.edge("normal", "repair_false_alarm", q1, ends, "false_alarms")
    process.edge("abnormal", "missed", q2, ends, "misses")
    process.edge("abnormal", "repair_detected", 1 - q2, ends, "detections")
    for name, law in p.items():
        if name.startswith("repair"):
            _stop(process, name, law)


def _periodic_inspection(process, p):
    _inspected(process, p, {"normal": p["failure_rate"]}, {"abnormal": p["abnormal_failure_rate"]})


def _two_failure_modes(process, p):
    sudden, wear = p["sudden_failure_rate"], p["wear_failure_rate"]
    _inspected(process, p, {"sudden_normal": sudden}, {"sudden_abnormal": sudden, "wear": wear})


BUILDERS = {
    "repairable-unit": _unit,
    "age-replacement": _unit,
    "periodic-inspection": _periodic_inspection,
    "two-failure-modes": _two_failure_modes,
    "common-cause-series": _common_cause_series,
}


def process_of(kind, parameters):
    process = Process()
    BUILDERS[kind](process, parameters)
    return process


def corners_of(process):
    """The fixed durations, and the places after 0 where a density is not smooth."""
    kernels = process.kernels()
    atoms = [kernel.end for kernel in kernels if not kernel.density]
    return sorted({*atoms, *(x for kernel in kernels for x in kernel.corners)} - {0})


def common_step(lengths):
    """The longest step that divides these decimal fractions; infinite if there are none."""
    exact = [Fraction(str(round(float(x), DECIMALS))) for x in lengths]
    scale = lcm(*(x.denominator for x in exact))
    return gcd(*(int(x * scale) for x in exact)) / scale or np.inf
