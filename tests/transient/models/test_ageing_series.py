"""The ageing series model against its paper, a Markov chain, and renewal arguments."""

import itertools
import math
import pickle
from importlib.resources import files

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.linalg import expm

from inversion import AccuracyWarning, invert
from transient import (
    AgeingSeries,
    Component,
    Exponential,
    Fixed,
    Gamma,
    InputError,
    Lognormal,
    Shifted,
    TimeToLimit,
    Uniform,
    Weibull,
    fit_factor,
    load,
    solve,
)


def part(name="a", **given):
    laws = {"life": Exponential(100), "repair": Exponential(5)}
    ageing = {"life_factor": 0.8, "repair_factor": 1.25, "failures_per_unit": 3}
    return Component(name=name, **(laws | ageing | given))


def series(*components):
    return AgeingSeries(components=components)


PAIR = series(
    part(downtime_cost=2, repair_cost=3, replacement_cost=10),
    part("b", life=Exponential(40), failures_per_unit=2, replacement=Exponential(9), repair_cost=1),
)


@pytest.fixture(scope="module")
def paper():
    return load(files("transient") / "examples" / "ageing-series.toml").model


def test_table_2_under_imperfect_repair(paper):
    steady, names = paper.steady_state(), [c.name for c in paper.components]
    assert round(steady["availability"], 4) == 0.9880
    assert round(paper.indices()["mean_up_time"], 4) == 46.5171
    downtime = [round(steady[f"downtime_{name}"], 4) for name in names]
    assert downtime == [0.0023, 0.0023, 0.0030, 0.0029, 0.0015]
    failures = [round(steady[f"failures_{name}"], 4) for name in names]
    assert failures == [0.0011, 0.0021, 0.0055, 0.0112, 0.0014]


def test_table_2_under_perfect_repair(paper):
    names = [c.name for c in paper.components]
    perfect = paper.replace({f"{name}.failures_per_unit": 1 for name in names})
    steady = perfect.steady_state()
    assert round(steady["availability"], 4) == 0.9903
    assert round(perfect.indices()["mean_up_time"], 4) == 51.9481
    printed = {
        "downtime": [0.0020, 0.0020, 0.0025, 0.0020, 0.0013],
        "failures": [0.0010, 0.0020, 0.0050, 0.0100, 0.0013],
    }
    for measure, row in printed.items():
        assert [steady[f"{measure}_{name}"] for name in names] == pytest.approx(row, abs=1e-4)


@pytest.mark.parametrize("factor", [1, 1 - 1e-13, 1 + 1e-13])
def test_factors_at_and_near_one(factor):
    model = series(part(life_factor=factor, repair_factor=factor, failures_per_unit=7))
    assert model.steady_state()["availability"] == pytest.approx(100 / 105, rel=1e-13)
    assert model.indices() == pytest.approx(
        {"mean_up_time": 100, "mean_down_time": 5, "mttf": 100, "mtbf": 105}, rel=1e-11
    )
    t = np.array([0, 3, 50])
    curve = solve(model, t, measures="availability")["availability"].value
    assert curve == pytest.approx((100 + 5 * np.exp(-0.21 * t)) / 105, abs=1e-10)


def test_fit_factor():
    assert fit_factor([792, 718, 650, 580, 530]) == pytest.approx(0.9, abs=0.005)
    assert fit_factor(2 * 1.05 ** np.arange(6)) == pytest.approx(1.05, rel=1e-14)
    assert fit_factor([7, 7, 7]) == 1


@pytest.mark.parametrize(
    ("durations", "words"),
    [([5], "two times"), ([5, 0], "durations.2"), ([5, math.nan], "finite"), (5, "a list")],
)
def test_fit_factor_refuses(durations, words):
    with pytest.raises(InputError, match=words):
        fit_factor(durations)


