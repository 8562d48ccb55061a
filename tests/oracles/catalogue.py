"""The assumptions of the catalogue's models as chains, from parameters as in a study file.

A law must be fixed, phase-type (exponential, gamma of whole shape, hyperexponential), or, for a
stop, one of these shifted.
"""

from statistics import NormalDist

from tests.oracles.chain import Chain

UP, DOWN = ["availability"], ["unavailability"]


def _phases(law):
    """The starting probability, the rate, and the next phase (None: the end) of each phase."""
    if law["law"] == "hyperexponential":
        pairs = zip(law["probabilities"], law["means"], strict=True)
        return [(p, 1 / mean, None) for p, mean in pairs]
    shape = law.get("shape", 1)
    assert law["law"] in ("exponential", "gamma") and shape == int(shape)
    last = int(shape) - 1
    return [
        (float(k == 0), shape / law["mean"], k + 1 if k < last else None) for k in range(last + 1)
    ]


def _wait(chain, name, law, tags, then, limit=None):
    """From the node `name`, spend a time of this law and go to `then`.

    A `limit` of (length, node) cuts the time short.
    """
    if law["law"] == "shifted":
        _wait(chain, name, {"law": "fixed", "value": law["shift"]}, tags, (name, "rest"), limit)
        _wait(chain, (name, "rest"), law["base"], tags, then, limit)
    elif law["law"] != "fixed":
        phases = _phases(law)
        chain.branch(name, *[(p, (name, k)) for k, (p, _, _) in enumerate(phases)])
        for k, (_, rate, following) in enumerate(phases):
            chain.state((name, k), tags, limit and (name, limit[0]), limit and limit[1])
            chain.rate((name, k), then if following is None else (name, following), rate)
    elif law["value"] == 0:
        chain.branch(name, (1, then))
    else:
        length, end = limit if limit and limit[0] <= law["value"] else (law["value"], then)
        chain.state(name, tags, (name, length), end)


def _stops(chain, p, prefix="repair"):
    for name in p:
        if name.startswith(prefix):
            _wait(chain, name, p[name], DOWN, "start")


def _repairable_unit(chain, p, limit=None):
    _wait(chain, "start", p["life"], UP, "fails", limit)
    chain.branch("fails", (1, "repair", "failures"))
    _stops(chain, p)


def _age_replacement(chain, p):
    _repairable_unit(chain, p, (p["age"], "aged"))
    chain.branch("aged", (1, "replacement", "replacements"))
    _stops(chain, p, "replacement")


def _common_cause_series(chain, p):
    law, away = p["vacation"], ["on_vacation"]
    fixed = law["law"] == "fixed"
    phases = [(1, 0, None)] if fixed else _phases(law)
    clock = ("vacation", law["value"]) if fixed else None
    chain.branch("start", *[(q, ("working", k)) for k, (q, _, _) in enumerate(phases)])
    failed = [*DOWN, *away, "awaiting_repair"]
    conditions = {
        "working": (UP + away, "start"),
        "first": (failed, "repair_single"),
        "second": (failed, "repair_single"),
        "both": (failed, "repair_common"),
    }
    for k, (_, rate, following) in enumerate(phases):
        for condition, (tags, end) in conditions.items():
            chain.state((condition, k), tags, clock, end)
            chain.rate((condition, k), end if following is None else (condition, following), rate)
        chain.rate(("working", k), ("first", k), p["failure_rate"], ["failures"])
        chain.rate(("working", k), ("second", k), p["failure_rate"], ["failures"])
        chain.rate(("working", k), ("both", k), p["common_cause_rate"], ["failures"])
    _stops(chain, p)


def _errors(p):
    if "threshold" not in p:
        return p["false_alarm_probability"], p["miss_probability"]
    normal, abnormal = (
        NormalDist(p[name]["mean"], p[name]["sd"]).cdf(p["threshold"])
        for name in ("reading_normal", "reading_abnormal")
    )
    return (normal, 1 - abnormal) if p.get("trend") == "falling" else (1 - normal, abnormal)


def _inspected(chain, p, failures):
    q1, q2 = _errors(p)
    chain.branch("start", (1, "normal"))
    for state in ("normal", "abnormal"):
        chain.state(state, [*UP, f"availability_{state}"], ("period", p["period"]), (state, "due"))
        chain.branch((state, "due"), (1, (state, "check"), "inspections"))
        law = p.get("inspection", {"law": "fixed", "value": 0})
        _wait(chain, (state, "check"), law, DOWN, (state, "verdict"))
    chain.rate("normal", "abnormal", p["degradation_rate"])
    for state, rate, kind in failures:
        chain.rate(state, f"repair_{kind}", p[rate], ["failures", f"failures_{kind}"])
    chain.branch(
        ("normal", "verdict"), (1 - q1, "normal"), (q1, "repair_false_alarm", "false_alarms")
    )
    chain.branch(
        ("abnormal", "verdict"),
        (q2, "abnormal", "misses"),
        (1 - q2, "repair_detected", "detections"),
    )
    _stops(chain, p)


def _periodic_inspection(chain, p):
    failures = [
        ("normal", "failure_rate", "normal"),
        ("abnormal", "abnormal_failure_rate", "abnormal"),
    ]
    _inspected(chain, p, failures)


def _two_failure_modes(chain, p):
    failures = [
        ("normal", "sudden_failure_rate", "sudden_normal"),
        ("abnormal", "sudden_failure_rate", "sudden_abnormal"),
        ("abnormal", "wear_failure_rate", "wear"),
    ]
    _inspected(chain, p, failures)


BUILDERS = {
    "repairable-unit": _repairable_unit,
    "age-replacement": _age_replacement,
    "common-cause-series": _common_cause_series,
    "periodic-inspection": _periodic_inspection,
    "two-failure-modes": _two_failure_modes,
}


def chain_of(kind, parameters):
    chain = Chain()
    BUILDERS[kind](chain, parameters)
    return chain
