"""The catalogue's curves against a solution of its assumptions in the time domain."""

import math

import mpmath
import numpy as np
import pytest

from tests.oracles.catalogue import BUILDERS, chain_of
from tests.oracles.studies import AGE, COMMON_CAUSE, PERIODIC, STUDIES, exponential, fixed
from transient import AgeReplacement, PeriodicInspection, RepairableUnit, Weibull, solve
from transient.models import build_model

EDGES = {
    "never fails": (
        "common-cause-series",
        COMMON_CAUSE | {"failure_rate": 0, "common_cause_rate": 0},
        8,
    ),
    "never degrades": (
        "periodic-inspection",
        PERIODIC | {"degradation_rate": 0, "abnormal_failure_rate": 0, "miss_probability": 1},
        32,
    ),
    "abnormal for ever": (
        "periodic-inspection",
        PERIODIC | {"abnormal_failure_rate": 0, "miss_probability": 1},
        32,
    ),
    "dead on arrival": ("repairable-unit", {"life": fixed(0), "repair": exponential(5)}, 8),
    "life ties with age": ("age-replacement", AGE | {"life": fixed(32)}, 32),
}
ALL = STUDIES | EDGES


@pytest.mark.parametrize(("kind", "parameters", "step"), ALL.values(), ids=ALL)
def test_curves_and_cumulatives(kind, parameters, step):
    t = step * np.array([0, 0.3, 0.999, 1, 1.001, 2, 3, 4, 4.01, 12, 13, 20.4])
    exact = chain_of(kind, parameters).solve(t, step)
    for name, curve in solve(build_model(kind, parameters), t).items():
        rounding = 1e-13 * t[-1] if name == "unreliability" else 1e-300  # of the reference's 1 - R
        for ours, true in ((curve.value, exact[name][0]), (curve.cumulative, exact[name][2])):
            assert ours == pytest.approx(true, rel=0, abs=3e-9 * true.max() + rounding), name


@pytest.mark.parametrize(("kind", "parameters", "step"), ALL.values(), ids=ALL)
def test_steady_state(kind, parameters, step):
    exact, steady = (
        chain_of(kind, parameters).steady_state(),
        build_model(kind, parameters).steady_state(),
    )
    for name in steady.keys() - {"reliability", "unreliability"}:
        assert steady[name] == pytest.approx(exact[name], rel=1e-10, abs=1e-13), name


@pytest.mark.parametrize(("kind", "parameters", "step"), STUDIES.values(), ids=STUDIES)
def test_mttf(kind, parameters, step):
    model, exact = build_model(kind, parameters), chain_of(kind, parameters).mttf()
    # The reference's linear system loses a digit for each tenfold of the mttf.
    assert model.indices()["mttf"] == pytest.approx(exact, rel=1e-12 + 1e-15 * exact)
    assert model.steady_state()["reliability"] == 0


@pytest.mark.parametrize("label", ["never fails", "abnormal for ever", "life ties with age"])
def test_a_system_that_may_never_fail(label):
    kind, parameters, step = EDGES[label]
    model = build_model(kind, parameters)
    late = chain_of(kind, parameters).solve([100 * step], step)["reliability"].value[0]
    assert model.indices()["mttf"] == math.inf
    assert model.steady_state()["reliability"] == pytest.approx(late, abs=1e-9)


def test_every_model_is_covered():
    assert {kind for kind, _, _ in STUDIES.values()} == set(BUILDERS)


def test_the_first_inspection_is_an_impulse_of_the_chance_of_reaching_it():
    solution = solve(PeriodicInspection(**PERIODIC), [40])
    normal, abnormal = 2**-9 + 2**-7, 0.04
    stays = math.exp(-32 * normal)
    turns = 2**-7 * (stays - math.exp(-32 * abnormal)) / (abnormal - normal)
    masses = {"inspections": stays + turns, "false_alarms": 0.05 * stays, "misses": 0.3 * turns}
    for name, mass in masses.items():
        assert solution[name].impulses == [pytest.approx((32, mass), rel=1e-10)]
    assert solution["failures"].impulses == []


def test_a_weibull_life_under_age_replacement():
    def survival(x):
        return np.exp(-((x / 100) ** 2.5))

    model = AgeReplacement(life=Weibull(2.5, 100), age=60, repair=fixed(0), replacement=fixed(0))
    t = np.array([10, 60, 100, 200])
    solution = solve(model, t, measures=["reliability", "replacements"])
    length = float(mpmath.quad(lambda x: mpmath.exp(-((x / 100) ** 2.5)), [0, 60]))
    reliability = survival(60) ** (t // 60) * survival(t % 60)
    assert solution["reliability"].value == pytest.approx(reliability, abs=1e-9)
    assert solution["replacements"].steady == pytest.approx(survival(60) / length, rel=1e-12)
    assert solution.indices["mttf"] == pytest.approx(length / (1 - survival(60)), rel=1e-12)


def test_fifty_digits_for_a_unit():
    unit = RepairableUnit(life=exponential(128), repair=exponential(4))
    found = solve(unit, [7], measures=["unavailability"], digits=50)["unavailability"].value[0]
    with mpmath.workdps(60):
        assert abs(found - (1 - mpmath.exp(-mpmath.mpf(7) * 33 / 128)) / 33) < 1e-50


def test_age_replacement_in_mpmath():
    model = AgeReplacement(**AGE | {"replacement": fixed(0)})
    with mpmath.workdps(40):
        s = mpmath.mpf(1) / 64

        def discounted(x):
            y = 3 * x / mpmath.mpf(50)
            return mpmath.exp(-s * x - y) * (1 + y + y * y / 2)

        exact = mpmath.quad(discounted, [0, 32]) / (1 - discounted(32))
        assert abs(model.transform(s)["reliability"] / exact - 1) < 1e-36
