"""Transforms against mpmath's quadrature of densities written out here."""

import math
import pickle

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

from inversion import Point
from transient import (
    Exponential,
    Fixed,
    Gamma,
    Hyperexponential,
    InputError,
    Lognormal,
    Normal,
    Shifted,
    Uniform,
    Weibull,
)
from transient.laws import Law

TWINS = [
    (Exponential(rate=0.4), stats.expon(scale=2.5)),
    (Gamma(0.6, 3), stats.gamma(0.6, scale=5)),
    (Gamma(40, scale=0.1), stats.gamma(40, scale=0.1)),
    (Weibull(0.6, 2), stats.weibull_min(0.6, scale=2)),
    (Weibull(3.5, 2), stats.weibull_min(3.5, scale=2)),
    (Lognormal(2, 0.7), stats.lognorm(0.7, scale=2)),
    (Uniform(1, 4), stats.uniform(1, 3)),
    (Uniform(0, 4), stats.uniform(0, 4)),
    (Shifted(Weibull(1.5, 2), 0.75), stats.weibull_min(1.5, 0.75, 2)),
    (Shifted(Uniform(1, 2), 0.75), stats.uniform(1.75, 1)),
]
MIXTURE = Hyperexponential([0.9, 0.1], means=[0.01, 300])
CLOSED = [
    Exponential(2),
    Gamma(2.5, 5),
    Uniform(1, 4),
    Fixed(2),
    MIXTURE,
    Shifted(Gamma(0.5, 1), 1),
]
ALL = [law for law, _ in TWINS] + [MIXTURE, Fixed(2), Fixed(0), Shifted(Fixed(1), 0.5)]


def close(found, expected, tolerance):
    np.testing.assert_allclose(found, expected, rtol=tolerance, atol=0)


def on_ray(log_density, s, angle, bounds):
    """E exp(-s X) from the density of log X, on a turned ray, in high precision."""
    with mp.workdps(20):
        total = mp.quad(
            lambda u: mp.exp(log_density(u - 1j * angle) - s * mp.exp(u - 1j * angle)),
            np.linspace(*bounds, 13).tolist(),
            method="gauss-legendre",
        )
    return complex(total)


def test_weibull_of_small_shape_matches_its_convergent_series():
    for s in (0.001j, 0.1 + 0.5j, 12j):
        with mp.workdps(40):
            k = mp.mpf(0.2)
            ratio = -(mp.mpc(s) ** -k)
            expected = -sum(ratio**n * mp.gamma(k * n + 1) / mp.factorial(n) for n in range(1, 90))
        assert abs(Weibull(0.2, 1).transform(s) - expected) < 3e-15


@pytest.mark.parametrize("k", [0.6, 2.5, 50])
def test_weibull_matches_quadrature(k):
    for s in (0.01j, 0.3 + 3j, 12j):
        expected = on_ray(
            lambda u: mp.log(k) + k * u - mp.exp(k * u), s, 0.5 / max(k, 1), (-40 / k, 4.5 / k)
        )
        assert abs(Weibull(k, 1).transform(s) - expected) < 3e-15


@pytest.mark.parametrize("sigma", [0.02, 0.7, 3])
def test_lognormal_matches_quadrature(sigma):
    for s in (0.01j, 0.3 + 3j, 40j):
        expected = on_ray(
            lambda u: -((u / sigma) ** 2) / 2 - mp.log(sigma * mp.sqrt(2 * mp.pi)),
            s,
            min(sigma, 1),
            (-9 * sigma, 9 * sigma),
        )
        assert abs(Lognormal(1, sigma).transform(s) - expected) < 3e-15


def test_weibull_keeps_its_relative_accuracy_at_every_size_of_s():
    s = np.outer(np.logspace(-3, 35, 300), np.exp([0j, 0.8j, -1.57j]))
    root = np.sqrt(s)
    close(Weibull(1, 1).transform(s), 1 / (1 + s), 5e-15)
    close(Weibull(0.5, 1).transform(s), special.erfcx(0.5 / root) * math.pi**0.5 / 2 / root, 1e-13)
    close(Weibull(2, 1).survival_transform(s), special.erfcx(s / 2) * math.pi**0.5 / 2, 1e-13)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.sampled_from([Weibull, Lognormal, Gamma]), st.floats(0, 1), st.floats(-9, 9))
