from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from inversion import AccuracyWarning
from transient import Exponential, InputError, RepairableUnit, SweepInterrupted, sweep
from transient.sweeping.job import Job

UNIT = RepairableUnit(life=Exponential(mean=100), repair=Exponential(mean=5))
GRID = {"life.mean": [50, 100], "repair.mean": "1:9:3"}


def test_long_run_totals_and_curves_match_the_closed_form():
    t = np.array([0, 3, 30])
    result = sweep(UNIT, GRID, t=t, rewards={"availability": 10, "failures": -20})
    lam, mu = 1 / np.array([[50], [100]]), 1 / np.array([1, 5, 9])
    steady, rate = mu / (lam + mu), lam + mu
    uptime = steady * 30 - (1 - steady) * np.expm1(-rate * 30) / rate
    curves = steady[..., None] + (1 - steady[..., None]) * np.exp(-rate[..., None] * t)
    assert result["availability"] == pytest.approx(steady)
    assert result["mttf"] == pytest.approx(1 / lam + 0 * mu)
    assert result["profit.total"] == pytest.approx((10 - 20 * lam) * uptime, rel=1e-8)
    assert result.curves("availability") == pytest.approx(curves, rel=1e-8)
    frame = result.to_pandas()
    assert frame["repair.mean"].tolist() == [1, 5, 9] * 2
    assert set(frame["status"]) == {"ok"}
    assert len(result.curve_table().rows) == 18


def test_totals_converge_though_a_curve_has_died_away_by_the_horizon():
    result = sweep(UNIT, {"life.mean": [10, 20]}, horizon=2000)
    assert result.converged
    assert result["reliability.total"] == pytest.approx([10, 20], rel=1e-8)


def test_a_failed_point_loses_no_other():
    result = sweep(UNIT, {"repair.mean": [1, -1, 4]})
    assert [row.status for row in result.rows] == ["ok", "failed", "ok"]
    assert "greater than 0" in result.rows[1].message
    assert result["availability"] == pytest.approx([100 / 101, np.nan, 100 / 104], nan_ok=True)
    assert "1 failed" in repr(result)


def test_a_missed_tolerance_is_in_the_row_and_warns():
    with pytest.warns(AccuracyWarning):
        result = sweep(UNIT, {"repair.mean": [1]}, horizon=10, method="stehfest")
    assert result.rows[0].status == "not converged"


def test_the_result_does_not_depend_on_the_workers():
    alone = sweep(UNIT, GRID, horizon=30, workers=1).to_csv()
    assert sweep(UNIT, GRID, horizon=30, workers=2).to_csv() == alone
    with ThreadPoolExecutor(3) as executor:
        assert sweep(UNIT, GRID, horizon=30, executor=executor).to_csv() == alone


def test_an_interrupted_sweep_keeps_its_rows_and_resumes(tmp_path, monkeypatch):
    options = {"t": [1, 30], "checkpoint": tmp_path / "rows.jsonl", "workers": 1}
    calls, compute = [], Job._row

    def interrupted_once(job, parameters):
        calls.append(parameters)
        if len(calls) == 5:
            raise KeyboardInterrupt
        return compute(job, parameters)

    monkeypatch.setattr(Job, "_row", interrupted_once)
    with pytest.raises(SweepInterrupted) as caught:
        sweep(UNIT, GRID, **options)
    assert len(caught.value.sweep.rows) == 4 and not caught.value.sweep.complete
    with open(options["checkpoint"], "a") as file:
        file.write('{"parameters": {"life.me')  # as after a power cut
    resumed = sweep(UNIT, GRID, **options)
    assert (resumed.resumed, len(calls)) == (4, 7)
    assert sweep(UNIT, GRID, **options).resumed == 6
    assert resumed.to_dict() == sweep(UNIT, GRID, t=[1, 30]).to_dict()


def test_a_checkpoint_from_another_study_is_refused(tmp_path):
    path, vary = tmp_path / "rows.jsonl", {"repair.mean": [1, 2]}
    sweep(UNIT, vary, checkpoint=path)
    other = UNIT.replace({"life.mean": 7})
    with pytest.raises(InputError, match="another model"):
        sweep(other, vary, checkpoint=path)
    assert sweep(other, vary, checkpoint=path, resume=False)["mttf"] == pytest.approx([7, 7])
    path.write_text("my notes")
    with pytest.raises(InputError, match="not a sweep's checkpoint"):
        sweep(UNIT, vary, checkpoint=path, resume=False)
    assert path.read_text() == "my notes"


@pytest.mark.parametrize(
    ("given", "values"),
    [("1:100:3:log", [1, 10, 100]), ("1/2, 2", [0.5, 2]), (np.arange(1, 3), [1, 2]), (4, [4])],
)
def test_ways_to_give_values(given, values):
    assert sweep(UNIT, {"repair.mean": given}).grid == {"repair.mean": values}


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"vary": {"repair.men": [1]}}, "Did you mean 'repair.mean'"),
        ({"vary": {"repair.mean": "1:2"}}, "LOW:HIGH:COUNT"),
        ({"vary": {"repair.mean": "1:2:0.1"}}, "COUNT is the number"),
        ({"vary": {"repair.mean": "0:2:3:log"}}, "greater than 0"),
        ({"vary": {"repair.mean": []}}, "no values"),
        ({"vary": {"repair.mean": "1:2:2000", "life.mean": "1:2:2000"}}, "at most"),
        ({"measures": ["avail"]}, "availability"),
        ({"t": [-1]}, "t"),
        ({"method": "talbat"}, "talbot"),
    ],
)
def test_bad_input(options, words):
    with pytest.raises(InputError, match=words):
        sweep(UNIT, **{"vary": GRID} | options)
