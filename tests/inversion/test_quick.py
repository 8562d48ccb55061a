"""The routes of one step are right where they serve, and give up where they do not."""

import numpy as np
import pytest
from scipy import special

from inversion import Transform, invert
from tests.inversion.pairs import assert_right

T = np.linspace(0, 100, 81)


class Regular(Transform):
    regular = continues = True

    def __init__(self, at, delays=(), impulses=None):
        self._at, self.delays, self._impulses = at, delays, impulses

    def at(self, point):
        return self._at(point)

    def impulses(self, point):
        return self._impulses and self._impulses(point)


def test_a_smooth_curve_takes_one_contour():
    result = invert(Regular(lambda p: 1 / (p.s * (1 + 2 * p.s) ** 2.5)), T)
    assert_right(result, special.gammainc(2.5, T / 2), 1e-12)
    assert result.evaluations < 400


def test_a_unit_with_a_fixed_repair_takes_one_row_of_cells():
    n = np.arange(30)[:, None]
    up = 0.03 * np.maximum(T - 5 * n, 0)
    exact = (up**n * np.exp(-up) / special.factorial(n)).sum(axis=0)
    result = invert(Regular(lambda p: 1 / (p.s + 0.03 * p.gap(5.0)), (5.0,)), T)
    assert_right(result, exact, 1e-11)
    assert result.breaks[:3] == pytest.approx([5, 10, 15])
    assert result.evaluations < 1400


def test_jumps_and_impulses_on_the_row():
    def events(p):
        return p.lag(7.5) / (1 - 0.9 * p.lag(7.5))

    result = invert(Regular(lambda p: events(p) / p.s, (7.5,), events), T)
    assert_right(result, 10 * (1 - 0.9 ** np.floor(T / 7.5)), 1e-12)
    k = np.arange(1, 14)
    assert np.array(result.impulses) == pytest.approx(np.c_[7.5 * k, 0.9 ** (k - 1)], abs=1e-12)


@pytest.mark.parametrize("delay", [0.0, 5.0])
@pytest.mark.parametrize("frequency", [3.0, 100.0])
def test_a_faint_fast_wave_goes_to_the_other_routes(delay, frequency):
    def at(p):
        return p.lag(delay) / p.s + 1e-6 * frequency / (p.s**2 + frequency**2)

    result = invert(Regular(at, (delay,) if delay else ()), T)
    assert_right(result, (delay <= T) + 1e-6 * np.sin(frequency * T), 1e-9)
