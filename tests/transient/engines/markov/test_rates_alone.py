"""Large diagrams with rates alone, against closed forms and dense matrix exponentials."""

import mpmath
import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from scipy import sparse, stats

from inversion import second_core
from tests.oracles import units
from transient import Gamma, InputError, StateDiagram, Transition, simulate, solve
from transient.engines.markov import resolvent, uniformized


def k_out_of_n(failure, repair, fatal, crews=None):
    up = units.failed_units(len(failure)) < fatal
    matrix = units.generator(failure, repair, crews)
    return StateDiagram.from_generator(matrix, measures={"availability": up})


def birth_and_death(size, birth, death):
    return sparse.diags_array([np.full(size - 1, death), np.full(size - 1, birth)], offsets=[-1, 1])


def assert_honest(value, error, exact, rounding=2e-14):
    size = np.abs(exact).max()
    assert (np.abs(value - exact) <= error + rounding * size).all()
    assert error.max() <= 1e-9 * size


@pytest.mark.parametrize(
    ("count", "failure", "repair", "fatal", "horizon"),
    [
        (12, (1e-3, 2e-3), (0.05, 0.1), 3, 8760),
        (10, (1e-6, 1e-3), (1e-3, 10), 3, 87_600),
        (10, (1e-6, 1e-5), (1e-5, 10), 6, 1e7),  # a measure of 6e-15
        (9, (1e-6, 10), (1e-5, 10), 8, 1e14),  # a unit that comes and goes all the time
        (12, (1e-6, 1e-4), (1e-3, 10), 4, 87_600),  # too much fill for LU factors
    ],
)
def test_independent_units(count, failure, repair, fatal, horizon):
    failure, repair = np.geomspace(*failure, count), np.geomspace(*repair, count)
    t = np.r_[0, np.geomspace(1e-3, horizon, 200)]
    solution = solve(k_out_of_n(failure, repair, fatal), t, measures=["unavailability"])
    curve = solution["unavailability"]
    exact = units.at_least(fatal, units.down_at(failure, repair, np.r_[t, np.inf]))
    assert solution.converged and solution.evaluations == 0
    assert_honest(curve.value, curve.error, exact[:-1])
    assert curve.value == pytest.approx(exact[:-1], rel=1e-9, abs=0)
    assert curve.steady == pytest.approx(exact[-1], rel=1e-11, abs=0)


def test_vectors_stepped_on_two_cores_give_the_same_digits(monkeypatch):
    failure, repair = np.linspace(1e-3, 2e-3, 7), np.linspace(0.05, 0.1, 7)
    t, curves = np.linspace(0, 500, 21), []
    monkeypatch.setattr(uniformized, "_ONE_BY_ONE", 0)
    for free in (False, True):
        monkeypatch.setattr(second_core, "_is_free", lambda free=free: free)
        curves.append(solve(k_out_of_n(failure, repair, 3), t)["unavailability"])
    assert np.array_equal(curves[0].value, curves[1].value)
    exact = units.at_least(3, units.down_at(failure, repair, t))
    assert_honest(curves[1].value, curves[1].error, exact)


def dense_curves(rates, start, rewards, t, discount):
    """[value or total or discounted total, time, curve], by squaring in extended precision."""
    rates, found = rates.astype(np.longdouble), []
    matrix, unit = rates - np.diag(rates.sum(axis=1)), np.eye(len(rates))
    for x in t:
        halvings = max(0, int(np.log2(1 + x * (rates.sum(axis=1).max() + discount)))) + 8
        step = np.longdouble(x) / 2**halvings
        power, totals = unit, [0 * rewards, 0 * rewards]
        for k in range(12, 0, -1):
            power = unit + matrix @ power * step / k
            totals = [
                (rewards + (matrix - rate * unit) @ total) * step / k
                for rate, total in zip((0, discount), totals, strict=True)
            ]
        for _ in range(halvings):
            kept = (1, np.exp(-discount * step))
            totals = [y + share * (power @ y) for share, y in zip(kept, totals, strict=True)]
            power, step = power @ power, 2 * step
            power /= power.sum(axis=1, keepdims=True)
        found.append([start @ power @ rewards, start @ totals[0], start @ totals[1]])
    return np.array(found, float).swapaxes(0, 1)


