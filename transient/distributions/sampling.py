"""The law of a total from random histories, where there is no exact route."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from statistics import NormalDist
from typing import TypeVar

import numpy as np

from transient.core.errors import InputError
from transient.distributions.accrual import UNTIL_FAILURE
from transient.distributions.moments import Moments
from transient.distributions.tails import SAME, Figure, Steps
from transient.engines.histories.process import Process
from transient.engines.histories.recorder import Instants, Recorder, Recording, Track
from transient.simulation.intervals import Sample
from transient.simulation.simulating import BLOCK

RUNS = 100_000
"""By default, unless they would take more than `_MOST_EVENTS`."""
MOST_RUNS = 10_000_000
"""Each run's total is kept."""
BAND = 0.99
"""The chance that the band holds the truth at all the listed places together."""
_MOST_EVENTS = 30_000_000  # about three seconds
_FIRST_BLOCK = 2000  # runs, and so the fewest that are made
_SEEN = 10  # runs with the same total, from which it is listed as an atom


class Follower(Recorder):
    """A recorder that keeps something of each run, in place of sums over the runs."""

    def __init__(self, process: Process, names: list[str], horizon: float, runs: int) -> None:
        known = dict.fromkeys(UNTIL_FAILURE, Track(level=1.0)) | process.tracks
        if missing := [name for name in names if name not in known]:
            raise InputError(
                f"the model's process does not follow '{missing[0]}'. Add it to what the model's "
                "`process` returns."
            )
        derived = any(name in names and name not in process.tracks for name in UNTIL_FAILURE)
        tracks = {name: Track(level=known[name].level) for name in names}
        super().__init__(Recording(np.array([horizon]), tracks, {}, 0.0, runs, derived), runs)
        self.events = 0

    def record(
        self,
        runs: np.ndarray,
        when: Instants,
        levels: Mapping[str, np.ndarray],
        counts: Mapping[str, np.ndarray] | None = None,
    ) -> None:
        self._watch(runs, when.time)
        self.events += runs.size
        self.follow(runs, when.time, levels, counts or {})

    def follow(
        self,
        runs: np.ndarray,
        t: np.ndarray,
        levels: Mapping[str, np.ndarray],
        counts: Mapping[str, np.ndarray],
    ) -> None:
        """Take one event of each of some runs. It may lie beyond the horizon."""
        raise NotImplementedError


_Kind = TypeVar("_Kind", bound=Follower)


def follow_runs(
    process: Process, make: Callable[[int], _Kind], runs: int | None, seed: int
) -> Iterator[_Kind]:
    """One follower for each block of runs, after the block has run."""
    done = events = index = 0
    while done < (runs or RUNS):
        size = min(BLOCK if done else _FIRST_BLOCK, (runs or RUNS) - done)
        if runs is None and done and events * (1 + size / done) > _MOST_EVENTS:
            return
        follower = make(size)
        stream = np.random.SeedSequence(seed, spawn_key=(index,))
        process.run(np.random.default_rng(stream), follower)
        done, events, index = done + size, events + follower.events, index + 1
        yield follower


class _Totals(Follower):
    """The present value of the priced measures in each run."""

    def __init__(
        self,
        process: Process,
        prices: Mapping[str, float],
        horizon: float,
        discount_rate: float,
        runs: int,
    ) -> None:
        super().__init__(process, list(prices), horizon, runs)
        self._prices, self._end, self._rate = prices, horizon, discount_rate
        # A count's level is its intensity, which adds nothing.
        self._levels = {name: np.zeros(runs) for name in prices if self.plan.tracks[name].level}
        self._unfailed = np.ones(runs)
        self.totals = np.zeros(runs)

    def follow(
        self,
        runs: np.ndarray,
        t: np.ndarray,
        levels: Mapping[str, np.ndarray],
        counts: Mapping[str, np.ndarray],
    ) -> None:
        if self.plan.until_failure:
            self._unfailed[runs] *= counts.get("failures", 0) == 0
            unfailed = self._unfailed[runs]
            levels = {"reliability": unfailed, "unreliability": 1 - unfailed, **levels}
        rate, left = self._rate, np.maximum(self._end - t, 0)
        worth = np.exp(-rate * t) if rate else 1.0
        if rate:
            left = worth * -np.expm1(-rate * left) / rate
        gain = np.zeros(runs.size)
        for name in sorted(self._levels.keys() & levels.keys()):
            gain += self._prices[name] * (levels[name] - self._levels[name][runs]) * left
            self._levels[name][runs] = levels[name]
        for name in sorted(self._prices.keys() & counts.keys()):
            gain += self._prices[name] * counts[name] * (worth * (t <= self.horizon))
        self.totals[runs] += gain


def sample_totals(
    process: Process,
    prices: Mapping[str, float],
    horizon: float,
    discount_rate: float,
    runs: int | None,
    seed: int,
) -> np.ndarray:
    """The total of each run."""

    def make(size: int) -> _Totals:
        return _Totals(process, prices, horizon, discount_rate, size)

    totals = np.concatenate([block.totals for block in follow_runs(process, make, runs, seed)])
    # A run's total is a sum of differences, of the size of a level times the horizon.
    size = max(np.abs(totals).max(), horizon * max(map(abs, prices.values()))) or 1.0
    return np.round(totals, -math.ceil(math.log10(SAME * size / 10))) + 0.0


def half_width(share: np.ndarray, runs: int, places: int) -> np.ndarray:
    """The longer side of Wilson's interval, with the risk divided among so many places."""
    sample = Sample(runs, share, share * (1 - share), share, 1 - share)
    low, high = sample.interval((1 - BAND) / places)
    return np.maximum(np.minimum(high, 1) - share, share - np.maximum(low, 0))


class Sampled(Steps):
    """The empirical law. Its errors are the half-widths of a confidence band."""

    def __init__(self, totals: np.ndarray, places: int) -> None:
        self.runs = len(totals)
        values, self._seen = np.unique(totals, return_counts=True)
        chances = np.append(self._seen[::-1].cumsum()[::-1], 0) / self.runs
        super().__init__(values, chances, half_width(chances, self.runs, places))
        self._totals = totals
        self._width = NormalDist().inv_cdf((1 + BAND) / 2) / math.sqrt(self.runs)

    def atoms(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        found = self._seen >= _SEEN
        masses = self._seen[found] / self.runs
        return self.places[found], masses, half_width(masses, self.runs, max(1, len(masses)))

    def moments(self) -> Moments:
        """The sample's own, with the half-widths of their normal intervals."""
        mean, variance = float(self._totals.mean()), float(self._totals.var(ddof=1))
        sd, doubt = math.sqrt(variance), self._width * float(((self._totals - mean) ** 2).std())
        return Moments(mean, self._width * sd, sd, math.sqrt(variance + doubt) - sd)

    def tail_means(self, share: float, mean: Figure) -> tuple[Figure, Figure]:
        def beyond(level: float, side: np.ufunc) -> Figure:
            edge = float(self.quantiles(np.array([level]))[0])
            excess = side(self._totals - edge, 0) / share
            return edge + float(excess.mean()), self._width * float(excess.std())

        return beyond(share, np.minimum), beyond(1 - share, np.maximum)
