import pickle

import pytest

from tests.oracles.studies import AGE, COMMON_CAUSE, PERIODIC, STUDIES, TWO_MODES, fixed, gamma
from transient import InputError, PeriodicInspection, RepairableUnit, Uniform, solve
from transient.models import MODELS, build_model, find_model

NO_ERRORS = PERIODIC | {"false_alarm_probability": None, "miss_probability": None}


@pytest.mark.parametrize(
    ("kind", "parameters", "message"),
    [
        ("repairable-unit", {"life": fixed(0), "repair": fixed(0)}, "both take no time"),
        ("age-replacement", AGE | {"life": fixed(0), "repair": fixed(0)}, "both take no time"),
        ("age-replacement", AGE | {"age": 0}, "^age: must be greater than 0"),
        ("common-cause-series", COMMON_CAUSE | {"vacation": fixed(0)}, "^vacation: takes no time"),
        ("periodic-inspection", NO_ERRORS, "errors are missing"),
        ("periodic-inspection", PERIODIC | {"threshold": 3}, "given in two ways"),
        (
            "periodic-inspection",
            PERIODIC | {"miss_probability": None},
            "^miss_probability: is miss",
        ),
        ("periodic-inspection", PERIODIC | {"miss_probability": 20}, "a probability, from 0 to 1"),
        ("two-failure-modes", TWO_MODES | {"reading_normal": None}, "^reading_normal: is missing"),
        ("two-failure-modes", TWO_MODES | {"trend": "up"}, "^trend: must be 'rising' or 'falling'"),
        ("two-failure-modes", TWO_MODES | {"repair_wear": gamma(-1, 2)}, "^repair_wear.shape: "),
        ("repairable-unit", {"life": fixed(1), "repairs": fixed(1)}, "Did you mean 'repair'"),
        ("repairable-unit", [1], "must be a table"),
        ("reparable-unit", {}, "Did you mean 'repairable-unit'"),
    ],
)
def test_refusals(kind, parameters, message):
    with pytest.raises(InputError, match=message):
        build_model(kind, parameters)


@pytest.mark.parametrize("name", ["Repairable_Unit", "RepairableUnit", "REPAIRABLE UNIT"])
def test_a_name_in_any_style(name):
    assert find_model(name) is RepairableUnit


def test_each_model_knows_its_name():
    assert [model.kind for model in MODELS.values()] == list(MODELS)


@pytest.mark.parametrize(("kind", "parameters", "step"), STUDIES.values(), ids=STUDIES)
def test_a_model_is_rebuilt_from_its_spec(kind, parameters, step):
    model = build_model(kind, parameters)
    assert build_model(kind, model.spec()) == model


def test_a_used_model_can_be_sent_to_another_process():
    model = build_model("common-cause-series", COMMON_CAUSE | {"vacation": Uniform(1, 3)})
    steady = model.steady_state()
    assert pickle.loads(pickle.dumps(model)).steady_state() == steady


@pytest.mark.parametrize("trend", ["rising", "falling"])
def test_a_reading_on_the_threshold_is_judged_normal(trend):
    readings = {"threshold": 3, "reading_normal": fixed(3), "reading_abnormal": Uniform(2, 6)}
    model = PeriodicInspection(**NO_ERRORS | readings, trend=trend)
    miss = 0.25 if trend == "rising" else 0.75
    assert model.verdicts() == (1, 0, 1 - miss, miss)
    assert model.find_delays() == (32,)
    with pytest.raises(InputError, match="only a normal reading"):
        solve(model, 5, digits=20)
