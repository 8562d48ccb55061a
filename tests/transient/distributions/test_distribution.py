"""Distributions against closed forms, matrix exponentials and simulation."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, stats

from inversion import AccuracyWarning
from transient import (
    AgeReplacement,
    Exponential,
    Fixed,
    Formula,
    Gamma,
    InputError,
    RepairableUnit,
    StateDiagram,
    Transition,
    Weibull,
    distribution,
    load,
    solve,
)
from transient.cli.example import examples

DOWN = "unavailability"
PUMP = RepairableUnit(life=Exponential(mean=2000), repair=Fixed(8))
WEARING = Weibull(shape=2.5, scale=100)


def diagram(moves, up, **more):
    states = list(dict.fromkeys(end for move in moves for end in (move.source, move.to)))
    measures = {"availability": up, **more.pop("measures", {})}
    return StateDiagram(states=states, transitions=moves, measures=measures, **more)


def takacs(x, horizon, rate, repairs_fit):
    """A Poisson count of failures in the uptime T - x, whose repairs fit into x."""
    n, expected = np.arange(1, 400)[:, None], rate * (horizon - np.asarray(x))
    return np.exp(-expected) + (stats.poisson.pmf(n, expected) * repairs_fit(n, x)).sum(axis=0)


def assert_honest(risk, truth, within=1e-7):
    assert np.all(np.abs(risk.cdf - truth) <= risk.cdf_error + 1e-12)
    assert risk.runs is None and risk.cdf_error.max() <= within


def assert_agrees_with_simulation(model, of, horizon, **options):
    risk = distribution(model, of, horizon, runs=4000, tol=1e-5, **options)
    other = distribution(
        model, of, horizon, at=risk.at, method="simulation", runs=10_000, seed=1, **options
    )
    assert np.all(np.abs(risk.cdf - other.cdf) <= risk.cdf_error + other.cdf_error)
    assert abs(risk.mean - other.mean) <= 1.5 * other.moments.mean_error
    assert abs(risk.sd - other.sd) <= 1.5 * (other.moments.sd_error + risk.moments.sd_error)
    return risk


@settings(derandomize=True, max_examples=5, deadline=None)
@given(st.floats(0.6, 6), st.floats(0.5, 20), st.floats(0.2, 30))
def test_downtime_is_takacss_series(shape, scale, failures):
    repair = Gamma(shape=shape, scale=scale)
    unit = RepairableUnit(life=Exponential(mean=8760 / failures), repair=repair)
    risk = distribution(unit, DOWN, 8760)
    fit = lambda n, x: stats.gamma.cdf(x, n * shape, scale=scale)  # noqa: E731
    assert_honest(risk, takacs(risk.at, 8760, failures / 8760, fit))
    assert risk.mean == pytest.approx(solve(unit, 8760)[DOWN].cumulative, rel=1e-8)


def test_fixed_repairs_are_atoms_and_quantiles():
    risk = distribution(PUMP, DOWN, 8760, at=[-1, 0, 7.9, 8, 43.8, 9000], target=0.995)
    inner = takacs(risk.at[1:-1], 8760, 1 / 2000, lambda n, x: 8 * n <= x)
    assert_honest(risk, [0, *inner, 1])
    assert risk.chance_of_target == pytest.approx(inner[-1], abs=1e-9)
    for n, atom in enumerate(risk.atoms[:10]):
        assert atom.at == 8 * n
        assert atom.mass == pytest.approx(stats.poisson.pmf(n, (8760 - 8 * n) / 2000), abs=1e-9)
    assert risk.quantiles[0.5] == 32


def test_uptime_mirrors_downtime():
    down, up = (distribution(PUMP, of, 8760, target=1 - 40 / 8760) for of in (DOWN, "availability"))
    truth = takacs([40.0], 8760, 1 / 2000, lambda n, x: 8 * n <= np.array(x))[0]
    assert [down.chance_of_target, up.chance_of_target] == pytest.approx([truth] * 2, abs=1e-9)
    assert up.worst_tail_mean == pytest.approx(8760 - down.worst_tail_mean, abs=1e-4)


def test_a_rare_excess_keeps_its_digits():
    unit = RepairableUnit(life=Exponential(mean=1e12), repair=Exponential(mean=10))
    risk = distribution(unit, DOWN, 8760, at=[0, 20])
    assert risk.exceedance == pytest.approx(1e-12 * (8760 - risk.at) * np.exp(-risk.at / 10), 1e-6)


def test_ten_thousand_failures_make_a_steep_distribution():
    unit = RepairableUnit(life=Exponential(mean=100), repair=Exponential(mean=1))
    risk, n = distribution(unit, DOWN, 1e6), np.arange(8000, 12_000)[:, None]
    terms = stats.poisson.pmf(n, (1e6 - risk.at) / 100) * stats.gamma.cdf(risk.at, n)
    assert risk.converged and risk.cdf == pytest.approx(terms.sum(axis=0), abs=1e-7)


def test_a_horizon_that_ends_within_a_fixed_stop_is_an_atom():
    unit = RepairableUnit(life=Fixed(24), repair=Fixed(0.5))
    risk = distribution(unit, DOWN, 3 * 24.5 - 0.2, at=[1.29, 1.3])
    assert_honest(risk, [0, 1])
    assert [atom[:2] for atom in risk.atoms] == [pytest.approx((1.3, 1))]


def test_daily_tests_over_two_years():
    """The tests run on uptime, so their number in T - x is known; the rest is Takács's series."""
    moves = [
        Transition("up", "test", clock="period"),
        Transition("test", "up", clock="test", probability=0.99),
        Transition("test", "repair", clock="test", probability=0.01),
        Transition("repair", "up", clock="repair"),
    ]
    clocks = {"period": Fixed(24), "test": Fixed(0.5), "repair": Gamma(shape=3, scale=4)}
    x = np.array([360, 400, 432, 450.2, 500])
    risk = distribution(diagram(moves, ["up"], clocks=clocks), DOWN, 17520, at=x)
    tests, n = np.ceil((17520 - x) / 24) - 1, np.arange(1, 60)[:, None]
    fit = stats.gamma.cdf(x - tests / 2, 3 * n, scale=4)
    assert_honest(risk, 0.99**tests + (stats.binom.pmf(n, tests, 0.01) * fit).sum(axis=0))
    assert risk.moments.sd_error < 1e-6 * risk.sd


