"""Long horizons."""

import numpy as np
import pytest
from matplotlib.figure import Figure

from transient import Exponential, Formula, InputError, RepairableUnit, solve
from transient.plotting import plot_curve, plot_gap, plot_scenarios
from transient.plotting.time_axis import readable

UNIT = RepairableUnit(life=Exponential(mean=4), repair=Exponential(mean=1))


def renewed(rate, end):
    """A unit that is made new every 24 h: A(t) = exp(-rate (t mod 24))."""
    text = "(1 - exp(-(s + lam)*24))/((s + lam)*(1 - exp(-24*s)))"
    return solve(
        Formula(parameters={"lam": rate}, transforms={"availability": text}), end, unit="h"
    )


@pytest.mark.parametrize("years", [1, 10])
def test_thousands_of_cycles_are_an_envelope_and_a_mean(years):
    whole = plot_curve(renewed(0.01, 8760 * years))
    first = whole.figure.axes[0]
    assert 4 * 24 < first.get_xlim()[1] < 8 * 24 and first.get_xlabel().endswith("(h)")
    t, value = first.lines[0].get_data()
    inside = abs(t / 24 - np.round(t / 24)) > 1e-6
    assert value[inside] == pytest.approx(np.exp(-0.01 * (t[inside] % 24)), abs=1e-5)
    edges = whole.collections[0].get_paths()[0].vertices[:, 1]
    assert np.minimum(abs(edges - 1), abs(edges - np.exp(-0.24))).max() < 2e-3
    assert whole.lines[0].get_ydata()[-1] == pytest.approx(-np.expm1(-0.24) / 0.24, rel=1e-5)
    if years > 1:
        whole.figure.draw_without_rendering()
        assert whole.get_xlabel().endswith("(years)")
        assert "10" in [x.get_text() for x in whole.get_xticklabels()]


def test_a_short_transient_gets_a_panel_unless_that_is_declined():
    solution = solve(UNIT, 1000)
    assert 3 < plot_curve(solution).figure.axes[0].get_xlim()[1] < 10  # it is exp(-1.25 t)
    assert plot_gap(solution, early=2).figure.axes[0].get_xlim()[1] == pytest.approx(2.02)
    assert len(plot_curve(solution, early=False).figure.axes) == 1
    assert len(plot_curve(solve(UNIT, 10)).figure.axes) == 1
    with pytest.raises(InputError, match="early: must be a time"):
        plot_curve(solution, early=-1)


def test_scenarios_make_room_in_axes_of_the_users():
    figure = Figure(figsize=(7, 3), layout="constrained")
    ax = figure.add_subplot()
    assert plot_scenarios({x: renewed(x, 5000) for x in (0.01, 0.02)}, ax=ax) is ax
    assert len(figure.axes) == 2 and len(ax.collections) == 2


@pytest.mark.parametrize(
    ("end", "unit", "expected"),
    [
        (87600, "h", (8760, "years")),
        (12000, "hours", (24, "days")),
        (8760, "h", (1, "h")),
        (3650, "d", (365, "years")),
        (87600, "小时", (8760, "年")),
        (87600, "cycles", (1, "cycles")),
    ],
)
def test_units_that_people_read(end, unit, expected):
    assert readable(end, unit) == expected
