"""Finite horizons, against a system whose totals are finite sums."""

from importlib import resources

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from inversion import AccuracyWarning
from transient import (
    Exponential,
    Fixed,
    Formula,
    Gamma,
    PeriodicInspection,
    RepairableUnit,
    StateDiagram,
    load,
    optimize,
)
from transient.optimization.impulses import find_impulses

T = 100


AGE, STOP = "clocks.age.value", "clocks.stop.value"


class Summed(StateDiagram):
    """The diagram below with its totals from `totals`, which lets a test afford many searches."""

    def closed_form(self, t, discount_rate):
        sums = totals(self.get(AGE), self.get(STOP), 1 / self.transitions[0].rate)
        names = ("availability", "replacements")
        return {n: np.array([[0], [0], [x], [1e-14 * x]]) for n, x in zip(names, sums, strict=True)}


def wearing(scale=30.0, stop=2.0, kind=Summed):
    """Age replacement of a unit with Gamma(2) lives, whose failure is never mended."""
    planned = {"to": "stop", "clock": "age", "counts": ["replacements"]}
    return kind(
        states=["new", "worn", "stop", "failed"],
        clocks={"age": Fixed(20), "stop": Fixed(stop)},
        measures={"availability": ["new", "worn"]},
        transitions=[
            {"from": "new", "to": "worn", "rate": 1 / scale},
            {"from": "worn", "to": "failed", "rate": 1 / scale},
            {"from": "new", **planned},
            {"from": "worn", **planned},
            {"from": "stop", "to": "new", "clock": "stop"},
        ],
    )


def totals(age, stop, scale=30.0):
    """Its time at work and its number of replacements over [0, T], cycle by cycle."""
    age, stop, k = np.asarray(age)[..., None], np.asarray(stop)[..., None], np.arange(40)
    survives = (1 + age / scale) * np.exp(-age / scale)
    run = np.clip(T - k * (age + stop), 0, age)
    work = survives**k * (2 * scale - (2 * scale + run) * np.exp(-run / scale))
    replaced = survives ** (k + 1) * (k * (age + stop) + age <= T * (1 + 1e-15))
    return work.sum(axis=-1), replaced.sum(axis=-1)


def ages(low, high, stop):
    """A fine grid, with both sides of every tooth."""
    k = np.arange(1, 30)
    teeth = (T - (k - 1) * stop) / k
    every = np.r_[np.linspace(low, high, 5000), teeth, teeth * (1 + 1e-12)]
    return every[(low <= every) & (every <= high)]


@settings(max_examples=3, deadline=None, derandomize=True)
@given(st.floats(20, 50), st.floats(0.5, 3), st.floats(-3, -0.5))
def test_the_best_tooth_is_found(scale, stop, price):
    rewards = {"availability": 1, "replacements": price}
    best = optimize(wearing(scale, stop), {AGE: [15, 80]}, rewards=rewards, horizon=T)
    work, count = totals(ages(15, 80, stop), stop, scale)
    assert best.objective == pytest.approx((work + price * count).max(), rel=1e-7)


def test_two_parameters_that_both_move_the_teeth():
    vary = {AGE: [10, 60], STOP: [0.5, 3]}
    best = optimize(wearing(), vary, rewards={"availability": 1, "replacements": -4}, horizon=T)
    stops = np.linspace(0.5, 3, 11)
    expected = max((w - 4 * n).max() for w, n in (totals(ages(10, 60, r), r) for r in stops))
    assert best.objective == pytest.approx(expected, rel=1e-7)
    assert AGE not in best.on_bound


def test_a_tooth_on_a_point_of_the_scan_is_cleared_by_more_than_rounding():
    rewards = {"availability": 1, "replacements": -3}
    best = optimize(wearing(stop=0), {AGE: [23, 27]}, rewards=rewards, horizon=T)
    assert best.parameters[AGE] == pytest.approx(25 * (1 + 1e-9), rel=1e-12)


