"""From the recorder's sums to means, variances and intervals."""

from __future__ import annotations

from typing import Any

import numpy as np

from transient.engines.histories.recorder import Recording, Sums
from transient.models.base import Measure
from transient.simulation.intervals import Sample
from transient.simulation.result import Band, Estimate


class Estimator:
    """The estimates at the times as they were asked: `order` indexes the plan's."""

    def __init__(self, plan: Recording, sums: Sums, order: np.ndarray, confidence: float) -> None:
        self.plan, self.order, self.risk = plan, order, 1 - confidence
        self.means = {key: total / plan.runs for key, total in sums.items()}

    def measure(self, name: str, measure: Measure) -> Estimate:
        """One measure's value and cumulative."""
        track, t = self.plan.tracks[name], self.plan.times
        window = None
        if track.windowed:
            start, end = self.plan.windows()
            window, width = (start[self.order], end[self.order]), np.maximum(end - start, 1e-100)
            mean, square = self.means[name, "window"]
            variance = self._variance(mean, square)
            above = _burst(mean, variance, track.jump, 1.0)
            value = self._band(mean / width, variance / width**2, mean / width, above / width)
        else:
            part = "total" if track.intensity is None else "intensity"
            top = track.intensity or track.level
            _, mean, _, _, square = self.means[name, part]
            mean = np.clip(mean, 0, top)
            value = self._band(mean, self._variance(mean, square), mean, top - mean, top=top)
        total = self._band(*self._total(name), top=np.inf if track.jump else track.level * t)
        cumulative = total.value, total.low, total.high, total.sample
        return Estimate(
            value.value, value.low, value.high, value.sample, name, measure, *cumulative, window
        )

    def profit(self) -> Band:
        """The profit over [0, t]."""
        t = self.plan.times
        worth = self.plan.discounted(t)
        scale = np.divide(worth, t, out=np.ones(t.size), where=t > 0)
        reach = np.zeros((2, t.size))
        for name, reward in self.plan.rewards.items():
            below, above = self._total(name, scale)[2:]
            reach += abs(reward) * np.array((below, above) if reward > 0 else (above, below))
        return self._band(*self._line(("", "profit"), worth), reach[0], reach[1], bottom=-np.inf)

    def _total(self, name: str, scale: Any = 1.0) -> tuple[Any, Any, Any, Any]:
        """A cumulative's mean and variance, and its reach below and above, `scale`d by discount."""
        track, t = self.plan.tracks[name], self.plan.times
        mean, variance = self._line((name, "total"), t)
        if track.jump:
            return mean, variance, mean * scale, _burst(mean, variance, track.jump, scale)
        mean = np.clip(mean, 0, track.level * t)
        return mean, variance, mean * scale, (track.level * t - mean) * scale

    def _line(self, key: tuple[str, str], t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        a, b, aa, ab, bb = self.means[key]
        return a + b * t, self._variance(a + b * t, aa + (2 * ab + bb * t) * t)

    def _variance(self, mean: np.ndarray, square: np.ndarray) -> np.ndarray:
        return np.maximum(square - mean**2, 0) * (self.plan.runs / (self.plan.runs - 1))

    def _band(self, *figures: np.ndarray, bottom: float = 0.0, top: Any = np.inf) -> Band:
        sample = Sample(self.plan.runs, *(x[self.order.ravel()] for x in figures))
        low, high = (x.reshape(self.order.shape) for x in sample.interval(self.risk))
        top = np.broadcast_to(top, self.plan.times.shape)[self.order]
        mean = figures[0][self.order]
        return Band(mean, np.maximum(low, bottom), np.minimum(high, top), sample)


def _burst(mean: np.ndarray, variance: np.ndarray, unit: float, scale: Any) -> np.ndarray:
    """How much one more run might add to a count: what a run has, seen from one of its events."""
    return np.maximum(unit, scale * (mean + variance / np.where(mean > 0, mean, 1.0)))
