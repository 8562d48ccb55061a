"""A continuous level that only degrades: Wang Yan, reliability of degrading continuous systems."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable
from typing import Annotated, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from pydantic import AfterValidator, Field

from inversion.point import Point, is_precise
from inversion.result import EPS
from transient.core.errors import InputError
from transient.core.parameters import Number, to_number, to_times
from transient.core.split import Split
from transient.core.validation import inside
from transient.engines.histories.process import Process
from transient.engines.histories.recorder import Instants, Recorder, Track
from transient.laws.decline import Decline
from transient.laws.degradation import TimeToLimit
from transient.models.base import Measure, Model
from transient.numerics import legendre
from transient.numerics.panels import Panels

_DECAY = 40.0  # exp(-s t) is below rounding beyond this much Re s t
# The normal density underflows beyond this many deviations.
_LARGEST_SCORE = 40
# Units of rounding allowed for the few operations that give a score,
_SCORE_ROUNDING = 8
# and the relative error allowed for the integrals: ten times the panels' tolerance.
_INTEGRAL_ROUNDING = 1e-13


def _check_reliability(reliability: float) -> float:
    if not 0 < reliability < 1:
        raise InputError(f"must lie strictly between 0 and 1, as 0.99, not {reliability:.15g}.")
    return reliability


class Degradation(Decline, Model):
    """An item whose performance level only falls, and which works until the level passes a limit.

    At time t the level is normal, with mean `initial` (1 + t)^-`exponent` and a standard deviation
    of `variation` times that mean. As the fall is monotone, reliability equals availability.

    Examples:
        >>> from transient import Degradation
        >>> item = Degradation(initial=100, exponent=1, variation=0.1, limit=10)
        >>> print(f"{item.storage_time(0.5):g}")  # when 100 / (1 + t) reaches the limit
        9
    """

    kind: ClassVar[str] = "degradation"

    required_reliability: Annotated[Number, AfterValidator(_check_reliability)] | None = Field(
        None, description="Adds the index storage_time, the longest that keeps this reliability."
    )

    def as_law(self) -> TimeToLimit:
        """The time to reach the limit, as a law for a duration in any other model."""
        return TimeToLimit(**{k: v for k, v in self._given().items() if k in Decline.model_fields})

    @property
    def life(self) -> TimeToLimit:
        """The same as `as_law()`."""
        return self.as_law()

    def storage_time(self, reliability: float) -> float:
        """The longest time over which the reliability stays at or above the given one.

        It is 0 if even a new item falls short, and infinite if the reliability never does.
        """
        from scipy.special import ndtri

        with inside("reliability"):
            required = _check_reliability(to_number(reliability))
        return float(self.time_at(ndtri(required)))

    def family(self, limits: Iterable[float], t: ArrayLike) -> np.ndarray:
        """The reliability for each limit (the first axis) at the times t, as in table 1."""
        if isinstance(limits, str) or not isinstance(limits, Iterable):
            raise InputError(f"limits: expected a list, as [100, 50, 30], not {limits!r:.60}.")
        times = to_times(t)
        self._check_times(times)
        return np.array([self.replace({"limit": limit}).sf(times) for limit in limits])

    def describe_measures(self) -> dict[str, Measure]:
        return {
            "reliability": Measure("probability", "The level has never passed the limit.", "R"),
            "availability": Measure("probability", "The level is within the limit.", "A"),
            "unavailability": Measure("probability", "The level is beyond the limit.", "U"),
            "unreliability": Measure("probability", "The level has passed the limit.", "F"),
        }

    def steady_state(self) -> dict[str, float]:
        if self.end < math.inf:
            return _measures(0.0, 1.0)
        return _measures(float(self.sf(self.forever)), float(self.cdf(self.forever)))

    def indices(self) -> dict[str, float]:
        if self.required_reliability is None:
            return {"mttf": self.mttf}
        return {"mttf": self.mttf, "storage_time": self.storage_time(self.required_reliability)}

    @property
    def domain(self) -> float:
        return 0.0

    def closed_form(self, t: np.ndarray, discount_rate: float) -> dict[str, np.ndarray]:
        self._check_times(t)
        rows = np.zeros((4, len(t), 2))
        rows[0] = self._both(t)
        score = np.clip(self.score(t), -_LARGEST_SCORE, _LARGEST_SCORE)
        rounding = (
            _SCORE_ROUNDING
            * EPS
            * (1 + (np.abs(score) + 1 / self.variation) * self._sensitivity(t))
        )
        rows[1] = (rounding * np.exp(-(score**2) / 2))[:, None] + 4 * EPS * rows[0]
        if last := t.max(initial=0.0):
            panels = self._resolve(last, discount_rate)
            rows[2] = np.where(t[:, None] > 0, panels.integral - panels.beyond(t), 0)
            rough = np.diff(panels.edges) @ legendre.truncation(legendre.analyse(panels.values))
            rows[3] = rough + _INTEGRAL_ROUNDING * panels.integral
        return _measures(rows[..., 0], rows[..., 1])

    def evaluate(self, point: Point, names: Collection[str]) -> dict[str, Split]:
        if is_precise(point.s):
            raise InputError(
                "digits: the degradation model's curves come from a closed form in double "
                "precision, and its transforms have none. Leave `digits` out."
            )
        if not (abscissa := float(point.s.real.min(initial=1.0))) > 0:
            raise InputError(f"these transforms are computed for Re s > 0, not {abscissa:g}.")
        both = self._resolve(_DECAY / abscissa, 0.0).transform(point.s)
        return _measures(Split(0, both[..., 0]), Split(0, both[..., 1]))

    def process(self) -> Process:
        return _SingleLife(self)

    def _both(self, t: np.ndarray) -> np.ndarray:
        return np.stack([self.sf(t), self.cdf(t)], axis=-1)

    def _resolve(self, length: float, rate: float) -> Panels:
        """The reliability and its complement up to a time, discounted."""
        marks = [*self.landmarks, *([1 / rate] if rate else [])]
        return Panels.fit(lambda t: self._both(t) * np.exp(-rate * t)[:, None], length, marks)

    def _sensitivity(self, t: np.ndarray) -> np.ndarray:
        """The rounding in the mean level, in units of the last digit."""
        return 1 + (self.exponent or 1.0) * np.log1p(t / self.time_scale)

    def _check_times(self, t: np.ndarray) -> None:
        if self.mean_path is not None:
            self._check_monotone(np.union1d(t, self.landmarks))


class _SingleLife(Process):
    """An item works until its level falls to the limit, which may be never."""

    def __init__(self, model: Degradation) -> None:
        self.model = model
        self.tracks = dict.fromkeys(model.describe_measures(), Track(level=1.0))

    def run(self, rng: np.random.Generator, recorder: Recorder) -> None:
        def report(runs: np.ndarray, when: Instants, working: float) -> None:
            up = np.full(runs.size, working)
            recorder.record(runs, when, _measures(up, 1 - up))

        start, lives = Instants.zeros(recorder.runs), self.model.sample(rng, recorder.runs)
        report(np.arange(recorder.runs), start, 1.0)
        ended = np.flatnonzero(lives <= recorder.horizon)
        report(ended, start.after(lives, False).take(ended), 0.0)


def _measures(works: Any, failed: Any) -> dict[str, Any]:
    """Theorem 1."""
    return {
        "reliability": works,
        "availability": works,
        "unavailability": failed,
        "unreliability": failed,
    }
