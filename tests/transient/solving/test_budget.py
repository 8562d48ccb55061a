"""The budget can be set wherever a solve is, and a result that exceeds it is still usable."""

import json
import sys

import numpy as np
import pytest

from inversion import AccuracyWarning, progress
from transient import Fixed, InputError, RepairableUnit, load, solve
from transient.cli import main

STUDY = """model = "repairable-unit"
[parameters]
life = { law = "fixed", value = 167.5 }
repair = { law = "fixed", value = 0.5 }
[time]
at = [167.75, 87359.75, 87400]
"""
UNIT = RepairableUnit(life=Fixed(167.5), repair=Fixed(0.5))


def test_a_starved_solve_stays_in_range_and_within_its_errors():
    t = np.linspace(0.1, 87_600, 301)
    with pytest.warns(AccuracyWarning, match="max_evaluations"):
        curve = solve(UNIT, t, measures=["availability"], max_evaluations=3000)["availability"]
    assert np.all((curve.value >= 0) & (curve.value <= 1))
    assert np.all(np.abs(curve.value - (t % 168 < 167.5)) <= 10 * curve.error)


def test_the_study_file_and_the_command_take_the_budget(tmp_path, capsys):
    path = tmp_path / "study.toml"
    path.write_text(STUDY + "[solver]\nmax_evaluations = 3000\n")
    assert main(["run", str(path), "--json"]) == 3
    capsys.readouterr()
    assert main(["run", str(path), "--json", "--max-evaluations", "30000000"]) == 0
    saved = json.loads(capsys.readouterr().out)
    assert saved["measures"]["availability"]["value"] == pytest.approx([0, 0, 1], abs=1e-9)
    assert saved["study"]["solver"]["max_evaluations"] == 30_000_000


def test_a_saved_result_keeps_its_budget(tmp_path):
    solve(UNIT, [1.0], max_evaluations=10**6).save(tmp_path)
    assert load(tmp_path / "result.json").solver["max_evaluations"] == 10**6


def test_a_bad_budget_is_named():
    with pytest.raises(InputError, match="max_evaluations"):
        solve(UNIT, 1, max_evaluations=0)


@pytest.mark.parametrize("terminal", [True, False])
def test_progress_goes_to_a_terminal_alone_and_is_erased(terminal, monkeypatch, capsys):
    monkeypatch.setattr(progress, "_AFTER", 0.0)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    solve(UNIT, 200)
    shown = capsys.readouterr().err
    assert ("of the budget" in shown and shown.endswith(" \r")) if terminal else shown == ""
