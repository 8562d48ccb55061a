"""The degradation model against its paper, and against quadrature of the paper's formula."""

import math
from statistics import NormalDist

import numpy as np
import pytest
from scipy.integrate import quad

from transient import Degradation, Exponential, InputError, RepairableUnit, load, solve

MOTOR = Degradation(initial=1.9e5, exponent=1.7, variation=0.2, limit=100)

# The legible entries of table 1 that have no run of nines or zeros, by limit and then by time.
TABLE_1 = {
    100: {60: 0.9842, 80: 0.6486, 90: 0.2643, 100: 0.0423},
    50: {100: 0.9491, 110: 0.8540, 130: 0.4090, 140: 0.1774, 150: 0.0490, 160: 0.0076},
    30: {120: 0.9882, 140: 0.9261, 160: 0.7069, 180: 0.3313, 200: 0.0671},
    20: {160: 0.9785, 180: 0.9151, 220: 0.4651, 240: 0.1848, 260: 0.0398},
    10: {360: 0.1945, 400: 0.0227},
}


def reliability(t):
    mean = 1.9e5 * (1 + t) ** -1.7
    return 1 - NormalDist(mean, 0.2 * mean).cdf(100)


def custom(path, **given):
    return Degradation(mean_path=path, **({"variation": 0.2, "limit": 100} | given))


@pytest.mark.parametrize("limit", TABLE_1)
def test_table_1(limit):
    printed = TABLE_1[limit]
    assert MOTOR.family([limit], list(printed))[0] == pytest.approx([*printed.values()], abs=1e-3)


def test_table_1_has_runs_of_nines_in_short():
    """The scan's 0.9571 is five nines and then 71."""
    assert MOTOR.family([100], 20) == pytest.approx(0.9999971, abs=5e-8)
    assert MOTOR.family([50], [40, 60, 80])[0] == pytest.approx(
        [0.9999904, 0.99982, 0.9964], abs=3e-5
    )


def test_curves_cumulatives_and_mttf():
    t = [0, 30, 80, 100, 400]
    solution = solve(MOTOR, t, rewards={"availability": 2}, discount_rate=0.01)
    up = np.array([quad(reliability, 0, x, epsabs=1e-12)[0] for x in t])
    for name in ("reliability", "availability"):
        assert solution[name].value == pytest.approx([*map(reliability, t)], abs=1e-14)
        assert solution[name].cumulative == pytest.approx(up, abs=1e-10)
    assert solution["unavailability"].cumulative == pytest.approx(t - up, abs=1e-10)
    assert solution.indices == pytest.approx({"mttf": up[-1]}, rel=1e-12)
    assert [curve.steady for curve in solution.values()] == [0, 0, 1, 1]
    worth = [quad(lambda x: 2 * reliability(x) * math.exp(-0.01 * x), 0, x)[0] for x in t]
    assert solution.profit.value == pytest.approx(worth, abs=1e-9)
    assert solution.profit.present_value == pytest.approx(worth[-1], rel=1e-11)


def test_a_tiny_unavailability_keeps_its_digits():
    found = solve(MOTOR.replace({"variation": 0.1}), 0)["unavailability"].value
    exact = math.erfc(10 * (1 - 100 / 1.9e5) / math.sqrt(2)) / 2
    assert found == pytest.approx(exact, rel=1e-12, abs=0)


@pytest.mark.parametrize("s", [0.01, 0.02 + 0.1j])
def test_transform(s):
    exact = quad(lambda x: reliability(x) * np.exp(-s * x), 0, 400, complex_func=True)[0]
    found = MOTOR.transform(s)
    assert found["reliability"] == pytest.approx(exact, rel=1e-10)
    assert found["unavailability"] == pytest.approx(1 / s - exact, rel=1e-9)
    assert MOTOR.life.transform(s) == pytest.approx(1 - s * exact, rel=1e-9)


@pytest.mark.parametrize("required", [0.01, 0.5, 0.999])
def test_storage_time(required):
    longest = MOTOR.replace({"required_reliability": required}).indices()["storage_time"]
    assert reliability(longest) == pytest.approx(required, abs=1e-13)
    same = custom(lambda t: 1.9e5 * (1 + t) ** -1.7)
    assert same.storage_time(required) == pytest.approx(longest, rel=1e-12)


def test_storage_time_when_a_new_item_falls_short_or_none_ever_does():
    assert MOTOR.storage_time(1 - 1e-9) == 0
    assert custom(lambda t: 200 + 0 * t).storage_time(0.9) == math.inf