def check_random_chain(seed, links, decades):
    random, n = np.random.default_rng(seed), 42
    rates = 10 ** random.uniform(-decades, 0, (n, n)) * (random.random((n, n)) < links / n)
    np.fill_diagonal(rates, 0)
    up, worth = random.random(n) < 0.85, random.normal(size=n)
    start = random.dirichlet(np.ones(n)) * (random.random(n) < 0.2) + np.eye(n)[0]
    start /= start.sum()
    model = StateDiagram.from_generator(
        rates, measures={"availability": up, "worth": worth}, start=start, counts={"moves": rates}
    )
    t, discount = np.array([0, 0.3, 30, 700, 3000]) * 10.0 ** (decades * np.arange(5) / 6), 1e-4
    solution = solve(model, t, rewards={"worth": 2, "moves": -1}, discount_rate=discount)
    assert solution.converged and solution.evaluations == 0

    rewards = np.column_stack([~up, worth, rates.sum(axis=1)])
    value, total, valued = dense_curves(rates, start, rewards, [*t, 1e40], discount)
    for i, name in enumerate(["unavailability", "worth", "moves"]):
        curve = solution[name]
        assert_honest(curve.value, curve.error, value[:-1, i])
        assert_honest(curve.cumulative, curve.cumulative_error, total[:-1, i])
        assert curve.steady == pytest.approx(value[-1, i], rel=1e-10, abs=1e-30)
    profit = valued @ [0, 2, -1]
    assert_honest(solution.profit.value, solution.profit.error, profit[:-1])
    assert solution.profit.present_value == pytest.approx(profit[-1], rel=1e-10)
    if "reliability" in solution:
        fatal = rates * np.outer(up, ~up)
        ending = np.pad(np.column_stack([rates - fatal, fatal.sum(axis=1)]), ((0, 1), (0, 0)))
        rewards = np.array([[1.0, 0]] * n + [[0, 1]])
        value, total, _ = dense_curves(ending, np.append(start, 0), rewards, [*t, 1e40], 0)
        for i, name in enumerate(["reliability", "unreliability"]):
            assert_honest(solution[name].value, solution[name].error, value[:-1, i])
        assert solution["reliability"].steady == pytest.approx(value[-1, 0], abs=1e-12)
        mttf = np.inf if value[-1, 0] else total[-1, 0]
        assert solution.indices["mttf"] == pytest.approx(mttf, rel=1e-10)


@settings(max_examples=6, deadline=None, derandomize=True, phases=[Phase.generate])
@given(st.integers(0, 10**6), st.sampled_from([1.2, 2, 6]), st.sampled_from([0, 3, 7]))
def test_random_chains(seed, links, decades):
    """With few links a chain has several closed classes, and states that it never enters."""
    check_random_chain(seed, links, decades)


@pytest.mark.parametrize("direct", [True, False])
@pytest.mark.parametrize("slow", [1.0, 1e-5])
def test_a_rare_first_failure_against_mpmath(slow, direct, monkeypatch):
    """Five like units and one with its own repair rate lump into twelve states."""
    monkeypatch.setattr(resolvent, "_QUICK_ELIMINATION", np.inf if direct else 0)
    model = k_out_of_n(np.full(6, 1e-6), np.array([10] * 5 + [slow]), 4)
    states = [(a, b) for a in range(4) for b in range(2) if a + b < 4]
    with mpmath.workdps(60):
        lam, matrix = mpmath.mpf(1e-6), mpmath.zeros(len(states))
        for i, (a, b) in enumerate(states):
            moves = {(a + 1, b): (5 - a) * lam, (a - 1, b): 10 * a, (a, 1 - b): slow if b else lam}
            for state, rate in moves.items():
                matrix[i, i] -= rate
                if state in states:
                    matrix[i, states.index(state)] += rate
        mttf = float(mpmath.lu_solve(-matrix, mpmath.ones(len(states), 1))[0])
        t = np.array([10, 1e4, 1e6])
        ended = [float(1 - sum(mpmath.expm(matrix * x)[0, :])) for x in t]
    solution = solve(model, t)
    assert solution.converged and mttf > 1e18
    assert solution.indices["mttf"] == pytest.approx(mttf, rel=1e-11)
    assert solution["unreliability"].value == pytest.approx(ended, rel=1e-9, abs=0)


