"""Bounds on totals, the candidates that they rule out, and the workers."""

from concurrent.futures import ThreadPoolExecutor
from importlib import resources

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from transient import AgeReplacement, Exponential, Fixed, RepairableUnit, load, optimize
from transient.optimization import screening
from transient.optimization.brackets import bracket_totals


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.sampled_from([9, 19, 10, 1009]) | st.floats(5, 1e5), st.sampled_from([0, 1e-3, 0.1]))
def test_the_bounds_hold_on_and_between_jumps(horizon, discount):
    """The unit works for 9 and is repaired in 1."""
    unit = RepairableUnit(life=Fixed(9), repair=Fixed(1))
    found = bracket_totals(unit, ["failures", "availability"], horizon, discount)
    starts = np.arange(0, horizon, 10)
    ends = np.minimum(starts + 9, horizon)
    kept = np.exp(-discount * starts), np.exp(-discount * ends)
    exact = {
        "failures": kept[1] @ (starts + 9 <= horizon),
        "availability": np.sum((kept[0] - kept[1]) / discount if discount else ends - starts),
    }
    for name, (low, _, high) in found.items():
        assert low <= exact[name] <= high
        assert high - low <= 1.001 + 0.01 * exact[name]


UNIT = AgeReplacement(
    life=Exponential(mean=30), age=10, repair=Exponential(mean=3), replacement=Fixed(0)
)
GOAL = {"rewards": {"availability": 1, "replacements": 0.5}, "horizon": 25}


@pytest.mark.parametrize("limits", [{}, {"at_most": {"replacements": 0.06}}])
def test_screening_finds_the_same_optimum_with_fewer_solves(limits, monkeypatch):
    found = []
    for worth in (np.inf, 0):
        monkeypatch.setattr(screening, "_WORTH_BOUNDS", worth)
        found.append(optimize(UNIT, {"age": [8, 20]}, workers=1, **GOAL, **limits))
    every, screened = found
    assert screened.parameters == pytest.approx(every.parameters, rel=1e-8)
    assert screened.objective == pytest.approx(every.objective, rel=1e-10)
    assert screened.evaluations < every.evaluations / 2
    assert "bounds ruled out" in screened.notes[0]


def test_the_result_does_not_depend_on_the_workers():
    def plans(**workers):
        return optimize(UNIT, {"age": [8, 9, 11, 12, 14, 20]}, **GOAL, **workers).to_dict()

    with ThreadPoolExecutor(3) as threads:
        assert plans(workers=1) == plans(workers=2) == plans(executor=threads)


def test_of_equal_counts_of_tests_the_safest_wins():
    """Five tests in ten years do best when they cut them into six equal parts."""
    study = load(resources.files("transient") / "examples" / "proof-test.toml")
    best = study.optimize(horizon=87_600, vary={"interval": [12_000, 20_000]}, workers=1)
    assert best.objective == pytest.approx(5, abs=1e-11)
    assert best.parameters["interval"] == pytest.approx(87_600 / 6, rel=1e-8)
