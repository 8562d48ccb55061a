"""`solve`: profit, discounting, methods, digits, and models with several delays."""

import mpmath as mp
import numpy as np
import pytest
from scipy import stats

from inversion import AccuracyWarning, invert
from tests.oracles.catalogue import chain_of
from transient import (
    CommonCauseSeries,
    Custom,
    Exponential,
    Fixed,
    Gamma,
    InputError,
    Lognormal,
    RepairableUnit,
    solve,
)
from transient.models import build_model

MARKOV = RepairableUnit(life=Exponential(rate=0.25), repair=Exponential(rate=2))
REWARDS = {"availability": 100, "failures": -90}  # 77.5 for each unit of time up
T = np.array([0, 0.3, 2, 40])


def up_time(t, discount=0.0):
    """The integral of exp(-discount t) A(t) for MARKOV, with A = (8 + exp(-2.25 t)) / 9."""
    level = -np.expm1(-discount * t) / discount if discount else t
    return (8 * level - np.expm1(-(2.25 + discount) * t) / (2.25 + discount)) / 9


@pytest.mark.parametrize("method", ["auto", "talbot", "dehoog"])
def test_curves_and_profit(method):
    solution = solve(MARKOV, T, rewards=REWARDS, method=method)
    assert solution["availability"].value == pytest.approx((8 + np.exp(-2.25 * T)) / 9, abs=1e-10)
    assert solution["failures"].cumulative == pytest.approx(up_time(T) / 4, abs=1e-9)
    assert solution.profit.value == pytest.approx(77.5 * up_time(T), abs=1e-7)
    assert solution.profit.rate == pytest.approx(77.5 * 8 / 9)


def test_discounted_profit_alone():
    solution = solve(MARKOV, T, measures=[], rewards=REWARDS, discount_rate=0.1)
    assert not solution.measures
    assert solution.profit.value == pytest.approx(77.5 * up_time(T, 0.1), abs=1e-8)
    assert solution.profit.present_value == pytest.approx(77.5 * up_time(np.inf, 0.1))


def test_discounted_impulses():
    clockwork = RepairableUnit(life=Fixed(3), repair=Fixed(1))
    solution = solve(clockwork, [2, 3, 11], rewards={"failures": 1}, discount_rate=0.2)
    assert solution.profit.value == pytest.approx(
        [0, np.exp(-0.6), np.exp([-0.6, -1.4, -2.2]).sum()]
    )
    assert np.array(solution["failures"].impulses) == pytest.approx(np.c_[[3, 7, 11], np.ones(3)])


def test_an_impulse_at_zero_without_delays():
    solution = solve(RepairableUnit(life=Fixed(0), repair=Exponential(mean=5)), [0, 8])
    assert solution["failures"].impulses == [(0, pytest.approx(1))]
    assert solution["failures"].cumulative == pytest.approx([1, 2.6])


@pytest.mark.parametrize("t", [2.0, [[1, 2], [0, 3]], []])
def test_curves_have_the_shape_of_the_times(t):
    value = solve(MARKOV, t, measures="availability")["availability"].value
    assert np.shape(value) == np.shape(t)
    assert value == pytest.approx((8 + np.exp(-2.25 * np.array(t))) / 9)


def test_a_curve_that_has_barely_begun_keeps_its_own_digits():
    unit = RepairableUnit(life=Gamma(shape=100, mean=50), repair=Gamma(shape=4, mean=5))
    solution = solve(unit, [18, 20], measures=["failures"])
    exact = stats.gamma(100, scale=0.5).cdf([18, 20])  # 1e-15; a second failure is 1e-57 of that
    assert solution["failures"].cumulative == pytest.approx(exact, rel=1e-7, abs=0)


def test_a_delay_far_shorter_than_the_horizon():
    unit = RepairableUnit(life=Exponential(mean=1e4), repair=Fixed(1e-3))
    solution = solve(unit, [5e-4, 10, 1e5], measures=["unavailability"])
    exact = [-np.expm1(-5e-8), 1e-7 / (1 + 1e-7), 1e-7 / (1 + 1e-7)]
    assert solution["unavailability"].value == pytest.approx(exact, rel=1e-8, abs=0)


def test_fixed_times_with_no_common_step():
    t = np.linspace(0.1, 300, 400)
    solution = solve(RepairableUnit(life=Fixed(10), repair=Fixed(np.e)), t)
    assert solution["availability"].value == pytest.approx(1.0 * (t % (10 + np.e) < 10), abs=1e-9)


