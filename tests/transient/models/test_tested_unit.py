"""The tested unit, against matrix exponentials and simulation."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import expm

from transient import (
    Exponential,
    Fixed,
    Gamma,
    InputError,
    Lognormal,
    TestedUnit,
    Uniform,
    simulate,
    solve,
)

UP, HIDDEN, UP_IN_TEST, HIDDEN_IN_TEST, REPAIR, DOWNTIME, FAILURES, TESTS, REPAIRS = range(9)


def by_matrices(unit, mu, t):
    """U(t), and the totals of downtime, failures, tests and repairs, with a repair rate mu."""
    plan, rates = unit.plan, np.zeros((9, 9))
    shock, restart = plan.test_failure_probability, plan.restart_failure_probability
    for state, rate in ((UP, plan.failure_rate), (UP_IN_TEST, plan.failure_rate_in_test)):
        rates[state, [state, state + 1, FAILURES]] = -rate, rate, rate
    rates[REPAIR, [REPAIR, UP, HIDDEN]] = -mu, mu * (1 - restart), mu * restart
    down = [HIDDEN, HIDDEN_IN_TEST, REPAIR] + [UP_IN_TEST] * (not plan.available_during_test)
    rates[down, DOWNTIME] = 1
    start, end, found = np.eye(9), np.eye(9), plan.detection_probability
    start[UP, [UP, UP_IN_TEST, HIDDEN_IN_TEST, FAILURES, TESTS]] = 0, 1 - shock, shock, shock, 1
    start[HIDDEN, [HIDDEN, HIDDEN_IN_TEST, TESTS]] = 0, 1, 1
    end[UP_IN_TEST, [UP_IN_TEST, UP]] = 0, 1
    end[HIDDEN_IN_TEST, [HIDDEN_IN_TEST, HIDDEN, REPAIR, REPAIRS]] = 0, 1 - found, found, found
    p, now = np.eye(9)[UP], 0.0
    for begins in np.arange(plan.first_test, t + 1e-9, plan.period):
        for when, jump in ((begins, start), (begins + plan.test_duration, end)):
            if when <= t:
                p, now = p @ expm(rates * (when - now)) @ jump, when
    p = p @ expm(rates * (t - now))
    return p[down].sum(), *p[DOWNTIME:]


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    st.fixed_dictionaries(
        {
            "failure_rate": st.sampled_from([0, 1e-6, 0.01, 2]),
            "first_test": st.sampled_from([0, 3, 25]),
            "test_duration": st.sampled_from([0, 1.5, 10]),
            "available_during_test": st.booleans(),
            "failure_rate_in_test": st.sampled_from([0, 0.05]),
            "test_failure_probability": st.sampled_from([0, 0.1]),
            "detection_probability": st.sampled_from([0, 0.7, 1]),
            "restart_failure_probability": st.sampled_from([0, 0.2]),
        }
    ),
    st.sampled_from([0.03, 1, 200]),
)
def test_every_option_against_matrix_exponentials(options, mu):
    unit = TestedUnit(period=10, repair=Exponential(rate=mu), **options)
    t = [0, 2, options["first_test"] + 10, options["first_test"] + 21.5, 97.3]
    solution = solve(unit, t)
    totals = [solution[x].cumulative for x in ("unavailability", "failures", "tests", "repairs")]
    exact = np.transpose([by_matrices(unit, mu, x) for x in t])
    np.testing.assert_allclose([solution["unavailability"].value, *totals], exact, 1e-9, 1e-15)


@pytest.mark.parametrize(
    "repair",
    [Fixed(7), Fixed(17), Uniform(2, 31), Gamma(shape=0.4, mean=6), Lognormal(median=4, sigma=0.8)],
)
def test_any_repair_agrees_with_simulation_and_reaches_its_long_run(repair):
    """A repair of 7 or 17 ends just as a test starts."""
    unit = TestedUnit(
        failure_rate=0.04,
        period=10,
        test_duration=3,
        available_during_test=False,
        test_failure_probability=0.1,
        detection_probability=0.8,
        repair=repair,
        restart_failure_probability=0.1,
    )
    rewards = {"availability": 1, "tests": -2}
    t = [5, 10, 13, 20, 31, 64]
    comparison = simulate(
        unit, t, runs=5000, rewards=rewards, discount_rate=0.03, workers=1
    ).compare()
    assert comparison.agree, comparison.verdict
    late = solve(unit, [4001, 4011])
    for name in ("unavailability", "failures", "tests", "repairs"):
        mean = np.diff(late[name].cumulative)[0] / 10
        assert mean == pytest.approx(late[name].steady, rel=1e-6)


def test_the_mean_probability_of_failure_on_demand_and_the_indices():
    solution, x = solve(TestedUnit(failure_rate=1e-9, period=1000), 5000), 1e-6
    exact = x / 2 - x**2 / 6 + x**3 / 24  # 1 - (1 - exp(-x)) / x
    assert solution.over_horizon()["mean_unavailability"] == pytest.approx(exact, rel=1e-12, abs=0)
    assert "mean_unavailability" in str(solution)
    assert solution["unreliability"].value == pytest.approx(-np.expm1(-5e-6), rel=1e-12, abs=0)
    assert solution.indices["mttf"] == pytest.approx(1e9)
    assert solution.indices["mean_down_time"] == pytest.approx(500, rel=1e-5)


def test_a_test_that_stops_the_unit_ends_its_spell():
    unit = TestedUnit(failure_rate=0, period=100, test_duration=2, available_during_test=False)
    assert unit.indices() == pytest.approx(
        {"mttf": np.inf, "mtbf": np.inf, "mean_up_time": 98, "mean_down_time": 2}
    )


def test_a_time_that_rounds_just_short_of_a_test_is_on_it():
    unit = TestedUnit(failure_rate=1, period=0.1)
    assert solve(unit, [0.3, 0.7, 70.3])["unavailability"].value.tolist() == [0, 0, 0]


@pytest.mark.parametrize(
    ("changes", "words"),
    [({"test_duration": 11}, "must not exceed the period"), ({"failure_rate": 1e5}, "mean life")],
)
def test_bad_parameters(changes, words):
    with pytest.raises(InputError, match=words):
        TestedUnit(**{"failure_rate": 0.1, "period": 10} | changes)
