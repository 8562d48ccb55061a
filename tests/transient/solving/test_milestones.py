import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq

from transient import (
    AgeReplacement,
    Exponential,
    Fixed,
    Gamma,
    InputError,
    RepairableUnit,
    Weibull,
    break_even,
    profit_asymptote,
    settling_time,
    solve,
)
from transient.solving.refine import densify, extent

LAM, MU = 0.02, 0.1
MARKOV = RepairableUnit(life=Exponential(rate=LAM), repair=Exponential(rate=MU))
CLOCKWORK = RepairableUnit(life=Fixed(9), repair=Fixed(1))


def up_time(t):
    """The expected up time of MARKOV over [0, t]."""
    total = LAM + MU
    return MU / total * t + LAM / total**2 * (1 - math.exp(-total * t))


def down_time(t):
    return t - up_time(t)


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.floats(-6, -1), st.floats(-3, 3), st.floats(0.05, 4))
def test_settling_time_in_any_unit_and_over_any_horizon(log_band, log_unit, log_reach):
    band, unit = 10**log_band, 10**log_unit
    model = RepairableUnit(life=Exponential(rate=LAM * unit), repair=Exponential(rate=MU * unit))
    expected = math.log(LAM / MU / band) / (LAM + MU) / unit
    solution = solve(model, expected * 10**log_reach, measures=["availability"])
    assert settling_time(solution, "availability", band) == pytest.approx(expected, rel=1e-4)


def test_settling_time_is_none_before_it_settles_and_zero_if_always_within():
    assert settling_time(solve(MARKOV, 20), "availability") is None
    assert settling_time(solve(MARKOV, 20), "availability", band=0.25) == 0


def test_a_steady_state_of_zero_takes_its_band_from_the_largest_value():
    found = settling_time(solve(MARKOV, 1000), "reliability")
    assert found == pytest.approx(math.log(100) / LAM, rel=1e-6)


@pytest.mark.parametrize("end", [5, 25])
def test_a_periodic_curve_that_is_inside_the_band_at_the_end_has_not_settled(end):
    assert settling_time(solve(CLOCKWORK, end), "availability", band=0.2) is None


def test_impulses_that_never_fade_never_settle():
    assert settling_time(solve(CLOCKWORK, 95), "failures", band=0.5) is None


def test_a_curve_may_settle_by_a_jump():
    assert settling_time(solve(CLOCKWORK, 50), "reliability") == pytest.approx(9, rel=1e-12)


@pytest.mark.parametrize("band", [0, 1, -0.1, math.nan, "1%", True])
def test_a_bad_band_is_refused(band):
    with pytest.raises(InputError, match="band"):
        settling_time(solve(MARKOV, 20), "availability", band)


def test_break_even_is_the_root_of_the_closed_form():
    solution = solve(MARKOV, [500], rewards={"availability": -1, "unavailability": 8})
    expected = brentq(lambda t: 8 * down_time(t) - up_time(t), 1, 500)
    assert break_even(solution) == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize(
    ("up", "down", "end", "expected"), [(1, 0, 50, 0), (-1, 8, 5, None), (1, -8, 5, None)]
)
def test_break_even_at_once_later_and_never(up, down, end, expected):
    solution = solve(MARKOV, end, rewards={"availability": up, "unavailability": down})
    assert break_even(solution) == expected


def test_break_even_is_the_last_crossing_of_a_saw():
    # Each cycle loses 9 and then earns 9.7. The 13th is the last to dip: from 12 * 0.7 to -0.6.
    solution = solve(CLOCKWORK, 400, rewards={"availability": -1, "unavailability": 9.7})
    assert break_even(solution) == pytest.approx(129 + 0.6 / 9.7, rel=1e-6)


def test_profit_analysis_needs_rewards():
    with pytest.raises(InputError, match="rewards"):
        break_even(solve(MARKOV, 5))


@pytest.mark.parametrize("end", [1e-3, 10, 1e6])
def test_asymptote_of_the_markov_unit_whatever_the_horizon(end):
    rate, intercept = profit_asymptote(solve(MARKOV, end, rewards={"availability": 3}))
    assert rate == pytest.approx(3 * MU / (LAM + MU))
    assert intercept == pytest.approx(3 * LAM / (LAM + MU) ** 2, rel=1e-6)


@pytest.mark.parametrize(
    ("life", "squared_variation"),
    [(Gamma(shape=4, mean=10), 1 / 4), (Weibull(shape=0.5, scale=2), 5), (Exponential(mean=3), 1)],
)
def test_asymptote_of_the_renewal_function(life, squared_variation):
    model = RepairableUnit(life=life, repair=Fixed(0))
    found = profit_asymptote(solve(model, 30, measures=[], rewards={"failures": 1}))
    assert found.intercept == pytest.approx((squared_variation - 1) / 2, abs=1e-6)


def test_a_discounted_profit_approaches_its_present_value():
    solution = solve(MARKOV, 10, rewards={"availability": 1}, discount_rate=0.05)
    assert profit_asymptote(solution) == pytest.approx((0, (0.05 + MU) / 0.05 / (0.05 + LAM + MU)))


def test_the_dense_grid_holds_both_sides_of_a_jump():
    model = AgeReplacement(
        life=Exponential(mean=100), repair=Fixed(1000), replacement=Exponential(mean=0.01), age=30
    )
    dense = densify(solve(model, [45]), ["availability"])
    at = np.searchsorted(dense.t, 30)
    assert dense.t[at] - dense.t[at - 1] < 1e-9
    assert dense["availability"].value[at - 1 : at + 1] == pytest.approx(
        [math.exp(-0.3), 0], abs=1e-8
    )


def test_the_dense_grid_finds_a_peak_between_its_first_times():
    shape, mean = 40_000, 1.0
    model = RepairableUnit(life=Gamma(shape=shape, mean=mean), repair=Exponential(mean=1e9))
    dense = densify(solve(model, [47.0], measures=["failures"], tol=1e-6), ["failures"])
    assert dense["failures"].value.max() == pytest.approx(math.sqrt(shape / 2 / math.pi), rel=2e-3)


def test_extent_leaves_out_the_flank_of_a_pole():
    t = np.array([0, 1e-9, 0.01, 1])
    assert extent(t, np.array([np.inf, 3e4, 10, 1])) == (1, 10)
