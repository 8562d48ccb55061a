"""Seeded random studies. `python -m benchmarks.honesty` runs thousands of the same."""

from functools import cache

import numpy as np
import pytest

from tests.oracles.random_cases import draw_case, draw_short_case, judge

SEEDS = range(25)


@cache
def solved(seed):
    return draw_case(seed).solve()


def assert_agree(first, second, slack, label):
    assert (abs(first - second) <= 10 * slack + 1e-14 * abs(second).max()).all(), label


@pytest.mark.parametrize("seed", SEEDS)
def test_the_true_error_is_within_ten_times_the_estimate(seed):
    verdict = judge(draw_case(seed), solved(seed))
    assert verdict.ratio <= 10 or not solved(seed).converged, verdict


@pytest.mark.parametrize(("seed", "name"), [(623, "inspections"), (808, "detections")])
def test_a_curve_that_is_far_larger_after_the_horizon(seed, name):
    """The horizon ends just past the first inspection, and the later ones wrap around."""
    case, solution = draw_case(seed), solved(seed)
    assert solution.converged and judge(case, solution).ratio <= 10
    assert [at for at, _ in solution[name].impulses] == pytest.approx([case.parameters["period"]])


@pytest.mark.parametrize(
    "seed",
    [
        1472,  # a transient of a thousandth of a cell at t = 0
        3771,  # down for half of the time, but only after the horizon
        4468,  # a period of eight fixed repairs
    ],
)
def test_short_horizons_that_hide_something_from_the_cells(seed):
    case = draw_short_case(seed)
    solution = case.solve()
    assert solution.converged and judge(case, solution).ratio <= 10


def test_nearly_every_study_converges():
    assert sum(not solved(seed).converged for seed in SEEDS) <= 2


@pytest.mark.parametrize("seed", SEEDS)
def test_probabilities_lie_in_the_unit_interval_and_sum_to_one(seed):
    solution = solved(seed)
    for curve in solution.values():
        top = 1 if curve.measure.kind == "probability" else np.inf
        slack = 0 if solution.converged else 10 * curve.error
        assert 0 <= curve.steady <= top
        assert ((-slack <= curve.value) & (curve.value <= top + slack)).all(), curve.name
    up, down = solution["availability"], solution["unavailability"]
    assert up.steady + down.steady == pytest.approx(1, abs=1e-14)
    if solution.converged:
        assert_agree(up.value + down.value, np.ones(1), up.error + down.error, "values")
        slack = up.cumulative_error + down.cumulative_error
        assert_agree(up.cumulative + down.cumulative, solution.t, slack, "times")


@pytest.mark.parametrize("seed", SEEDS[:15])
def test_a_change_of_time_unit_changes_nothing(seed):
    unit = (3600, 1 / 8760)[seed % 2]
    first, second = solved(seed), draw_case(seed, unit).solve()
    assert second.indices["mttf"] == pytest.approx(unit * first.indices["mttf"], rel=1e-11)
    for name, a in first.items():
        b = second[name]
        per, total = (unit, 1) if a.measure.kind == "frequency" else (1, 1 / unit)
        assert per * b.steady == pytest.approx(a.steady, rel=1e-11, abs=0), name
        if first.converged and second.converged:
            assert_agree(per * b.value, a.value, a.error + per * b.error, name)
            slack = a.cumulative_error + total * b.cumulative_error
            assert_agree(total * b.cumulative, a.cumulative, slack, name)
