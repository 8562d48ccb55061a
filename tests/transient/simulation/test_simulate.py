import json
from concurrent.futures import ThreadPoolExecutor
from importlib.resources import files

import numpy as np
import pytest

from inversion import AccuracyWarning
from transient import (
    AgeingSeries,
    AgeReplacement,
    Component,
    Exponential,
    Fixed,
    Formula,
    Gamma,
    InputError,
    RepairableUnit,
    StateDiagram,
    load,
    simulate,
    solve,
)
from transient.cli import main
from transient.models import MODELS

UNIT = RepairableUnit(life=Exponential(mean=10), repair=Exponential(mean=2))


def example(name):
    return str(files("transient") / "examples" / f"{name}.toml")


def holds(low, exact, high):
    return (low <= exact) & (exact <= high)


@pytest.mark.parametrize("name", [name for name in MODELS if name != "formula"])
def test_every_example_agrees_with_its_inverted_curves(name):
    study = load(example(name))
    t = np.linspace(0, study.t.max() / 4, 13)
    comparison = study.simulate(t, runs=5000).compare()
    assert comparison.agree, comparison.verdict
    both = set(study.model.usual_measures()) & set(study.model.usual_measures(simulated=True))
    assert {check.name for check in comparison.checks} >= both >= {"availability"}


def test_markov_unit_against_its_closed_form_with_discounting():
    t, rate = np.array([[20, 0.5], [3, 20]]), 0.1
    rewards = {"availability": 7, "failures": -30}
    result = simulate(UNIT, t, runs=40_000, rewards=rewards, discount_rate=rate, confidence=0.9999)
    up = 5 / 6 + np.exp(-0.6 * t) / 6
    total = 5 / 6 * t - np.expm1(-0.6 * t) / 3.6
    present = -5 / 6 * np.expm1(-rate * t) / rate - np.expm1(-0.7 * t) / 4.2
    for name, scale in [("availability", 1), ("failures", 0.1)]:
        band = result[name]
        assert holds(band.low, scale * up, band.high).all()
        assert holds(band.cumulative_low, scale * total, band.cumulative_high).all()
    assert holds(result["reliability"].low, np.exp(-t / 10), result["reliability"].high).all()
    assert holds(result.profit.low, 4 * present, result.profit.high).all()


def test_intervals_have_the_width_that_the_variance_implies():
    poisson = RepairableUnit(life=Exponential(mean=1), repair=Fixed(0))
    result = simulate(poisson, 9, runs=40_000, rewards={"failures": -2}, discount_rate=0.5)
    count, z = result["failures"], 2 * 1.96 / 200
    assert count.cumulative_high - count.cumulative_low == pytest.approx(3 * z, rel=0.05)
    # Campbell's theorem: the variance is the integral of (2 exp(-x/2))^2.
    assert result.profit.high - result.profit.low == pytest.approx(2 * z, rel=0.05)


@pytest.mark.parametrize("mean", [3, 300, 3000])
def test_intervals_cover_common_and_rare_events(mean):
    unit = RepairableUnit(life=Exponential(mean=mean), repair=Fixed(5))
    down, covered = -np.expm1(-2 / mean), []
    for seed in range(150):
        result = simulate(unit, 2, runs=400, seed=seed, measures=["unavailability", "failures"])
        a, w = result.values()
        covered.append(
            [
                holds(a.low, down, a.high),
                holds(a.cumulative_low, 2 - mean * down, a.cumulative_high),
                holds(w.cumulative_low, down, w.cumulative_high),
            ]
        )
    assert np.mean(covered, axis=0).min() > 0.91


def test_an_event_that_no_run_saw_still_has_an_interval():
    unit = RepairableUnit(life=Exponential(mean=1e12), repair=Fixed(5))
    result = simulate(unit, [100], runs=1000)
    assert result["failures"].cumulative == 0
    assert result["failures"].cumulative_high == pytest.approx(1.96**2 / 1000, rel=1e-3)
    assert result.compare().agree


def test_an_event_within_rounding_of_a_time_has_happened():
    unit = RepairableUnit(life=Fixed(0.1), repair=Fixed(0))
    failures = simulate(unit, [0.3 - 1e-12, 0.3, 100 - 1e-10, 100], runs=2)["failures"]
    assert failures.cumulative.tolist() == [2, 3, 999, 1000]
    assert not failures.value.any()  # they are all impulses


