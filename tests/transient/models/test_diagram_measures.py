"""The measures that papers report, and diagrams that are built from a rule."""

import math

import numpy as np
import pytest
from scipy.linalg import expm

from tests.oracles.studies import STUDIES
from transient import (
    AgeingSeries,
    Exponential,
    Fixed,
    InputError,
    RepairableUnit,
    StateDiagram,
    System,
    Uniform,
    Weibull,
    simulate,
    solve,
)
from transient import Transition as To
from transient.engines.diagram import rules
from transient.models import build_model


def pair(common=(), last=(), **keys):
    return StateDiagram(
        states=["two", "one", "none"],
        transitions=[
            To("two", "one", rate="2*lam"),
            To("one", "none", rate="lam", counts=last),
            To("two", "none", rate="lam/10", counts=common),
            To("one", "two", rate="mu"),
            To("none", "one", rate="mu"),
        ],
        **{"measures": {"availability": ["two", "one"]}, "lam": 0.1, "mu": "10*lam", **keys},
    )


def test_a_system_passes_on_the_notes_of_its_components():
    part = pair(last="failures")
    (note,) = System(works="a or b", components={"a": part, "b": part}).notes()
    assert note.startswith("a: A rate that leaves the up states is not counted")


def test_unmarked_failures_follow_from_the_up_states():
    mttf = np.linalg.solve([[0.21, -0.2], [-1, 1.1]], [1, 1])[0]
    assert pair().indices()["mttf"] == pytest.approx(mttf, rel=1e-13)
    assert pair().notes() == pair("failures", "failures").notes() == []


def test_a_forgotten_failure_gets_a_note():
    solution = solve(pair(last="failures"), 10)
    assert "from 'two' to 'none'" in solution.to_dict()["notes"][0]
    assert "not counted in `failures`" in " ".join(str(solution).split())
    assert solution.indices["mtbf"] > solution.indices["mean_up_time"] * 1.3


def test_weights_of_either_sign_and_derived_numbers():
    model = pair(measures={"income": {"two": 2, "one": "share", "none": -5}}, share="mu/4")
    assert model.numeric_parameters().keys() & {"lam", "mu", "share"} == {"lam"}
    model = model.replace({"lam": 0.2})
    assert model.get("share") == 0.5
    generator = np.array([[-0.42, 0.4, 0.02], [2, -2.2, 0.2], [0, 2, -2]])
    exact = [expm(generator * t)[0] @ [2, 0.5, -5] for t in (1, 3, 500)]
    solution = solve(model, [1, 3])
    assert [*solution["income"].value, solution["income"].steady] == pytest.approx(exact, rel=1e-10)
    assert simulate(model, [1, 3], runs=2000).compare(solution).agree


def test_a_tiny_unreliability_keeps_its_digits():
    unit = RepairableUnit(life=Weibull(2, 1e9), repair=Fixed(1))
    assert solve(unit, [1, 2])["unreliability"].value == pytest.approx(
        [1e-18, 4e-18], rel=1e-9, abs=0
    )
    found = solve(pair(lam=1e-17, mu=1), [10], measures="unreliability")["unreliability"].value
    assert found == pytest.approx(1e-17, rel=1e-9, abs=0)


def test_the_unreliability_of_a_series_is_that_of_its_first_lives():
    lives = {"a": Weibull(2, 1e9), "b": Uniform(4, 8), "c": Fixed(6)}
    parts = [
        {
            "name": name,
            "life": life,
            "repair": Exponential(1),
            "failures_per_unit": 1,
            "life_factor": 1,
            "repair_factor": 1,
        }
        for name, life in lives.items()
    ]
    model = AgeingSeries(components=parts)
    for t, exact in (([1, 2], [1e-18, 4e-18]), ([5, 7], [0.25, 1])):
        found = solve(model, t, measures="unreliability", tol=1e-7)["unreliability"].value
        assert found == pytest.approx(exact, rel=1e-6, abs=0)


@pytest.mark.parametrize(("kind", "parameters", "step"), STUDIES.values(), ids=STUDIES)
def test_the_catalogues_spells_are_those_of_its_process(kind, parameters, step):
    model = build_model(kind, parameters)
    chain = model.process()
    transitions = [
        To(x.source, x.target, counts=x.counts, clock=x.clock, probability=x.weight)
        if x.clock
        else To(x.source, x.target, counts=x.counts, rate=x.weight)
        for x in chain.moves
    ]
    same = StateDiagram(
        states=list(dict.fromkeys([*chain.start, *(x.source for x in chain.moves)])),
        transitions=transitions,
        clocks=chain.clocks,
        measures={"availability": chain.sets["availability"]},
    )
    assert model.indices() == pytest.approx(same.indices(), rel=1e-9)


def test_a_stop_of_no_length_does_not_end_a_spell():
    indices = RepairableUnit(life=Exponential(4), repair=Fixed(0)).indices()
    assert (indices["mtbf"], indices["mean_up_time"], indices["mean_down_time"]) == (4, math.inf, 0)


def test_released_diagrams_may_use_the_new_names_as_their_own():
    model = StateDiagram(
        states=["up", "down"],
        transitions=[
            To("up", "down", rate="start_age", counts="failures"),
            To("down", "up", rate="resume"),
        ],
        measures={"unreliability": ["down"], "mtbf": ["up"]},
        start_age=1,
        resume=3,
    )
    assert solve(model, 100)["unreliability"].value == pytest.approx(0.25)
    assert StateDiagram(**model.spec()).indices() == {"mttf": 1}


def test_a_rule_gives_the_binomial_law():
    def moves(failed):
        yield failed + 1, (5 - failed) * 0.1
        yield failed - 1, {"rate": failed * 0.4, "counts": "repairs"}

    measures = {"availability": lambda failed: failed < 2, "working": lambda failed: 5 - failed}
    steady = StateDiagram.from_moves({0: 0.5, 1: 0.5}, moves, measures).steady_state()
    assert steady["availability"] == pytest.approx(0.8**5 + 5 * 0.2 * 0.8**4)
    assert (steady["working"], steady["repairs"]) == pytest.approx((4, 0.4))


@pytest.mark.parametrize(
    ("moves", "measure", "message"),
    [
        (lambda n: [(n + 1, 1.0)], bool, "more than the limit of 50 states"),
        (lambda n: [n], bool, "from 0, expected a pair"),
        (lambda n: [([n], 1.0)], bool, "Use a tuple"),
        (lambda n: [(n, {"rat": 1})], bool, "moves from 0: rat: .* Did you mean 'rate'"),
        (lambda n: [(n, 1.0)], [0], "measures.up: expected a function"),
        (lambda n: [(n, 1.0)], lambda n: None, "in state '0' it gives None"),
    ],
)
def test_a_rule_is_refused_by_its_fault(moves, measure, message, monkeypatch):
    monkeypatch.setattr(rules, "MAX_STATES", 50)
    with pytest.raises(InputError, match=message):
        StateDiagram.from_moves(0, moves, {"up": measure})
