"""What the two inspection models share: a hidden abnormal state and a fallible periodic check.

A cycle runs from the start of a period in the normal state to the next such start. The papers
sum over the normal periods first, which gives the same transforms but makes them 0/0 where the
two working states are left at the same rate.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any, Literal, NamedTuple, Self

from pydantic import Field, model_validator

from inversion.point import Point, exp, is_precise
from transient.core.errors import InputError
from transient.core.parameters import Number, Positive, Probability
from transient.core.split import Split
from transient.core.validation import PlacedError
from transient.engines.histories.chain import Chain, Move, renewing_chain
from transient.laws import Fixed, Law, Normal, Reading
from transient.models.base import Measure
from transient.models.regenerative import ORIGIN, Regenerative, repeated
from transient.numerics.differences import handover, handover_window
from transient.numerics.elementary import window

NORMAL = Measure("probability", "Working in the normal state", "A_1")
ABNORMAL = Measure("probability", "Working in the abnormal state", "A_2")

_BY_PROBABILITY = ("false_alarm_probability", "miss_probability")
_BY_READING = ("threshold", "reading_normal", "reading_abnormal")
_EITHER = (
    "Give either false_alarm_probability and miss_probability, "
    "or threshold, reading_normal and reading_abnormal."
)


class Rates(NamedTuple):
    """The rates out of the working states."""

    normal_failure: Any
    degradation: Any
    abnormal_failure: Any


class Periods(NamedTuple):
    """Transforms over one cycle: the working times, and the inspections."""

    normal: Any
    abnormal: Any
    inspections: Split
    """Counted as they start. The four verdicts come as they end."""
    passes: Split
    false_alarms: Split
    detections: Split
    misses: Split


class Inspected(Regenerative):
    """A system that is inspected after every `period` of work."""

    period: Positive = Field(description="Working time between inspections")
    false_alarm_probability: Probability | None = Field(
        default=None, description="Chance that a normal system is judged abnormal (q1)"
    )
    miss_probability: Probability | None = Field(
        default=None, description="Chance that an abnormal system is judged normal (q2)"
    )
    threshold: Number | None = Field(
        default=None, description="Critical value of the reading, in place of the two chances"
    )
    reading_normal: Reading | None = Field(
        default=None, description="Law of the reading in the normal state (F1), with threshold"
    )
    reading_abnormal: Reading | None = Field(
        default=None, description="Law of the reading in the abnormal state (F2), with threshold"
    )
    trend: Literal["rising", "falling"] = Field(
        default="rising", description="Which way the reading moves in the abnormal state"
    )

    @model_validator(mode="after")
    def _check_errors(self) -> Self:
        ways = [
            way
            for way in (_BY_PROBABILITY, _BY_READING)
            if any(getattr(self, name) is not None for name in way)
        ]
        if len(ways) != 1:
            state = "given in two ways" if ways else "missing"
            raise InputError(f"the inspection's errors are {state}. {_EITHER}")
        for name in ways[0]:
            if getattr(self, name) is None:
                raise PlacedError([name], f"is missing. {_EITHER}")
        return self

    @abstractmethod
    def rates(self) -> Rates:
        """The rates out of the working states."""

    def verdicts(self) -> tuple[Any, Any, Any, Any]:
        """p1, q1, p2, q2: the chances of a right and a wrong verdict, if normal and if abnormal."""
        q1, q2 = self.false_alarm_probability, self.miss_probability
        if q1 is not None and q2 is not None:
            return 1 - q1, q1, 1 - q2, q2
        p1, q1 = self._judge(self.reading_normal)
        q2, p2 = self._judge(self.reading_abnormal)
        return p1, q1, p2, q2

    def _judge(self, reading: Any) -> tuple[Any, Any]:
        """The chances of "normal" and of "abnormal". A reading on the threshold is normal."""
        if is_precise(self.threshold) and not isinstance(reading, Normal):
            raise InputError(
                "digits: only a normal reading is computed beyond double precision. Leave "
                "`digits` out, or give false_alarm_probability and miss_probability."
            )
        below, above = reading.cdf(self.threshold), reading.sf(self.threshold)
        if self.trend == "rising":
            return below, above
        atoms = reading.atoms() if isinstance(reading, Law) else []
        tied = sum(mass for place, mass in atoms if sum(place) == self.threshold)
        return above + tied, below - tied

    def laws(self) -> list[Law]:
        return [law for name, law in self if isinstance(law, Law) and name not in _BY_READING]

    def find_delays(self) -> tuple[float, ...]:
        return tuple(sorted({self.period, *super().find_delays()}))

    def periods(self, point: Point, h: Split, inspecting: Any) -> Periods:
        """One cycle's work, where an inspection has the transforms `h` and `inspecting`."""
        u, s = self.period, point.s
        p1, q1, p2, q2 = self.verdicts()
        failure, degradation, abnormal_exit = self.rates()
        normal_exit = failure + degradation
        lag = point.lag(u)

        # The first period, which starts normal.
        normal = window(point + normal_exit, u)
        abnormal = degradation * handover_window(point, normal_exit, abnormal_exit, u)
        ends_normal = Split(lag * exp(-normal_exit * u))
        ends_abnormal = Split(lag * (degradation * handover(normal_exit, abnormal_exit, u)))

        # Each miss adds a period that is abnormal throughout.
        if q2 and degradation:
            e2 = lag * exp(-abnormal_exit * u)
            again = window(point + abnormal_exit, u)
            leave = p2 + q2 * ((s + abnormal_exit) * again + e2 * s * inspecting)  # 1 - q2 h e2
            if point is ORIGIN and self._trapped():  # in the long run there are only such periods
                return Periods(0, u, Split(1.0), Split(), Split(), Split(), Split(1.0))
            ends_abnormal = ends_abnormal * repeated(h * Split(q2 * e2), leave, point)
            abnormal = abnormal + q2 * ends_abnormal.total * h.total * again

        judged_normal, judged_abnormal = ends_normal * h, ends_abnormal * h
        return Periods(
            normal=normal,
            abnormal=abnormal,
            inspections=ends_normal + ends_abnormal,
            passes=judged_normal * p1,
            false_alarms=judged_normal * q1,
            detections=judged_abnormal * p2,
            misses=judged_abnormal * q2,
        )

    def steady_state(self) -> dict[str, float]:
        steady = super().steady_state()
        if self._trapped():
            failure, degradation, _ = self.rates()
            steady["reliability"] = degradation / (failure + degradation)
            steady["unreliability"] = failure / (failure + degradation)
        return steady

    def _chain(
        self, moves: list[Move], clocks: Mapping[str, Law], stops: Mapping[str, Law]
    ) -> Chain:
        """The process, given all but the clock of the period and the ends of the stops."""
        sets = {"availability_normal": ["normal"], "availability_abnormal": ["abnormal"]}
        clocks = {"period": Fixed(value=self.period), **clocks}
        return renewing_chain(["normal", "abnormal"], moves, clocks, stops, sets)

    def _trapped(self) -> bool:
        """Whether the system turns abnormal and then neither fails nor is found out, ever."""
        _, degradation, failure = self.rates()
        return degradation > 0 and failure == 0 and self.verdicts()[2] < 1e-200
