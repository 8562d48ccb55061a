"""The transforms against the papers' printed formulas, which are worked at 250 digits."""

import mpmath
import numpy as np
import pytest

from inversion import Point
from tests.oracles.printed import PRINTED
from tests.oracles.studies import COMMON_CAUSE, STUDIES, TWO_MODES, gamma, shifted
from transient import CommonCauseSeries, TwoFailureModes, Weibull, solve
from transient.models import build_model

VACATIONS = {
    "gamma below 1": gamma(0.3, 5),
    "narrow gamma": gamma(400, 5),
    "shifted": shifted(gamma(1.5, 3), 2),
    "uniform": {"law": "uniform", "low": 2, "high": 7},
}
CASES = {label: study[:2] for label, study in STUDIES.items() if study[0] in PRINTED} | {
    f"{label} vacation, {rate}": (
        "common-cause-series",
        COMMON_CAUSE | {"vacation": law, "failure_rate": rate, "common_cause_rate": rate},
    )
    for label, law in VACATIONS.items()
    for rate in (0.05, 1e-9)
}
each_case = pytest.mark.parametrize(("kind", "parameters"), CASES.values(), ids=CASES)


def printed(kind, parameters, s, factors=None):
    def lag(d):
        return mpmath.mpmathify(factors[d]) if d in (factors or {}) else mpmath.exp(-s * d)

    with mpmath.workdps(250):
        s = mpmath.mpmathify(s)
        return PRINTED[kind](parameters, s, lag)


@each_case
def test_transforms_keep_their_digits_down_to_tiny_s(kind, parameters):
    points = [1e-13, 1e-7 + 3e-7j, 1e-4 - 2e-3j, 0.004, 0.01 + 0.013j, 0.02 + 0.05j, 0.1 + 0.3j]
    ours = build_model(kind, parameters).transform(points)
    for i, s in enumerate(points):
        for name, value in printed(kind, parameters, s).items():
            assert ours[name][i] == pytest.approx(complex(value), rel=5e-14, abs=0), (name, s)


@each_case
def test_transforms_keep_their_digits_up_to_huge_s_with_free_delay_factors(kind, parameters):
    model = build_model(kind, parameters)
    steady = model.steady_state()
    s = 0.003 + 1j * np.array([[30.0], [-1e3], [1e8], [-1e20], [1e40]])
    factors = {d: 0.9 * np.exp(1j * d * np.array([[0.7, 2.1]])) for d in model.find_delays()}
    ours = model.evaluate(Point(s, factors or None), model.describe_measures())
    for i, k in np.ndindex(len(s), 2):
        turned = {d: z[0, k] for d, z in factors.items()}
        for name, value in printed(kind, parameters, s[i, 0], turned).items():
            found = np.broadcast_to(ours[name].total, (len(s), 2))[i, k]
            # Where a curve runs on through a delay, two jumps cancel and leave their rounding.
            jump = steady[name] / abs(s[i, 0]) if factors else 0
            assert found == pytest.approx(complex(value), rel=2e-13, abs=1e-14 * jump), (name, s[i])


@each_case
@pytest.mark.parametrize("s", ["1e-6", "0.02+0.5j"])
def test_transforms_in_mpmath(kind, parameters, s):
    with mpmath.workdps(40):
        s = mpmath.mpmathify(s)
        ours = build_model(kind, parameters).transform(s)
        for name, value in printed(kind, parameters, s).items():
            assert abs(ours[name] / value - 1) < 1e-35, name


@each_case
def test_steady_state_is_the_limit_of_the_printed_transform(kind, parameters):
    steady, s = build_model(kind, parameters).steady_state(), 1e-40
    for name, value in printed(kind, parameters, s).items():
        assert steady[name] == pytest.approx(float(s * value), rel=5e-14, abs=1e-30), name


def test_profit_rate_of_the_two_failure_modes_paper():
    costs = (4730, 12200, 399100, 10300, 1990, 380)
    events = "failures_sudden_normal failures_sudden_abnormal failures_wear detections false_alarms"
    rewards = {"availability_normal": 1320, "availability_abnormal": 1260}
    rewards |= {name: -e for name, e in zip([*events.split(), "inspections"], costs, strict=True)}
    profit = solve(TwoFailureModes(**TWO_MODES), 100, measures=[], rewards=rewards).profit
    assert round(profit.rate, 2) == 1064.59


def test_common_cause_steady_states_with_the_misprints_mended():
    rate, r, mu1, mu2 = 0.024, 1 / 5, 1 / 4, 1 / 9
    struck = 1 - (1 + rate * 5 / 3) ** -3
    d = (0.02 * mu2 + 0.004 * mu1) * struck * r + rate * mu1 * mu2
    steady = CommonCauseSeries(**COMMON_CAUSE).steady_state()
    assert steady["availability"] == pytest.approx(struck * mu1 * mu2 * r / d)  # (23)
    assert steady["failures"] == pytest.approx(rate * struck * mu1 * mu2 * r / d)  # (26)
    assert steady["on_vacation"] == pytest.approx(rate * mu1 * mu2 / d)  # (28)
    assert steady["awaiting_repair"] == pytest.approx((rate - r * struck) * mu1 * mu2 / d)  # (30)


@pytest.mark.parametrize("shape", [0.7, 2.5])
def test_rare_failures_wait_for_the_rest_of_a_weibull_vacation(shape):
    rare = {"failure_rate": 0, "common_cause_rate": 1e-14, "vacation": Weibull(shape, 5)}
    waiting = CommonCauseSeries(**COMMON_CAUSE | rare).steady_state()["awaiting_repair"]
    residual = 5 * mpmath.gamma(1 + 2 / shape) / (2 * mpmath.gamma(1 + 1 / shape))
    assert waiting == pytest.approx(1e-14 * float(residual), rel=1e-11, abs=0)
