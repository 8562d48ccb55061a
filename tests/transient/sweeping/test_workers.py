"""Workers and checkpoints give what one process gives, or say why not."""

import importlib.util
import multiprocessing
import os
import sys
import warnings

import numpy as np
import pytest
from scipy import stats

from transient import AgeReplacement, Custom, Exponential, InputError, sensitivity, sweep
from transient.core import cluster
from transient.core.parallel import SerialWarning, run_tasks

LAM = np.linspace(0.1, 2, 12)
PLANT = """
CAP = 9.0
def up(s, lam, mu=1):
    return (s + mu) / (s * (s + mu + min(lam, CAP)))
"""


def unit(function, lam=0.1):
    return Custom(transforms={"availability": function}, parameters={"lam": lam})


@pytest.fixture
def plant(tmp_path, monkeypatch):
    """A user's module, loaded by its path."""
    (tmp_path / "own_plant.py").write_text(PLANT)
    spec = importlib.util.spec_from_file_location("own_plant", tmp_path / "own_plant.py")
    module = importlib.util.module_from_spec(spec)
    monkeypatch.setitem(sys.modules, "own_plant", module)
    spec.loader.exec_module(module)
    return module


def test_a_value_changed_at_run_time_that_matters_at_one_end(plant, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    plant.CAP, exact = 1.9, 1 / (1 + np.minimum(LAM, 1.9))
    with pytest.warns(SerialWarning, match="differs"):
        found = sweep(unit(plant.up), {"lam": LAM}, workers=2, checkpoint=tmp_path / "rows")
    again = sweep(unit(plant.up), {"lam": LAM}, checkpoint=tmp_path / "rows")
    assert found["availability"] == pytest.approx(exact)
    assert (again.resumed, again["availability"]) == (12, pytest.approx(exact))


def test_a_module_that_workers_cannot_import(plant):
    model = Custom(transforms={"availability": plant.up}, parameters={"lam": 1, "mu": 1})
    with pytest.warns(SerialWarning, match="cannot load the model.*own_plant"):
        found = sensitivity(model, "availability", workers=2)
    assert found["lam"].elasticity == pytest.approx(-0.5, 1e-5)


@pytest.mark.skipif(os.name != "posix", reason="needs fork")
def test_inside_a_process_that_may_have_no_children():
    def work():
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            found = dict(run_tasks(abs, [-1, -2], workers=2))
        results.put((found, [str(warning.message) for warning in caught]))

    context = multiprocessing.get_context("fork")
    results = context.Queue()
    context.Process(target=work, daemon=True).start()  # as those of a Pool are
    found, [message] = results.get(timeout=60)
    assert found == {0: 1, 1: 2} and "workers cannot start here" in message


def test_a_killed_worker_keeps_the_checkpoint(tmp_path):
    parent = os.getpid()

    def up(s, lam):
        if lam == 2 and os.getpid() != parent:
            os._exit(1)
        return (s + 1) / (s * (s + 1 + lam))

    with pytest.raises(ChildProcessError, match="worker process died.*finished rows are in"):
        sweep(unit(up), {"lam": LAM}, workers=2, checkpoint=tmp_path / "rows")
    found = sweep(unit(up), {"lam": LAM}, workers=1, checkpoint=tmp_path / "rows")
    assert found.resumed > 0 and found["availability"] == pytest.approx(1 / (1 + LAM))


@pytest.mark.parametrize("lost", ["scheduler", "worker"])
def test_a_dask_cluster_that_is_lost(lost, monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.5)
    loopback = {"dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(
            n_workers=1,
            threads_per_worker=1,
            processes=False,
            protocol="tcp",
            host="127.0.0.1",
            scheduler_kwargs={"dashboard": False},
            **loopback,
        ) as local,
        distributed.Client(local.scheduler_address, timeout=2, set_as_default=False) as client,
    ):
        results = run_tasks(abs, range(1000), executor=client.get_executor(pure=False))
        next(results)
        local.sync((local.scheduler if lost == "scheduler" else local.workers[0]).close)
        with pytest.raises(OSError, match=f"Dask {lost}"):
            list(results)
        if lost == "scheduler":
            local.status = distributed.Status.closed  # or it would wait 30 s for the scheduler


@pytest.mark.parametrize("changed", [LAM[0], LAM[3], LAM[-1]])
def test_a_checkpoint_of_a_function_that_has_changed_at_one_point(tmp_path, changed):
    def model(factor):
        return unit(lambda s, lam: 1 / (s * (1 + lam * (factor if lam == changed else 1))), 0.0)

    sweep(model(1), {"lam": LAM}, checkpoint=tmp_path / "rows", workers=1)
    with pytest.raises(InputError, match="checkpoint: .* has changed"):
        sweep(model(2), {"lam": LAM}, checkpoint=tmp_path / "rows")
    assert sweep(model(1), {"lam": LAM}, checkpoint=tmp_path / "rows").resumed == 12


def test_a_checkpoint_of_a_histogram_that_has_changed_beyond_the_base_age(tmp_path):
    def ages(counts):
        life, stop = stats.rv_histogram((counts, [0, 1, 2, 3])), Exponential(1)
        model = AgeReplacement(life=life, age=0.5, repair=stop, replacement=stop)
        return sweep(model, {"age": [0.5, 2.5]}, checkpoint=tmp_path / "rows")

    assert [ages([2, 1, 3]).resumed for _ in range(2)] == [0, 2]
    with pytest.raises(InputError, match="checkpoint: .* age = 2.5"):
        ages([2, 3, 1])
