"""The objective, sweeps and the tornado chart."""

import numpy as np
import pytest

from transient import Exponential, Fixed, InputError, RepairableUnit, optimize, sensitivity, sweep

UNIT = RepairableUnit(life=Exponential(mean=100), repair=Exponential(mean=5))


def labelled(ax, start):
    return next(line for line in ax.lines if line.get_label().startswith(start))


def test_the_objective_over_one_parameter_shows_what_is_infeasible():
    best = optimize(
        UNIT, {"repair.mean": [1, 10]}, minimize="failures", at_least={"availability": 0.95}
    )
    ax = best.plot(points=20)
    x, y = labelled(ax, "infeasible").get_data()
    assert y == pytest.approx(1 / (100 + x))
    assert labelled(ax, "minimum").get_xydata()[0] == pytest.approx([100 / 19, 0.0095])
    with pytest.raises(InputError, match="varied parameter"):
        best.plot("life.mean")


def test_a_saw_is_broken_at_its_jumps():
    model = RepairableUnit(life=Fixed(10), repair=Fixed(0))
    best = optimize(model, {"life.value": [11, 19]}, minimize="failures", horizon=50)
    x, y = best.plot(points=4).lines[0].get_data()
    assert x[np.flatnonzero(np.isnan(y)) - 1] == pytest.approx([50 / 4, 50 / 3])


def test_the_objective_over_two_parameters():
    vary = {"life.mean": [50, 100], "repair.mean": [1, 9]}
    best = optimize(UNIT, vary, minimize="availability", at_least={"availability": 0.9})
    life, repair = np.meshgrid([50, 75, 100], [1, 5, 9])
    mesh = best.plot(points=3).collections[0]
    assert mesh.get_array().data == pytest.approx(life / (life + repair))


def test_a_sweep_as_lines_and_as_a_map_whatever_the_order_of_its_values():
    result = sweep(UNIT, {"life.mean": [100, 50], "repair.mean": [9, 1, 5]})
    life, repair = np.meshgrid([50, 100], [1, 5, 9])
    expected = life / (life + repair)
    assert np.array([line.get_ydata() for line in result.plot().lines]) == pytest.approx(expected)
    assert result.plot(kind="map").collections[0].get_array().data == pytest.approx(expected)
    with pytest.raises(InputError, match="no curves"):
        result.plot(kind="curves")


def test_a_sweep_as_curves_over_time():
    ax = sweep(UNIT, {"life.mean": [10, 20]}, t=[30], measures=["reliability"]).plot()
    t, value = labelled(ax, "20").get_data()
    assert value == pytest.approx(np.exp(-t / 20), abs=1e-5)


def test_the_tornado_has_the_strongest_on_top():
    ax = sensitivity(UNIT, "failures").plot()
    assert [text.get_text() for text in ax.get_yticklabels()] == [
        "Life $F$, mean",
        "Repair $G$, mean",
    ]
    assert ax.yaxis_inverted()
    assert [bar.get_width() for bar in ax.patches] == pytest.approx([-100 / 105, -5 / 105])
