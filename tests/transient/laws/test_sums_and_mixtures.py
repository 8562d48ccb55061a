import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from inversion import Point
from transient import (
    AgeingSeries,
    AgeReplacement,
    Exponential,
    Fixed,
    Gamma,
    Hypoexponential,
    InputError,
    Law,
    Lognormal,
    Mixture,
    Pert,
    RepairableUnit,
    StateDiagram,
    Sum,
    Uniform,
    Weibull,
    load,
    optimize,
    simulate,
    solve,
    sweep,
)
from transient.laws import to_law

SIMPLE = [
    Fixed(0),
    Fixed(0.1),
    Fixed(2),
    Uniform(1, 3),
    Exponential(2),
    Lognormal(3, 0.4),
    Pert(0, 1, 5),
]
SOME = st.lists(st.sampled_from(SIMPLE), min_size=2, max_size=2)
MIXED = SOME.map(lambda laws: Mixture(laws, [0.3, 0.7]))
BLEND = Mixture([Fixed(2), Fixed(5), Gamma(2, mean=6)], [0.2, 0.3, 0.5])
STEPS = Sum([Uniform(0, 2), Exponential(3), Fixed(1)])


@settings(max_examples=8, derandomize=True, deadline=None)
@given(MIXED, st.sampled_from(SIMPLE) | MIXED)
def test_the_convolved_density_has_the_product_of_the_transforms(first, second):
    law, s = Sum([first, second]), np.array([0.01, 1, 1 + 5j, 0.1 + 100j])
    ended, survival = Law.at(law, Point(s))  # from the atoms and the pieces
    product = first.transform(s) * second.transform(s)
    assert ended.total == pytest.approx(product, abs=1e-13)
    assert survival == pytest.approx((1 - product) / s, abs=1e-11)
    assert to_law(law.spec()) == law


@pytest.mark.parametrize(
    ("law", "reference"),
    [
        (Sum([Gamma(0.2, scale=2), Gamma(1.5, scale=2)]), stats.gamma(1.7, scale=2)),
        (Sum([Uniform(1, 2), Uniform(0, 3)]), stats.trapezoid(0.25, 0.75, loc=1, scale=4)),
        (Hypoexponential(rates=[1, 2]), stats.exponweib(2, 1)),  # the later of two lives
        (Pert(2, 4, 10), stats.beta(2, 4, loc=2, scale=8)),
    ],
)
def test_both_tails_keep_their_digits(law, reference):
    x = np.r_[-1, reference.ppf([1e-12, 0.3, 0.9]), reference.isf(1e-9), np.inf]
    assert law.cdf(x) == pytest.approx(reference.cdf(x), rel=1e-8, abs=0)
    assert law.sf(x) == pytest.approx(reference.sf(x), rel=1e-6, abs=0)
    assert law.scaled(2).mean == pytest.approx(2 * reference.mean())
    assert stats.kstest(law.sample(np.random.default_rng(0), 2000), reference.cdf).pvalue > 0.01


@pytest.mark.parametrize(("means", "message"), [([1] * 51, "limit is 50"), ([1, 1e-300], "below")])
def test_a_density_out_of_reach_is_refused(means, message):
    with pytest.raises(InputError, match=message):
        Hypoexponential(means).cdf(1)


def test_closed_forms_take_digits():
    law = Mixture([Hypoexponential(rates=[1, 3]), Fixed(0)], [0.25, 0.75])
    with mpmath.workdps(40):
        assert abs(law.transform(mpmath.mpf(2)) - mpmath.mpf(4) / 5) < 1e-38


@pytest.mark.parametrize("age", [2, 4, 5])
def test_an_age_among_the_atoms_of_a_life(age):
    unit = AgeReplacement(life=BLEND, age=age, repair=Fixed(3), replacement=Fixed(1))
    smooth = np.exp(-age / 3)
    up = 0.2 * min(2, age) + 0.3 * min(5, age) + 0.5 * (6 - (6 + age) * smooth)
    reached = 0.2 * (age <= 2) + 0.3 + 0.5 * (1 + age / 3) * smooth  # the age wins a tie
    assert unit.steady_state()["availability"] == pytest.approx(up / (up + 3 - 2 * reached), 1e-13)


def test_an_ageing_component_whose_life_has_several_atoms():
    system = AgeingSeries(components=[{"name": "a", "life": BLEND, "repair": Exponential(1)}])
    life = 0.2 * np.exp(-2) + 0.3 * np.exp(-5) + 0.5 / 4**2  # its transform at s = 1
    assert system.transform(1.0)["failures"] == pytest.approx(life / (1 - life / 2), 1e-9)


def standby(repair):
    return StateDiagram(
        states=["two", "one", "none"],
        start="two",
        clocks={"repair": repair},
        transitions=[
            {"from": "two", "to": "one", "rate": 0.1},
            {"from": "one", "to": "none", "rate": 0.1, "counts": ["failures"]},
            {"from": "one", "to": "two", "clock": "repair"},
            {"from": "none", "to": "one", "clock": "repair"},
        ],
        measures={"availability": ["two", "one"]},
    )


@pytest.mark.parametrize("law", [BLEND, STEPS], ids=["mixture", "sum"])
def test_a_shared_clock(law):
    spared = law.transform(0.1)
    exact = 1 / (spared + 0.1 * law.mean)  # cold standby: Barlow and Proschan (1965), chapter 5
    assert standby(law).steady_state()["availability"] == pytest.approx(exact, 1e-12)


@pytest.mark.parametrize("law", [BLEND, STEPS], ids=["mixture", "sum"])
@pytest.mark.parametrize(
    "build",
    [
        lambda law: RepairableUnit(life=law, repair=law),
        lambda law: AgeReplacement(life=law, age=5, repair=law, replacement=Fixed(1)),
        standby,
    ],
)
def test_curves_agree_with_simulation(build, law):
    model, t = build(law), [1.5, 4.5, 7.5, 20.5]
    assert simulate(model, t, runs=5000, seed=1).compare(solve(model, t)).agree


def test_the_parts_are_swept_optimised_and_saved(tmp_path):
    unit = RepairableUnit(life=Sum([Fixed(10), Weibull(mean=30, sd=9)]), repair=BLEND)
    grid = sweep(unit, {"life.laws.2.mean": [20], "repair.probabilities.3": [0, 1]})
    assert grid["availability"].ravel() == pytest.approx([30 / 33.8, 30 / 36])
    best = optimize(unit, {"repair.probabilities.1": (0, 0.5)}, maximize="availability")
    assert best.objective == pytest.approx(40 / (40 + 1 + 0.5 * 4.5 / 0.8))
    solve(unit, 5).save(tmp_path)
    assert load(tmp_path / "result.json").model == unit


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"law": "sum", "laws": []}, "laws: must list from 1"),
        ({"law": "sum", "laws": [Fixed(1), {"law": "fixed"}]}, "laws.2.value: is missing"),
        ({"law": "mixture", "laws": [Fixed(1)], "probabilities": [0.5]}, "sum to 0.5"),
        ({"law": "mixture", "laws": [Fixed(1)], "probabilities": [0.5, 0.5]}, "laws: has 1 for 2"),
        ({"law": "mixture", "laws": [Fixed(1)], "weights": [1]}, "Did you mean 'probabilities'"),
        ({"law": "pert", "low": 1, "mode": 9, "high": 5}, "mode: must lie from 1 to 5"),
    ],
)
def test_bad_input(table, message):
    with pytest.raises(InputError, match=message):
        to_law(table)
