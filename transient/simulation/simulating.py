"""`simulate`: blocks of runs, each with its own stream of random numbers."""

from __future__ import annotations

import numbers
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from transient.core.errors import InputError
from transient.core.extremes import refusing_extremes
from transient.core.parallel import run_tasks
from transient.core.parameters import to_times
from transient.engines.histories.process import Process
from transient.engines.histories.recorder import Recorder, Recording, Sums, Track
from transient.models.base import Model, check_model
from transient.simulation.estimates import Estimator
from transient.simulation.result import Simulation
from transient.solving.solve import check_rewards, choose_measures

BLOCK = 5000
"""Runs that share a stream. It is fixed, so that results do not depend on the workers."""
MOST_RUNS = 1_000_000_000
MOST_POINTS = 10_000_000
"""Measures times distinct times."""


@refusing_extremes
def simulate(
    model: Model,
    t: ArrayLike,
    *,
    runs: int = 10_000,
    seed: int = 0,
    measures: Iterable[str] | None = None,
    rewards: Mapping[str, float] | None = None,
    discount_rate: float = 0.0,
    confidence: float = 0.95,
    unit: str | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: bool = False,
) -> Simulation:
    """A model's measures and profit at the times t, from random histories of its process.

    Args:
        model: Any model but a formula, which has no process behind it.
        t, measures, rewards, discount_rate, unit: As for `solve`.
        runs: The number of histories. The intervals narrow as its square root.
        seed: The same seed and arguments give the same result, on any number of workers.
        confidence: The level of the intervals.
        workers: The number of processes. By default, every core once the job is worth it.
        executor: Any `concurrent.futures.Executor`, in place of our processes.
        progress: Whether to show a bar on standard error.

    Examples:
        >>> from transient import Exponential, RepairableUnit, simulate
        >>> unit = RepairableUnit(life=Exponential(mean=4), repair=Exponential(mean=1))
        >>> simulation = simulate(unit, [1, 2], runs=2000, seed=1)
        >>> simulation.compare().agree  # with the inverted curves
        True
    """
    check_model(model)
    process = model.process()
    runs, seed = _whole("runs", runs, 2, MOST_RUNS), _whole("seed", seed, 0, 2**128)
    if not isinstance(confidence, numbers.Real) or not 0 < float(confidence) < 1:
        raise InputError(f"confidence: must lie between 0 and 1, as 0.95, not {confidence!r}.")
    asked = _times(t)
    described, prices = model.describe_measures(), check_rewards(model, rewards, discount_rate)
    usual = model.usual_measures(simulated=True)
    names = choose_measures(model, usual if measures is None else measures, prices)

    first = dict.fromkeys(["reliability", "unreliability"], Track(level=1.0))
    known = first | process.tracks
    if missing := [name for name in [*names, *prices] if name not in known]:
        raise InputError(
            f"measures: the model's process does not follow '{missing[0]}'. Leave it out, or add "
            "it to what the model's `process` returns."
        )
    tracks = {name: known[name] for name in [*names, *prices]}
    times, order = np.unique(asked, return_inverse=True)
    if len(tracks) * times.size > MOST_POINTS:
        raise InputError(
            f"t: {len(tracks):,} measures at {times.size:,} times exceed the limit of "
            f"{MOST_POINTS:,} points. Ask for fewer of either."
        )
    derived = any(name in tracks and name not in process.tracks for name in first)
    plan = Recording(times, tracks, prices, float(discount_rate), runs, derived)
    blocks = run_tasks(
        partial(_block, process, plan, seed),
        range(-(-runs // BLOCK)),
        workers=workers,
        executor=executor,
        progress="Simulating" if progress else None,
        recheck="first",
    )
    estimator = Estimator(plan, _add_in_order(blocks), order.reshape(asked.shape), confidence)
    return Simulation(
        model=model,
        t=asked,
        measures={name: estimator.measure(name, described[name]) for name in names},
        profit=estimator.profit() if prices else None,
        runs=runs,
        seed=seed,
        confidence=float(confidence),
        rewards=prices,
        discount_rate=float(discount_rate),
        unit=unit,
    )


def _block(process: Process, plan: Recording, seed: int, index: int) -> Sums:
    stream = np.random.SeedSequence(seed, spawn_key=(index,))  # as `spawn` makes them
    recorder = Recorder(plan, min(BLOCK, plan.runs - index * BLOCK))
    process.run(np.random.default_rng(stream), recorder)
    return recorder.sums()


def _add_in_order(blocks: Iterable[tuple[int, Sums]]) -> Sums:
    """The total, with the same rounding whichever block finishes first."""
    total: Sums = {}
    waiting, turn = {}, 0
    for index, sums in blocks:
        waiting[index] = sums
        while turn in waiting:
            total = {key: total.get(key, 0) + x for key, x in waiting.pop(turn).items()}
            turn += 1
    return total


def _whole(name: str, value: Any, low: int, high: int) -> int:
    number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (number and low <= value <= high and value == int(value)):
        raise InputError(f"{name}: must be a whole number from {low} to {high:.0e}, not {value!r}.")
    return int(value)


def _times(t: ArrayLike) -> np.ndarray:
    times = np.array(to_times(t), float)
    if not times.max(initial=0) > 0:
        raise InputError("t: there is nothing to simulate. Give a time greater than 0.")
    return times