@pytest.mark.parametrize("required", [0, 1, 95, math.nan, "high"])
def test_storage_time_refuses(required):
    with pytest.raises(InputError, match="^reliability: "):
        MOTOR.storage_time(required)


def test_a_scalar_path_that_overflows_late():
    model = custom(lambda t: 1000 / (1 + math.exp(t - 50)))
    assert model.storage_time(0.5) == pytest.approx(50 + math.log(9), rel=1e-13)


def test_a_path_with_a_step():
    solution = solve(custom(lambda t: 125 if t < 10 else -1), [5, 10, 20])
    share = NormalDist().cdf(1)
    assert solution["reliability"].value == pytest.approx([share, 0, 0])
    assert solution["reliability"].cumulative == pytest.approx(share * np.array([5, 10, 10]))


def test_a_path_that_levels_off_leaves_survivors():
    model = custom(lambda t: 125 + 500 * np.exp(-t))
    assert model.steady_state()["reliability"] == pytest.approx(NormalDist().cdf(1))
    assert model.indices()["mttf"] == math.inf
    with pytest.raises(InputError, match="never reach the limit"):
        RepairableUnit(life=model, repair=Exponential(1))


def test_a_rising_level_fails_above_the_limit():
    wear = Degradation(initial=10, exponent=0.5, variation=0.1, limit=100, trend="rising")
    assert wear.family([100], 63)[0] == pytest.approx(NormalDist(80, 8).cdf(100), abs=1e-14)
    assert wear.storage_time(0.5) == pytest.approx(99)


@pytest.mark.parametrize(
    ("path", "words"),
    [
        (lambda t: 100 + (t - 50) ** 2, "is rising at t = 5"),
        (lambda t: 1000 * np.exp(-t / 20) * (1 + 0.1 * np.sin(t)), "monotone"),
        (lambda t: 100 + t, 'set trend="rising"'),
        (lambda t: 200 + np.sqrt(5 - t), "no number at t = 5"),
        (lambda: 1, "must take a time"),
    ],
)
def test_bad_paths(path, words):
    with pytest.raises(InputError, match=f"mean_path: .*{words}"):
        custom(path)


def test_a_narrow_bump_is_caught_at_the_times_asked():
    model = custom(lambda t: 500 - t + 50 * (np.abs(t - 123.456) < 1e-6))
    with pytest.raises(InputError, match="monotone"):
        solve(model, [123, 123.456])


def test_the_path_is_given_once():
    with pytest.raises(InputError, match="exponent: is missing"):
        Degradation(initial=1, variation=0.2, limit=1)
    with pytest.raises(InputError, match="initial: has no use"):
        custom(lambda t: 500 - t, initial=5)


def test_the_law_scales_and_samples():
    law = MOTOR.life.scaled(24)
    assert law.sf(24 * 80) == pytest.approx(reliability(80), abs=1e-14)
    draws = law.sample(np.random.default_rng(1), 40_000)
    assert (draws > 24 * 80).mean() == pytest.approx(reliability(80), abs=0.01)
    assert draws.mean() == pytest.approx(law.mean, rel=0.003)


def test_the_law_of_a_custom_path():
    law, s = custom(lambda t: 1000 * math.exp(-t / 30)).life, 0.02 + 0.1j

    def integrand(z):
        return np.exp(-s * 30 * math.log(max(10 + 2 * z, 1))) * NormalDist().pdf(z)

    exact = quad(integrand, -9, 9, points=[-4.5], complex_func=True, epsabs=1e-13)[0]
    assert law.transform(s) == pytest.approx(exact, abs=1e-11)


def test_the_law_of_a_path_with_a_step_is_refused():
    with pytest.raises(InputError, match="jumps or is noisy near t = 10"):
        custom(lambda t: np.where(t < 10, 500, 1)).life.transform(1)


def test_the_law_as_a_life_in_a_file(tmp_path):
    path = tmp_path / "motor.toml"
    path.write_text(
        'model = "repairable-unit"\n[parameters]\nrepair = { law = "fixed", value = 200 }\n'
        'life = { law = "degradation", initial = 1.9e5, exponent = 1.7, variation = 0.2, '
        "limit = 100 }\n[time]\nat = [0, 60, 90, 150]\n"
    )
    solution = load(path).solve()
    exact = [reliability(t) for t in solution.t]  # no repair ends by then
    assert solution["availability"].value == pytest.approx(exact, abs=1e-9)
