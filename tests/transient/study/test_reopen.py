import json
import math
from pathlib import Path

import mpmath
import numpy as np
import pytest

from transient import Custom, InputError, load, load_result, solve
from transient.models import build_model

FIXTURES = Path(__file__).parent / "fixtures"
LIFE, REPAIR = {"law": "exponential", "mean": 100}, {"law": "exponential", "mean": 4}


def unit(life=LIFE, repair=REPAIR):
    return build_model("repairable-unit", {"life": life, "repair": repair})


def availability(t):
    return (25 + np.exp(-0.26 * np.asarray(t))) / 26


def reopened(solution, folder):
    solution.save(folder / "result.json")
    return load_result(folder / "result.json")


@pytest.mark.parametrize(
    "solution",
    [
        lambda: load(FIXTURES / "study-format-1.toml").solve(),
        lambda: load_result(FIXTURES / "result-format-1.json"),
        lambda: load(FIXTURES / "result-format-1.json").solve(),
    ],
    ids=["study", "result", "study of a result"],
)
def test_files_of_format_1_stay_readable(solution):
    """The records hold 12 hours and 3 finished repairs, so the fitted mean is 4."""
    solution = solution()
    assert solution["availability"].value == pytest.approx(availability(np.arange(5) * 5))
    assert solution.profit.rate == pytest.approx(91 * 25 / 26)
    assert (solution.unit, solution.discount_rate) == ("h", 0.001)
    assert solution.study.fits["repair"].censored == 1
    assert "4 records of repairs.csv, 1 censored" in str(solution)


def test_a_result_needs_no_other_file(tmp_path):
    solution = load(FIXTURES / "study-format-1.toml").solve()
    again = reopened(solution, tmp_path)
    assert again.model == solution.model and again.study.goal == solution.study.goal
    assert again.to_dict() == solution.to_dict() and str(again) == str(solution)


@pytest.mark.parametrize("t", [3.0, [[0, 1], [3, 2]], []], ids=str)
def test_times_of_any_shape_print_and_reopen(t, tmp_path):
    solution = solve(unit(), t, rewards={"availability": 1})
    again = reopened(solution, tmp_path)
    assert again["availability"].value == pytest.approx(availability(t))
    assert len(again.to_pandas()) == np.size(t)
    assert "repairable-unit" in str(again) and "<table>" in again._repr_html_()
    assert "bottomrule" in again.to_latex()


def test_infinity_is_null_in_json_and_comes_back(tmp_path):
    solution = solve(unit(life={"law": "gamma", "shape": 0.5, "mean": 9}), [0, 1])
    assert solution.to_dict()["measures"]["failures"]["value"][0] is None
    assert reopened(solution, tmp_path)["failures"].value[0] == math.inf


def test_impulses_are_saved(tmp_path):
    model = unit({"law": "fixed", "value": 3}, {"law": "fixed", "value": 1})
    solve(model, [8], measures=["failures"]).save(tmp_path / "out")
    assert np.array(load_result(tmp_path / "out")["failures"].impulses) == pytest.approx(
        np.array([(3, 1), (7, 1)])
    )
    assert (tmp_path / "out" / "impulses.csv").read_text().count("failures,") == 2


def test_every_digit_is_kept(tmp_path):
    solution = solve(unit(), [0.5, 2], measures=["availability"], digits=30, method="talbot")
    again = reopened(solution, tmp_path)
    written = again.to_csv().splitlines()[2].split(",")[1]
    with mpmath.workdps(40):
        exact = (25 + mpmath.exp(-mpmath.mpf(13) / 25)) / 26
        assert abs(again["availability"].value[1] - exact) < 1e-29
        assert abs(mpmath.mpf(written) - exact) < 1e-29
        assert mpmath.nstr(exact, 30)[:-2] in str(again)


def test_the_tables_hold_the_curves(tmp_path):
    solution = solve(unit(), [0, 2], measures=["availability"], rewards={"failures": -1}, unit="h")
    frame = solution.to_pandas()
    assert list(frame) == solution.to_csv().splitlines()[0].split(",")
    assert list(frame)[-3:] == ["availability_cumulative_error", "profit", "profit_error"]
    assert frame["availability"].to_numpy() == pytest.approx(availability([0, 2]))
    assert f"$2$ & ${availability(2):.8g}$" in solution.to_latex(curves=True)
    assert f"${25 / 26:.8g}$" in solution.save(tmp_path / "a.tex")[0].read_text()


def test_a_model_of_python_functions_reopens_but_cannot_be_solved_again(tmp_path):
    model = Custom(transforms={"availability": lambda s: (s + 0.25) / (s * (s + 0.26))})
    again = reopened(solve(model, [0, 2], rewards={"availability": 26}), tmp_path)
    assert again["availability"].value == pytest.approx(availability([0, 2]))
    assert again.profit.rate == pytest.approx(25) and str(again).startswith("custom")
    with pytest.raises(InputError, match="no file form"):
        again.study.solve()


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"format": 2}, "has format 2.* Upgrade"),
        ({"t": [1]}, "damaged: a curve does not have one value for each time"),
        ({"measures": {"availability": {}}}, "damaged: 'steady' is missing"),
        ({"study": None}, "not a result.json"),
    ],
)
def test_a_bad_result_is_refused(change, words, tmp_path):
    document = json.loads((FIXTURES / "result-format-1.json").read_text()) | change
    (tmp_path / "result.json").write_text(json.dumps(document))
    with pytest.raises(InputError, match=words):
        load_result(tmp_path)
