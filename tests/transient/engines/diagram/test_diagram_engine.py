"""State diagrams against routes that share nothing with the engine."""

import itertools
import math

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.integrate import quad_vec
from scipy.linalg import expm

from inversion import AccuracyWarning, Point
from transient import (
    Exponential,
    Fixed,
    Gamma,
    Hyperexponential,
    InputError,
    Lognormal,
    Shifted,
    StateDiagram,
    Transition,
    Uniform,
    Weibull,
    solve,
)
from transient.engines.diagram import spread

S = np.array([0.003, 0.02 + 0.3j, 0.5 - 4j])


def queue(size, law, rate=0.05, up=None):
    """Arrivals at equal rates, which make Q defective, and one server."""
    up = up or size - 1
    return StateDiagram(
        states=range(size),
        clocks={"service": law},
        measures={"availability": range(up), "idle": [0]},
        transitions=[
            *(
                Transition(i, i + 1, rate=rate, counts=["failures"] * (i + 1 == up))
                for i in range(size - 1)
            ),
            *(Transition(i, i - 1, clock="service", counts="served") for i in range(1, size)),
        ],
    )


def queue_transforms(size, rate, s, averages):
    """Of `queue`. `averages(f)` integrates f against the law and against its survival function."""
    generator = rate * (np.eye(size - 1, k=1) - np.diag([1.0] * (size - 2) + [0]))
    ended, stayed = averages(lambda x: expm(generator * x) * np.exp(-s * x))
    kernel, time = np.zeros((2, size, size), complex)
    kernel[0, 1], time[0, 0] = rate / (s + rate), 1 / (s + rate)
    kernel[1:, :-1], time[1:, 1:] = ended, stayed
    entries = np.linalg.inv(np.eye(size) - kernel)[0]
    states = entries @ time
    return {"idle": states[0], "unavailability": states[-1], "served": entries[1:] @ ended.sum(1)}


def by_quadrature(frozen):
    low, high = frozen.support()[0], frozen.isf(1e-17)

    def averages(f):
        def both(u):  # x = low + u^2 tames a singular density
            x = low + u * u
            return 2 * u * np.multiply.outer([frozen.pdf(x), frozen.sf(x)], f(x))

        ended, stayed = quad_vec(both, 0, math.sqrt(high - low), epsrel=1e-12)[0]
        return ended, stayed + quad_vec(f, 0, low, epsrel=1e-12)[0]

    return averages


LAWS = [
    (Lognormal(8, 0.4), stats.lognorm(0.4, scale=8)),
    (Weibull(2, 10), stats.weibull_min(2, scale=10)),
    (Gamma(0.5, 3), stats.gamma(0.5, scale=6)),
    (Gamma(3, 9), stats.gamma(3, scale=3)),
    (Uniform(4, 11), stats.uniform(4, 7)),
    (Shifted(Exponential(2), 8), stats.expon(8, 2)),
]


@pytest.mark.parametrize(("law", "frozen"), LAWS, ids=lambda x: getattr(x, "kind", ""))
def test_a_shared_clock_matches_quadrature_by_both_routes(law, frozen, monkeypatch):
    s = 0.02 + 0.3j
    expected = queue_transforms(5, 0.05, s, by_quadrature(frozen))
    for few in (200, 0):
        monkeypatch.setattr(spread, "_FEW_ENTRIES", few)
        found = queue(5, law).transform(s)
        for name, value in expected.items():
            assert found[name] == pytest.approx(value, rel=1e-10, abs=0)


@pytest.mark.parametrize("few", [200, 0])
@pytest.mark.parametrize(
    "law",
    [
        Fixed(10),
        Gamma(2.5, 10),
        Uniform(4, 11),
        Hyperexponential([0.2, 0.5, 0.3], [1, 9, 4]),
        Shifted(Fixed(3), 4),
    ],
    ids=lambda law: law.kind,
)
def test_doubles_match_eigenvectors_in_high_precision(law, few, monkeypatch):
    monkeypatch.setattr(spread, "_FEW_ENTRIES", few)
    model, points = queue(4, law, rate=1e-4), [1e-9, *S, 0.01 + 40j]
    found = model.transform(points)
    with mpmath.workdps(30):
        precise = model.precise()
        for i, s in enumerate(points):
            for name, split in precise.evaluate(Point(mpmath.mpc(s)), found).items():
                floor = 1e-17 * abs(found[name][2])
                assert found[name][i] == pytest.approx(complex(split.total), rel=2e-11, abs=floor)


