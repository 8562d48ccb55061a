"""Formulas to many digits."""

import mpmath

from transient import Formula, solve


def test_a_delay_that_is_no_double_keeps_its_digits():
    solution = solve(Formula(transforms={"y": "exp(-s/3)/(s+1)"}), 0.5, digits=25)
    with mpmath.workdps(30):
        assert abs(solution["y"].value - mpmath.exp(-mpmath.mpf(1) / 6)) < 1e-24
