"""Random histories of a basic event."""

from __future__ import annotations

import numpy as np

from transient.core.errors import InputError
from transient.engines.histories.chain import Chain, Move
from transient.engines.histories.process import Process
from transient.engines.histories.recorder import ROUNDING, Instants, Recorder, Track
from transient.engines.open_psa.expressions import TIME, Call, Expression, calls, probability

_BISECTIONS = 60
_PROBES = 4097  # times at which the probability is seen not to fall


def event_process(expression: Expression) -> Process:
    """A GLM unit is a Markov chain. Any other event happens once, and is never mended."""
    match expression:
        case Call("GLM", (float(on_demand), float(rate), float(repair), time)) if time == TIME:
            moves = [Move("up", "down", rate, ["failures"]), Move("down", "up", repair)]
            sets = {"availability": ["up"], "unavailability": ["down"]}
            return Chain({"up": 1 - on_demand, "down": on_demand}, moves, {}, sets)
    return _Lasting(expression)


class _Lasting(Process):
    """Each run draws a level, and is down from when the probability passes it."""

    def __init__(self, expression: Expression) -> None:
        self.expression = expression
        self.tracks = dict.fromkeys(["availability", "unavailability"], Track(level=1.0))
        self.tracks["failures"] = Track(jump=1.0)

    def run(self, rng: np.random.Generator, recorder: Recorder) -> None:
        q = probability(self.expression, np.linspace(0, recorder.horizon, _PROBES))
        if (np.diff(q) < -ROUNDING).any() or any(x.name == "GLM" for x in calls(self.expression)):
            raise InputError(
                "simulate: a basic event's formula involves repair, and does not say what happens "
                "when. State it as a model, such as a repairable-unit or a tested-unit."
            )
        level, runs = rng.random(recorder.runs), np.arange(recorder.runs)
        down = 1.0 * (level < q[0])
        start = {"availability": 1 - down, "unavailability": down}
        recorder.record(runs, Instants.zeros(runs.size), start)

        runs = np.flatnonzero((q[0] <= level) & (level < q[-1]))
        if not runs.size:
            return
        low, high = np.zeros(runs.size), np.full(runs.size, recorder.horizon)
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            passed = level[runs] < probability(self.expression, middle)
            low, high = np.where(passed, low, middle), np.where(passed, middle, high)
        zero, one = np.zeros(runs.size), np.ones(runs.size)
        levels = {"availability": zero, "unavailability": one}
        recorder.record(runs, Instants(high, zero, zero > 0), levels, {"failures": one})
