"""Integer plans: the ageing paper's tables, and the exact search against brute force."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint, milp

from transient import AgeingSeries, Component, Exponential, InputError, optimization, optimize
from transient.optimization import ratios

TABLE_1 = {
    "computer": (3, 1000, 2, 0.9, 1.05, 90, 40, 100),
    "accelerometer": (4, 500, 1, 0.95, 1.05, 70, 10, 40),
    "controller": (5, 200, 0.5, 0.95, 1.05, 80, 5, 20),
    "altimeter": (6, 100, 0.2, 0.95, 1.1, 100, 2, 10),
    "actuator": (3, 800, 1, 0.9, 1.1, 70, 15, 40),
}


def system(table):
    keys = ("life_factor", "repair_factor", "downtime_cost", "repair_cost", "replacement_cost")
    components = [
        Component(
            name=name,
            life=Exponential(mean=life),
            repair=Exponential(mean=repair),
            **dict(zip(keys, rest, strict=True)),
        )
        for name, (_, life, repair, *rest) in table.items()
    ]
    vary = {f"{name}.failures_per_unit": [1, row[0]] for name, row in table.items()}
    return AgeingSeries(components=components), vary


def listed(best, limited):
    return {
        tuple(plan.parameters.values()): (
            round(plan.constraints[limited], 4),
            round(plan.objective, 4),
        )
        for plan in best.plans
    }


def test_table_3():
    best = optimize(*system(TABLE_1), maximize="availability", at_most={"repair_cost": 0.22})
    assert list(listed(best, "repair_cost").items()) == [
        ((3, 4, 5, 5, 3), (0.2178, 0.9882)),
        ((3, 4, 4, 6, 3), (0.2187, 0.9881)),
        ((3, 4, 5, 6, 2), (0.2197, 0.9881)),
        ((3, 4, 5, 6, 3), (0.2158, 0.9880)),
    ]
    assert best.proven and best.to_dict()["feasible"] == 4
    assert best.to_pandas()["altimeter.failures_per_unit"].tolist() == [5, 6, 6, 6]


def test_table_4():
    best = optimize(*system(TABLE_1), minimize="downtime_cost", at_least={"mean_up_time": 51.7})
    assert list(listed(best, "mean_up_time").items()) == [
        ((1, 1, 1, 1, 1), (51.9481, 0.7997)),
        ((1, 2, 1, 1, 1), (51.8100, 0.8067)),
        ((1, 1, 1, 1, 2), (51.7711, 0.8087)),
        ((2, 1, 1, 1, 1), (51.8064, 0.8136)),
    ]


@pytest.mark.parametrize(("limit", "count"), [(50, 293), (51, 66), (51.7, 4), (52, 0)])
def test_the_counts_of_feasible_plans(limit, count):
    best = optimize(*system(TABLE_1), minimize="downtime_cost", at_least={"mean_up_time": limit})
    assert best.feasible == len(best.plans) == count
    assert best.proven
    assert count or set(best.nearest.parameters.values()) == {1}


def test_a_plan_exactly_on_its_limit_is_feasible():
    model, vary = system(TABLE_1)
    limit = {"mean_up_time": model.indices()["mean_up_time"]}
    assert optimize(model, vary, maximize="availability", at_least=limit).feasible == 1


def test_every_figure_agrees_with_the_model_itself():
    model, vary = system(dict(list(TABLE_1.items())[:2]))
    vary["computer.life.mean"] = {"choices": [900, 1100]}
    rewards = {"availability": 50, "repair_cost": -1, "failures_computer": -30}
    for name in ["profit", *model.describe_measures(), *model.indices()]:
        best = optimize(model, vary, minimize=name, rewards=rewards)
        assert best.feasible == 24
        assert [p.objective for p in best.plans] == sorted(p.objective for p in best.plans)
        for plan in best.plans[::5]:
            changed = model.replace(plan.parameters)
            figures = changed.steady_state() | changed.indices()
            figures["profit"] = sum(price * figures[key] for key, price in rewards.items())
            assert plan.objective == pytest.approx(figures[name], rel=1e-12)


def test_twenty_components_against_a_general_solver():
    low, high = [100, 0.2, 0.85, 1.03, 50, 2, 30], [1000, 2, 0.97, 1.15, 100, 20, 100]
    rows = np.random.default_rng(1).uniform(low, high, (20, 7))
    model, vary = system({f"c{i}": (8, *row) for i, row in enumerate(rows.tolist())})
    best = optimize(model, vary, maximize="availability", at_most={"repair_cost": 1.3})
    assert best.proven and best.feasible is None and len(best.plans) == 10

    life, repair, alpha, beta, _, mend, renew = rows.T[:, :, None]
    k = np.arange(1, 9)
    up = life * (1 - alpha**k) / (1 - alpha)
    down, cost = repair * (1 - beta**k) / (1 - beta) / up, ((k - 1) * mend + renew) / up
    one_each = LinearConstraint(np.kron(np.eye(20), np.ones(8)), 1, 1)
    budget = LinearConstraint((cost - 1.3 * down).ravel(), ub=1.3)
    peer = milp(
        1e6 * down.ravel(),
        constraints=[one_each, budget],
        integrality=1,
        options={"mip_rel_gap": 0},
    )
    assert best.objective == pytest.approx(1 / (1 + peer.fun / 1e6), rel=1e-10)
    assert len(set(best.parameters.values())) > 2


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.integers(0, 3), st.floats(-0.6, 0.3))
def test_branch_and_bound_against_every_plan(seed, constraints, ease):
    random = np.random.default_rng(seed)
    top, bottom = random.normal(size=(6, 3)), random.uniform(0.1, 1, (6, 3))
    limits = random.normal(ease, size=(6, 3, constraints))
    plans = [(range(6), plan) for plan in itertools.product(range(3), repeat=6)]
    values = [top[p].sum() / bottom[p].sum() for p in plans if (limits[p].sum(axis=0) >= 0).all()]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(ratios, "MOST_COUNTED", 0)
        patch.setattr(ratios, "_WIDTHS", (12, 1000))
        found = ratios.Ratios(list(top), list(bottom), list(limits)).solve(10)
    ours = [top[range(6), p].sum() / bottom[range(6), p].sum() for p in found.picks]
    assert found.proven
    assert ours == pytest.approx(sorted(values, reverse=True)[:10])
    assert found.feasible in (None, len(values))


def test_any_model_is_enumerated_and_a_search_says_that_it_is_no_proof(monkeypatch):
    monkeypatch.setattr(optimization, "search_separable", lambda problem: None)
    goal = {"maximize": "availability", "at_most": {"repair_cost": 0.22}}
    every = optimize(*system(TABLE_1), **goal)
    assert every.proven and every.feasible == 4
    monkeypatch.setattr(optimization.discrete, "most_plans", lambda problem: 1000)
    search = optimize(*system(TABLE_1), **goal)
    assert tuple(search.parameters.values()) == (3, 4, 5, 5, 3)
    assert not search.proven and search.feasible is None
    assert "Not proven best" in search.notes[0]


def test_whole_numbers_come_from_the_model_and_not_from_the_bounds():
    model, _ = system(TABLE_1)
    best = optimize(model, {"computer.failures_per_unit": [0.5, 3.5]}, minimize="repair_cost")
    assert best.feasible == 3
    with pytest.raises(InputError, match="whole numbers"):
        optimize(model, {"computer.failures_per_unit": [1, 1.5, 2]}, minimize="repair_cost")
