import csv
import json

import pytest

import transient
from transient import Exponential, InputError, RepairableUnit
from transient.io.result import BaseResult

UNIT = RepairableUnit(life=Exponential(mean=4), repair=Exponential(mean=1))
T = [0, 1, 2]
RESULTS = {
    "result.json curves.csv summary.tex impulses.csv": lambda: transient.solve(UNIT, T),
    "simulation.json simulation.csv": lambda: transient.simulate(UNIT, T, runs=50),
    "simulation.json  simulation.csv": lambda: transient.simulate(UNIT, T, runs=50).compare(),
    "optimum.json plans.csv": lambda: transient.optimize(
        UNIT, {"repair.mean": {"choices": [1, 2]}}, maximize="availability"
    ),
    "sweep.json sweep.csv sweep-curves.csv": lambda: transient.sweep(
        UNIT, {"repair.mean": [1, 2]}, t=T
    ),
    "sensitivity.json sensitivity.csv": lambda: transient.sensitivity(UNIT),
    "fit.json fit.csv": lambda: transient.fit_law("exponential", [1, 2, 6]),
}


@pytest.mark.parametrize("names", RESULTS)
def test_every_result_is_saved_in_the_same_way(names, tmp_path):
    result = RESULTS[names]()
    written = result.save(tmp_path / "folder")
    assert [path.name for path in written] == names.split()
    assert set(written) == set((tmp_path / "folder").iterdir())

    (data,), (table,), (latex,) = (result.save(tmp_path / f"x.{x}") for x in ("JSON", "csv", "tex"))
    assert json.loads(data.read_text()) == json.loads(written[0].read_text()) == result.to_dict()
    header, *rows = csv.reader(table.read_text().splitlines())
    assert header == list(result.table().columns) and len(rows) == len(result.to_pandas())
    assert r"\toprule" in latex.read_text()
    with pytest.raises(InputError, match="For a figure, use `plot`"):
        result.save(tmp_path / "x.pdf")
    assert not (tmp_path / "x.pdf").exists()


def test_every_public_result_has_the_base_class_and_its_figure_exists():
    from transient import plotting

    classes = [getattr(transient, name) for name in transient.__all__]
    results = [x for x in classes if isinstance(x, type) and hasattr(x, "tables")]
    assert len(results) >= len(RESULTS)
    for result in results:
        assert issubclass(result, BaseResult) and result.stem
        assert result.drawn_by is None or callable(getattr(plotting, result.drawn_by))


def test_a_result_without_a_figure_says_so():
    class Bare(BaseResult):
        pass

    with pytest.raises(InputError, match="a Bare has no figure"):
        Bare().plot()
