"""A user's own subclass is simulated and optimised as the catalogue's models are."""

import numpy as np
import pytest

from transient import (
    AgeingSeries,
    Component,
    Exponential,
    InputError,
    RepairableUnit,
    optimize,
    simulate,
)
from transient.core.split import Split
from transient.engines.histories.chain import Chain, Move
from transient.models.base import AVAILABILITY, Measure, Model

T = np.array([0.5, 2.0])
LAWS = {"life": Exponential(mean=4), "repair": Exponential(mean=1)}
EXACT = 0.8 + 0.2 * np.exp(-1.25 * T)


class Bare(Model):
    """The same unit, with no `kind` and no process."""

    def describe_measures(self):
        return {"availability": AVAILABILITY}

    def evaluate(self, point, names):
        return {"availability": Split(0, (point.s + 1) / (point.s * (point.s + 1.25)))}

    def steady_state(self):
        return {"availability": 0.8}


class WithProcess(Bare):
    def process(self):
        moves = [Move("up", "down", 0.25), Move("down", "up", 1.0)]
        return Chain("up", moves, {}, {"availability": ["up"]})


class Renamed(RepairableUnit):
    kind = "pump"


@pytest.mark.parametrize("model", [Renamed(**LAWS), WithProcess()])
def test_a_subclass_is_simulated(model):
    simulation = simulate(model, T, runs=4000, confidence=0.999)
    estimate = simulation["availability"]
    assert (estimate.low < EXACT).all() and (estimate.high > EXACT).all()
    assert simulation.compare().to_dict()["model"] in ("pump", "WithProcess")


def test_what_the_process_lacks_is_refused_by_name():
    class Wider(WithProcess):
        def describe_measures(self):
            return {"output": Measure("other", "Output")}

    with pytest.raises(InputError, match="a Bare model has transforms but no process"):
        simulate(Bare(), T)
    with pytest.raises(InputError, match="does not follow 'output'"):
        simulate(Wider(), T)


def test_shares_serve_a_subclass_only_while_they_give_its_figures():
    class Plant(AgeingSeries):
        kind = "plant"

    class Inverted(AgeingSeries):
        def steady_state(self):
            steady = super().steady_state()
            return steady | {"availability": steady["unavailability"]}

    parts, vary = [Component(name="a", **LAWS)], {"a.repair.mean": {"choices": [1, 2, 6]}}
    for model, mean, objective in ((Plant, 1, 4 / 5), (Inverted, 6, 6 / 10)):
        best = optimize(model(components=parts), vary, maximize="availability")
        assert best.parameters == {"a.repair.mean": mean}
        assert best.objective == pytest.approx(objective)
