"""Random histories of a system: its components', merged in time and put through its gates."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from transient.core.errors import InputError
from transient.engines.histories.process import Process
from transient.engines.histories.recorder import Instants, Recorder, Recording, Track
from transient.engines.structure.gates import Structure

_SAME = 1e-13  # events that are this close, relatively, happen at one instant
_FIRST_RUNS = 64  # show how many events a run has
_EVENTS_AT_ONCE = 2_000_000  # of all components, in the runs that are merged together
_STATES_AT_ONCE = 100_000_000  # their instants times the components and gates
MOST_CHANGES = 30_000_000
"""Of the measures that are asked for, in one block of runs. They take about 1.5 GB."""


class Subsystem(NamedTuple):
    """The system itself, or one within it."""

    prefix: str
    """Of the names of its measures and components: "" or, say, "train1."."""
    structure: Structure


class _Log(Recorder):
    """Keeps one component's events as they are reported."""

    def __init__(self, runs: int, horizon: float, wanted: set[str]) -> None:
        super().__init__(Recording(np.array([horizon]), {}, {}, 0.0, runs, False), runs)
        self.horizon, self.wanted = horizon, wanted
        self.events: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []
        self.reports: dict[tuple[str, str], list[tuple[np.ndarray, np.ndarray]]] = defaultdict(list)
        self.count = 0

    def record(
        self,
        runs: np.ndarray,
        when: Instants,
        levels: Mapping[str, np.ndarray],
        counts: Mapping[str, np.ndarray] | None = None,
    ) -> None:
        self._watch(runs, when.time)
        # The levels at the start come before any event at t = 0.
        time = when.time.copy() if self.events else np.full(runs.size, -1.0)
        self.events.append((runs.copy(), time, when.certain.copy()))
        numbers = self.count + np.arange(runs.size)
        self.count += runs.size
        for kind, given in (("level", levels), ("count", counts or {})):
            for name in self.wanted.intersection(given):
                self.reports[kind, name].append((numbers, np.array(given[name], float)))

    def column(self, kind: str, name: str, instant: np.ndarray, size: int) -> np.ndarray:
        """A measure at each instant, given the instant of each event: its level after, or count."""
        reports = self.reports.get((kind, name))
        if not reports:
            return np.zeros(size)
        events, values = map(np.concatenate, zip(*reports, strict=True))
        if kind == "count":
            return np.bincount(instant[events], values, size)
        latest = np.full(size, -1)
        np.maximum.at(latest, instant[events], np.arange(len(events)))
        return values[latest[np.maximum.accumulate(np.where(latest >= 0, np.arange(size), 0))]]


class _Changes(NamedTuple):
    """Instants in order of run and time, with the measures at each."""

    run: np.ndarray
    time: np.ndarray
    certain: np.ndarray
    columns: dict[tuple[str, str], np.ndarray]
    """By ("level" or "count", measure)."""