def test_a_calendar_that_runs_through_the_downtime():
    """In each of two periods, the downtime is what is left after an exponential life."""
    moves = [
        Transition("up", "down", rate=0.01),
        *(Transition(state, "up", clock="test") for state in ("up", "down")),
    ]
    x = np.array([0, 10, 60, 80])
    model = diagram(moves, ["up"], clocks={"test": Fixed(100)})
    risk = distribution(model, DOWN, 200, at=x, tol=1e-5)
    assert_honest(risk, np.exp(-2 + x / 100) * (1 + x / 100), 1e-5)


def test_a_count_of_instant_repairs_is_poisson():
    unit = RepairableUnit(life=Exponential(mean=1), repair=Fixed(0))
    risk, law = distribution(unit, "failures", 300, target=310), stats.poisson(300)
    assert_honest(risk, law.cdf(risk.at))
    assert (risk.spares, risk.quantiles[0.01]) == (law.ppf(0.95), law.ppf(0.01))
    assert (risk.sd, risk.chance_of_target) == pytest.approx((300**0.5, law.cdf(310)), 1e-8)
    k = np.arange(1000)
    worst = risk.spares + np.maximum(k - risk.spares, 0) @ law.pmf(k) / 0.05
    assert risk.worst_tail_mean == pytest.approx(worst, 1e-7)


def test_a_count_with_fixed_repairs_of_half_an_hour():
    unit, k = RepairableUnit(life=Exponential(mean=2000), repair=Fixed(0.5)), np.arange(12)
    risk = distribution(unit, "failures", 8760, at=k)
    assert_honest(risk, stats.poisson.cdf(k, (8760 - 0.5 * k) / 2000))


def test_equal_rates_under_one_clock_match_its_stages():
    def standby(repairs, states=("3", "2", "1", "0"), **more):
        failures = [Transition(a, b, rate=0.02) for a, b in zip(states, states[1:], strict=False)]
        return diagram([*failures, *repairs], list(states[:3]), **more)

    pairs = [("2", "3"), ("1", "2"), ("0", "1")]
    clocked = standby([Transition(*x, clock="r") for x in pairs], clocks={"r": Gamma(1, 20)})
    plain = standby([Transition(*x, rate=0.05) for x in pairs])
    found = [distribution(model, DOWN, 500, at=[0, 30, 90]) for model in (clocked, plain)]
    assert found[0].cdf == pytest.approx(found[1].cdf, abs=1e-7)


