"""The default method, against closed forms."""

import cmath
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, special

from inversion import AccuracyWarning, invert
from tests.inversion.pairs import DAVIES_MARTIN, TIMES, assert_honest, assert_right


def blind(F):
    """The same function, with its delay factors hidden from the inverter."""
    return lambda s: F(np.asarray(s))


@pytest.mark.parametrize("name", DAVIES_MARTIN)
def test_davies_martin(name):
    F, f = DAVIES_MARTIN[name]
    assert_right(invert(F, TIMES), f(TIMES), 1e-11)


@pytest.mark.parametrize("name", DAVIES_MARTIN)
def test_the_value_at_zero_is_the_limit_from_the_right(name):
    F, f = DAVIES_MARTIN[name]
    limit = f(np.array([1e-20]))[0]
    result = invert(F, [0, 1])
    assert result.converged
    assert result.value[0] == (np.inf if limit > 40 else pytest.approx(limit, abs=1e-10))


@pytest.mark.parametrize("end", [200, 5000, 50_000])
def test_sine_over_many_cycles(end):
    t = np.linspace(0, end, 301)
    assert_right(invert(lambda s: 1 / (s * s + 1), t), np.sin(t), 1e-9)


def test_a_faint_fast_oscillation_is_found():
    t = np.linspace(0.1, 5, 20)
    result = invert(lambda s: 1 / (s + 1) + 1e-4 / (s * s + 1e6), t)
    assert_right(result, np.exp(-t) + 1e-7 * np.sin(1e3 * t), 1e-11)


def test_a_narrow_late_pulse_stays_in_its_place():
    shape, t = 1e4, np.array([0.3, 0.97, 1, 1.02, 2, 40, 1000])
    result = invert(lambda s: np.exp(-shape * special.log1p(s / shape)) / s, t, tol=1e-8)
    assert_right(result, special.gammainc(shape, shape * t), 1e-9)


def test_times_over_many_decades():
    t = np.logspace(-25, 9, 60)
    result = invert(lambda s: 1 / ((s + 0.2) ** 2 + 1) + 1 / s, t)
    assert_right(result, np.exp(-0.2 * t) * np.sin(t) + 1, 1e-11)
    assert result.evaluations < 50_000  # the cost does not follow the horizon


@pytest.mark.parametrize("wrap", [lambda F: F, blind])
def test_a_staircase_is_right_continuous_within_rounding(wrap):
    t = np.array([0, 0.05, 0.1, 0.3, 3 * 0.1, 0.3 - 1e-9, 0.7, 1.25])
    result = invert(wrap(lambda s: 1 / (s * (1 - np.exp(-0.1 * s)))), t, delays=[0.1])
    assert_right(result, np.array([1, 1, 2, 4, 4, 3, 8, 13]), 1e-10)
    assert result.breaks == pytest.approx(0.1 * np.arange(1, 13))


@pytest.mark.parametrize("name", ["step", "square wave"])
def test_declared_delays_in_a_function_that_hides_them(name):
    F, f = DAVIES_MARTIN[name]
    assert_right(invert(blind(F), TIMES, delays=[1]), f(TIMES), 1e-10)


def test_a_function_of_one_number():
    result = invert(lambda s: cmath.exp(-5 * s) / s, TIMES, delays=[5])
    assert_right(result, 1.0 * (TIMES >= 5), 1e-10)


def test_delays_with_no_common_step():
    root = np.sqrt(2)
    t = np.array([0.5, 1, 1.2, root, 2, 1 + root, 7.3])
    result = invert(lambda s: 1 / (s * (1 - np.exp(-s)) * (1 - np.exp(-root * s))), t)
    sums = np.add.outer(np.arange(9), root * np.arange(9))
    assert_right(result, np.array([(sums <= x + 1e-12).sum() for x in t]), 1e-10)


@pytest.mark.parametrize("wrap", [lambda F: F, blind])
def test_impulses_are_listed_apart(wrap):
    F = wrap(lambda s: 2 + np.exp(-2 * s) * s / (s + 1))
    t = np.array([0, 1, 2, 2.5, 6])
    result = invert(F, t, delays=[2], tol=1e-8)
    assert_right(result, -np.exp(2 - t) * (t >= 2), 1e-9)
    assert np.array(result.impulses) == pytest.approx(np.array([[0, 2], [2, 1]]), abs=1e-9)


@pytest.mark.parametrize(("power", "on_jump"), [(0.5, np.inf), (1.3, 0.0)])
def test_a_singularity_after_a_delay(power, on_jump):
    since = np.array([2.0**-30, 2.0**-10, 1, 5])
    result = invert(lambda s: np.exp(-2 * s) / s**power, [2, *(2 + since)])
    assert result.converged
    assert result.value[0] == pytest.approx(on_jump, abs=1e-9)
    assert result.value[1:] == pytest.approx(since ** (power - 1) / special.gamma(power), rel=1e-8)


@pytest.mark.parametrize("t", [1e-3, 0.5, 0.9])
def test_zero_before_a_delay_that_was_not_declared(t):
    result = invert(lambda s: np.exp(-s) / s, t)
    assert result.converged
    assert abs(result.value) < 1e-12


@pytest.mark.parametrize("F", [lambda s: 0 * s, lambda s: 0])
def test_the_zero_transform(F):
    result = invert(F, [0, 1, 2])
    assert result.converged
    assert not result.value.any()


