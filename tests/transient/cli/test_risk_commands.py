"""`transient distribution` and `transient mission`."""

import json

import pytest
from scipy import stats

from transient.cli.example import examples

STUDY = """
model = "repairable-unit"
parameters.life = { law = "exponential", mean = 10 }
parameters.repair = { law = "fixed", value = 0 }
[distribution]
of = "failures"
horizon = 40
at = [2, 5]
"""


def test_a_distribution_needs_no_times_and_its_json_runs_again(transient, tmp_path):
    (study := tmp_path / "study.toml").write_text(STUDY)
    status, out, _ = transient("distribution", study, "--json", "--out", tmp_path, "--formats=png")
    result = json.loads(out)
    assert status == 0 and result["converged"] and result["spares"] == stats.poisson.ppf(0.95, 4)
    assert result["cdf"] == pytest.approx(stats.poisson.cdf([2, 5], 4), abs=1e-8)
    assert {"distribution.png", "atoms.csv"} <= {path.name for path in tmp_path.iterdir()}
    again = transient("distribution", tmp_path / "distribution.json", "--json")
    assert json.loads(again.out)["cdf"] == result["cdf"]


def test_the_summary_answers_in_words(transient):
    contract = examples()["contract"]
    assert "Chance of availability of 99.5% or more" in transient("distribution", contract).out
    status, out, _ = transient("distribution", contract, "--of=profit", "--method=simulation")
    assert status == 0 and "Chance of a loss" in out and "Simulated with 100,000 runs" in out


def test_a_mission_is_printed_and_drawn(transient, tmp_path):
    status, out, _ = transient(
        "mission", examples()["contract"], "--out", tmp_path, "--formats=png"
    )
    assert status == 0 and "In the long run" in out and (tmp_path / "mission.png").exists()


def test_what_is_missing_is_named(transient, unit_study):
    assert "distribution.of: is missing" in transient("distribution", unit_study).err
    assert "mission.length: is missing" in transient("mission", unit_study).err
