"""Transforms as people type them: each gives the right curve, or says why it cannot."""

import cmath
import math
import warnings
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import mpmath
import numpy as np
import pytest
from numpy import cosh, exp, pi, sinh, sqrt
from scipy import special

from inversion import AccuracyWarning, invert, plain
from tests.inversion.pairs import assert_right

T = np.array([1.0, 2.0, 5.0])
EARLY = np.array([1e-7, 1e-3, 0.1, 1.0])
IMAGES = np.arange(-9, 10)[:, None]


def slab(x, t):
    """The temperature at x in a slab held at 0 and 1, by the method of images."""
    n = np.arange(9)[:, None]
    both = [special.erfc((2 * n + 1 + sign * x) / (2 * sqrt(t))) for sign in (-1, 1)]
    return (both[0] - both[1]).sum(axis=0)


def by_mpmath(F, t):
    with mpmath.workdps(25):
        return np.array([float(mpmath.invertlaplace(F, x)) for x in t])


def in_place(s):
    ratio = cosh(sqrt(s))
    ratio /= sinh(sqrt(s))
    ratio /= sqrt(s)
    return ratio


@pytest.mark.parametrize(
    "F",
    [
        lambda s: cosh(sqrt(s)) / (sqrt(s) * sinh(sqrt(s))),
        lambda s: (exp(2 * s**0.5) + 1) / np.expm1(2 * s**0.5) / s**0.5,
        lambda s: sinh(2 * sqrt(s)) / (2 * sinh(sqrt(s)) ** 2 * sqrt(s)),
        in_place,
    ],
)
def test_hyperbolic_ratios_that_overflow(F):
    assert_right(invert(F, EARLY), exp(-(IMAGES**2) / EARLY).sum(axis=0) / sqrt(pi * EARLY), 1e-10)


@pytest.mark.parametrize("tol", [1e-2, 1e-9])
def test_the_value_at_zero_is_not_taken_from_before_an_overflow(tol):
    result = invert(lambda s: sinh(0.9999 * sqrt(s)) / (s * sinh(sqrt(s))), [0, 1], tol=tol)
    assert_right(result, np.r_[0, slab(0.9999, np.ones(1))], tol)
    with pytest.warns(AccuracyWarning, match="overflow"):
        scalar = invert(
            lambda s: cmath.sinh(0.9999 * s**0.5) / (s * cmath.sinh(s**0.5)), [0, 1], tol=tol
        )
    assert scalar.error[0] >= abs(scalar.value[0])


@pytest.mark.parametrize("name", ["iv", "kv"])
def test_bessel_ratios_that_overflow_or_underflow(name):
    ours, theirs = getattr(special, name), getattr(mpmath, "bessel" + name[0])
    z = 680 + 200j  # just before the underflow
    if abs(ours(1, z) / ours(0, z) - complex(theirs(1, z) / theirs(0, z))) > 1e-12:
        pytest.skip("this SciPy's own function is wrong near its underflow")
    t = np.array([1e-6, 0.3])
    exact = by_mpmath(lambda s: theirs(1, s**0.5) / theirs(0, s**0.5) / s, t)
    result = invert(lambda s: ours(1, sqrt(s)) / ours(0, sqrt(s)) / s, np.r_[0, t])
    assert_right(result, np.r_[1, exact], 1e-9)


def test_an_overflow_beside_a_delay():
    result = invert(lambda s: exp(-2 * s) * sinh(0.5 * sqrt(s)) / (s * sinh(sqrt(s))), 2 + EARLY)
    assert_right(result, slab(0.5, EARLY), 1e-10)


def test_a_function_of_one_number_that_overflows():
    def F(s):
        return cmath.cosh(s**0.5) / (s**0.5 * cmath.sinh(s**0.5))

    assert_right(invert(F, 1e-3), 1 / sqrt(pi * 1e-3), 1e-10)
    with pytest.warns(AccuracyWarning, match="overflow"):
        invert(F, [1e-8, 1])
    with pytest.raises(ValueError, match="overflow"):
        invert(F, 1e-8)


@pytest.mark.parametrize("method", ["auto", "talbot", "dehoog"])
def test_complex_curves(method):
    rates = np.array([-0.3j, 0.5, 0.2 + 0.1j])
    result = invert(lambda s: [1, 1j, 2] / (s[:, None] + rates), T, method=method)
    assert_right(result, [1, 1j, 2] * exp(-np.outer(T, rates)), 1e-9)


def test_a_complex_curve_with_a_delay_and_an_impulse():
    result = invert(lambda s: exp(-1.5 * s) * (2j + 1 / (s - 1j)), T, tol=1e-7)
    assert_right(result, exp(1j * (T - 1.5)) * (T > 1.5), 1e-7)
    assert result.impulses == [(1.5, pytest.approx(2j))]


def test_a_complex_curve_to_many_digits():
    result = invert(lambda s: 1 / (s + 1 - 1j), 1, digits=25)
    with mpmath.workdps(30):
        assert abs(result.value - mpmath.exp(1j - 1)) < 1e-22


