"""Systems over time, against closed forms, SciPy's quadrature and simulation."""

import json

import numpy as np
import pytest
from scipy import integrate
from scipy import optimize as scipy_optimize

from transient import (
    AgeReplacement,
    BasicEvent,
    Exponential,
    Fixed,
    Formula,
    Gamma,
    InputError,
    RepairableUnit,
    StateDiagram,
    System,
    TestedUnit,
    Transition,
    Weibull,
    importance,
    load_result,
    optimize,
    sensitivity,
    simulate,
    solve,
    sweep,
)
from transient.cli import main
from transient.cli.example import examples


def markov(lam, mu):
    return RepairableUnit(life=Exponential(rate=lam), repair=Exponential(rate=mu))


def down(lam, mu, t):
    return -lam / (lam + mu) * np.expm1(-(lam + mu) * t)


def integral(f, end, points=()):
    inside = [x for x in points if 0 < x < end] or None
    return integrate.quad(f, 0, end, points=inside, limit=500, epsabs=0, epsrel=1e-12)[0]


def assert_honest(found, error, exact):
    size = np.abs(exact).max()
    assert np.all(np.abs(found - exact) <= 10 * error + 2e-12 * size)
    assert np.all(error <= 1e-9 * size)


def test_curves_totals_and_discounted_profit_of_markov_units():
    parts = {"a": markov(0.01, 0.5), "b": markov(0.02, 20), "c": markov(1e-4, 0.1)}
    system, t = System(works="(a or b) and c", components=parts), np.array([0, 0.1, 7, 900])

    def curves(x):
        a, b, c = down(0.01, 0.5, x), down(0.02, 20, x), down(1e-4, 0.1, x)
        pair = 0.01 * (1 - a) * b + 0.02 * (1 - b) * a
        return a * b + c - a * b * c, pair * (1 - c) + 1e-4 * (1 - c) * (1 - a * b), 0.01 * (1 - a)

    rewards = {"availability": 3, "failures": -500, "a.failures": -7}
    solution = solve(system, t, rewards=rewards, discount_rate=0.02)
    for i, name in enumerate(["unavailability", "failures", "a.failures"]):
        curve = solution[name]
        assert_honest(curve.value, curve.error, curves(t)[i])
        totals = [integral(lambda x, i=i: curves(x)[i], end, (0.1, 1, 10)) for end in t]
        assert_honest(curve.cumulative, curve.cumulative_error, np.array(totals))
        assert curve.steady == pytest.approx(curves(1e9)[i])

    def earning(x):
        return (3 - np.dot([3, 500, 7], curves(x))) * np.exp(-0.02 * x)

    profit = np.array([integral(earning, end, (0.1, 1, 10)) for end in t])
    assert_honest(solution.profit.value, solution.profit.error, profit)
    u, w, _ = curves(1e9)
    assert solution.indices == pytest.approx(
        {"mtbf": 1 / w, "mean_up_time": (1 - u) / w, "mean_down_time": u / w}
    )


def test_a_short_stop_between_the_asked_times_is_in_the_total():
    """The first unit is down in [1000, 1000.01) of each 1000.01 hours."""
    clock = RepairableUnit(life=Fixed(1000), repair=Fixed(0.01))
    system = System(works="a or b", components={"a": clock, "b": markov(0.001, 0.002)})
    solution, stops = solve(system, [3500]), 1000 + 1000.01 * np.arange(3)
    exact = sum(integrate.quad(lambda x: down(0.001, 0.002, x), x, x + 0.01)[0] for x in stops)
    assert solution["unavailability"].cumulative[0] == pytest.approx(exact, rel=1e-8)
    masses = np.column_stack([stops, down(0.001, 0.002, stops)])
    np.testing.assert_allclose(solution["failures"].impulses, masses, rtol=1e-9)


@pytest.mark.parametrize("shape", [0.5, 0.8])
def test_an_infinite_density_at_the_start(shape):
    """With repairs that outlast the horizon, the count of failures is the unavailability."""
    unit = RepairableUnit(life=Weibull(shape=shape, scale=50), repair=Fixed(1000))
    t = np.array([0, 1, 100])
    q = -np.expm1(-((t / 50) ** shape))
    both = {"a": unit, "b": unit}
    pair, series = (solve(System(works=x, components=both), t) for x in ("a or b", "a and b"))
    for solution, exact in ((pair, q**2), (series, q * (2 - q))):
        assert_honest(solution["failures"].cumulative, solution["failures"].cumulative_error, exact)
    assert series["failures"].value[0] == np.inf
    assert pair["failures"].value[0] == pytest.approx(0.02 if shape == 0.5 else 0, abs=1e-12)