def test_a_tooth_on_the_lower_bound_is_seen():
    rewards = {"availability": 1, "replacements": -2}
    best = optimize(wearing(stop=0, kind=StateDiagram), {AGE: [25, 30]}, rewards=rewards, horizon=T)
    assert 25 < best.parameters[AGE] < 25 + 1e-6
    assert any("Round it up" in note for note in best.notes)


def test_a_limit_applies_to_the_average_and_the_objective_is_the_total():
    limit = {"replacements": 0.015}
    best = optimize(wearing(), {AGE: [15, 80]}, maximize="availability", horizon=T, at_most=limit)
    work, count = totals(ages(15, 80, 2), 2)
    own_work, own_count = totals(best.parameters[AGE], 2)
    assert best.objective == pytest.approx(own_work, rel=1e-8)
    assert own_count <= 1.5 + 1e-8
    assert best.objective >= work[count <= 1.5].max() - 1e-6
    assert best.plans[0].constraints["replacements"] == pytest.approx(own_count / T, rel=1e-8)


def test_a_limit_on_reliability_applies_at_the_horizon():
    unit = RepairableUnit(life=Exponential(rate=0.01), repair=Fixed(0))
    best = optimize(
        unit,
        {"life.rate": [1e-4, 1e-2]},
        maximize="failures",
        horizon=T,
        at_least={"reliability": 0.9},
    )
    assert best.parameters["life.rate"] == pytest.approx(-np.log(0.9) / T, rel=1e-7)


def inspected():
    return PeriodicInspection(
        failure_rate=0.002,
        degradation_rate=0.005,
        abnormal_failure_rate=0.03,
        period=40,
        false_alarm_probability=0.07,
        miss_probability=0.2,
        repair_normal=Gamma(shape=2, mean=12),
        repair_abnormal=Gamma(shape=3, mean=30),
        repair_false_alarm=Exponential(mean=2),
        repair_detected=Gamma(shape=2, mean=6),
    )


def test_costly_inspections_are_put_beyond_the_horizon():
    rewards = {"availability": 100, "inspections": -1e5}
    best = optimize(inspected(), {"period": [90, 500]}, rewards=rewards, horizon=T)
    assert best.parameters == {"period": 500}
    assert any("never to inspect" in note for note in best.notes)


def test_a_typed_formula_whose_delay_is_not_linear_in_its_parameter():
    model = Formula(parameters={"f": 0.1}, transforms={"x": "1.1*f/s - exp(-s/f)/(1 - exp(-s/f))"})
    best = optimize(model, {"f": [0.032, 0.043]}, maximize="x", horizon=T, tol=1e-6)
    assert best.objective == pytest.approx(1.1 * 4 - 3, rel=1e-5)  # 1.1 f T - floor(f T)


def test_only_the_edges_with_impulses_are_listed():
    model = wearing()  # its delays are 2 and 20
    k, masses, whole = find_impulses(model, ["replacements"], np.array([6, 4]))
    assert whole
    assert k.tolist() == [[n - 1, n] for n in range(1, 5)]
    assert masses == pytest.approx(((1 + 20 / 30) * np.exp(-20 / 30)) ** np.arange(4))


def test_a_winner_that_missed_the_tolerance_says_so():
    with pytest.warns(AccuracyWarning, match="missed the tolerance"):
        best = optimize(
            inspected(),
            {"period": {"choices": [40, 60]}},
            maximize="availability",
            horizon=T,
            tol=1e-16,
        )
    assert not best.converged
    assert not best.proven


def test_the_teeth_of_a_plant_are_listed_up_to_the_horizon():
    """Test n of a run without alarms starts after n periods and n - 1 tests."""
    model = load(resources.files("transient") / "examples" / "plant-inspection.toml").model
    delays = np.array(model.find_delays())
    multiples, _, whole = find_impulses(model, {"inspections"}, (8760 // delays).astype(int))
    assert not whole
    starts = 168 * np.arange(1, 53) - 0.5
    assert np.isin(starts, multiples @ delays).all()
    assert np.isin(starts[2:] + 2, multiples @ delays).all()  # and after one false alarm
