"""The three Laplace-domain papers, stated as diagrams, against the catalogue's formulas."""

import numpy as np
import pytest

from transient import (
    CommonCauseSeries,
    Exponential,
    Fixed,
    Gamma,
    Lognormal,
    PeriodicInspection,
    StateDiagram,
    Transition,
    TwoFailureModes,
    Uniform,
    Weibull,
    solve,
)

Q1, Q2 = 0.04, 0.15
ERRORS = {"false_alarm_probability": Q1, "miss_probability": Q2}
WORKING = {
    "availability": ["normal", "abnormal"],
    "availability_normal": ["normal"],
    "availability_abnormal": ["abnormal"],
}


def repaired(repairs):
    return [Transition(name, "normal", clock=name) for name in repairs]


def verdicts(normal, abnormal, clock, counts):
    return [
        Transition(source, to, clock=clock, probability=probability, counts=[*counts, *events])
        for source, to, probability, events in [
            (normal, "normal", 1 - Q1, []),
            (normal, "repair_false_alarm", Q1, ["false_alarms"]),
            (abnormal, "abnormal", Q2, ["misses"]),
            (abnormal, "repair_detected", 1 - Q2, ["detections"]),
        ]
    ]


def failure(source, name, rate):
    return Transition(source, f"repair_{name}", rate=rate, counts=["failures", f"failures_{name}"])


def periodic_inspection(rate):
    repairs = {
        "repair_normal": Gamma(2.5, 6),
        "repair_abnormal": Exponential(9),
        "repair_false_alarm": Gamma(2, 1),
        "repair_detected": Lognormal(3, 0.5),
    }
    rates = {"failure_rate": 0.002, "degradation_rate": 0.01, "abnormal_failure_rate": rate}
    return PeriodicInspection(period=40, **rates, **repairs, **ERRORS), StateDiagram(
        **rates,
        states=["normal", "abnormal", *repairs],
        clocks={"period": Fixed(40), **repairs},
        measures=WORKING,
        transitions=[
            Transition("normal", "abnormal", rate="degradation_rate"),
            failure("normal", "normal", "failure_rate"),
            failure("abnormal", "abnormal", "abnormal_failure_rate"),
            *verdicts("normal", "abnormal", "period", ["inspections"]),
            *repaired(repairs),
        ],
    )


def two_failure_modes(rate):
    repairs = {
        "repair_sudden_normal": Exponential(20),
        "repair_sudden_abnormal": Gamma(3, 25),
        "repair_wear": Weibull(2, 30),
        "repair_detected": Exponential(10),
        "repair_false_alarm": Exponential(4),
    }
    rates = {"sudden_failure_rate": 0.001, "degradation_rate": 0.004, "wear_failure_rate": rate}
    paper = TwoFailureModes(period=97.82, inspection=Exponential(6), **rates, **repairs, **ERRORS)
    return paper, StateDiagram(
        **rates,
        states=["normal", "abnormal", "normal_inspected", "abnormal_inspected", *repairs],
        clocks={"period": Fixed(97.82), "inspection": Exponential(6), **repairs},
        measures=WORKING,
        transitions=[
            Transition("normal", "abnormal", rate="degradation_rate"),
            failure("normal", "sudden_normal", "sudden_failure_rate"),
            failure("abnormal", "sudden_abnormal", "sudden_failure_rate"),
            failure("abnormal", "wear", "wear_failure_rate"),
            Transition("normal", "normal_inspected", clock="period", counts="inspections"),
            Transition("abnormal", "abnormal_inspected", clock="period", counts="inspections"),
            *verdicts("normal_inspected", "abnormal_inspected", "inspection", []),
            *repaired(repairs),
        ],
    )


def common_cause_series(vacation):
    repairs = {"repair_single": Gamma(2.5, 2), "repair_common": Exponential(4)}
    rates = {"failure_rate": 0.01, "common_cause_rate": 0.005}
    return CommonCauseSeries(vacation=vacation, **rates, **repairs), StateDiagram(
        **rates,
        states=["normal", "single", "common", *repairs],
        clocks={"vacation": vacation, **repairs},
        measures={
            "availability": ["normal"],
            "on_vacation": ["normal", "single", "common"],
            "awaiting_repair": ["single", "common"],
        },
        transitions=[
            Transition("normal", "single", rate="2*failure_rate", counts="failures"),
            Transition("normal", "common", rate="common_cause_rate", counts="failures"),
            Transition("normal", "normal", clock="vacation"),
            Transition("single", "repair_single", clock="vacation"),
            Transition("common", "repair_common", clock="vacation"),
            *repaired(repairs),
        ],
    )


@pytest.mark.parametrize(
    ("build", "argument"),
    [
        (periodic_inspection, 0.03),
        (periodic_inspection, 0.012),  # the printed formulas are 0/0 here
        (two_failure_modes, 0.02),
        (two_failure_modes, 0.004),  # and here
        (common_cause_series, Gamma(2, 5)),
        (common_cause_series, Weibull(0.8, 5)),
        (common_cause_series, Uniform(2, 7)),
        (common_cause_series, Fixed(5)),
    ],
)
def test_transforms_steady_states_and_mttf(build, argument):
    paper, diagram = build(argument)
    s = np.add.outer([1e-6, 1e-3, 0.05, 2], [0, 0.01j, 0.7j, -30j])
    found, steady = diagram.transform(s), diagram.steady_state()
    for name, expected in paper.transform(s).items():
        assert found[name] == pytest.approx(expected, rel=1e-10, abs=0), name
        assert steady[name] == pytest.approx(paper.steady_state()[name], rel=1e-10, abs=0), name
    assert diagram.indices()["mttf"] == pytest.approx(paper.indices()["mttf"], rel=1e-10)


@pytest.mark.parametrize(
    ("build", "argument"),
    [(periodic_inspection, 0.03), (two_failure_modes, 0.02), (common_cause_series, Fixed(20))],
)
def test_curves_and_impulses(build, argument):
    t = [0, 7, 40, 80.5, 97.82, 120, 300]
    expected, found = (solve(model, t) for model in build(argument))
    for name, curve in expected.measures.items():
        for part in ("value", "cumulative", "impulses"):
            values = np.array(getattr(curve, part))
            size = np.abs(values).max(axis=0, initial=0)
            assert (np.abs(getattr(found[name], part) - values) <= 1e-10 * size).all(), (name, part)