@pytest.mark.parametrize(
    ("F", "f"),
    [
        (sqrt, lambda t: -0.5 / sqrt(pi * t**3)),
        (np.log, lambda t: -1 / t),
        (lambda s: s * s / (s + 1), lambda t: exp(-t)),
        (lambda s: s**3 / (s * s + 4), lambda t: -4 * np.cos(2 * t)),
        (lambda s: sqrt(s) * exp(-0.3 * s), lambda t: -0.5 / sqrt(pi * (t - 0.3) ** 3)),
    ],
)
def test_a_transform_that_grows_with_s(F, f):
    assert_right(invert(F, T, tol=1e-8), f(T), 1e-8)


@pytest.mark.parametrize("functions", [np, cmath])
@pytest.mark.parametrize(
    ("F", "exact"),
    [
        (lambda m, s: m.tanh(s / 2) / s, [1, -1, 1, -1]),
        (lambda m, s: 1 / (s * (1 + m.exp(-s))), [1, 0, 1, 0]),
    ],
)
def test_delays_that_are_not_declared(functions, F, exact):
    assert_right(invert(lambda s: F(functions, s), [0.5, 1.5, 2.5, 3.01]), np.array(exact), 1e-9)


def test_delays_inside_cosh_and_sinh():
    t = np.array([0.5, 1, 1.5, 3.2, 5])
    assert_right(invert(lambda s: 1 / (s * cosh(s)), t), np.array([0, 2, 2, 0, 2]), 1e-9)
    assert_right(invert(lambda s: 1 / (s * sinh(s)), t), np.array([0, 2, 2, 4, 6]), 1e-9)


@pytest.mark.parametrize(
    "F",
    [
        lambda s: np.sum(np.array([2.0]) / (s + np.array([2.0]))) / s,
        lambda s: np.prod(2 / (s + 2)) / s,
        lambda s: 2 / (s + 2) / np.mean(s),
        lambda s: 2 / (s[0] + 2) / s,
        lambda s: 2 / (s + 2) / s if np.abs(s).max() < 1e20 else 2 / s**2,
    ],
)
def test_a_function_that_mixes_the_elements_of_an_array(F):
    assert_right(invert(F, T), 1 - exp(-2 * T), 1e-10)


@pytest.mark.parametrize("method", ["auto", "stehfest"])
@pytest.mark.parametrize(
    ("F", "exact"),
    [
        (lambda s: special.k0(sqrt(s)) / s, special.exp1(0.25 / T) / 2),
        (lambda s: 1 / math.sqrt(s), 1 / sqrt(pi * T)),
        (lambda s: 1 / (np.real(s) + 0.2), exp(-0.2 * T)),
        (lambda s: 1 / (s + 0.2) if s > 0 else 0, exp(-0.2 * T)),
    ],
)
def test_a_function_of_real_s_gets_stehfest_and_is_not_confirmed(F, exact, method):
    with pytest.warns(AccuracyWarning, match="real s only"):
        result = invert(F, T, method=method)
    assert result.value == pytest.approx(exact, abs=1e-5)
    assert np.all(np.abs(result.value - exact) <= 10 * result.error)


@pytest.fixture
def slow(monkeypatch):
    """1 / (s + 1), which takes so many seconds for each value by a clock of its own."""
    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now)
    monkeypatch.setattr(plain, "time", clock)

    def make(seconds):
        def F(s):
            s = complex(s)
            clock.now += seconds
            return 1 / (s + 1)

        return F

    return make, clock


def test_a_slow_function_gets_a_short_rule(slow):
    make, clock = slow
    with pytest.warns(AccuracyWarning, match="slow"):
        result = invert(make(0.2), [0, 1, 1.5])
    assert result.value == pytest.approx(exp([0, -1, -1.5]), abs=1e-6)
    assert clock.now <= 60


def test_a_function_too_slow_for_any_rule_is_refused_unless_a_budget_is_given(slow):
    make, clock = slow
    with pytest.raises(ValueError, match="too slow.*max_evaluations"):
        invert(make(5), T)
    assert clock.now <= 60
    assert_right(invert(make(5), T, max_evaluations=10_000), exp(-T), 1e-10)


def test_threads_leave_the_warnings_and_the_precision_alone():
    before = list(warnings.filters), mpmath.mp.dps
    with ThreadPoolExecutor(4) as pool:
        found = list(
            pool.map(
                lambda d: invert(lambda s: 1 / (s + 1), 1, method="talbot", digits=d), [40, 20] * 2
            )
        )
    assert (warnings.filters, mpmath.mp.dps) == before
    with mpmath.workdps(50):
        assert all(abs(result.value - mpmath.exp(-1)) < 1e-38 for result in found[::2])


def test_a_delay_from_cmath_that_makes_only_kinks():
    result = invert(lambda s: 0.2 / (s - 0.8 + 0.8 * cmath.exp(-s)), [0.5, 1])
    assert_right(result, 0.2 * exp([0.4, 0.8]), 1e-9)
