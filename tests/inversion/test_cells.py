"""The route by cells, against closed forms and sums over paths."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

from inversion import AccuracyWarning, invert, second_core
from inversion.auto import box, driver
from tests.inversion.pairs import assert_honest, assert_right


@pytest.fixture(autouse=True)
def no_separate_jumps(monkeypatch):
    """Small problems go to the cells too."""
    monkeypatch.setattr(driver, "_separated", lambda *arguments: None)


def pulses(period, width, rate=0.0):
    """A pulse of some `width` after each period, which is exp(-rate u) at the time u into it."""

    def F(s):
        inside = -np.expm1(-rate * width) + np.exp(-rate * width) * (1 - np.exp(-s * width))
        return (
            np.exp(-s * period)
            * inside
            / (s + rate)
            / (1 - np.exp(-s * period) * np.exp(-s * width))
        )

    def f(t):
        u = t % (period + width) - period
        return np.exp(-rate * np.abs(u)) * (u >= 0)

    return F, f


def test_thousands_of_short_pulses():
    F, f = pulses(167.5, 0.5, 0.3)
    t = np.r_[np.linspace(0, 87_600, 101), 87_359.49, 87_359.5, 87_359.75, 87_360]
    result = invert(F, t)
    assert_right(result, f(t), 1e-9)
    ends = 168.0 * np.arange(1, 522)
    assert result.breaks == pytest.approx(np.sort(np.r_[ends, ends - 0.5]))


def test_a_period_with_no_common_step_gets_rows_of_its_own():
    F, f = pulses(97.8234567, 0.5)
    starts = 98.3234567 * np.array([1, 50, 400]) - 0.5
    t = np.r_[np.linspace(1, 40_000, 50), starts + 1e-6, starts - 1e-6, starts + 0.499]
    assert_right(invert(F, t), f(t), 1e-9)


@pytest.mark.parametrize("period", [24.0, 23.456789])
def test_impulses_on_a_lattice_in_two_delays(period):
    """A stop of 2 follows each period with probability q. The periods' ends are counted."""
    q, end = 0.1, 1500.0

    def F(s):
        events = np.exp(-s * period) / (1 - np.exp(-s * period) * (1 - q + q * np.exp(-2 * s)))
        return np.stack([events + 1 / (s + 1), events / s], axis=-1)

    k, j = np.mgrid[1:70, 0:70]
    times, masses = (k * period + 2 * j).ravel(), stats.binom.pmf(j, k - 1, q).ravel()
    t = np.linspace(0.37, end, 40)
    result = invert(F, t)
    assert result.converged
    assert result.value[:, 0] == pytest.approx(np.exp(-t), abs=1e-9)
    assert result.value[:, 1] == pytest.approx((times <= t[:, None]) @ masses, abs=1e-8)
    for at, mass in result.impulses[::17]:
        assert mass[0] == pytest.approx(masses[np.abs(times - at) < 1e-9].sum(), abs=1e-10)
    assert sum(mass[0] for _, mass in result.impulses) == pytest.approx(masses[times <= end].sum())


@pytest.mark.parametrize("power", [1.3, 2.5])
def test_a_power_of_the_time_after_each_jump(power):
    t = np.r_[np.linspace(0.7, 400.3, 30), 390.02, 390.2]
    since = np.maximum(t[:, None] - 10 * np.arange(50), 0)
    exact = np.where(since > 0, stats.gamma.pdf(since, power), 0).sum(axis=1)
    assert_right(invert(lambda s: (s + 1) ** -power / (1 - np.exp(-10 * s)), t), exact, 1e-9)


def test_twenty_delays_with_no_common_step():
    delays = 0.2 * 1.13 ** np.arange(20)
    t = np.array([0.1, 0.47, 1.03, 3, 20, 100])
    since = np.maximum(t[:, None] - delays, 0)
    result = invert(lambda s: sum(np.exp(-s * d) for d in delays) / s / (s + 1) ** 2, t, tol=1e-7)
    assert_right(result, special.gammainc(2, since).sum(axis=1), 1e-7)


def test_a_fast_wave_that_the_cells_would_damp_shows_in_the_error():
    t = np.array([3000.3, 5000.7])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AccuracyWarning)
        result = invert(
            lambda s: 1 / s / (1 + np.exp(-100 * s)) + 0.3 / (s * s + 300**2),
            t,
            max_evaluations=200_000,
        )
    assert np.all(np.abs(result.value - 1 - 1e-3 * np.sin(300 * t)) <= 10 * result.error)


def test_a_lone_late_pulse_is_not_wrapped_into_the_box():
    t = np.array([5, 150.0, 699, 700, 701.5, 3000])

    def F(s):
        return (np.exp(-2 * s) + np.exp(-1e6 * special.log1p(s * 7e-4))) / s

    assert_right(invert(F, t, tol=1e-8), 1 + special.gammainc(1e6, t / 7e-4), 1e-8)


def test_a_small_budget_gives_honest_errors_and_advice_that_works():
    F, f = pulses(23.5, 0.5)
    t = np.linspace(23.7, 12_023.7, 21)
    with pytest.warns(AccuracyWarning, match="max_evaluations"):
        result = invert(F, t, max_evaluations=100_000)
    assert np.all(np.abs(result.value - f(t)) <= 10 * result.error + 1e-12)
    advised = int(result.message.rpartition("try ")[2].rstrip(".").replace(",", ""))
    assert_right(invert(F, t, max_evaluations=advised), f(t), 1e-9)


def test_a_growth_is_reported():
    with pytest.warns(AccuracyWarning, match="abscissa"):
        result = invert(lambda s: 1 / (s - 1) + np.exp(-s) / s, 50)
    assert result.error == np.inf


@settings(derandomize=True, max_examples=8, deadline=None)
@given(
    period=st.floats(5, 200),
    width=st.sampled_from([0.25, 0.5, 2, 8]),
    rate=st.sampled_from([0, 0.1, 5]),
    cycles=st.integers(3, 300),
    tol=st.sampled_from([1e-9, 1e-6, 1e-4]),
)
def test_estimates_hold_on_trains_of_pulses(period, width, rate, cycles, tol):
    F, f = pulses(period, width, rate)
    ends = (period + width) * np.ceil(cycles * np.array([[0.1], [0.5], [1]]))
    t = (ends + width * np.array([-1.01, -0.99, -0.4, -0.001, 0.3])).ravel()
    result = invert(F, t, tol=tol)
    assert result.converged
    assert_honest(result, f(t))


def test_the_second_core_changes_no_digit(monkeypatch):
    F, _ = pulses(23.5, 0.5, 0.3)
    t = np.linspace(1, 3000, 50)
    monkeypatch.setattr(box, "_WORTH_A_THREAD", 0)
    found = []
    for free in (False, True):
        monkeypatch.setattr(second_core, "_is_free", lambda free=free: free)
        found.append(invert(F, t))
    assert np.array_equal(found[0].value, found[1].value)
    assert np.array_equal(found[0].error, found[1].error)


def test_declared_delays_in_a_function_that_hides_them():
    F, f = pulses(23.5, 0.5, 0.1)
    t = np.r_[np.linspace(0.3, 4800.3, 21), 4799.49, 4799.51, 4799.99]
    result = invert(lambda s: F(np.asarray(s)), t, delays=[23.5, 0.5], tol=1e-7)
    assert_right(result, f(t), 1e-7)