def test_panels_agree_with_each_law_s_own_rule(family, spread, decade):
    unit = 10.0**decade
    law = {
        Weibull: Weibull(0.2 * 250**spread, unit),
        Lognormal: Lognormal(unit, 0.02 * 150**spread),
        Gamma: Gamma(0.1 * 1e4**spread, unit),
    }[family]
    point = Point((1e-4 + 1j * np.logspace(-6, 32, 80)) / unit)
    (own, own_survival), (other, survival) = law.at(point), Law.at(law, point)
    np.testing.assert_allclose(own.total, other.total, rtol=0, atol=2e-14)
    close(own_survival, survival, 1e-12)


@pytest.mark.parametrize(("law", "twin"), TWINS, ids=[str(law) for law, _ in TWINS])
def test_distribution_matches_scipy(law, twin):
    x = np.array([-1, 0, 0.01, 1.2, 3.9, 12])
    close(law.cdf(x), twin.cdf(x), 1e-12)
    close(law.sf(x), twin.sf(x), 1e-12)
    close(law.mean, twin.mean(), 1e-14)
    close(law.scaled(3).sf(3 * x), twin.sf(x), 1e-11)
    assert stats.kstest(law.sample(np.random.default_rng(0), 2000), twin.cdf).pvalue > 0.001


@pytest.mark.parametrize(("law", "twin"), TWINS, ids=[str(law) for law, _ in TWINS])
def test_survival_transform_does_not_cancel_near_zero(law, twin):
    s = np.array([0, 1e-200, 1e-18j, 1e-10 + 1e-10j])
    close(law.survival_transform(s), twin.mean() - s * twin.moment(2) / 2, 1e-14)


@pytest.mark.parametrize(("law", "twin"), TWINS, ids=[str(law) for law, _ in TWINS])
@pytest.mark.parametrize("age", [0.5, 2.5, 9])
def test_before_matches_quadrature(law, twin, age):
    s = np.array([0, 0.2 + 3j])
    low, high = np.minimum(twin.support(), age)

    def transform(f, a, b):
        """The tanh-sinh rule of Takahasi and Mori (1974), which copes with singular ends."""
        step = 1 / 128
        k = np.arange(-5.5, 5.5, step)
        left, right = special.expit(np.pi * np.sinh([k, -k]))
        x = a + (b - a) * left
        weights = step * (b - a) * np.pi * np.cosh(k) * left * right
        inside = (x > a) & (x < b)
        return np.exp(-np.outer(s, x[inside])) @ (f(x[inside]) * weights[inside])

    ended, survival = law.before(age, Point(s))
    expected = transform(twin.sf, 0, low) + transform(twin.sf, low, high)
    np.testing.assert_allclose(survival, expected, atol=1e-12, rtol=0)
    np.testing.assert_allclose(ended.total, transform(twin.pdf, low, high), atol=1e-12, rtol=0)


def test_hyperexponential():
    s, x = np.array([0, 2j, 1e30]), np.array([0.005, 100])
    close(MIXTURE.transform(s), 0.9 / (1 + 0.01 * s) + 0.1 / (1 + 300 * s), 1e-15)
    close(MIXTURE.sf(x), 0.9 * np.exp(-x / 0.01) + 0.1 * np.exp(-x / 300), 1e-15)
    close(MIXTURE.scaled(2).mean, 2 * 30.009, 1e-15)
    assert stats.kstest(MIXTURE.sample(np.random.default_rng(0), 2000), MIXTURE.cdf).pvalue > 0.001


def test_a_fixed_life_that_equals_the_age_does_not_end_before_it():
    point = Point(np.array([0.5 + 1j]))
    for law, age in [(Fixed(0.3), 0.1 + 0.2), (Shifted(Fixed(0.1), 0.2), 0.3)]:
        ended, survival = law.before(age, point)
        assert ended.total == 0
        close(survival, (1 - np.exp(-0.3 * point.s)) / point.s, 1e-14)
        close(law.before(0.31, point)[0].atoms, np.exp(-0.3 * point.s), 1e-15)