class SystemProcess(Process):
    """Independent components.

    The failures at an instant count as one of the system's if, with the other components as they
    were just before, it works with the failing ones up and is down with them down.
    """

    def __init__(self, subsystems: list[Subsystem], parts: Mapping[str, Process]) -> None:
        self.subsystems, self.parts = subsystems, parts
        self.tracks = {}
        for prefix, structure in subsystems:
            self.tracks |= dict.fromkeys(
                [f"{prefix}availability", f"{prefix}unavailability"], Track(level=1.0)
            )
            if structure.coherent:  # otherwise `failures` is a net figure, and no count
                self.tracks[f"{prefix}failures"] = Track(jump=1.0)
        for part, process in parts.items():
            self.tracks |= {f"{part}.{name}": track for name, track in process.tracks.items()}
            self.tracks.setdefault(f"{part}.unavailability", Track(level=1.0))
            for name in ("reliability", "unreliability"):
                self.tracks.setdefault(f"{part}.{name}", Track(level=1.0))

    def run(self, rng: np.random.Generator, recorder: Recorder) -> None:
        batches = list(self._batches(rng, recorder))
        run, time, certain = (
            np.concatenate(x) for x in zip(*(b[:3] for b in batches), strict=True)
        )
        columns = {key: np.concatenate([b.columns[key] for b in batches]) for key in batches[0][3]}
        del batches
        at = np.flatnonzero(np.diff(run, prepend=-1))  # each run's next change
        run = np.r_[run, -1]
        while at.size:
            given: dict[str, Any] = {"level": {}, "count": {}}
            for (kind, name), column in columns.items():
                given[kind][name] = column[at]
            when = Instants(np.maximum(time[at], 0), np.zeros(at.size), certain[at])
            recorder.record(run[at], when, given["level"], given["count"])
            at = at[run[at + 1] == run[at]] + 1

    def _batches(self, rng: np.random.Generator, recorder: Recorder) -> Iterator[_Changes]:
        """The changes of the wanted measures, in as many runs at a time as the memory holds."""
        names = len(self.subsystems[0].structure.order)
        done, kept, runs = 0, 0, _FIRST_RUNS
        while runs := min(runs, recorder.runs - done):
            logs = {}
            for part, process in self.parts.items():
                own = {x.removeprefix(f"{part}.") for x in recorder.wanted}
                logs[part] = _Log(runs, recorder.horizon, {"availability", "failures", *own})
                process.run(rng, logs[part])
            changes = self._merge(logs, runs, recorder.wanted)
            yield changes._replace(run=changes.run + done)
            done, kept = done + runs, kept + changes.run.size
            if kept * recorder.runs / done > MOST_CHANGES:
                raise InputError(
                    f"simulate: the system changes about {kept / done:.0f} times in a run, which "
                    f"is too often to hold {recorder.runs:,} runs. Ask for earlier times, fewer "
                    "runs, or fewer of the components' own measures."
                )
            events = runs + sum(log.count for log in logs.values())
            instants = events - runs * len(logs)  # the components start together
            room = min(_EVENTS_AT_ONCE / events, _STATES_AT_ONCE / (instants * max(names, 1)))
            runs = max(1, int(room * runs))

    def _merge(self, logs: dict[str, _Log], runs: int, wanted: set[str]) -> _Changes:
        start = (np.arange(runs), np.full(runs, -1.0), np.ones(runs, bool))
        events = [*(event for log in logs.values() for event in log.events), start]
        run, time, certain = map(np.concatenate, zip(*events, strict=True))
        order = np.lexsort((time, run))
        run, time = run[order], time[order]
        new = np.r_[True, (np.diff(run) > 0) | (np.diff(time) > _SAME * np.abs(time[1:]))]
        instant = np.empty(len(order), int)
        instant[order] = np.cumsum(new) - 1
        run, time, certain = run[new], time[new], np.bincount(instant, certain) > 0

        columns: dict[tuple[str, str], np.ndarray] = {}
        down, failing, first = {}, {}, 0
        for part, log in logs.items():
            own, first = (instant[first : first + log.count], len(run)), first + log.count
            down[part] = log.column("level", "availability", *own) == 0
            failing[part] = log.column("count", "failures", *own) > 0
            derived = _derived(down[part], failing[part], time < 0, log.wanted)
            columns |= {("level", f"{part}.{name}"): x for name, x in derived.items()}
            for kind, name in log.reports:
                if f"{part}.{name}" in wanted:
                    columns[kind, f"{part}.{name}"] = log.column(kind, name, *own)
        for subsystem in self.subsystems:
            if any(name.startswith(subsystem.prefix) for name in wanted):
                columns |= _system_columns(subsystem, down, failing, len(run))

        columns = {key: x for key, x in columns.items() if key[1] in wanted}
        keep = time < 0
        for (kind, _), x in columns.items():
            keep |= (x if kind == "count" else np.diff(x, prepend=0)) != 0
        return _Changes(
            run[keep], time[keep], certain[keep], {k: x[keep] for k, x in columns.items()}
        )


def _derived(
    down: np.ndarray, failing: np.ndarray, starts: np.ndarray, wanted: set[str]
) -> dict[str, np.ndarray]:
    """The levels that follow from a component's availability and failures."""
    levels: dict[str, np.ndarray] = (
        {"unavailability": down * 1.0} if "unavailability" in wanted else {}
    )
    if not wanted.isdisjoint(("reliability", "unreliability")):
        so_far = np.cumsum(failing)
        failed = so_far > np.maximum.accumulate(np.where(starts, so_far, 0))
        levels |= {"reliability": ~failed * 1.0, "unreliability": failed * 1.0}
    return levels


def _system_columns(
    subsystem: Subsystem, down: dict[str, np.ndarray], failing: dict[str, np.ndarray], size: int
) -> dict[tuple[str, str], np.ndarray]:
    prefix, structure = subsystem
    is_down = structure.is_down(lambda name: down[prefix + name], np.ones(size, bool))
    at = np.flatnonzero(np.any([np.zeros(size, bool), *failing.values()], axis=0))

    def just_after(state: bool) -> np.ndarray:
        """Whether the system is down, if the failing components were in this state."""
        return structure.is_down(
            lambda name: np.where(failing[prefix + name][at], state, down[prefix + name][at - 1]),
            np.ones(at.size, bool),
        )

    failures = np.zeros(size)
    failures[at] = just_after(True) * 1.0 - just_after(False)
    return {
        ("level", f"{prefix}availability"): ~is_down * 1.0,
        ("level", f"{prefix}unavailability"): is_down * 1.0,
        ("count", f"{prefix}failures"): failures,
    }