@pytest.mark.parametrize("rate", [0, 0.03])
def test_the_moments_of_a_profit_solve_their_differential_equations(rate):
    q, r, c = (
        np.array([[-0.1, 0.1], [0.5, -0.5]]),
        np.diag([10.0, -3]),
        np.array([[0, -40], [0, 0]]),
    )
    zero, eye = np.zeros((2, 2)), np.eye(2)
    system = np.block(
        [
            [q - 2 * rate * eye, 2 * (r + q * c), q * c**2],
            [zero, q - rate * eye, r + q * c],
            [zero, zero, q],
        ]
    )
    square, _, mean = linalg.expm(50 * system)[:3, 4:].sum(axis=1)
    unit = RepairableUnit(life=Exponential(rate=0.1), repair=Exponential(rate=0.5))
    rewards = {"availability": 10, DOWN: -3, "failures": -40}
    risk = assert_agrees_with_simulation(unit, "profit", 50, rewards=rewards, discount_rate=rate)
    assert (risk.mean, risk.sd) == pytest.approx((mean, (square - mean**2) ** 0.5), 1e-8)
    assert (risk.method == "simulation") == bool(rate)


def test_the_chance_of_a_loss_leaves_out_breaking_even():
    unit = RepairableUnit(life=Exponential(mean=10), repair=Fixed(0))
    risk = distribution(unit, "profit", 40, rewards={"availability": 5, "failures": -50})
    assert risk.chance_of_loss == pytest.approx(stats.poisson.sf(4, 4), abs=1e-8)


def test_a_used_unit_fails_by_the_rest_of_its_life():
    unit = RepairableUnit(life=WEARING, repair=Gamma(2, 4), start_age=80)
    assert_honest(distribution(unit, DOWN, 30, at=[0]), np.exp(0.8**2.5 - 1.1**2.5))


def test_racing_clocks_are_exact():
    unit = AgeReplacement(life=WEARING, age=60, repair=Gamma(2, 4), replacement=Fixed(2))
    for of in (DOWN, "replacements"):
        assert assert_agrees_with_simulation(unit, of, 300).converged


def test_weights_and_a_mixed_start_are_exact():
    moves = [
        Transition("2", "1", rate=0.04),
        Transition("1", "0", rate=0.02),
        Transition("1", "2", clock="repair"),
        Transition("0", "1", clock="repair"),
    ]
    more = {"start": {"2": 0.5, "0": 0.5}, "measures": {"capacity": {"2": 1, "1": 0.6}}}
    model = diagram(moves, ["2", "1"], clocks={"repair": Gamma(2.5, 8)}, **more)
    assert assert_agrees_with_simulation(model, "capacity", 200).converged


def test_minimal_repair_is_simulated_with_exact_moments():
    moves = [Transition("up", "up", clock="life", minimal=True, counts="failures")]
    model, law = diagram(moves, ["up"], clocks={"life": WEARING}), stats.poisson(2**2.5)
    risk = distribution(model, "failures", 200, runs=5000)
    assert (risk.method, risk.converged) == ("simulation", False)
    assert np.all(np.abs(risk.cdf - law.cdf(risk.at)) <= risk.cdf_error)
    assert (risk.mean, risk.sd) == pytest.approx((law.mean(), law.std()), 1e-7)
    with pytest.raises(InputError, match="no exact answer, because a clock keeps its age"):
        distribution(model, "failures", 200, method="exact")


@pytest.mark.parametrize("name", ["system", "ageing-series", "tested-unit"])
def test_other_processes_are_simulated_and_say_so(name):
    risk = assert_agrees_with_simulation(load(examples()[name]).model, DOWN, 2000)
    assert risk.method == "simulation" and "The mean is exact" in risk.message


def test_a_small_budget_warns_or_simulates():
    unit = RepairableUnit(life=WEARING, repair=Gamma(0.6, 4))
    with pytest.warns(AccuracyWarning, match="max_evaluations"):
        assert not distribution(unit, DOWN, 300, max_evaluations=30_000, tol=1e-12).converged
    assert "budget" in distribution(unit, DOWN, 300, max_evaluations=500, runs=100).message


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"of": "failure"}, "failures"),
        ({"of": "profit"}, "needs rewards"),
        ({"horizon": 0}, "horizon"),
        ({"at": [1, np.nan]}, "at: must be finite"),
        ({"target": 99.5}, "from 0 to 1"),
        ({"confidence": 95}, "confidence"),
        ({"quantiles": [1]}, "quantiles"),
        ({"method": "talbot"}, "method"),
        ({"model": Formula(transforms={DOWN: "1/(s+1)"})}, "no process"),
    ],
)
def test_bad_input_is_named(change, words):
    with pytest.raises(InputError, match=words):
        distribution(**{"model": PUMP, "of": DOWN, "horizon": 10} | change)