def markov_chain(model):
    """The generator over (every component's stage, the one in repair), and each measure's row."""
    parts = model.components
    stages = itertools.product(*(range(c.failures_per_unit) for c in parts))
    states = {x: i for i, x in enumerate(itertools.product(stages, [None, *range(len(parts))]))}
    generator = np.zeros((len(states), len(states)))
    rows = {name: np.zeros(len(states)) for name in model.describe_measures()}
    del rows["reliability"], rows["unreliability"]
    for (stage, down), here in states.items():
        rows["availability" if down is None else "unavailability"][here] = 1
        for i, (c, j) in enumerate(zip(parts, stage, strict=True)):
            last = j == c.failures_per_unit - 1
            if down is None:
                rate = generator[here, states[stage, i]] = 1 / (c.life.mean * c.life_factor**j)
                rows[f"failures_{c.name}"][here] = rate
                rows["failures"][here] += rate
                rows["repair_cost"][here] += rate * (c.replacement_cost if last else c.repair_cost)
            elif down == i:
                mean = c.repair.mean * c.repair_factor**j
                mean = c.replacement.mean if last and c.replacement else mean
                after = (*stage[:i], 0 if last else j + 1, *stage[i + 1 :])
                generator[here, states[after, None]] = 1 / mean
                rows[f"downtime_{c.name}"][here] = 1
                rows["downtime_cost"][here] = c.downtime_cost
    return generator - np.diag(generator.sum(axis=1)), rows


@pytest.mark.parametrize("horizon", [0.01, 300, 4000])
def test_every_curve_against_the_markov_chain(horizon):
    t = horizon * np.array([0, 1e-3, 0.02, 0.3, 1])
    generator, rows = markov_chain(PAIR)
    n = len(generator)
    extended = np.block([[generator, np.eye(n)], [np.zeros((n, 2 * n))]])
    flows = np.array([expm(extended * x)[0] for x in t])
    solution = solve(PAIR, t)
    for name, row in rows.items():
        curve = solution[name]
        for found, exact in ((curve.value, flows[:, :n]), (curve.cumulative, flows[:, n:])):
            assert found == pytest.approx(exact @ row, abs=1e-10 * (exact @ row).max()), name
        assert curve.steady == pytest.approx(expm(generator * 1e4)[0] @ row, rel=1e-10)
    assert solution["reliability"].value == pytest.approx(np.exp(-0.035 * t), abs=1e-10)
    assert solution["unreliability"].value == pytest.approx(-np.expm1(-0.035 * t), rel=1e-9)


magnitudes = st.floats(-1, 1).map(lambda x: 10**x)


@settings(max_examples=8, derandomize=True, deadline=None)
@given(
    st.lists(
        st.tuples(magnitudes, magnitudes, st.floats(0.5, 1.2), st.integers(1, 3)),
        min_size=1,
        max_size=3,
    ),
    st.floats(-7, 2).map(lambda x: 10**x),
)
def test_transforms_against_the_resolvent(drawn, damping):
    model = series(
        *(
            part(
                f"c{i}", life=Exponential(a), repair=Exponential(b / 10), life_factor=factor
            ).replace({"failures_per_unit": k, "repair_cost": 1, "replacement_cost": 3})
            for i, (a, b, factor, k) in enumerate(drawn)
        )
    )
    generator, rows = markov_chain(model)
    s = damping + 1j * np.array([0, damping, 1, 30, 1e9])
    found = model.transform(s)
    resolvent = np.array([np.linalg.inv(x * np.eye(len(generator)) - generator)[0] for x in s])
    slack = 1e-11 + 1e-14 * np.abs(generator).max() / damping  # the resolvent's own rounding
    for name, row in rows.items():
        exact = s * (resolvent @ row)
        assert s * found[name] == pytest.approx(exact, abs=slack * np.abs(exact).max()), name