def test_a_clock_driven_frequency_is_counted_in_windows():
    unit = RepairableUnit(life=Gamma(shape=2, mean=2), repair=Fixed(0))
    t = np.array([0.5, 1, 5])
    band = simulate(unit, t, runs=40_000, measures="failures", confidence=0.999)["failures"]
    assert holds(band.low, -np.expm1(-2 * t) / 2, band.high).all()
    assert (band.high - band.low).max() < 0.15


def test_a_life_that_ends_at_the_age_is_a_replacement():
    model = AgeReplacement(life=Fixed(3), age=3, repair=Fixed(9), replacement=Fixed(1))
    result = simulate(model, 11, runs=2)
    assert (result["replacements"].cumulative, result["failures"].cumulative) == (3, 0)


def test_ageing_by_hand():
    # Up 8, down 1, up 2, b down 0.5, up 2, a is replaced for 3, up from 16.5.
    a = Component(
        name="a",
        life=Fixed(8),
        repair=Fixed(1),
        life_factor=0.5,
        failures_per_unit=2,
        replacement=Fixed(3),
        repair_cost=10,
        replacement_cost=100,
        downtime_cost=2,
    )
    b = Component(name="b", life=Fixed(10), repair=Fixed(0.5))
    result = simulate(AgeingSeries(components=[a, b]), [11, 13.5, 20], runs=2)
    assert result["downtime_b"].value.tolist() == [1, 0, 0]
    assert result["repair_cost"].cumulative.tolist() == [10, 110, 110]
    assert result["downtime_cost"].cumulative[-1] == pytest.approx(8)
    assert result["availability"].cumulative[-1] == pytest.approx(15.5)


def test_a_diagrams_clock_runs_on_through_a_rate_and_a_dead_end_holds():
    diagram = StateDiagram(
        states=["a", "b", "end"],
        start="a",
        clocks={"c": Fixed(2)},
        measures={"over": ["end"]},
        transitions=[
            {"from": "a", "to": "b", "rate": 3},
            {"from": "a", "to": "end", "clock": "c"},
            {"from": "b", "to": "end", "clock": "c"},
        ],
    )
    assert simulate(diagram, [1.999, 2, 50], runs=100)["over"].value.tolist() == [0, 1, 1]


def test_the_seed_alone_fixes_the_result():
    def run(**options):
        return simulate(UNIT, [1, 5], runs=16_000, rewards={"failures": 0.3}, **options).to_dict()

    with ThreadPoolExecutor(3) as pool:
        assert run(workers=1) == run(executor=pool) == run(workers=2) != run(seed=1)


def test_the_verdict_catches_talbots_flat_curve_and_a_wrong_model():
    study = load(example("two-failure-modes"))
    t = np.linspace(300, 700, 41)
    result = study.simulate(t, measures=["availability"])
    with pytest.warns(AccuracyWarning):
        flat = solve(study.model, t, measures=["availability"], method="talbot")
    assert "DISAGREE" in result.compare(flat).verdict
    assert not simulate(UNIT, t / 20).compare(solve(UNIT.replace({"repair.mean": 2.2}), t / 20))
    with pytest.raises(InputError, match="times are not"):
        result.compare(solve(UNIT, [1]))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"model": Formula(transforms={"a": "1/s"})}, "no process"),
        ({"runs": 1}, "runs"),
        ({"seed": -1}, "seed"),
        ({"confidence": 95}, "confidence"),
        ({"t": -1}, "t "),
        ({"t": 0}, "greater than 0"),
        ({"measures": ["availabilty"]}, "Did you mean 'availability'"),
        ({"t": 1e12, "runs": 2}, "events, and the limit"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(InputError, match=message):
        simulate(**{"model": UNIT, "t": 1} | options)


def test_command(tmp_path, capsys):
    study = example("repairable-unit")
    assert main(["simulate", study, "--json", "--out", str(tmp_path), "--format", "png"]) == 0
    data = json.loads(capsys.readouterr().out)
    up = data["measures"]["availability"]
    assert data["agree"]
    assert up["value"] == pytest.approx(up["inverted"], abs=0.01)
    assert {path.suffix for path in tmp_path.iterdir()} == {".csv", ".json", ".png"}
    assert main(["simulate", study, "--runs", "500"]) == 0
    assert "agree with the simulation" in capsys.readouterr().out
    assert main(["simulate", example("formula")]) == 2