@pytest.mark.parametrize("law", ALL, ids=str)
def test_pieces_and_atoms_hold_the_whole_law(law):
    point = Point(np.array([0, 0.1 + 2j, 0.1 + 50j]))
    (own, own_survival), (other, survival) = law.at(point), Law.at(law, point)
    assert own.has_atoms == other.has_atoms
    np.testing.assert_allclose(other.total, own.total, rtol=0, atol=1e-14)
    close(survival, own_survival, 1e-13)
    assert pickle.loads(pickle.dumps(law)) == law


@pytest.mark.parametrize("law", ALL, ids=str)
def test_a_free_point_with_true_phases_changes_nothing(law):
    s, age = 0.1 + 1j * np.array([0.5, 7, 90, 3000]), 3.25
    free = Point(s, {d: np.exp(-s * d) for d in (*law.delays, age)})
    for found, expected in [
        (law.at(free), law.at(Point(s))),
        (law.before(age, free), law.before(age, Point(s))),
    ]:
        np.testing.assert_allclose(found[0].total, expected[0].total, rtol=0, atol=1e-14)
        np.testing.assert_allclose(found[1], expected[1], rtol=0, atol=1e-14)


def test_a_free_point_separates_the_term_of_the_age():
    """The Erlang density x exp(-x), cut at 3, by hand."""
    s = 0.1 + 1j * np.logspace(2, 30, 40)[:, None]
    factor = np.exp(-0.3 + 1j * np.array([[0.4, 2.0]]))
    ended, _ = Gamma(2, 2).before(3.0, Point(s, {3.0: factor}))
    close(ended.rest, (1 - factor * math.exp(-3) * (1 + 3 * (s + 1))) / (s + 1) ** 2, 1e-12)


@pytest.mark.parametrize("law", CLOSED, ids=str)
def test_closed_forms_agree_in_mpmath_and_in_doubles(law):
    for s in (0j, 1e-9 + 0j, 0.1 + 2j):
        assert abs(law.transform(mp.mpc(s)) - law.transform(s)) < 1e-14
        assert abs(law.survival_transform(mp.mpc(s)) / law.survival_transform(s) - 1) < 1e-14
    factors = {d: np.exp(1j * d * d) for d in (*law.delays, 2.5)}
    for s, turned in [(0j, None), (0.1 + 2j, None), (0.1 + 500j, factors)]:
        precise = law.precise().before(mp.mpf(2.5), Point(mp.mpc(s), turned))
        double = law.before(2.5, Point(np.array(s), turned))
        assert abs(complex(precise[0].total) - double[0].total) < 1e-14
        assert abs(complex(precise[1]) - double[1]) < 1e-14


def test_closed_forms_give_fifty_digits():
    with mp.workdps(50):
        s = mp.mpf(1) / 7
        assert abs(Gamma(3, 1).transform(s) - (1 + s / 3) ** -3) < 1e-48
        expected = mp.quad(lambda x: mp.exp(-s * x) * min(1, (4 - x) / 3), [0, 1, 4])
        assert abs(Uniform(1, 4).survival_transform(s) - expected) < 1e-48


def test_the_shape_and_type_of_s_are_kept():
    assert Weibull(2, 1).transform(np.ones((2, 3))).dtype == float
    assert Fixed(0).transform(np.ones((2, 3), complex)).shape == (2, 3)
    assert Lognormal(1, 1).transform([]).shape == (0,)
    assert Gamma(2, 2).transform(-3) == pytest.approx(0.25)


def test_numerical_laws_refuse_what_they_cannot_compute():
    with pytest.raises(InputError, match="Re s >= 0"):
        Lognormal(1, 1).transform(-0.1 + 1j)
    with pytest.raises(InputError, match="digits: the weibull law has no closed-form"):
        Weibull(2, 1).transform(mp.mpf(1))
    with pytest.raises(InputError, match="larger shape"):
        Weibull(0.01, 1).before(1.0, Point(np.array([1j])))


def test_normal_reading_keeps_its_far_tails():
    x = np.array([-40.0, 3, 60])
    close(Normal(5, 2).cdf(x), stats.norm(5, 2).cdf(x), 1e-12)
    close(Normal(5, 2).sf(60), stats.norm(5, 2).sf(60), 1e-12)
