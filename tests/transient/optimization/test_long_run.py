import json

import numpy as np
import pytest
from scipy.optimize import brentq

from transient import (
    AgeReplacement,
    Exponential,
    Fixed,
    Formula,
    Gamma,
    InputError,
    Normal,
    RepairableUnit,
    TwoFailureModes,
    Uniform,
    optimize,
)
from transient.core.parameters import Number
from transient.core.split import Split
from transient.models.base import Measure, Model

UNIT = RepairableUnit(life=Exponential(mean=100), repair=Gamma(shape=2, mean=5))


def surface(**functions):
    """A model whose measures are constant in time, and are these functions of x and y."""

    class Surface(Model):
        x: Number = 1.0
        y: Number = 1.0

        def describe_measures(self):
            return dict.fromkeys(functions, Measure("other", ""))

        def steady_state(self):
            return {name: function(self.x, self.y) for name, function in functions.items()}

        def evaluate(self, point, names):
            return {name: Split(0, x / point.s) for name, x in self.steady_state().items()}

    return Surface()


def test_the_two_failure_modes_paper():
    means = {
        "sudden_normal": 60,
        "sudden_abnormal": 66,
        "wear": 156,
        "detected": 21,
        "false_alarm": 9,
    }
    model = TwoFailureModes(
        sudden_failure_rate=1 / 2470,
        degradation_rate=1 / 1560,
        wear_failure_rate=1 / 115,
        period=200,
        threshold=50,
        reading_normal=Normal(mean=51, sd=12),
        reading_abnormal=Normal(mean=83, sd=16),
        inspection=Exponential(mean=6),
        **{f"repair_{name}": Exponential(mean=mean) for name, mean in means.items()},
    )
    rewards = {
        "availability_normal": 1320,
        "availability_abnormal": 1260,
        "failures_sudden_normal": -4730,
        "failures_sudden_abnormal": -12200,
        "failures_wear": -399100,
        "detections": -10300,
        "false_alarms": -1990,
        "inspections": -380,
    }
    best = optimize(model, {"period": [1, 5000], "threshold": [0, 200]}, rewards=rewards)
    found = (*best.parameters.values(), best.objective)
    assert [round(x, 2) for x in found] == [97.82, 65.23, 1064.59]
    assert best.converged and not best.on_bound
    assert best.model.period == best.parameters["period"]
    assert "feasible" not in json.loads(json.dumps(best.to_dict(), allow_nan=False))


def test_age_replacement_meets_the_classical_condition():
    model = AgeReplacement(
        life=Gamma(shape=2, scale=1), age=1, repair=Fixed(0), replacement=Fixed(0)
    )
    best = optimize(model, {"age": [0.01, 50]}, rewards={"failures": -10, "replacements": -1})

    def condition(a):  # hazard * mean cycle - cdf = 1 / (10 - 1)
        return a / (1 + a) * (2 - (2 + a) * np.exp(-a)) - 1 + (1 + a) * np.exp(-a) - 1 / 9

    age = brentq(condition, 0.01, 10, xtol=1e-14)
    assert best.parameters["age"] == pytest.approx(age, rel=1e-6)
    assert best.objective == pytest.approx(-9 * age / (1 + age), rel=1e-12)


def test_a_unit_that_does_not_wear_is_never_replaced():
    model = AgeReplacement(
        life=Exponential(mean=10), age=5, repair=Fixed(1), replacement=Fixed(0.1)
    )
    best = optimize(model, {"age": [1, 10_000]}, maximize="availability")
    assert best.on_bound == {"age": "upper"}
    assert best.objective == pytest.approx(10 / 11)
    assert "never to replace" in " ".join(best.notes)


def test_a_narrow_high_peak_beats_a_broad_low_one():
    def peaks(x, y):
        broad, narrow = (x - 2) ** 2 + (y - 2) ** 2, 6 * (x - 8) ** 2 + 6 * (y - 7) ** 2
        return np.exp(-broad) + 1.5 * np.exp(-narrow)

    best = optimize(surface(f=peaks), {"x": [0, 10], "y": [0, 10]}, maximize="f")
    assert best.objective == pytest.approx(1.5, rel=1e-9)


def test_an_active_constraint_in_one_variable():
    best = optimize(
        UNIT, {"repair.mean": [1, 10]}, minimize="failures", at_least={"availability": 0.97}
    )
    assert best.parameters["repair.mean"] == pytest.approx(100 / 0.97 - 100, rel=1e-12)
    assert best.active == ["availability >= 0.97"]