def test_a_models_transform_keeps_its_delays_inside_a_plain_function():
    unit, t = RepairableUnit(life=Fixed(10), repair=Fixed(np.e)), np.linspace(0.1, 60, 50)
    result = invert(lambda s: unit.transform(s + 0.01)["availability"], t)
    assert result.value == pytest.approx(np.exp(-0.01 * t) * (t % (10 + np.e) < 10), abs=1e-9)


def test_a_custom_model_has_its_delays_found():
    model = Custom(transforms={"decay": lambda s: np.exp(-2 * s) / (s + 1)})
    assert solve(model, [1, 2, 3])["decay"].value == pytest.approx([0, 1, np.exp(-1)], abs=1e-10)


def test_three_delays_with_only_a_fine_common_step():
    def law(name, value):
        return {"law": name, "value" if name == "fixed" else "mean": value}

    parameters = {
        "failure_rate": 0.002,
        "degradation_rate": 0.005,
        "abnormal_failure_rate": 0.03,
        "period": 40.1,
        "false_alarm_probability": 0.07,
        "miss_probability": 0.2,
        "repair_normal": law("exponential", 12),
        "repair_abnormal": law("exponential", 30),
        "repair_false_alarm": law("fixed", 2.3),
        "repair_detected": law("fixed", 6.7),
    }
    t = np.array([40.1, 42.4, 46.8, 82.5, 89.2, 150])
    solution = solve(build_model("periodic-inspection", parameters), t)
    exact = chain_of("periodic-inspection", parameters).solve(t, 0.1)
    for name in ("availability", "inspections"):
        assert solution[name].value == pytest.approx(exact[name].value, abs=1e-10)
        assert solution[name].cumulative == pytest.approx(exact[name].cumulative, abs=1e-9)


def test_ringing_that_outlasts_the_jumps():
    """The repairer's returns drift slowly out of step, so late terms ring just above the corner."""
    model = CommonCauseSeries(
        failure_rate=0.00625,
        common_cause_rate=0.156,
        vacation=Fixed(2),
        repair_single=Exponential(mean=0.11),
        repair_common=Fixed(1),
    )
    t = np.array([300.3, 768.17, 905.5])
    curve = solve(model, t)["awaiting_repair"]
    exact = chain_of(model.kind, model.spec()).solve(t, 1.0)["awaiting_repair"]
    assert np.all(abs(curve.value - exact.value) <= curve.error + exact.error)


def test_talbot_on_a_law_with_no_transform_to_the_left():
    unit = RepairableUnit(life=Lognormal(median=10, sigma=0.5), repair=Exponential(mean=1))
    with pytest.warns(AccuracyWarning, match="auto"):
        solution = solve(unit, [5, 12], method="talbot")
    assert solution["reliability"].value == pytest.approx(stats.lognorm(0.5, scale=10).sf([5, 12]))


@pytest.mark.parametrize("method", ["auto", "stehfest"])
def test_fifty_digits(method):
    curve = solve(MARKOV, [2], measures=["availability"], method=method, digits=50)["availability"]
    with mp.workdps(70):
        assert abs(curve.value[0] - (8 + mp.exp(-4.5)) / 9) < 1e-50


def test_many_digits_through_a_delay():
    unit = RepairableUnit(life=Exponential(rate=0.25), repair=Fixed(5))
    curve = solve(unit, [3, 5, 12], measures=["availability"], digits=25)["availability"]
    with mp.workdps(50):
        for t, value in zip([3, 5, 12], curve.value, strict=True):
            ups = [mp.mpf(t - 5 * n) / 4 for n in range(t // 5 + 1)]
            exact = sum(up**n * mp.exp(-up) / mp.factorial(n) for n, up in enumerate(ups))
            assert abs(value - exact) < 1e-25


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"measures": ["availabilty"]}, "Did you mean 'availability'"),
        ({"measures": []}, "nothing to compute"),
        ({"rewards": {"failure": 1}}, "rewards.*'failures'"),
        ({"rewards": {"failures": np.nan}}, "rewards.failures"),
        ({"discount_rate": -1}, "discount_rate"),
        ({"t": -1}, "not negative"),
        ({"method": "euler"}, "talbot"),
        ({"model": "unit"}, "model"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(InputError, match=message):
        solve(**{"model": MARKOV, "t": 1} | options)
