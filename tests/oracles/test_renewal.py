"""The time-domain reference against closed forms, and against the chains' matrix exponentials."""

import numpy as np
import pytest
from scipy import special

from tests.oracles.catalogue import chain_of
from tests.oracles.renewal import solve_renewal
from tests.oracles.renewal_models import BUILDERS, common_step, process_of


def fixed(value):
    return {"law": "fixed", "value": value}


GAMMA = {"law": "gamma", "shape": 2, "mean": 3.0}
CHECKS = {
    "period": 7.0,
    "degradation_rate": 0.05,
    "false_alarm_probability": 0.1,
    "miss_probability": 0.3,
    "repair_false_alarm": fixed(0.5),
    "repair_detected": GAMMA,
}
PARAMETERS = {
    "repairable-unit": {"life": GAMMA, "repair": fixed(1.5)},
    "age-replacement": {"life": GAMMA, "age": 4.0, "repair": GAMMA, "replacement": fixed(0.5)},
    "periodic-inspection": CHECKS
    | {"failure_rate": 0.02, "abnormal_failure_rate": 0.2}
    | {"repair_normal": fixed(2.0), "repair_abnormal": GAMMA},
    "two-failure-modes": CHECKS
    | {"sudden_failure_rate": 0.02, "wear_failure_rate": 0.2, "inspection": fixed(0.5)}
    | {"repair_sudden_normal": fixed(2.0), "repair_sudden_abnormal": GAMMA, "repair_wear": GAMMA},
    "common-cause-series": {"failure_rate": 0.05, "common_cause_rate": 0.01, "vacation": GAMMA}
    | {"repair_single": fixed(2.0), "repair_common": GAMMA},
}


@pytest.mark.parametrize("kind", BUILDERS)
def test_it_agrees_with_the_chain(kind):
    t = np.array([0, 3.3, 4, 6.999, 7, 7.5, 15.1, 60])
    chain = chain_of(kind, PARAMETERS[kind]).solve(t, 0.5)
    for name, curve in solve_renewal(process_of(kind, PARAMETERS[kind]), t, 0.5, 8).items():
        if name in chain:
            assert curve.value == pytest.approx(chain[name].value, abs=1e-10), name
            assert curve.cumulative == pytest.approx(chain[name].cumulative, abs=1e-9), name


def test_its_estimate_covers_a_density_that_is_infinite_at_zero():
    # The sum of k gamma lives is gamma, so the renewal function is a series of their laws.
    t, k = np.array([1e-3, 0.1, 0.5, 3.7, 40]), np.arange(1, 400)[:, None]
    parameters = {"life": {"law": "gamma", "shape": 0.6, "mean": 0.6}, "repair": fixed(0.25)}
    exact = special.gammainc(0.6 * k, np.maximum(t - 0.25 * (k - 1), 0)).sum(axis=0)
    curve = solve_renewal(process_of("repairable-unit", parameters), t, 0.125, 8)["failures"]
    assert (abs(curve.cumulative - exact) <= curve.cumulative_error).all()
    assert curve.cumulative[-1] == pytest.approx(exact[-1], rel=1e-9)


def test_impulses_are_the_chances_of_reaching_the_age_again_and_again():
    life = {"law": "weibull", "shape": 0.8, "scale": 50.0}
    parameters = {"life": life, "age": 9.7, "repair": GAMMA, "replacement": fixed(0.3)}
    curves = solve_renewal(process_of("age-replacement", parameters), [100.0], 0.1, 5)
    exact = np.zeros(1001)
    exact[97::100] = np.exp(-((9.7 / 50) ** 0.8) * np.arange(1, 11))
    assert curves["replacements"].masses == pytest.approx(exact, abs=1e-12)


def test_the_common_step_is_that_of_the_decimals():
    assert common_step([97.82, 0.5, 8]) == 0.02
    assert common_step([]) == np.inf
