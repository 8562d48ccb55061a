"""The delays of formulas: to many digits, at plant scale, and at the end of a law."""

import mpmath
import numpy as np
import pytest
from scipy import stats

from transient import Formula, solve


def test_a_delay_that_is_no_double_keeps_its_digits():
    solution = solve(Formula(transforms={"y": "exp(-s/3)/(s+1)"}), 0.5, digits=25)
    with mpmath.workdps(30):
        assert abs(solution["y"].value - mpmath.exp(-mpmath.mpf(1) / 6)) < 1e-24


def test_ten_years_of_weekly_impulses():
    t = np.linspace(0.07, 87_600.07, 101)
    tests = solve(Formula(transforms={"y": "exp(-167.5*s)/(1 - exp(-167.5*s)*exp(-0.5*s))"}), t)[
        "y"
    ]
    assert tests.cumulative == pytest.approx(np.floor((t + 0.5) / 168), abs=1e-7)
    assert len(tests.impulses) == 521


def test_the_end_of_a_law_is_not_taken_for_a_growth():
    law, t = stats.truncweibull_min(2.5, 0, 0.4, scale=1000), np.array([100, 399, 3000])
    solution = solve(Formula(transforms={"y": "g(s)/s"}, parameters={"g": law}), t)
    assert solution["y"].value == pytest.approx(law.cdf(t), abs=1e-9)
