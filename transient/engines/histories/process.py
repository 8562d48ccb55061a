"""What a simulated process is."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np

from transient.engines.histories.recorder import Recorder, Track
from transient.laws import Law


class Process(ABC):
    """The random process behind a model."""

    tracks: dict[str, Track]
    """The measures. The recorder derives the first failure's two from `failures`, if need be."""

    @abstractmethod
    def run(self, rng: np.random.Generator, recorder: Recorder) -> None:
        """Follow `recorder.runs` histories to `recorder.horizon`, and report every change."""


def draw(law: Law, rng: np.random.Generator, size: int) -> tuple[np.ndarray, np.ndarray]:
    """Durations, and whether each is an atom of the law."""
    durations, fixed = law.sample(rng, size), np.zeros(size, bool)
    for place, _ in law.atoms():
        fixed |= np.abs(durations - sum(place)) <= 1e-15 * sum(place)
    return durations, fixed