def test_an_active_curved_constraint_in_two():
    model = surface(f=lambda x, y: x + 2 * y, g=lambda x, y: x * x + y * y)
    best = optimize(model, {"x": [0, 9], "y": [0, 9]}, maximize="f", at_most={"g": 5})
    assert best.objective == pytest.approx(5, rel=1e-10)
    assert best.plans[0].constraints["g"] <= 5 + 1e-14


def test_a_feasible_window_narrower_than_the_scan():
    limits = {"at_least": {"availability": 0.95}, "at_most": {"availability": 0.950001}}
    best = optimize(UNIT, {"repair.mean": [1, 10]}, maximize="failures", **limits)
    assert best.objective == pytest.approx(0.950001 / 100, rel=1e-12)


def test_nothing_feasible_gives_the_nearest_miss():
    best = optimize(
        UNIT, {"repair.mean": [2, 10]}, minimize="failures", at_least={"availability": 0.999}
    )
    assert not best.found and best.parameters is None and best.plans == []
    assert best.nearest.parameters == {"repair.mean": 2}
    assert best.nearest.constraints["availability"] == pytest.approx(100 / 102)
    assert "Nothing is feasible" in repr(best)


def test_whole_bounds_leave_a_real_parameter_continuous_and_choices_do_not():
    model = surface(f=lambda x, y: -((x - 2.4) ** 2) - (y - x) ** 2)
    best = optimize(model, {"x": [1, 5]}, maximize="f")
    assert best.parameters["x"] == pytest.approx(1.7, abs=1e-6)
    mixed = optimize(model, {"x": {"choices": [1, 2]}, "y": [0, 9]}, maximize="f")
    assert mixed.parameters == pytest.approx({"x": 2, "y": 2}, abs=1e-6)
    listed = optimize(model, {"x": [1, 2, 4]}, maximize="f")
    assert [plan.parameters["x"] for plan in listed.plans] == [2, 1, 4]
    assert listed.proven and listed.feasible == 3


def test_a_formula_parameter_typed_as_a_whole_number_is_continuous():
    model = Formula(parameters={"x": 1}, transforms={"f": "x*(3 - x)/s"})
    assert optimize(model, {"x": [1, 2]}, maximize="f").objective == pytest.approx(2.25)


def test_an_index_and_a_parameter_without_effect():
    best = optimize(UNIT, {"life.mean": [50, 200], "repair.mean": [1, 5]}, maximize="mttf")
    assert best.objective == pytest.approx(200)
    assert "The objective does not depend on repair.mean here." in best.notes


def test_a_discount_rate_without_a_horizon_gives_the_present_value():
    best = optimize(UNIT, {"repair.mean": [1, 5]}, rewards={"availability": 1}, discount_rate=0.1)
    assert best.objective == pytest.approx(1 / (0.1 + 0.01 - 0.01 / 1.05**2))


def test_candidates_that_the_model_refuses_are_left_out():
    model = UNIT.replace({"repair": Uniform(low=2, high=6)})
    best = optimize(model, {"repair.low": [1, 5], "repair.high": [3, 8]}, maximize="availability")
    assert best.objective == pytest.approx(100 / 102)
    assert any("could not be evaluated" in note for note in best.notes)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"vary": {}}, "vary: expected"),
        ({"vary": {"repair.men": [1, 2]}}, "repair.mean"),
        ({"vary": {"repair.mean": [5, 1]}}, "reversed"),
        ({"vary": {"repair.mean": 3}}, r"\[low, high\]"),
        ({"vary": {"repair.mean": [-1, 3]}}, "refuses the value -1"),
        ({"vary": {"repair.mean": [1, float("inf")]}}, "finite"),
        ({"maximize": "availabilty"}, "Did you mean 'availability'"),
        ({"maximize": "profit"}, "needs rewards"),
        ({"minimize": "failures"}, "not both"),
        ({"horizon": 0}, "horizon"),
        ({"horizon": 10, "tol": -1}, "tol"),
        ({"at_least": {"mtf": 1}}, "Did you mean 'mttf'"),
        ({"at_least": {"mttf": 2}, "at_most": {"mttf": 1}}, "below at_least"),
    ],
)
def test_bad_input(options, words):
    with pytest.raises(InputError, match=words):
        optimize(UNIT, **{"vary": {"repair.mean": [1, 2]}, "maximize": "availability"} | options)
