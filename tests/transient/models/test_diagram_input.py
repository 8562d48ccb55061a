"""Declaring a state diagram: parameters, copies and refusals."""

import pickle

import numpy as np
import pytest

from transient import Fixed, InputError, StateDiagram, Transition

FAIL = {"from": "up", "to": "down", "rate": "2*lam", "counts": ["failures"]}
MEND = {"from": "down", "to": "up", "clock": "repair"}


def unit(**changes):
    return StateDiagram(
        **{
            "states": ["up", "down"],
            "lam": 0.05,
            "hours": 3,
            "clocks": {"repair": {"law": "gamma", "shape": 2.5, "mean": "hours + 1"}},
            "measures": {"availability": ["up"]},
            "transitions": [FAIL, MEND],
            **changes,
        }
    )


def test_named_parameters_can_be_read_and_varied():
    model = unit()
    assert model.numeric_parameters() == {"lam": 0.05, "hours": 3, "clocks.repair.shape": 2.5}
    assert model.steady_state()["availability"] == pytest.approx(10 / 14)
    changed = model.replace({"lam": 0.25, "hours": 1, "clocks.repair.shape": 4})
    assert (changed.get("lam"), changed.get("clocks.repair.shape")) == (0.25, 4)
    assert changed.steady_state()["availability"] == pytest.approx(0.5)
    with pytest.raises(InputError, match="'lamm'. Did you mean 'lam'"):
        model.replace({"lamm": 1})


def test_copies_are_equal():
    model = unit()
    expected = model.transform(0.1)
    objects = [Transition("up", "down", rate="2*lam", counts="failures"), MEND]
    nested = {**model.spec(), "parameters": {"lam": 0.05}}
    del nested["lam"]
    for copy in (
        StateDiagram(**model.spec()),
        StateDiagram(**nested),
        pickle.loads(pickle.dumps(model)),
        unit(transitions=iter(objects)),
    ):
        assert copy == model
        assert copy.transform(0.1) == expected


def test_a_rate_of_zero_is_never_taken():
    model = unit(lam=0)
    assert model.transform(np.array([2.0]))["availability"] == pytest.approx(0.5)
    assert model.indices()["mttf"] == np.inf


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"start": "upp"}, "start: unknown state 'upp'. Did you mean 'up'"),
        ({"transitions": [{**FAIL, "to": "dwon"}]}, "transitions.1.to: unknown state 'dwon'"),
        ({"measures": {"availability": ["ok"]}}, "measures.availability: unknown state 'ok'"),
        ({"transitions": [FAIL, {**MEND, "clock": "repiar"}]}, "unknown clock 'repiar'. Did"),
        ({"transitions": [FAIL, {**MEND, "probability": 0.9}]}, "state 'down' .* sum to 0.9"),
        ({"transitions": [FAIL, MEND, MEND]}, "state 'down' on clock 'repair' sum to 2"),
        ({"transitions": [{**FAIL, "restart": "repiar"}, MEND]}, "1.restart: unknown clock"),
        ({"transitions": [{**FAIL, "minimal": True}, MEND]}, "is minimal.* has no clock"),
        ({"resume": ["repiar"]}, "resume: unknown clock 'repiar'. Did you mean 'repair'"),
        ({"start": {"up": 0.5, "down": 0.4}}, "start: the probabilities sum to 0.9"),
        ({"start": {"up": [1]}}, "start.up: .* is not a number"),
        ({"start_age": 2}, "start_age: the start state has no clock"),
        ({"start": "down", "start_age": -2}, "start_age: must be 0 or more"),
        ({"start": "down", "start_age": 1e5}, "'repair' has always fired"),
        ({"measures": {"availability": {"up": 0.5}}}, "a state is up or down"),
        ({"measures": {"output": {"upp": 0.5}}}, "measures.output: unknown state 'upp'"),
        ({"lam": "2*hours", "hours": "lam/2"}, "is defined by itself"),
        ({"lam": "2*huors"}, "lam: .*'huors'. Did you mean 'hours'"),
        ({"transitions": [{**FAIL, "clock": "repair"}]}, "transitions.1: .* both a rate and"),
        ({"transitions": [{"from": "up", "to": "down"}]}, "neither a rate nor a clock"),
        ({"transitions": [{**FAIL, "probability": 0.5}]}, "a probability but no clock"),
        ({"transitions": [{**FAIL, "rat": 1}]}, "transitions.1.rat: .* Did you mean 'rate'"),
        ({"transitions": [{**FAIL, "rate": "2*lamb"}]}, "1.rate: .* 'lamb'. Did you mean 'lam'"),
        ({"transitions": [{**FAIL, "rate": "2 lam"}]}, "1.rate: .* operator is missing"),
        ({"transitions": [{**FAIL, "rate": float("nan")}]}, "1.rate: must be a finite number"),
        ({"lam": -1}, "1.rate: must be .* 0 or more, not '2.lam' = -2"),
        ({"lam": "often"}, "lam: 'often' is not a number"),
        ({"hours": -1}, "clocks.repair.mean: must be greater than 0"),
        ({"clocks": {"repair": {"law": "fixed", "value": "hour"}}}, "repair.value: .* 'hours'"),
        ({"strat": "up"}, "strat: unknown parameter. Did you mean 'start'"),
        ({"strat": 0}, "strat: unknown parameter. Did you mean 'start'"),
        ({"clock": {"a": 1}}, "clock: unknown parameter. Did you mean 'clocks'"),
        ({"parameters": {"lam": 1}}, "lam: is given twice"),
        ({"states": ["up", "down", "up"]}, "'up' is listed 2 times"),
        ({"states": []}, "states: is empty"),
        ({"states": range(300_001)}, "limit of 300,000"),
        ({"states": ["up", "down", *range(1999)], "clocks": {"repair": Fixed(1)}}, "of 2,000"),
        ({"measures": {"failures": ["down"]}}, "both a set of states and an event"),
        ({"measures": {"reliability": ["up"]}}, "'reliability' is derived"),
        ({"measures": {}, "transitions": [MEND]}, "nothing to compute"),
        (
            {
                "clocks": {"repair": {"law": "fixed", "value": 0}},
                "transitions": [FAIL, {**MEND, "to": "down"}],
            },
            "clocks.repair: from state 'down', .* time never passes",
        ),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(InputError, match=message):
        unit(**changes)
