"""Calls from a thread pool give the right values, and leave the process as they found it."""

import re
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from threading import Event

import mpmath
import numpy as np
import pytest
from scipy import stats

import transient
from transient import Exponential, Formula, Gamma, RepairableUnit, System, solve, sweep
from transient.core.muting import muted

UNIT = RepairableUnit(life=Exponential(4), repair=Exponential(1))


def exact(t):
    return 0.8 + 0.2 * np.exp(-1.25 * np.asarray(t))


@pytest.fixture
def pool():
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    with ThreadPoolExecutor(4) as threads:
        yield threads
    sys.setswitchinterval(interval)


def test_mixed_work_leaves_the_filters_and_the_precision_alone(pool):
    def swept(t):
        return sweep(UNIT, {"life.mean": [4]}, t=[t], workers=1).curves("availability").item()

    def precise(t):
        return solve(UNIT, t, measures="availability", digits=20 + t)["availability"].value

    def tabulated(t):
        return solve(UNIT.replace({"repair": stats.expon()}), t)["availability"].value

    def steady(t):
        limit = Formula(transforms={"y": "(s + 1) / (s * (s + 1.25))"}).steady_state()["y"]
        return limit + 0.2 * np.exp(-1.25 * t)

    def transformed(t):
        return exact(t) * 4 * Gamma(2, scale=1).transform(mpmath.mpf(1))

    calls = [swept, precise, tabulated, steady, transformed]
    [call(1) for call in calls]  # imports may add filters of their own
    before = list(warnings.filters), mpmath.mp.prec
    found = {pool.submit(call, t): t for t in (1, 2, 3) for call in calls}
    assert [float(future.result()) for future in found] == pytest.approx(exact([*found.values()]))
    assert (warnings.filters, mpmath.mp.prec) == before


def test_one_system_at_several_horizons(pool):
    system, ends = System(works="a and b", components={"a": UNIT, "b": UNIT}), [1, 300, 8, 50] * 2
    totals = pool.map(lambda t: solve(system, t)["availability"].cumulative, ends)
    t = np.array(ends)
    integral = 0.64 * t - 0.256 * np.expm1(-1.25 * t) - 0.016 * np.expm1(-2.5 * t)
    assert list(map(float, totals)) == pytest.approx(integral, 1e-8)


def test_muting_one_thread_does_not_mute_another(pool):
    inside, finished = Event(), Event()

    def hold():
        with muted(RuntimeWarning):
            warnings.warn("unheard", RuntimeWarning, stacklevel=1)
            inside.set()
            finished.wait(10)

    held = pool.submit(hold)
    inside.wait(10)
    with pytest.raises(RuntimeWarning):  # the tests' settings make it an error
        warnings.warn("heard", RuntimeWarning, stacklevel=1)
    finished.set()
    held.result()


def test_no_module_changes_the_filters_or_the_precision_unguarded():
    unguarded = re.compile(r"catch_warnings|simplefilter|filterwarnings|\.(work|extra)(dps|prec)\(")
    files = Path(transient.__file__).parent.rglob("*.py")
    assert [f.name for f in files if unguarded.search(f.read_text("utf-8"))] == ["precision.py"]
