"""The process behind each model."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from transient.core.errors import InputError
from transient.engines.ageing.history import Ageing
from transient.engines.histories.chain import Chain, Move
from transient.engines.histories.process import Instants, Process, Track
from transient.engines.histories.recorder import Recorder
from transient.models.base import Model
from transient.simulation import catalogue

if TYPE_CHECKING:
    from transient.models.degradation import Degradation
    from transient.models.state_diagram import StateDiagram


def process_of(model: Model) -> Process:
    """The random process that the model's assumptions describe."""
    if not isinstance(model, Model):
        raise InputError(f"model: expected a model such as RepairableUnit(...), not {model!r:.60}.")
    if model.kind not in _PROCESSES:
        raise InputError(
            f"a {model.kind} model has transforms but no process behind them, so it cannot be "
            "simulated. State the system as a state-diagram, and simulate that."
        )
    return _PROCESSES[model.kind](model)


def _state_diagram(model: StateDiagram) -> Chain:
    graph = model.graph
    moves = [
        Move(
            graph.states[source],
            graph.states[graph.target[i]],
            float(graph.weight[i]),
            [event for event, times in graph.counts.items() for _ in range(int(times[i]))],
            str(graph.clock_of[source]) if graph.timed[i] else None,
        )
        for i, source in enumerate(graph.source)
    ]
    clocks = {str(i): law for i, law in enumerate(graph.laws)}
    sets = {name: [graph.states[i] for i in np.flatnonzero(x)] for name, x in graph.sets.items()}
    return Chain(graph.states[graph.start], moves, clocks, sets)


class _Decline(Process):
    """An item works until its level falls to the limit, which may be never."""

    def __init__(self, model: Degradation) -> None:
        self.model = model
        self.tracks = dict.fromkeys(model.describe_measures(), Track(level=1.0))

    def run(self, rng: np.random.Generator, recorder: Recorder) -> None:
        def report(runs: np.ndarray, when: Instants, working: float) -> None:
            up = np.full(runs.size, working)
            levels = {"availability": up, "reliability": up, "unavailability": 1 - up}
            recorder.record(runs, when, levels)

        start, lives = Instants.zeros(recorder.runs), self.model.sample(rng, recorder.runs)
        report(np.arange(recorder.runs), start, 1.0)
        ended = np.flatnonzero(lives <= recorder.horizon)
        report(ended, start.after(lives, False).take(ended), 0.0)


_PROCESSES: dict[str, Callable[[Any], Process]] = {
    "two-failure-modes": catalogue.two_failure_modes,
    "periodic-inspection": catalogue.periodic_inspection,
    "common-cause-series": catalogue.common_cause_series,
    "repairable-unit": catalogue.repairable_unit,
    "age-replacement": catalogue.age_replacement,
    "ageing-series": Ageing,
    "degradation": _Decline,
    "state-diagram": _state_diagram,
}
