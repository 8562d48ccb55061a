"""Diagrams whose clocks keep a timetable."""

import numpy as np
import pytest
from scipy import integrate, stats

from tests.oracles import units
from transient import Fixed, StateDiagram, Transition, solve
from transient.engines.markov.route import Route
from transient.engines.markov.timetable import find_timetable


def test_512_states_with_a_monthly_test_over_ten_years():
    """Five units are repaired at once. Four fail unseen, and the test renews them."""
    failure = np.geomspace(1e-6, 1e-4, 9)
    repair = np.array([10, 1, 0.1, 0.01, 0.001, 0, 0, 0, 0])
    tests = [Transition(i, i & 31, clock="test", counts="tests") for i in range(512)]
    model = StateDiagram(
        states=range(512),
        transitions=units.transitions(units.generator(failure, repair)) + tests,
        clocks={"test": Fixed(730)},
        measures={"availability": np.flatnonzero(units.failed_units(9) < 4).tolist()},
    )

    def exact(t):
        down = units.down_at(failure, repair, t)
        down[:, 5:] = units.down_at(failure, repair, t % 730)[:, 5:]
        return units.at_least(4, down)

    t = np.linspace(0, 87_600, 201)
    solution = solve(model, t)
    curve = solution["unavailability"]
    assert solution.converged
    assert (np.abs(curve.value - exact(t)) <= curve.error).all()
    assert curve.value == pytest.approx(exact(t), rel=1e-11, abs=0)
    late = integrate.fixed_quad(lambda u: exact(730_000 + u), 0, 730, n=30)[0]
    assert curve.steady == pytest.approx(late / 730, rel=1e-10, abs=0)
    assert solution["tests"].cumulative == pytest.approx(t // 730, rel=1e-12)
    assert solution.breaks.tolist() == [730.0 * k for k in range(1, 121)]
    assert np.array(solution["tests"].impulses) == pytest.approx(np.c_[solution.breaks, [1] * 120])


def three_phases(seed, size):
    """A first wait, and then work and a test in turn, each with random rates of its own."""
    random, transitions = np.random.default_rng(seed), []
    for phase, following in {"wait": "work", "work": "test", "test": "work"}.items():
        for i in range(size):
            for j in random.choice(size, 2):
                rate = 10 ** random.uniform(-2, 0.5)
                transitions.append(Transition((phase, i), (phase, j), rate=rate))
            for j, chance in zip(random.choice(size, 2), (0.3, 0.7), strict=True):
                ends, counts = ((phase, i), (following, j)), ["tests"] * (phase == "test")
                transitions.append(
                    Transition(*ends, clock=phase, probability=chance, counts=counts)
                )
    states = [(phase, i) for phase in ("wait", "work", "test") for i in range(size)]
    return StateDiagram(
        states=states,
        transitions=transitions,
        clocks={"wait": Fixed(3), "work": Fixed(40), "test": Fixed(0.5)},
        measures={"availability": [state for state in states if state[1] < size - 1]},
    )


@pytest.mark.parametrize(("seed", "size"), [(0, 3), (1, 3), (2, 14)])
def test_phases_agree_with_the_inverse_of_their_transforms(seed, size):
    t = np.array([0, 1, 3, 20, 43, 43.2, 43.5, 50])
    money = {"rewards": {"availability": 2, "tests": -3}, "discount_rate": 0.02}
    solution = solve(three_phases(seed, size), t, **money)
    with pytest.MonkeyPatch.context() as patch:
        for method in ("answer", "long_run", "transforms"):
            patch.setattr(Route, method, lambda *_: None)
        inverted = solve(three_phases(seed, size), t, **money)
    assert solution.converged and solution.evaluations == 0 < inverted.evaluations
    for name, curve in solution.items():
        assert curve.value == pytest.approx(inverted[name].value, abs=1e-8)
        assert curve.cumulative == pytest.approx(inverted[name].cumulative, abs=1e-7)
        assert curve.steady == pytest.approx(inverted[name].steady, abs=1e-12)
    assert solution.indices == pytest.approx(inverted.indices, rel=1e-10)
    assert solution.profit.value == pytest.approx(inverted.profit.value, abs=1e-7)
    assert solution.profit.present_value == pytest.approx(inverted.profit.present_value, rel=1e-11)


@pytest.mark.parametrize("clocks", [("a", None), ("a", "b")])
def test_a_clock_that_a_rate_stops_keeps_no_timetable(clocks):
    back = {"clock": clocks[1]} if clocks[1] else {"rate": 1}
    model = StateDiagram(
        states=["up", "down"],
        transitions=[
            Transition("up", "down", rate=1),
            Transition("up", "up", clock="a"),
            Transition("down", "up", **back),
        ],
        clocks={"a": Fixed(1), "b": Fixed(1)},
        measures={"availability": ["up"]},
    )
    assert find_timetable(model.graph) is None


def test_a_test_of_random_length_among_many_states():
    """It keeps no timetable. The k-th period starts after k periods and a gamma time."""
    failure, repair = np.geomspace(1e-4, 1e-3, 7), np.r_[1, 0.1, np.zeros(5)]
    tests = [Transition(i, "test", clock="test") for i in range(128)]
    model = StateDiagram(
        states=[*range(128), "test"],
        transitions=[
            *units.transitions(units.generator(failure, repair)),
            *tests,
            Transition("test", 0, rate=0.25),
        ],
        clocks={"test": Fixed(730)},
        measures={"failed": np.flatnonzero(units.failed_units(7) >= 3).tolist()},
    )

    def exact(t):
        def in_period(age, k):
            failed = units.at_least(3, units.down_at(failure, repair, [age]))[0]
            return failed * stats.gamma.pdf(t - 730 * k - age, k, scale=4)

        ages = {k: (max(t - 730 * k - 300, 0), min(t - 730 * k, 730)) for k in range(1, 6)}
        spans = ((k, span) for k, span in ages.items() if span[0] < span[1])
        return sum(integrate.quad(in_period, *span, (k,), epsabs=1e-13)[0] for k, span in spans)

    t = [1000, 1462, 3660]
    solution = solve(model, t)
    assert solution.converged
    assert solution["failed"].value == pytest.approx(list(map(exact, t)), abs=1e-10)
