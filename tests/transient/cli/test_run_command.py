import csv
import json
import os
import subprocess
import sys

import numpy as np
import pytest

from transient import __version__
from transient.cli.example import examples

T = np.array([0, 2, 50])


def availability(t, failure=0.01, repair=0.25):
    return (repair + failure * np.exp(-(failure + repair) * t)) / (failure + repair)


def strict(text):
    return json.loads(text, parse_constant=lambda name: pytest.fail(f"{name} is not JSON"))


def process(*arguments, **options):
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | options
    return subprocess.run([sys.executable, *map(str, arguments)], **options)


def test_json_holds_the_closed_form(transient, unit_study):
    status, out, err = transient("run", unit_study, "--json")
    result = strict(out)
    assert (status, err) == (0, "")
    assert (result["model"], result["t"]) == ("repairable-unit", [0, 2, 50])
    assert result["measures"]["availability"]["value"] == pytest.approx(availability(T), rel=1e-9)
    assert result["indices"]["mttf"] == pytest.approx(100)
    assert result["profit"]["rate"] == pytest.approx(91 * 25 / 26)
    assert (result["format"], result["version"], result["method"]) == (1, __version__, "auto")


def test_the_summary_shows_eight_digits(transient, unit_study):
    out = transient("run", unit_study).out
    assert f"{availability(2):.8g}" in out and f"{25 / 26:.8g}" in out and "87.5" in out


def test_flags_override_the_study(transient, unit_study):
    flags = ["--set", "repair.rate=1/2", "--measure", "availability", "--method", "talbot"]
    result = strict(transient("run", unit_study, "--json", "--tol", "1e-6", *flags).out)
    assert list(result["measures"]) == result["study"]["measures"] == ["availability"]
    assert result["study"]["solver"] == {"method": "talbot", "tol": 1e-6}
    value = result["measures"]["availability"]["value"]
    assert value == pytest.approx(availability(T, repair=0.5), rel=1e-6)


def test_out_writes_tables_and_figures_that_plot_redraws(transient, unit_study, tmp_path):
    first, second = tmp_path / "a" / "b", tmp_path / "again"
    flags = ["--measure", "availability", "--formats", "svg"]
    assert transient("run", unit_study, "--out", first, *flags).status == 0
    with open(first / "curves.csv") as file:
        column = [float(row["availability"]) for row in csv.DictReader(file)]
    assert column == pytest.approx(availability(T), rel=1e-9)

    unit_study.unlink()
    assert transient("plot", first / "result.json", "--out", second, "--formats", "svg").status == 0
    figures = {path.name for path in second.iterdir()}
    tables = {"curves.csv", "impulses.csv", "summary.tex", "result.json"}
    assert figures and figures | tables == {path.name for path in first.iterdir()}


def test_a_study_of_time_0_alone_gets_tables_and_no_figure(transient, unit_study, tmp_path):
    unit_study.write_text(unit_study.read_text().replace("[0, 2, 50]", "0"))
    status, _, err = transient("run", unit_study, "--out", tmp_path)
    assert status == 0 and "no figure" in err and (tmp_path / "curves.csv").exists()


def test_results_are_printed_when_writing_fails(transient, unit_study, tmp_path):
    (tmp_path / "result.json").mkdir()
    status, out, err = transient("run", unit_study, "--json", "--out", unit_study / "below")
    assert status == 1 and strict(out)["converged"]
    assert "below" in err and err.count("\n") == 1


def test_a_missed_tolerance_exits_3_with_the_results(transient, unit_study):
    flags = ["--json", "--method", "stehfest", "--tol", "1e-15"]
    status, out, err = transient("run", unit_study, *flags)
    result = strict(out)
    assert status == 3 and not result["converged"]
    assert err == f"transient: not converged: {result['message']}\n"


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["rnu"], "Did you mean 'run'?"),
        (["run"], "STUDY"),
        (["run", "unit.tml"], "no such file. Did you mean 'unit.toml'?"),
        (["run", "."], "folder"),
        (["run", "unit.toml", "--jsno"], "Did you mean '--json'?"),
        (["run", "unit.toml", "--tol", "nan"], "between 0 and 1"),
        (["run", "unit.toml", "--formats", "pfd"], "Did you mean 'pdf'?"),
        (["run", "unit.toml", "--set", "repair.maen=3"], "Did you mean 'repair.mean'?"),
        (["run", "unit.toml", "--set", "repair.mean"], "NAME=VALUE"),
        (["run", "unit.toml", "--measure", "failure"], "Did you mean 'failures'?"),
        (["run", "unit.toml", "--out", "unit.toml"], "is a file"),
        (["run", "unit.toml", "--encoding", "gkb"], "unknown encoding"),
        (["simulate", "unit.toml", "--runs", "2.5"], "whole number"),
        (["plot", "unit.toml"], "not a result.json"),
        (["models", "repairable"], "Did you mean 'repairable-unit'?"),
        (["example", "formulas"], "Did you mean 'formula'?"),
    ],
)
def test_a_mistake_gets_exit_2_and_one_message(
    arguments, words, transient, unit_study, monkeypatch
):
    monkeypatch.chdir(unit_study.parent)
    status, out, err = transient(*arguments)
    assert (status, out) == (2, "")
    assert words in err and err.count("\n") == 1


def test_an_interrupt_leaves_no_traceback(transient, unit_study, monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr("transient.study.Study.solve", interrupt)
    assert transient("run", unit_study) == (130, "", "transient: interrupted.\n")


def test_a_closed_pipe_is_quiet_and_costs_no_file(unit_study, tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    arguments = ["run", unit_study, "--out", tmp_path, "--no-figures"]
    done = process("-m", "transient", *arguments, stdout=writer)
    os.close(writer)
    assert done.returncode == 141 and b"Error" not in done.stderr
    assert (tmp_path / "curves.csv").exists()


def test_a_study_from_standard_input_prints_in_an_ascii_terminal(unit_study):
    study = unit_study.read_text().replace('"h"', '"小时"').encode("utf-16")
    environment = os.environ | {"PYTHONIOENCODING": "ascii"}
    done = process("-m", "transient", "run", "-", input=study, env=environment)
    assert done.returncode == 0 and b"-----" in done.stdout and b"0.96153846" in done.stdout


def test_version():
    assert process("-m", "transient", "--version").stdout.decode().split() == [
        "transient",
        __version__,
    ]


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [
        (["--help"], {"numpy", "pydantic", "rich"}),
        (["run", examples()["two-failure-modes"]], {"scipy", "matplotlib", "mpmath", "pandas"}),
    ],
)
def test_a_command_loads_only_what_it_needs(arguments, unwanted):
    done = process("-X", "importtime", "-m", "transient", *arguments, text=True)
    loaded = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert done.returncode == 0 and "argparse" in loaded
    assert not loaded & unwanted
