"""Each step of `auto` converges at the rate that docs/auto.md derives."""

import math

import numpy as np
import pytest
from scipy import special

from inversion import limits
from inversion.auto.filter import REACH, highpass
from inversion.auto.galerkin import Scheme, quadrature
from inversion.auto.series import LowBand, terms
from inversion.auto.tail import MARGIN, fit, frequencies
from inversion.path import Interpolation, Path, Stretch
from inversion.polynomials import chebyshev, horner


def test_the_filter_is_confined_in_time():
    frequency = (np.arange(30_000) + 0.5) * 1e-4
    t = np.array([10, 20, 30, REACH])
    tail = np.abs(np.cos(np.outer(t, frequency)) @ (1 - highpass(frequency))) * 1e-4
    assert np.all(tail[1:] < tail[:-1] / 50)
    assert tail[-1] < 1e-14


@pytest.mark.parametrize("decay", [10, 20])
def test_the_series_wraps_exp_of_minus_the_decay(decay):
    period, corner = 700.0, 1.0
    s = (decay + 2j * np.pi * np.arange(terms(corner, period))) / period
    t = np.array([50.0, 100.0])  # beyond the filter's reach from the step at 0
    value = LowBand(1 / s[:, None], period, corner, 100.0)(t)[0] * np.exp(decay * t / period)
    assert value - 1 == pytest.approx(1 / math.expm1(decay), rel=1e-4)


def test_each_octave_of_a_tail_halves_the_time_down_to_which_it_holds():
    """The rise of t^0.2 just after the jump, where the filter changes the curve by O(t) alone."""
    for octaves in (24, 32):
        tail = fit(octaves, 0)
        t = 2.0 ** (MARGIN - octaves) * np.array([1.5, 6.0])
        samples = (1j * frequencies(len(tail.frequency))[:, None] + 0.1) ** -1.2
        table = np.tensordot(tail.project(samples)[0][:, 0], tail.kernel, 1)[:, None]
        rise = np.diff(horner(table, *tail.locate(t))[0])
        assert rise == pytest.approx(np.diff(t**0.2) / special.gamma(1.2), abs=t[1])


@np.errstate(all="ignore")
def test_limits_at_infinity_hold_for_whole_and_for_broken_powers():
    s = limits.RAY[:14]  # too few for the last term to serve
    values = np.column_stack([1 / (s + 30), 2 / s + s**-1.4])
    jump, error = limits.jump(s, values, limits.ROUNDING * np.abs(values))
    assert np.all(np.abs(jump - [1, 2]) <= error)
    assert np.all(error < 1e-6 * np.abs(s[-1] * values[-1] - [1, 2]))


def cell_error(scheme, F, f, u, filtered=False):
    """Of the generating function of f(j + u), at one z."""
    rule, theta = quadrature(scheme, 0.5), np.array([1.0])
    coefficients = rule.weights(theta)[0] @ F(rule.nodes(theta)[0])
    value = scheme.basis(np.array([u])) @ (coefficients * (scheme.filter if filtered else 1))
    j = np.arange(100)
    return abs(value[0] - np.exp(-(0.5 + 1j) * j) @ f(j + u))


@pytest.mark.parametrize("order", [2, 3])
@pytest.mark.parametrize(("u", "rate"), [(0.7, lambda n: n), (1.0, lambda n: 2 * n - 1)])
def test_cells_converge_at_their_order_and_twice_as_fast_at_their_ends(order, u, rate):
    coarse, fine = (
        cell_error(Scheme(order), lambda s, a=a: 1 / (s + a), lambda t, a=a: np.exp(-a * t), u)
        for a in (0.1, 0.05)  # the rate of decay per cell
    )
    assert math.log2(coarse / fine) >= rate(order) - 0.3


def test_grading_and_the_filter_each_speed_up_a_power_of_u():
    def error(scheme, filtered=False):
        return cell_error(
            scheme,
            lambda s: (s + 1) ** -1.3,
            lambda t: t**0.3 * np.exp(-t) / special.gamma(1.3),
            0.2,
            filtered,
        )

    assert error(Scheme(44)) > 1e-6
    assert error(Scheme(44, 3)) < 1e-8
    assert error(Scheme(44, 3), filtered=True) < 1e-12


def test_the_principal_node_is_exact_to_twice_the_order():
    theta = np.array([0.5, 1.0])
    miss = np.abs(quadrature(Scheme(3), 1e-9).nodes(theta)[:, 0] - 1e-9 - 1j * theta)
    pade = math.factorial(2) * math.factorial(3) / math.factorial(5) / math.factorial(6)
    assert miss == pytest.approx(pade * theta**6, rel=0.1)


def test_interpolation_along_a_path_converges_geometrically():
    """With a pole at a distance d from [0, 2], the rate is that of Bernstein's ellipse."""
    panels, x = Interpolation(np.array([0.0, 2.0])), np.linspace(-2, 2, 201)
    for d in (0.5, 1.0):
        series = chebyshev(1 / (d + 1j * (panels.places - 1)))
        exact = 1 / (d + 1j * np.sign(x + 1e-300) * (np.abs(x) - 1))
        error = np.abs(panels.evaluate(series, x) - exact).max()
        assert 0.1 < error * (d + math.hypot(1, d)) ** 20 < 20


def test_a_path_computes_what_its_tables_cannot_hold():
    def function(s):
        return np.where(np.abs(s) < 1.2345, 1 / (s + 3), 1 / (s + 4))

    path, x = Path(lambda x: 0.1 + 1j * x, np.arange(4.0)), np.linspace(-3, 3, 100_001)
    values = Stretch(path, x).evaluate("key", function, 0.1 + 1j * x, 0.0)
    assert values == pytest.approx(function(0.1 + 1j * x), abs=1e-14)
    assert path.computed < 3000