def renewal_transforms(component, s, rate=1 / 300, mean=3.0):
    """A*, and the component's W* and downtime, beside a Poisson stream of exponential stops.

    Such stops only stretch operating time, so the component's cycles are still renewals.
    """
    stretched = s + rate * (1 - 1 / (1 + mean * s))
    reached, up, failures, down = 1, 0, 0, 0
    for j in range(component.failures_per_unit):
        life, repair = component.life_factor**j, component.repair_factor**j
        up = up + reached * life * component.life.survival_transform(life * stretched)
        reached = reached * component.life.transform(life * stretched)
        failures = failures + reached
        down = down + reached * repair * component.repair.survival_transform(repair * s)
        reached = reached * component.repair.transform(repair * s)
    return np.stack([up, failures, down], axis=-1) / (1 - reached)[..., None]


STREAM = Component(name="b", life=Exponential(300), repair=Exponential(3))
NAMES = ["availability", "failures_a", "downtime_a"]


@pytest.mark.parametrize(
    ("life", "repair"),
    [
        (Weibull(0.7, 100), Gamma(2, 5)),
        (Lognormal(100, 0.5), Lognormal(4, 0.7)),
        (Gamma(30, 100), Fixed(4)),
        (Fixed(100), Gamma(2, 5)),
        (Uniform(50, 150), Uniform(2, 6)),
        (Shifted(Gamma(1.5, 70), 30), Gamma(2, 5)),
        (TimeToLimit(initial=300, exponent=1, variation=0.3, limit=10), Gamma(2, 5)),
    ],
    ids=lambda law: law.kind,
)
def test_transforms_of_any_law_against_renewal(life, repair):
    component = part(life=life, repair=repair, failures_per_unit=2)
    s = 0.03 + 1j * np.array([0, 0.01, 0.1, 1, 10, 1000])
    found = series(component, STREAM).transform(s)
    for name, exact in zip(NAMES, renewal_transforms(component, s).T, strict=True):
        assert s * found[name] == pytest.approx(s * exact, abs=1e-10 * np.abs(s * exact).max())


@pytest.mark.parametrize(
    ("life", "repair"), [(Gamma(0.6, 100), Gamma(2, 5)), (Gamma(2.5, 100), Fixed(4))]
)
def test_curves_against_renewal(life, repair):
    component, t = part(life=life, repair=repair), np.array([0.5, 4, 9, 100, 500])
    solution = solve(series(component, STREAM), t, measures=NAMES)
    delays = [4, 5, 6.25] if repair.delays else []
    exact = invert(lambda s: renewal_transforms(component, s), t, delays=delays, tol=1e-8).value
    for name, column in zip(NAMES, exact.T, strict=True):
        assert solution[name].value == pytest.approx(column, abs=1e-8 * column.max())


def test_fixed_lives_that_tie_fail_in_listed_order():
    first = Component(name="a", life=Fixed(10), repair=Exponential(2))
    second = Component(name="b", life=Fixed(10), repair=Exponential(3))
    s = np.array([0.2, 0.3 + 2j])
    cycles = np.exp(-10 * s) / (1 - np.exp(-10 * s) / ((1 + 2 * s) * (1 + 3 * s)))
    found = series(first, second).transform(s)
    assert found["failures_a"] == pytest.approx(cycles, rel=1e-12)
    assert found["failures_b"] == pytest.approx(cycles / (1 + 2 * s), rel=1e-12)


def test_fifty_components_that_do_not_age_are_one_birth_and_death_chain():
    lives = np.tile([500.0, 2000.0], 25)
    model = series(
        *(part(f"c{i}", life=Exponential(x), failures_per_unit=1) for i, x in enumerate(lives))
    )
    t, rate = np.array([1, 10, 1000]), (1 / lives).sum()
    exact = rate / (rate + 0.2) * -np.expm1(-(rate + 0.2) * t)
    assert solve(model, t)["unavailability"].value == pytest.approx(exact, rel=1e-10)


def test_a_tiny_unavailability_keeps_its_digits():
    model = series(*(part(name, life=Exponential(1e10)) for name in "ab"))
    t = np.array([1, 10, 100])
    found = solve(model, t, measures="unavailability")["unavailability"].value
    assert found == pytest.approx(1e-9 * -np.expm1(-t / 5), rel=1e-7, abs=0)