def test_a_transform_that_overflows_far_out():
    t, n = np.linspace(0.02, 1.5, 9), np.arange(99)[:, None] + 0.5
    exact = 1 - 2 / np.pi * (np.sin(np.pi * n) / n * np.exp(-((n * np.pi) ** 2) * t)).sum(axis=0)
    assert_right(invert(lambda s: 1 / (s * np.cosh(np.sqrt(s))), t), exact, 1e-11)


@pytest.mark.parametrize(("low", "high"), [(0, 4), (2, 6)])
def test_poles_that_cancel_between_delayed_terms_are_no_growth(low, high):
    def F(s):  # availability with a failure rate of 1 and a uniform repair time
        return 1 / (s + 1 - (np.exp(-low * s) - np.exp(-high * s)) / (4 * s))

    assert_right(invert(F, [200, 300]), np.full(2, 1 / (1 + (low + high) / 2)), 1e-9)


def test_growth():
    assert_right(invert(lambda s: 1 / (s - 1), 50, abscissa=1), np.exp(50), 1e-11)
    assert_right(invert(lambda s: 1 / (s - 1), 6), np.exp(6), 1e-11)
    assert_right(invert(lambda s: 40320 / s**9, TIMES), TIMES**8, 1e-11)


@pytest.mark.parametrize(
    ("F", "t", "advice"),
    [
        (lambda s: 1 / (s - 1), 50, "abscissa"),
        (lambda s: 1 / (s + 1) + 1e-9 / (s - 1e4), 1, "abscissa"),
        (lambda s: np.exp(-5 * s) / (s - 10), 6, "abscissa"),
        (lambda s: 1 / s + 1e-3 * np.exp(-s) / ((s - 42) ** 2 + 560**2), 1.1, "abscissa"),
        (blind(lambda s: np.exp(-s) / s), [0.5, 1.5], "delays"),
        (lambda s: (1 / (s + 1)).astype(np.complex64), [1, 2], "noise"),
        (lambda s: 1 / (s * s + 1), 1e8, "max_evaluations"),
    ],
)
def test_a_miss_is_reported_with_advice(F, t, advice):
    with pytest.warns(AccuracyWarning, match=advice):
        result = invert(F, t, max_evaluations=300_000)
    assert not result.converged
    assert not np.isnan(result.value).any()
    assert result.evaluations < 330_000


def test_a_faint_growing_oscillation_leaves_no_finite_error():
    with pytest.warns(AccuracyWarning, match="abscissa"):
        result = invert(lambda s: 1 / s + 1e-7 / ((s - 60) ** 2 + 3000**2), 1)
    assert result.error == np.inf  # the true one is 3e-11 exp(60)


def test_a_tolerance_out_of_reach_keeps_the_best_values():
    with pytest.warns(AccuracyWarning, match="digits"):
        result = invert(lambda s: 1 / (s + 1), TIMES, tol=1e-20)
    assert result.value == pytest.approx(np.exp(-TIMES), abs=1e-12)
    assert result.evaluations < 100_000


def test_only_the_half_plane_is_used():
    def F(s):
        assert (s.real > 2).all()
        return 1 / (s - 2)

    assert_right(invert(F, [0, 1, 3], abscissa=2), np.exp([0, 2, 6]), 1e-11)


def test_all_components_share_each_evaluation():
    rates = np.random.default_rng(1).random((64, 64))
    Q = rates - np.diag(rates.sum(axis=1))
    start = np.eye(64)[:, :1]
    t = np.array([0.01, 0.1, 1])
    result = invert(
        lambda s: np.linalg.solve(s[:, None, None] * np.eye(64) - Q.T, start)[..., 0], t
    )
    assert result.converged
    assert result.value == pytest.approx(np.array([linalg.expm(Q * x)[0] for x in t]), abs=1e-11)
    assert result.evaluations < 2500


@pytest.mark.parametrize("name", ["exponential", "inverse root", "square wave", "sine"])
def test_very_many_times(name):
    F, f = DAVIES_MARTIN[name]
    t = np.random.default_rng(2).uniform(0, 9, 40_000)
    assert_right(invert(F, t), f(t), 1e-9)


def decades(low, high):
    return st.floats(low, high).map(lambda x: 10.0**x)


@settings(derandomize=True, max_examples=60, deadline=None)
@given(
    parts=st.lists(
        st.tuples(
            decades(-6, 0), decades(-2, 3), decades(-1, 2.5), st.sampled_from([0, 0.3, 0.75])
        ),
        min_size=1,
        max_size=3,
    ),
    unit=decades(-9, 9),
    hidden=st.booleans(),
    method=st.sampled_from(["auto", "auto", "talbot", "dehoog", "stehfest"]),
)
def test_estimates_hold_on_sums_of_delayed_damped_waves(parts, unit, hidden, method):
    def F(s):
        return sum(
            c * unit * np.exp(-s * (d * unit)) * (s * unit + a) / ((s * unit + a) ** 2 + w * w)
            for c, a, w, d in parts
        )

    t = np.array([0.013, 0.2, 0.31, 0.6, 1.1, 2.0])
    exact = sum(
        c * np.exp(-a * abs(t - d)) * np.cos(w * (t - d)) * (t >= d) for c, a, w, d in parts
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AccuracyWarning)
        result = invert(blind(F) if hidden else F, t * unit, method=method)
    assert_honest(result, exact)
