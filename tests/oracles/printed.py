"""The papers' transforms as printed, for mpmath numbers.

`lag(d)` stands for exp(-s d). Where a formula is 0/0, one rate is moved by 1e-60, so work with
well over 100 digits.
"""

import mpmath
from mpmath import exp, mpf

NUDGE = mpf("1e-60")


def transform(law, s, lag):
    if law["law"] == "fixed":
        return lag(law["value"])
    if law["law"] == "shifted":
        return lag(law["shift"]) * transform(law["base"], s, lag)
    if law["law"] == "uniform":
        return (lag(law["low"]) - lag(law["high"])) / (s * (law["high"] - law["low"]))
    if law["law"] == "hyperexponential":
        return sum(p / (1 + s * m) for p, m in zip(law["probabilities"], law["means"], strict=True))
    shape = mpf(law.get("shape", 1))
    return (1 + s * law["mean"] / shape) ** -shape


def _verdicts(p):
    if "threshold" in p:
        f1, f2 = (
            mpmath.ncdf(p["threshold"], p[name]["mean"], p[name]["sd"])
            for name in ("reading_normal", "reading_abnormal")
        )
        q1, q2 = (f1, 1 - f2) if p.get("trend") == "falling" else (1 - f1, f2)
    else:
        q1, q2 = mpf(p["false_alarm_probability"]), mpf(p["miss_probability"])
    return 1 - q1, q1, 1 - q2, q2


def two_failure_modes(p, s, lag):
    l1, l21 = mpf(p["sudden_failure_rate"]), mpf(p["degradation_rate"])
    l22, x1 = p["wear_failure_rate"] + NUDGE, p["period"]
    p1, q1, p2, q2 = _verdicts(p)
    h = transform(p["inspection"], s, lag)
    g1, g2, g3, g4, g5 = (
        transform(p[f"repair_{name}"], s, lag)
        for name in ("sudden_normal", "sudden_abnormal", "wear", "detected", "false_alarm")
    )
    s1, s2, d = s + l1 + l21, s + l1 + l22, l22 - l21
    e1, e2 = lag(x1) * exp(-(l1 + l21) * x1), lag(x1) * exp(-(l1 + l22) * x1)
    braces = (1 - e1) / s1 * (1 - q2 * h * e2) - (1 - e2) / s2 * (1 - q2 * h * e1)
    b = (  # (10)
        d * (1 - p1 * h * e1) * (1 - q2 * h * e2)
        - l1 * d * (1 - e1) / s1 * (1 - q2 * h * e2) * g1
        - l1 * l21 * braces * g2
        - l21 * l22 * braces * g3
        - p2 * l21 * h * (e1 - e2) * g4
        - q1 * d * h * e1 * (1 - q2 * h * e2) * g5
    )
    a1 = d * (1 - e1) / s1 * (1 - q2 * h * e2) / b  # (11)
    both = q2 * d * h * (1 - e1) * (1 - e2) / (s1 * s2)
    a2 = l21 * ((1 - q2 * h) * ((1 - e1) / s1 - (1 - e2) / s2) + both) / b  # (12)
    return {
        "availability_normal": a1,
        "availability_abnormal": a2,
        "unavailability": 1 / s - a1 - a2,
        "failures_sudden_normal": l1 * a1,  # (16)
        "failures_sudden_abnormal": l1 * a2,  # (17)
        "failures_wear": l22 * a2,  # (20)
        "detections": p2 * l21 * h * (e1 - e2) / b,  # (21)
        "false_alarms": q1 * d * h * e1 * (1 - q2 * h * e2) / b,  # (24)
        "inspections": (l22 * e1 - l21 * e2 - q2 * d * h * e1 * e2) / b,  # (25)
    }


def periodic_inspection(p, s, lag):
    l1, l2 = mpf(p["failure_rate"]), mpf(p["degradation_rate"])
    l, l3, u = l1 + l2, p["abnormal_failure_rate"] + NUDGE, p["period"]
    p1, q1, p2, q2 = _verdicts(p)
    g1, g2, g3, g4 = (
        transform(p[f"repair_{name}"], s, lag)
        for name in ("normal", "abnormal", "false_alarm", "detected")
    )
    e, e3, d, both = lag(u) * exp(-l * u), lag(u) * exp(-l3 * u), l3 - l, (s + l) * (s + l3)
    a1 = d * (s + l3) * (1 - e - q2 * e3 + q2 * e * e3)
    a2 = l2 * (d - (p2 * s - q2 * l + l3) * e + (p2 * s + l - q2 * l3) * e3 + q2 * d * e * e3)
    w3 = p2 * l2 * both * (e - e3)
    w5 = q1 * d * both * (e - q2 * e * e3)
    c = d * both * (1 - p1 * e - q2 * e3 + p1 * q2 * e * e3)
    c -= l1 * a1 * g1 + l3 * a2 * g2 + w5 * g3 + w3 * g4
    return {
        "availability_normal": a1 / c,
        "availability_abnormal": a2 / c,
        "unavailability": 1 / s - (a1 + a2) / c,
        "failures_normal": l1 * a1 / c,
        "failures_abnormal": l3 * a2 / c,
        "detections": w3 / c,
        "inspections": both * ((l3 - l1) * e - l2 * e3 - q2 * d * e * e3) / c,
        "false_alarms": w5 / c,
        "misses": q2 * l2 * both * (e - e3) / c,
    }


def common_cause_series(p, s, lag):
    l1, l2 = mpf(p["failure_rate"]), mpf(p["common_cause_rate"])
    l = 2 * l1 + l2
    v, g1, g2 = (transform(p[x], s, lag) for x in ("vacation", "repair_single", "repair_common"))
    later = transform(p["vacation"], s + l, lambda d: lag(d) * exp(-l * d))
    braces = l - ((2 * l1 * g1 + l2 * g2) * (v - later) + l * later)
    a = l * (1 - later) / ((s + l) * braces)  # (22)
    waiting = l * ((1 - v) * (s + l) - s * (1 - later)) / (s * (s + l) * braces)  # (29)
    return {
        "availability": a,
        "unavailability": 1 / s - a,
        "reliability": 1 / (s + l),  # (24)
        "failures": l * a,  # (25)
        "on_vacation": l * (1 - v) / (s * braces),  # (27)
        "awaiting_repair": waiting,
    }


PRINTED = {
    "two-failure-modes": two_failure_modes,
    "periodic-inspection": periodic_inspection,
    "common-cause-series": common_cause_series,
}
