"""Years of horizon with minutes of detail. `python -m benchmarks.honesty --plant` runs more."""

import json

import numpy as np
import pytest

from tests.oracles.plant_cases import draw_plant_case, judge_plant
from tests.oracles.renewal import solve_renewal
from tests.oracles.renewal_models import process_of
from transient import load_result, optimize, settling_time, solve, sweep
from transient.models import build_model
from transient.solving.refine import densify

CELLS = 4000


@pytest.mark.parametrize(("seed", "odd"), [(6, False), (7, False), (1, True)])
def test_the_true_error_is_within_ten_times_the_estimate(seed, odd):
    case = draw_plant_case(seed, odd, CELLS)._replace(horizon=8760)
    case = case._replace(probes=case.probes[case.probes <= case.horizon])
    verdict, impulses = judge_plant(case, case.solve(), CELLS)
    assert verdict.ratio <= 10 and verdict.error < 1e-6, verdict
    assert impulses < 1e-8


# A unit that is serviced for an hour after every 23 of work, until a failure upsets the calendar.
DAILY = {
    "life": {"law": "exponential", "mean": 700.0},
    "age": 23.0,
    "replacement": {"law": "fixed", "value": 1.0},
    "repair": {"law": "exponential", "mean": 8.0},
}


def daily(**changes):
    return build_model("age-replacement", DAILY | changes)


def exact(t, cell=1.0, **changes):
    return solve_renewal(process_of("age-replacement", DAILY | changes), t, cell, 6)


@pytest.mark.parametrize(("name", "band"), [("availability", 0.01), ("unavailability", 0.002)])
def test_the_settling_time_is_in_the_last_deep_service(name, band):
    # The second band is a sixth of what a figure can show.
    solution = solve(daily(), 2 * 8760, measures=[name])
    found = settling_time(solution, name, band)
    services = np.add.outer(24.0 * np.arange(1, 300), [-1, -1e-6, 0]).ravel()
    t = np.r_[found - 1e-4, found + 1e-4, services[services > found]]
    gap = abs(exact(t)[name].value / solution[name].steady - 1)
    assert gap[0] > band and (gap[1:] < band).all() and len(t) > 10


def test_a_figure_has_a_bounded_number_of_times_however_many_breaks_there_are():
    clockwork = daily(life={"law": "fixed", "value": 50.0})
    dense = densify(solve(clockwork, 24 * 3650, measures=["availability"]), ["availability"])
    assert len(dense.t) < 500_000
    sides = dense["availability"].value[np.searchsorted(dense.t, 24 * np.arange(1, 3650) - 1)]
    assert sides == pytest.approx(0, abs=1e-6)


def test_thousands_of_impulses_are_saved_and_opened_whole(tmp_path):
    model = daily(life={"law": "exponential", "mean": 1e5})
    solution = solve(model, [5 * 8760], measures=["replacements"])
    solution.save(tmp_path)
    k = np.arange(1, 5 * 365 + 1)
    expected = np.c_[24 * k - 1, np.exp(-23e-5 * k)]
    assert load_result(tmp_path)["replacements"].impulses == pytest.approx(expected, abs=1e-8)
    assert json.loads((tmp_path / "result.json").read_text())["converged"]


def test_a_sweep_gives_the_totals_of_a_year():
    swept = sweep(daily(), {"age": [23, 167]}, measures=["failures"], horizon=8760, workers=1)
    for row in swept.rows:
        total = exact([8760.0], **row.parameters)["failures"].cumulative[0]
        assert row.status == "ok"
        assert row.values["failures.total"] == pytest.approx(total, rel=1e-8)


def test_the_best_age_for_a_year_is_that_of_the_reference():
    ages, life = [335, 719, 1459], {"law": "weibull", "shape": 3, "scale": 1200.0}
    down = [exact([8760.0], age=age, life=life)["unavailability"].cumulative[0] for age in ages]
    best = optimize(
        daily(life=life), {"age": {"choices": ages}}, minimize="unavailability", horizon=8760
    )
    assert best.converged and best.parameters == {"age": ages[np.argmin(down)]}
    assert best.objective == pytest.approx(min(down), rel=1e-8)