def tested(period, first, rate=1e-7, **more):
    return TestedUnit(failure_rate=rate, period=period, first_test=first, **more)


tested.__test__ = False


@pytest.mark.parametrize(
    ("period", "first", "share"),
    [(1000, 1000, 1 / 3), (1000, 500, 5 / 24), (500, 500, 7 / 48), (1000 * 2**0.5, 9, 2**0.5 / 4)],
)
def test_the_long_run_of_two_tested_channels(period, first, share):
    """To first order, the mean of a product of two sawtooth curves, over (λ τ)^2."""
    pair = System(works="a or b", components={"a": tested(1000, 1000), "b": tested(period, first)})
    assert pair.steady_state()["unavailability"] == pytest.approx(share * 1e-8, rel=2e-4)


def test_groups_with_no_common_period_are_independent():
    options = {"rate": 1e-4, "test_failure_probability": 0.05, "repair": Exponential(mean=30)}
    pairs = {
        name: System(works="a or b", components=dict.fromkeys("ab", tested(p, p, **options)))
        for name, p in (("x", 700), ("y", 100 * np.pi))
    }
    x, y = (pair.steady_state() for pair in pairs.values())
    steady = System(works="x or y", components=pairs).steady_state()
    assert steady["unavailability"] == pytest.approx(x["unavailability"] * y["unavailability"])
    crossed = x["failures"] * y["unavailability"] + y["failures"] * x["unavailability"]
    assert steady["failures"] == pytest.approx(crossed)
    totals = solve(pairs["x"], [20.5 * 700, 21.5 * 700])
    for name in ("unavailability", "failures"):
        assert np.diff(totals[name].cumulative)[0] / 700 == pytest.approx(x[name])


def test_diagrams_that_keep_a_calendar_are_correlated_in_the_long_run():
    unit = StateDiagram(
        states=["up", "hidden"],
        transitions=[
            Transition("up", "hidden", rate=1e-3, counts="failures"),
            Transition("up", "up", clock="test"),
            Transition("hidden", "up", clock="test"),
        ],
        clocks={"test": Fixed(300)},
        measures={"availability": ["up"]},
    )
    exact = integral(lambda x: np.expm1(-1e-3 * x) ** 2, 300) / 300
    for other in (unit, tested(300, 300, 1e-3)):
        steady = System(works="a or b", components={"a": unit, "b": other}).steady_state()
        assert steady["unavailability"] == pytest.approx(exact, rel=1e-8)


def plant():
    shocked = tested(40, 40, 4e-3, test_failure_probability=0.2, repair=Gamma(shape=2, mean=9))
    aged = AgeReplacement(
        life=Weibull(shape=2, scale=90), age=60, start_age=20, repair=Fixed(9), replacement=Fixed(4)
    )
    train = System(fails="p and q", components={"p": shocked, "q": shocked})
    parts = {"train": train, "aged": aged, "unit": markov(0.02, 0.1)}
    parts["seal"] = BasicEvent(probability="0.5 * Weibull(150, 2, 10, t)")
    return System(works="atleast(2, train, aged, unit) and (seal or unit)", components=parts)


def test_simulation_agrees_with_stops_impulses_and_a_system_within():
    system = plant()
    names = ["availability", "failures", "train.failures", "train.p.tests", "aged.reliability"]
    rewards = {"availability": 2, "train.unavailability": -3, "aged.replacements": -10}
    simulation = simulate(
        system, [0, 20, 40, 43, 150], runs=20_000, measures=names, rewards=rewards, workers=1
    )
    comparison = simulation.compare()
    assert comparison.agree, comparison.verdict


def test_planned_stops_end_a_spell_and_are_no_failures():
    unit = AgeReplacement(
        life=Exponential(mean=50),
        age=30,
        repair=Exponential(mean=5),
        replacement=Exponential(mean=2),
    )
    system = System(works="a and b", components={"a": unit, "b": markov(0.01, 0.1)})
    assert 1 / system.indices()["mean_up_time"] == pytest.approx(0.01 + 0.02 / -np.expm1(-0.6))
    assert 1 / system.indices()["mtbf"] == pytest.approx(
        0.03 * system.steady_state()["availability"]
    )


def test_reliability_is_simulated_or_bounded_and_labelled():
    pair = System(works="a or b", components=dict.fromkeys("ab", markov(0.5, 1)))
    with pytest.raises(InputError, match="`simulate` estimates it"):
        solve(pair, 1, measures=["reliability"])
    simulation = simulate(pair, [1, 90], runs=2000, workers=1, confidence=0.999)
    found = simulation["reliability"]
    assert found.cumulative_low[1] < (3 * 0.5 + 1) / (2 * 0.5**2) < found.cumulative_high[1]  # mttf
    assert "By simulation alone" in str(simulation.compare())
    assert 0.8 < solve(pair, 1).over_horizon()["reliability_lower_bound"] < found.high[0]