def test_hyperexponential_stages_give_the_law():
    law = Hyperexponential([0.2, 0.5, 0.3], [1, 9, 4])
    g = law.transform(S + 0.05)
    expected = 1 / (S + 0.05) * (1 + 0.05 * (1 - g) / (S + 0.05)) / (1 - 0.05 * g / (S + 0.05))
    assert queue(3, law).transform(S)["reliability"] == pytest.approx(expected, rel=1e-12)


@settings(derandomize=True, max_examples=12, deadline=None)
@given(st.integers(1, 40), st.floats(0.05, 1), st.integers(0, 1000))
def test_a_markov_chain_matches_its_resolvent_and_its_limit(size, density, seed):
    rng = np.random.default_rng(seed)
    rates = 10 ** rng.uniform(-1, 1, (size, size)) * (rng.random((size, size)) < density**2)
    generator = rates - np.diag(rates.sum(axis=1))
    model = StateDiagram(
        states=range(size),
        start=size // 2,
        measures={"even": range(0, size, 2)},
        transitions=[
            Transition(i, j, rate=rates[i, j], counts="moves") for i, j in np.ndindex(size, size)
        ],
    )
    found, steady = model.transform(S), model.steady_state()
    for i, s in enumerate(S):
        states = np.linalg.inv(s * np.eye(size) - generator)[size // 2]
        assert found["even"][i] == pytest.approx(states[::2].sum(), rel=1e-9, abs=1e-12)
        assert found["moves"][i] == pytest.approx(states @ rates.sum(axis=1), rel=1e-9, abs=1e-12)
    assert steady["even"] == pytest.approx(expm(generator * 1e6)[size // 2, ::2].sum(), abs=1e-6)


def test_256_states_of_independent_units_multiply():
    states = list(itertools.product((0, 1), repeat=8))
    failing, mending = 0.01 * np.arange(1, 9), 0.5 + 0.1 * np.arange(8)
    model = StateDiagram(
        states=states,
        measures={"all_down": [(1,) * 8]},
        transitions=[
            Transition(x, (*x[:j], 1 - x[j], *x[j + 1 :]), rate=(failing, mending)[x[j]][j])
            for x in states
            for j in range(8)
        ],
    )
    t, total = np.array([1.0, 5, 20]), failing + mending
    curve = solve(model, t, tol=1e-7)["all_down"]
    assert curve.value == pytest.approx(
        (failing / total * -np.expm1(-total * t[:, None])).prod(axis=1), rel=1e-7, abs=0
    )
    assert curve.steady == pytest.approx((failing / total).prod(), rel=1e-13, abs=0)


@pytest.mark.parametrize("law", [Fixed(10), Weibull(2, 10)], ids=["fixed", "weibull"])
def test_a_long_queue_has_the_busy_period_of_an_endless_one(law):
    model, s, busy = queue(120, law, up=5), np.array([0.01 + 0.02j, 0.02 + 3j, 1 + 90j]), 0
    for _ in range(80):  # Takács's equation
        busy = law.transform(s + 0.05 - 0.05 * busy)
    assert model.transform(s)["idle"] == pytest.approx(1 / (s + 0.05 - 0.05 * busy), rel=1e-12)
    assert model.steady_state()["idle"] == pytest.approx(1 - 0.05 * law.mean, rel=1e-12)


def test_rare_failures_keep_their_digits():
    rate, law = 1e-8, Lognormal(8, 0.7)
    model = queue(3, law, rate)
    second = 64 * math.exp(2 * 0.7**2)
    assert model.steady_state()["unavailability"] == pytest.approx(
        rate**2 * second / 2, rel=1e-6, abs=0
    )
    caught = rate * law.survival_transform(rate)
    assert model.indices()["mttf"] == pytest.approx((1 + 1 / caught) / rate, rel=1e-12)


def test_a_calendar_with_fast_repairs_matches_matrix_exponentials():
    lam, mu, period = 1e-5, 0.5, 8760
    model = StateDiagram(
        states=["ok", "hidden", "repair"],
        clocks={"test": Fixed(period)},
        measures={"availability": ["ok"]},
        transitions=[
            Transition("ok", "hidden", rate=lam),
            Transition("repair", "ok", rate=mu),
            Transition("ok", "ok", clock="test"),
            Transition("hidden", "repair", clock="test", counts="found"),
            Transition("repair", "repair", clock="test"),
        ],
    )
    generator = np.array([[-lam, lam, 0], [0, 0, 0], [mu, 0, -mu]])
    cycle = expm(generator * period) @ np.eye(3)[[0, 2, 2]]
    after = [np.linalg.matrix_power(cycle, k)[0] for k in range(6)]
    t = np.array([0, 100, period, period + 3, 3.5 * period, 5 * period])
    solution = solve(model, t)
    expected = [(after[int(x // period)] @ expm(generator * (x % period)))[1:].sum() for x in t]
    assert solution["unavailability"].value == pytest.approx(expected, abs=1e-10)
    impulses = [(period * (k + 1), (after[k] @ expm(generator * period))[1]) for k in range(5)]
    assert np.array(solution["found"].impulses) == pytest.approx(np.array(impulses), rel=1e-9)
    assert solution["found"].value == pytest.approx(0, abs=1e-14)


def test_absorbing_states_and_a_failure_that_is_not_certain():
    model = StateDiagram(
        states=["trial", "up", "down", "scrap", "unused"],
        clocks={"trial": Fixed(2)},
        measures={"availability": ["trial", "up"]},
        transitions=[
            Transition("trial", "scrap", rate=0.1, counts="failures"),
            Transition("trial", "up", clock="trial"),
            Transition("up", "down", rate=1),
            Transition("down", "up", rate=3),
            Transition("unused", "up", rate=3),
        ],
    )
    passed, steady = math.exp(-0.2), model.steady_state()
    assert steady["availability"] == pytest.approx(0.75 * passed)
    assert (steady["reliability"], steady["failures"]) == (pytest.approx(passed), 0)
    assert model.indices()["mttf"] == model.indices()["mtbf"] == math.inf
    assert model.replace({"start": "scrap"}).steady_state()["unavailability"] == 1


def test_clocks_of_no_length_branch_at_once():
    model = StateDiagram(
        states=["demand", "running"],
        clocks={"now": Fixed(0)},
        transitions=[
            Transition("demand", "running", clock="now", probability=0.8),
            Transition("demand", "demand", clock="now", probability=0.2, counts="failures"),
            Transition("running", "demand", rate=2),
        ],
    )
    solution = solve(model, [0, 1, 3])
    assert np.array(solution["failures"].impulses) == pytest.approx(np.array([[0, 0.25]]))
    assert solution["failures"].cumulative == pytest.approx(0.25 * (1 + 2 * solution.t))
    assert solution["reliability"].value == pytest.approx(0.8 * np.exp(-0.4 * solution.t))
    assert solution.indices["mttf"] == pytest.approx(2)


def test_digits():
    found = solve(queue(3, Fixed(10), 0.25), [4], measures=["unavailability"], digits=20)
    with mpmath.workdps(40):  # two arrivals, before any service can end
        assert abs(found["unavailability"].value[0] - (1 - 2 / mpmath.e)) < 1e-19
    with pytest.raises(InputError, match="double precision only"):
        solve(queue(3, Lognormal(8, 0.7)), [4], digits=20)


def test_a_clock_that_is_all_but_certain_to_be_cut_short():
    model = StateDiagram(
        states=["a", "b", "out"],
        clocks={"long": Shifted(Weibull(2, 1), 1000)},
        measures={"waiting": ["a", "b"]},
        transitions=[
            Transition("a", "b", rate=1),
            Transition("b", "out", rate=1),
            *(Transition(state, "a", clock="long") for state in "ab"),
        ],
    )
    assert model.transform(S)["waiting"] == pytest.approx((S + 2) / (S + 1) ** 2, rel=1e-13)


def test_twenty_rare_failures_within_one_overhaul_period():
    model = StateDiagram(
        states=range(21),
        clocks={"overhaul": Gamma(2.5, 2.5)},
        transitions=[
            *(Transition(i, i + 1, rate=0.01, counts=["failures"] * (i == 19)) for i in range(20)),
            *(Transition(i, 0, clock="overhaul") for i in range(21)),
        ],
    )
    chance = stats.nbinom.sf(19, 2.5, 1 / 1.01)
    assert model.indices()["mttf"] == pytest.approx(2.5 / chance, rel=1e-11)


def test_a_curve_near_the_floor_on_probabilities_is_not_called_converged():
    """Within the first service, 20 arrivals are a Poisson tail of 1e-26."""
    with pytest.warns(AccuracyWarning, match="vanishingly small"):
        solution = solve(queue(70, Fixed(20), up=20), [8, 10], measures=["unavailability"])
    curve = solution["unavailability"]
    assert np.all(abs(curve.value - stats.poisson.sf(19, [0.4, 0.5])) <= curve.error)
