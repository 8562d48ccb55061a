"""Ageing components in series, which stand still while one of them is repaired."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from transient.engines.ageing.component import Component
from transient.engines.histories.process import Process, draw
from transient.engines.histories.recorder import ROUNDING, Instants, Recorder, Track


class Ageing(Process):
    """Each component's next failure is kept in operating time, and the earliest one is taken."""

    def __init__(self, parts: Sequence[Component]) -> None:
        self.components = parts
        prices = (price for c in parts for price in (c.repair_cost, c.replacement_cost))
        self.tracks = {
            **dict.fromkeys(["availability", "unavailability"], Track(level=1.0)),
            "failures": Track(jump=1.0),
            **{f"downtime_{c.name}": Track(level=1.0) for c in parts},
            **{f"failures_{c.name}": Track(jump=1.0) for c in parts},
            "downtime_cost": Track(level=max(c.downtime_cost for c in parts)),
            "repair_cost": Track(jump=max(prices)),
        }

    def run(self, rng: np.random.Generator, recorder: Recorder) -> None:
        runs = np.arange(recorder.runs)
        now, worked = Instants.zeros(runs.size), Instants.zeros(runs.size)
        due = Instants.zeros((runs.size, len(self.components)))
        repairs = np.zeros(due.time.shape, int)  # that the unit in each position has had
        for i, c in enumerate(self.components):
            due.put((runs, i), worked.after(*draw(c.life, rng, runs.size)))
        recorder.record(runs, now, {"availability": np.ones(runs.size)})
        while runs.size:
            times = due.time[runs]
            # Of those that fail together, the first listed is repaired first.
            failed = (times <= times.min(axis=1, keepdims=True) * (1 + ROUNDING)).argmax(axis=1)
            failure = due.take((runs, failed))
            elapsed = (failure.time - worked.time) + (failure.residual - worked.residual)
            now = now.after(np.maximum(elapsed, 0), failure.certain)
            within = now.time <= recorder.horizon
            runs, failed = runs[within], failed[within]
            now, worked = now.take(within), failure.take(within)

            stop, price, loss = np.zeros((3, runs.size))
            fixed = np.zeros(runs.size, bool)
            levels = {"availability": np.zeros(runs.size), "unavailability": np.ones(runs.size)}
            counts = {"failures": np.ones(runs.size), "repair_cost": price}
            for i in np.flatnonzero(np.bincount(failed)).tolist():
                c, which = self.components[i], np.flatnonzero(failed == i)
                place = runs[which], i
                before = repairs[place]
                new = before + 1 == c.failures_per_unit
                repairs[place] = np.where(new, 0, before + 1)
                stop[which], fixed[which] = draw(c.repair, rng, which.size)
                stop[which] *= c.repair_factor**before
                if c.replacement is not None:
                    stop[which[new]], fixed[which[new]] = draw(c.replacement, rng, int(new.sum()))
                life, atom = draw(c.life, rng, which.size)
                due.put(
                    place, worked.take(which).after(life * c.life_factor ** repairs[place], atom)
                )
                price[which] = np.where(new, c.replacement_cost, c.repair_cost)
                loss[which] = c.downtime_cost
                levels[f"downtime_{c.name}"] = counts[f"failures_{c.name}"] = 1.0 * (failed == i)
            levels["downtime_cost"] = loss
            recorder.record(runs, now, levels, counts)
            now = now.after(stop, fixed)
            working = dict.fromkeys(levels, np.zeros(runs.size))
            recorder.record(runs, now, working | {"availability": np.ones(runs.size)})
