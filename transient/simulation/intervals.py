"""Confidence intervals for a mean that hold when the events behind it are rare, or never seen."""

from __future__ import annotations

from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import numpy as np


@dataclass(frozen=True, eq=False)
class Sample:
    """One quantity over all runs, at each time."""

    runs: int
    mean: np.ndarray
    variance: np.ndarray
    below: np.ndarray
    """How far under the mean a run could lie, even if none did."""
    above: np.ndarray
    """Likewise over the mean."""

    def interval(self, risk: float) -> tuple[np.ndarray, np.ndarray]:
        """The bounds outside which the true mean lies with probability `risk`.

        The true mean is off by d only if runs that lie up to c away were under-sampled, and these
        add at most c d to the variance. So d solves n d^2 = z^2 (variance + c d). For a rare event
        this is the score interval of Wilson (J. Amer. Statist. Assoc. 22, 1927).
        """
        k = NormalDist().inv_cdf(risk / 2) ** 2 / self.runs

        def distance(c: np.ndarray) -> Any:
            return k * c / 2 + np.sqrt(k * self.variance + (k * c / 2) ** 2)

        return self.mean - distance(self.below), self.mean + distance(self.above)
