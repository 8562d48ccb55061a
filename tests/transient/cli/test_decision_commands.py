"""`transient optimize`, `sweep` and `sensitivity`."""

import csv
import json
import socket

import pytest

from transient.cli import main
from transient.core import cluster as clusters
from transient.sweeping.job import Job

STUDY = """
model = "repairable-unit"
[parameters]
life = { law = "exponential", mean = 100 }
repair = { law = "exponential", mean = 5 }
[time]
at = [0, 10, 50]
[optimize]
minimize = "failures"
vary = { repair.mean = { choices = [1, 4] }, life.mean = [50, 100, 200] }
at_least = { availability = 0.99 }
"""


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(command, flags="", study=STUDY):
        (tmp_path / "study.toml").write_text(study)
        status = main([command, "study.toml", *flags.split()])
        return status, *capsys.readouterr()

    return run


def rows(path):
    with open(path, newline="") as file:
        return list(csv.DictReader(file))


def test_optimize(run, tmp_path):
    status, out, _ = run("optimize", "--json --out o --formats svg")
    data = json.loads(out)
    assert (status, data["feasible"]) == (0, 2)
    assert data["parameters"] == {"repair.mean": 1, "life.mean": 200}
    assert data["objective"] == pytest.approx(1 / 201)
    assert len(rows("o/plans.csv")) == 2
    assert (tmp_path / "o/objective.svg").stat().st_size > 1000


def test_optimize_with_nothing_feasible(run):
    status, out, err = run("optimize", "--json", STUDY.replace("0.99", "0.999"))
    data = json.loads(out)
    assert (status, data["feasible"], data["parameters"]) == (3, 0, None)
    assert data["nearest"]["constraints"]["availability"] == pytest.approx(200 / 201)
    assert "nothing is feasible" in err


def test_sweep_reports_a_failed_point_and_keeps_the_rest(run, tmp_path):
    status, _, err = run("sweep", "--vary repair.mean=0:4:3 --out o --formats svg")
    assert status == 3 and "1 failed" in err
    assert [row["status"] for row in rows("o/sweep.csv")] == ["failed", "ok", "ok"]
    assert float(rows("o/sweep.csv")[2]["availability"]) == pytest.approx(100 / 104)
    assert len(rows("o/sweep-curves.csv")) == 6
    assert (tmp_path / "o/sweep-curves.svg").exists()


def test_sweep_interrupted_and_resumed(run, monkeypatch):
    flags, compute = "--vary repair.mean=1:4:4 --out o --no-figures --workers 1", Job._row

    def interrupted(job, parameters):
        if parameters["repair.mean"] == 3:
            raise KeyboardInterrupt
        return compute(job, parameters)

    with monkeypatch.context() as patch:
        patch.setattr(Job, "_row", interrupted)
        status, _, err = run("sweep", flags)
    assert (status, len(rows("o/sweep.csv"))) == (130, 2) and "--resume" in err
    status, _, err = run("sweep", flags + " --resume")
    assert (status, len(rows("o/sweep.csv"))) == (0, 4) and "2 finished rows" in err


def test_sweep_on_a_dask_cluster(run):
    distributed = pytest.importorskip("distributed")
    flags = "--vary repair.mean=1:4:6 --json"
    # Even without a dashboard the scheduler serves HTTP, so that is kept on loopback too.
    with distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        worker_dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
    ) as cluster:
        status, out, _ = run("sweep", f"{flags} --scheduler {cluster.scheduler_address}")
        assert cluster.scheduler.n_tasks == 6
    assert (status, out) == run("sweep", f"{flags} --workers 1")[:2]


def test_a_scheduler_that_does_not_answer(run, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(clusters, "CONNECT_SECONDS", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        status, _, err = run("sweep", f"--vary repair.mean=1,2 --scheduler {address}")
    assert status == 2 and "no Dask scheduler answers" in err


def test_sensitivity(run, tmp_path):
    status, out, _ = run("sensitivity", "--of unavailability --json --out o --formats svg")
    assert status == 0
    assert json.loads(out)["effects"]["repair.mean"]["elasticity"] == pytest.approx(100 / 105)
    assert (tmp_path / "o/tornado.svg").exists()


@pytest.mark.parametrize(
    ("command", "flags", "words"),
    [
        ("sweep", "--vary repair.mean", "NAME=LOW:HIGH:COUNT"),
        ("sweep", "--vary repair.mean=1,2 --resume", "needs --out"),
        ("sweep", "--vary repair.mean=1 --vary repair.mean=2", "twice"),
        ("sweep", "--vary repair.mean=1,2 --plot availabilty", "Did you mean"),
        ("sweep", "--vary repair.mean=1,2 --plot mttf.total", "Did you mean"),
        ("sensitivity", "--of profit", "needs rewards"),
    ],
)
def test_bad_input(run, command, flags, words):
    status, out, err = run(command, flags)
    assert (status, out) == (2, "") and words in err