def test_a_formula_that_gives_availability_alone():
    unit = Formula(transforms={"availability": "(s + 1) / (s * (s + 1.5))"})
    solution = solve(System(works="a or b", components={"a": unit, "b": unit}), [0, 2])
    assert "failures" not in solution
    exact = integral(lambda x: down(0.5, 1, x) ** 2, 2)
    assert solution["unavailability"].cumulative[1] == pytest.approx(exact, rel=1e-9)


def test_like_components_are_solved_once():
    one = solve(System(works="a", components={"a": markov(0.1, 1)}), 5).evaluations
    three = System(works="a or b or c", components={x: markov(0.1, 1) for x in "abc"})
    assert solve(three, 5).evaluations == one


@pytest.mark.parametrize("t", [0, [], [[0, 3], [2, 1]]])
def test_times_of_any_shape(t):
    shocked = tested(2, 0, 0.1, test_failure_probability=0.5, repair=Fixed(9))
    solution = solve(System(works="a and b", components={"a": shocked, "b": markov(1, 1)}), t)
    assert solution["failures"].cumulative.shape == np.shape(t)
    assert solution["failures"].cumulative[np.equal(t, 0)] == pytest.approx(0.5, abs=2e-16)


def test_sweeps_elasticities_and_the_best_test_interval():
    parts = {"valve": TestedUnit(failure_rate=1e-4, period=500), "pump": markov(0.001, 0.1)}
    system, rewards = System(works="valve and pump", components=parts), {"availability": 10}

    def up(period):
        return -np.expm1(-1e-4 * period) / (1e-4 * period) * 0.1 / 0.101

    grid = sweep(system, {"valve.period": [100, 900]}, workers=1).to_pandas()
    assert list(grid["availability"]) == pytest.approx([up(100), up(900)])
    effects = sensitivity(
        system, "availability", parameters=["pump.repair.rate"], workers=1
    ).effects
    assert effects["pump.repair.rate"].elasticity == pytest.approx(0.001 / 0.101)
    best = optimize(
        system,
        maximize="profit",
        vary={"valve.period": (50, 5000)},
        rewards=rewards | {"valve.tests": -60},
    )
    exact = scipy_optimize.minimize_scalar(lambda x: 60 / x - 10 * up(x), bounds=(50, 5000))
    assert best.parameters["valve.period"] == pytest.approx(exact.x, rel=1e-4)


def test_a_saved_result_opens_with_its_system(tmp_path):
    solution = solve(plant(), [10, 50])
    solution.save(tmp_path / "result.json")
    again = load_result(tmp_path / "result.json")
    assert again.to_dict() == solution.to_dict()
    assert again.model.get("train.p.repair.mean") == 9


def test_the_importance_command(tmp_path, capsys):
    study = str(examples()["safety-loop"])
    assert main(["importance", study, "--json", "--out", str(tmp_path), "--no-figures"]) == 0
    found = json.loads(capsys.readouterr().out)
    logic = found["components"]["logic"]
    assert logic["criticality"][0] is None  # nothing can be down at t = 0
    # The logic solver is in series: the system is down when it is.
    assert logic["risk_achievement"][5] == pytest.approx(1 / found["unavailability"][5])
    assert ["logic"] in [x["components"] for x in found["cut_sets"]]
    assert (tmp_path / "cut-sets.csv").exists()


def test_the_figure_of_importance_draws_the_definition():
    pair = System(works="a or b", components={"a": markov(0.1, 1), "b": markov(0.2, 1)})
    t, drawn = importance(pair, [5]).plot("birnbaum").lines[0].get_data()
    np.testing.assert_allclose(drawn, down(0.2, 1, t), rtol=1e-8)
    with pytest.raises(InputError, match="system"):
        importance(markov(1, 1), 1)


def test_a_structure_with_xor_has_net_failures():
    parts = {"a": markov(0.1, 1), "b": markov(0.4, 0.1)}
    system, t = System(fails="a xor b", components=parts), np.array([1.0, 9.0])
    a, b = down(0.1, 1, t), down(0.4, 0.1, t)
    net = 0.1 * (1 - a) * (1 - 2 * b) + 0.4 * (1 - b) * (1 - 2 * a)
    np.testing.assert_allclose(solve(system, t)["failures"].value, net, rtol=1e-9)
    assert simulate(system, t, runs=2000, workers=1).compare().agree