def test_present_value_at_a_slow_discount():
    generator, rows = markov_chain(PAIR)
    profit = solve(PAIR, 100, measures=[], rewards={"repair_cost": -1}, discount_rate=1e-5).profit
    exact = np.linalg.solve(1e-5 * np.eye(len(generator)) - generator, rows["repair_cost"])[0]
    assert profit.present_value == pytest.approx(-exact, rel=1e-9)


def test_reliability_and_mttf_of_unlike_lives():
    model = series(part(life=Weibull(2, 90)), part("b", life=Uniform(20, 80)))

    def exact(x):
        return np.exp(-((x / 90) ** 2)) * np.clip((80 - x) / 60, 0, 1)

    assert model.indices()["mttf"] == pytest.approx(quad(exact, 0, 80, points=[20])[0], rel=1e-12)
    t = np.array([0, 10, 20, 50, 79, 100])
    assert solve(model, t, measures="reliability")["reliability"].value == pytest.approx(
        exact(t), abs=1e-9
    )


def test_transforms_in_mpmath():
    """Rates that are powers of 2 make the chain's generator exact."""
    given = {"life": Exponential(64), "repair": Exponential(4), "repair_factor": 2}
    model = series(part(life_factor=0.5, **given), part("b", life_factor=1, **given))
    generator, rows = markov_chain(model)
    with mpmath.workdps(40):
        s = mpmath.mpc("0.03", "0.2")
        matrix = s * mpmath.eye(len(generator)) - mpmath.matrix(generator.T)
        states = mpmath.lu_solve(matrix, mpmath.unitvector(len(generator), 1))
        found = model.transform(s)
        for name, row in rows.items():
            assert abs(found[name] - mpmath.fdot(states, row)) < 1e-36


def test_digits_need_exponential_lives():
    with pytest.raises(InputError, match="'a' is not exponential"):
        solve(series(part(life=Gamma(2, 100))), 1, digits=20)


def test_coarse_tables_show_in_the_error(monkeypatch):
    monkeypatch.setattr("transient.engines.ageing.mesh._TOLERANCE", 1e-4)
    component, t = part(life=Gamma(1.2, 100)), np.array([30, 100])
    with pytest.warns(AccuracyWarning):
        solution = solve(series(component, STREAM), t, measures="availability")
    exact = invert(lambda s: renewal_transforms(component, s)[..., 0], t).value
    assert not solution.converged
    assert (abs(solution["availability"].value - exact) <= solution["availability"].error).all()


def test_a_horizon_of_too_many_regular_lives_is_refused():
    with pytest.raises(InputError, match="components.a: the horizon"):
        solve(series(part(life=Fixed(1))), 1e6)


def test_a_solved_model_pickles_without_its_tables():
    PAIR.transform(0.01)
    assert len(stored := pickle.dumps(PAIR)) < 5000
    assert pickle.loads(stored) == PAIR == AgeingSeries(**PAIR.spec())


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"name": "b"}, "2 of them are named 'b'"),
        ({"name": "cost"}, "clash"),
        ({"name": "a.b"}, "no dot"),
        ({"life": {"law": "fixed", "value": 0}}, "components.a.life: is always 0"),
        ({"life_factor": 0}, "components.a.life_factor: must be greater than 0"),
        ({"life_factor": 0.01, "failures_per_unit": 100}, "nearer to 1"),
        ({"failures_per_unit": 2.5}, "whole number"),
        ({"failures_per_unit": 10**6}, "at most 10,000"),
        ({"life_facter": 1}, "Did you mean 'life_factor'"),
    ],
)
def test_bad_components(change, words):
    with pytest.raises(InputError, match=words):
        AgeingSeries(components=[part().spec() | change, part("b")])


def test_no_components():
    with pytest.raises(InputError, match="components: give from 1"):
        series()
