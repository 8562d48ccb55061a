import math
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from inversion import AccuracyWarning
from transient import (
    Exponential,
    Fixed,
    Formula,
    InputError,
    Lognormal,
    RepairableUnit,
    Weibull,
    simulate,
    solve,
)
from transient.plotting import (
    plot_curve,
    plot_gap,
    plot_methods,
    plot_profit,
    plot_scenarios,
    plot_simulation,
    save_figures,
)

MARKOV = RepairableUnit(life=Exponential(rate=0.02), repair=Exponential(rate=0.1))
FIXED_LIFE = RepairableUnit(life=Fixed(10), repair=Exponential(mean=0.01))


def availability(t):
    return 5 / 6 + np.exp(-0.12 * t) / 6


def entries(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


@pytest.fixture(scope="module")
def markov():
    return solve(MARKOV, [100], rewards={"availability": -6, "unavailability": 48}, unit="h")


@pytest.fixture
def ax():
    return Figure().subplots()


def test_the_overview_names_its_axes_and_lines_and_clips_no_label(markov):
    figure = markov.plot(width="single", title="Pump_1 at $5")
    top, middle, bottom = figure.axes
    assert top.get_ylabel() == "Availability $A(t)$"
    assert middle.get_ylabel().split() == ["Failure", "frequency", "$W(t)$", "(per", "h)"]
    assert [a.get_xlabel() for a in figure.axes] == ["", "", "Time $t$ (h)"]
    assert entries(top) == ["steady state 0.8333", f"within 1% from {math.log(20) / 0.12:.2f} h"]
    assert entries(bottom)[0] == r"asymptote 3$\,t$ − 75"
    assert entries(bottom)[1].startswith("break-even at 23.5")  # 3 t = 75 (1 - exp(-0.12 t))
    t, value = top.lines[0].get_data()
    assert len(t) > 500 and value == pytest.approx(availability(t), abs=1e-8)
    FigureCanvasAgg(figure).draw()
    assert all(figure.bbox.count_contains(a.get_tightbbox().corners()) == 4 for a in figure.axes)


def test_a_narrow_dip_is_vertical_and_at_its_true_depth_on_any_grid(ax):
    assert plot_curve(solve(FIXED_LIFE, [0, 15]), ax=ax, band=None) is ax
    t, value = ax.lines[0].get_data()
    assert value[np.abs(t - 10) < 1e-9] == pytest.approx([1, 0], abs=1e-8)
    assert np.interp(10.01, t, value) == pytest.approx(1 - math.exp(-1), abs=2e-3)


def test_impulses_are_stems_on_their_own_scale(ax):
    plot_curve(solve(FIXED_LIFE, [15]), "failures", ax=ax, band=None)
    right = ax.figure.axes[1]
    assert right.lines[1].get_xydata() == pytest.approx(np.array([[10, 1]]))
    assert right.transData.transform((0, 0)) == pytest.approx(ax.transData.transform((0, 0)))


def test_an_infinite_start_leaves_the_axes_readable(ax):
    model = RepairableUnit(life=Weibull(shape=0.5, scale=1), repair=Fixed(0))
    plot_curve(solve(model, [10], measures="failures", tol=1e-6), ax=ax, band=None)
    assert 0 < ax.get_ylim()[0] < 0.5 and ax.get_ylim()[1] < 5
    assert np.isfinite(ax.lines[0].get_ydata()).all()


def test_the_gap_of_a_markov_unit_is_a_straight_line(markov, ax):
    t, gap = plot_gap(markov, ax=ax).lines[0].get_data()
    assert ax.get_yscale() == "log"
    assert np.log(gap) == pytest.approx(math.log(1 / 6) - 0.12 * t, abs=1e-3)


def test_mean_profit(markov, ax):
    t, value = plot_profit(markov, average=True, ax=ax).lines[0].get_data()
    assert value == pytest.approx(3 - 75 * (1 - np.exp(-0.12 * t)) / t, abs=1e-5)
    assert entries(ax) == ["long-run rate 3"]


def test_a_formula_with_other_names_and_no_steady_state():
    solution = solve(Formula(transforms={"x_1": "1/s^2", "wave": "1/(s^2 + 1)"}), [10])
    assert [a.get_ylabel() for a in solution.plot().axes] == ["x_1", "wave"]
    with pytest.raises(InputError, match="no finite steady state"):
        plot_gap(solution, "x_1")


@pytest.mark.parametrize(
    "draw", [plot_curve, plot_gap, plot_profit, lambda s, ax: plot_scenarios({"a": s}, ax=ax)]
)
def test_a_solution_that_did_not_converge_is_marked(markov, ax, draw):
    draw(replace(markov, converged=False), ax=ax)
    assert any("NOT CONVERGED" in words for words in entries(ax))


def test_a_failed_method_is_shown_beside_the_true_curve(ax):
    with pytest.warns(AccuracyWarning):
        solution = solve(FIXED_LIFE, [5, 10.005, 15], measures="availability", method="stehfest")
    plot_curve(solution, ax=ax, band=None)
    assert "stehfest: NOT CONVERGED" in entries(ax)
    assert ax.lines[0].get_ydata().min() < 1e-8


def test_scenarios_keep_their_labels(markov, ax):
    slow = solve(MARKOV.replace({"repair.rate": 0.02}), [50])
    plot_scenarios({"_base": markov, 2: slow}, cumulative=True, ax=ax)
    assert entries(ax) == ["_base", "2"]
    assert ax.lines[1].get_ydata()[-1] == pytest.approx(25 + 12.5 * (1 - math.exp(-2)))
    with pytest.raises(InputError, match="units differ"):
        plot_scenarios({"a": markov, "b": replace(slow, unit="days")})
    with pytest.raises(InputError, match="no profit"):
        plot_scenarios({"a": markov, "b": slow}, "profit")


def test_methods_show_their_true_errors(markov):
    top, bottom = Figure().subplots(2)
    plot_methods(markov, methods=["stehfest"], ax=top, error_ax=bottom)
    assert entries(bottom) == ["auto, estimated"]
    t, value = top.lines[1].get_data()
    worst = np.nanmax(np.abs(value - availability(t)))
    assert np.nanmax(bottom.lines[1].get_ydata()) == pytest.approx(worst, rel=1e-2)


def test_a_method_that_cannot_run_does_not_borrow_the_right_curve(ax):
    model = RepairableUnit(life=Exponential(mean=50), repair=Lognormal(median=3, sigma=0.5))
    plot_methods(solve(model, [20], measures="availability"), methods="talbot", ax=ax)
    assert entries(ax) == ["auto", "Talbot (does not apply)"]


@pytest.mark.parametrize(("points", "shape"), [(10, "intervals"), (100, "band")])
def test_simulation_bands(ax, points, shape):
    simulation = simulate(MARKOV, np.linspace(0, 50, points), runs=4000, measures=["availability"])
    plot_simulation(simulation, ax=ax)
    assert entries(ax) == ["inverted", f"4,000 simulated runs, 95% {shape}"]
    t, edges = np.vstack([path.vertices for path in ax.collections[0].get_paths()]).T
    assert 0.005 < np.abs(edges - availability(t)).max() < 0.04


def test_save_figures_gives_each_name_a_safe_file_of_its_own(tmp_path):
    solution = solve(Formula(transforms={"Overview": "1/s^2"}), [1], rewards={"Overview": 1})
    paths = save_figures(solution, tmp_path / "new", formats="SVG")
    assert [path.name for path in paths] == ["overview.svg", "profit.svg", "overview_.svg"]
    assert sorted(paths) == sorted((tmp_path / "new").iterdir())


def test_mistakes_are_refused_before_anything_is_written(markov, tmp_path):
    for options, words in [
        ({"formats": ["pdf", "doc"]}, "format"),
        ({"band": 5}, "band"),
        ({"width": "triple"}, "width"),
        ({"measures": ["availabilty"]}, "Did you mean 'availability'"),
    ]:
        with pytest.raises(InputError, match=words):
            save_figures(markov, tmp_path, **options)
    assert save_figures(solve(MARKOV, 0), tmp_path) == list(tmp_path.iterdir()) == []
    with pytest.raises(InputError, match="no time after 0"):
        solve(MARKOV, 0).plot()
