"""Units that are not new at t = 0."""

import numpy as np
import pytest
from scipy import integrate, stats

from transient import (
    AgeReplacement,
    Exponential,
    Fixed,
    Gamma,
    InputError,
    Lognormal,
    RepairableUnit,
    Uniform,
    Weibull,
    simulate,
    solve,
)

LIVES = [
    (Weibull(shape=2.5, scale=100), stats.weibull_min(2.5, scale=100), 300),
    (Weibull(shape=0.6, scale=100), stats.weibull_min(0.6, scale=100), 0.01),
    (Lognormal(median=100, sigma=0.4), stats.lognorm(0.4, scale=100), 60),
    (Uniform(20, 120), stats.uniform(20, 100), 5),
]


@pytest.mark.parametrize(("life", "peer", "age"), LIVES)
def test_the_first_life_is_conditioned_on_the_age(life, peer, age):
    t = np.array([0, 1, 18, 70])
    solution = solve(RepairableUnit(life=life, repair=Fixed(80), start_age=age), t)
    surviving = peer.sf(age + t) / peer.sf(age)
    for name in ("availability", "reliability"):
        np.testing.assert_allclose(solution[name].value, surviving, atol=1e-10)
    np.testing.assert_allclose(solution["unreliability"].value, 1 - surviving, atol=1e-10)
    rest = integrate.quad(lambda x: peer.sf(x) / peer.sf(age), age, peer.support()[1])[0]
    assert solution.indices["mttf"] == pytest.approx(rest)
    assert solution["availability"].steady == pytest.approx(peer.mean() / (peer.mean() + 80))


def test_later_lives_are_new():
    unit = RepairableUnit(life=Fixed(10), repair=Fixed(1), start_age=7)
    assert [t for t, _ in solve(unit, 26)["failures"].impulses] == pytest.approx([3, 14, 25])


@pytest.mark.parametrize("start_age", [35, 60, 200])
def test_age_replacement_against_simulation(start_age):
    life, repair = Weibull(shape=2, scale=80), Gamma(shape=2, mean=8)
    unit = AgeReplacement(
        life=life, age=60, repair=repair, replacement=Fixed(3), start_age=start_age
    )
    comparison = simulate(unit, [0, 2, 26, 90, 150], runs=5000, workers=1).compare()
    assert comparison.agree, comparison.verdict
    assert comparison.solution["replacements"].impulses[0][0] == pytest.approx(
        max(60 - start_age, 0)
    )
    assert solve(unit, 4000)["reliability"].cumulative == pytest.approx(unit.indices()["mttf"])


def test_an_age_that_no_life_reaches_is_refused():
    with pytest.raises(InputError, match="start_age: .* does not last beyond 130"):
        RepairableUnit(life=Uniform(20, 120), repair=Exponential(mean=1), start_age=130)
