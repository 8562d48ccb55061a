import pytest

from transient import Exponential, RepairableUnit, Study, load_result

STUDY = Study(RepairableUnit(life=Exponential(mean=4), repair=Exponential(mean=1)), unit="h")
CALLS = {
    "solve": {"t": [1]},
    "simulate": {"t": [1], "runs": 20},
    "sweep": {"vary": {"repair.mean": [1, 2]}, "horizon": 1},
    "optimize": {"vary": {"repair.mean": {"choices": [1, 2]}}, "maximize": "availability"},
    "sensitivity": {"parameters": "repair.mean", "horizon": 1},
}


@pytest.mark.parametrize("method", CALLS)
def test_each_result_keeps_the_study_s_unit_unless_told_another(method):
    assert getattr(STUDY, method)(**CALLS[method]).unit == "h"
    assert getattr(STUDY, method)(**CALLS[method], unit="d").unit == "d"


def test_the_unit_outlasts_a_change_and_a_file(tmp_path):
    STUDY.replace({"repair.mean": 2}).solve([1]).save(tmp_path)
    assert load_result(tmp_path).study.simulate(runs=20).unit == "h"
