"""Talbot, Gaver-Stehfest and de Hoog in doubles."""

import warnings

import numpy as np
import pytest

from inversion import AccuracyWarning, invert
from tests.inversion.pairs import DAVIES_MARTIN, TIMES, assert_right

METHODS = ["talbot", "stehfest", "dehoog"]
SMOOTH = ["exponential", "constant", "ramp", "double pole", "inverse root", "logarithm"]


@pytest.mark.parametrize("name", SMOOTH)
@pytest.mark.parametrize(
    ("method", "tol"), [("talbot", 1e-9), ("dehoog", 1e-9), ("stehfest", 1e-3)]
)
def test_smooth_curves(method, tol, name):
    F, f = DAVIES_MARTIN[name]
    result = invert(F, TIMES, method=method, tol=tol)
    assert_right(result, f(TIMES), tol)
    assert result.method == method


@pytest.mark.parametrize("name", DAVIES_MARTIN)
@pytest.mark.parametrize("method", METHODS)
def test_the_error_covers_the_truth_whether_or_not_the_method_suits(method, name):
    F, f = DAVIES_MARTIN[name]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AccuracyWarning)
        result = invert(F, TIMES, method=method)
    assert np.all(abs(result.value - f(TIMES)) <= 2 * result.error)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("F", "t"),
    [
        (lambda s: 1 / (s * s + 1), 200),
        (lambda s: 1 / (s + 1) + 1e-2 / (s * s + 1e8), 1.0),
        (lambda s: 1 / (s - 1), 50),
        (lambda s: 1 / (s * (1 + np.exp(-s))), 100.5),
    ],
)
def test_what_a_method_cannot_see_is_not_called_converged(method, F, t):
    with pytest.warns(AccuracyWarning):
        result = invert(F, t, method=method)
    assert not result.converged
    assert not np.isnan(result.value)


def test_talbot_shares_one_contour_between_all_times():
    t = np.linspace(0, 10, 20_000)
    result = invert(lambda s: np.stack([1 / (s + 1), 1 / s**2], axis=-1), t, method="talbot")
    assert_right(result, np.stack([np.exp(-t), t], axis=-1), 1e-11)
    assert result.evaluations < 400


@pytest.mark.parametrize("method", ["talbot", "dehoog"])
def test_abscissa_zero_time_and_impulse(method):
    t = np.array([0, 1, 30])
    result = invert(lambda s: 3 + 1 / (s - 1), t, method=method, abscissa=1, tol=1e-7)
    assert_right(result, np.exp(t), 1e-7)
    assert result.value[0] == pytest.approx(1)
    assert result.impulses == [(0, pytest.approx(3))]


@pytest.mark.parametrize("method", METHODS)
def test_the_zero_transform(method):
    result = invert(lambda s: 0 * s, [0, 1], method=method)
    assert result.converged
    assert not result.value.any()


@pytest.mark.parametrize("method", ["auto", *METHODS])
def test_a_transform_that_grows_to_the_right_does_not_pass_as_a_zero_curve(method):
    with pytest.warns(AccuracyWarning):
        invert(lambda s: np.exp(s) / s, TIMES, method=method)


def test_an_impulse_does_not_widen_the_tolerance():
    with pytest.warns(AccuracyWarning):
        invert(lambda s: 1 + 1e-7 / s, 10, method="stehfest")