def test_a_settled_chain_is_known_for_as_long_as_it_lasts():
    model = k_out_of_n(np.full(7, 1e-6), np.full(7, 1.0), 3)
    mttf = model.indices()["mttf"]
    t = mttf * np.array([1e-6, 1, 20])
    solution = solve(model, t, rewards={"unreliability": 1}, discount_rate=1 / mttf)
    assert mttf == pytest.approx(2 / (7 * 6 * 5 * 1e-18), rel=1e-4)
    assert solution["reliability"].value == pytest.approx(np.exp(-t / mttf), rel=1e-10)
    assert solution.profit.value == pytest.approx(mttf * np.expm1(-t / mttf) ** 2 / 2, rel=1e-8)


def test_a_curve_that_dies_out_keeps_its_total():
    """Without repairs, ten in a row last 1 / the sum of their rates."""
    failure = np.geomspace(1e-6, 10, 10)
    solution = solve(k_out_of_n(failure, np.zeros(10), 1), [0.1, 1e3])
    assert solution.converged and solution.evaluations == 0
    assert solution["availability"].cumulative[1] == pytest.approx(1 / failure.sum(), rel=1e-11)


def test_a_sharp_front_is_not_smoothed_away():
    """Round a ring of 500 stages the curve swings for thousands of jumps."""
    n, t = 500, np.linspace(0, 6000, 41)
    ring = sparse.eye_array(n, k=1) + sparse.eye_array(n, k=1 - n)
    model = StateDiagram.from_generator(ring, measures={"early": range(100)})
    curve = solve(model, t)["early"]
    jumps = np.arange(8000)
    exact = stats.poisson.pmf(jumps, t[:, None]) @ (jumps % n < 100)
    assert_honest(curve.value, curve.error, exact, rounding=2e-11)


def test_a_queue_of_100_000_states():
    n = 100_000
    measures = {"availability": np.arange(n) < 5000, "idle": [0], "long": np.arange(n) >= 100}
    model = StateDiagram.from_generator(birth_and_death(n, 1.0, 2.0), measures=measures)
    steady = model.steady_state()
    assert [steady["idle"], steady["long"]] == pytest.approx([0.5, 2.0**-100], rel=1e-11, abs=0)
    assert model.indices()["mttf"] == np.inf  # about 2^5000


def test_a_tiny_discount_rate_keeps_the_present_value():
    model = StateDiagram.from_generator(birth_and_death(60, 1.0, 2.0), measures={"idle": [0]})
    profit = solve(model, 1, rewards={"idle": 1}, discount_rate=1e-14).profit
    assert profit.present_value == pytest.approx(0.5e14, rel=1e-12)


def test_erlang_clocks_become_rates():
    def queue(law):
        arrivals = [Transition(i, i + 1, rate=0.3) for i in range(59)]
        services = [Transition(i + 1, i, clock="service", counts="served") for i in range(59)]
        return StateDiagram(
            states=range(60),
            transitions=arrivals + services,
            clocks={"service": law},
            measures={"availability": [0]},
        )

    solution = solve(queue(Gamma(shape=3, mean=1)), [2, 3000])
    inverted = solve(solution.model, [2, 3000], method="dehoog", tol=1e-7)
    assert solution.evaluations == 0 and inverted.method == "dehoog"
    assert solution["availability"].value[1] == pytest.approx(1 - 0.3, rel=1e-11)
    assert solution["served"].cumulative == pytest.approx(inverted["served"].cumulative, rel=1e-7)


def test_the_curves_do_not_depend_on_what_was_asked_before():
    rates = np.geomspace(1e-6, 1e-3, 6), np.geomspace(1e-3, 10, 6), 2
    used = k_out_of_n(*rates)
    solve(used, 1e6)
    values = [solve(model, [5, 900])["failures"].value for model in (used, k_out_of_n(*rates))]
    assert values[0].tolist() == values[1].tolist()


def test_a_large_diagram_agrees_with_its_simulation():
    model = k_out_of_n(np.linspace(0.01, 0.02, 12), np.linspace(0.1, 0.2, 12), 3, crews=2)
    solution = solve(model, [5, 20, 60])
    assert simulate(model, solution.t, runs=4000, workers=1).compare(solution).agree


def test_what_a_large_diagram_cannot_do_is_said():
    model = StateDiagram.from_generator(birth_and_death(2001, 1.0, 2.0), measures={"idle": [0]})
    with pytest.raises(InputError, match="more than 2,000 states .* Leave"):
        solve(model, 1, digits=20)
    with pytest.warns(Warning, match="exceeds `tol`"):
        assert not solve(model, 100, tol=1e-14).converged
