"""What a simulated process is, and the time as its runs keep it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from transient.laws import Law

if TYPE_CHECKING:
    from transient.engines.histories.recorder import Recorder


@dataclass(frozen=True)
class Track:
    """How a measure accrues in one run. The bounds size the intervals when nothing was seen."""

    level: float = 0.0
    """The most that it accrues per unit time: 1 for the time spent in some states."""
    jump: float = 0.0
    """The most that one event adds: 1 for a count."""
    intensity: float | None = None
    """If all its events come at rates that the state fixes, the highest such rate."""

    @property
    def windowed(self) -> bool:
        """Whether its value has to be estimated by counting events in a window."""
        return self.jump > 0 and self.intensity is None


class Process(ABC):
    """The random process behind a model."""

    tracks: dict[str, Track]
    """The measures. The recorder derives `reliability` from `failures` if it is not here."""

    @abstractmethod
    def run(self, rng: np.random.Generator, recorder: Recorder) -> None:
        """Follow `recorder.runs` histories to `recorder.horizon`, and report every change."""


class Instants(NamedTuple):
    """One time for each run, summed with compensation so that 10,000 periods of 0.1 make 1,000."""

    time: np.ndarray
    residual: np.ndarray
    certain: np.ndarray
    """Whether the time is a sum of fixed durations, so that an event there is an impulse."""

    @classmethod
    def zeros(cls, shape: Any) -> Instants:
        """The start."""
        return cls(np.zeros(shape), np.zeros(shape), np.ones(shape, bool))

    def after(self, duration: np.ndarray, fixed: Any) -> Instants:
        """These times plus durations, of which those marked `fixed` are atoms of their law."""
        step = np.minimum(duration, 1e300) + self.residual
        time = self.time + step
        kept = time - self.time
        return Instants(time, (self.time - (time - kept)) + (step - kept), self.certain & fixed)

    def take(self, which: Any) -> Instants:
        """Some of the times."""
        return Instants(self.time[which], self.residual[which], self.certain[which])

    def put(self, which: Any, new: Instants) -> None:
        """Replace some of the times."""
        for mine, theirs in zip(self, new, strict=True):
            mine[which] = theirs


def draw(law: Law, rng: np.random.Generator, size: int) -> tuple[np.ndarray, np.ndarray]:
    """Durations, and whether each is an atom of the law."""
    durations, fixed = law.sample(rng, size), np.zeros(size, bool)
    for place, _ in law.atoms():
        fixed |= np.abs(durations - sum(place)) <= 1e-15 * sum(place)
    return durations, fixed
