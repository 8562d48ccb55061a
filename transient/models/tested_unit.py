"""The proof-tested component of safety systems."""

from __future__ import annotations

from collections.abc import Collection
from functools import cached_property
from typing import ClassVar, Self

from pydantic import Field, StrictBool, model_validator

from inversion.result import FLOOR
from transient.core.parameters import NonNegative, Positive, Probability
from transient.core.validation import PlacedError
from transient.engines.answers import Answer, Request
from transient.engines.proof_tests.curves import ProofTests
from transient.engines.proof_tests.history import TestedProcess
from transient.engines.proof_tests.plan import TestPlan
from transient.engines.structure.cycles import LimitCycle
from transient.laws import Duration, Fixed
from transient.models.base import STANDARD_MEASURES, UNRELIABILITY, Measure, Model, cycle_indices
from transient.models.time_domain import Calendar, TimeDomain

MOST_FAILURES = 2000
"""Mean lives in a period. The panels between two tests grow with them."""


class TestedUnit(TimeDomain):
    """One unit whose failures are hidden until a periodic test finds them.

    Tests start at first_test + n period, by the calendar. A failure is found as a test ends, and
    the repair starts then. A unit that is in repair as a test starts is not tested.

    Examples:
        >>> from transient import TestedUnit
        >>> valve = TestedUnit(failure_rate=1e-6, period=8760)
        >>> print(f"{valve.steady_state()['unavailability']:.2e}")  # about λ τ / 2
        4.37e-03
    """

    __test__: ClassVar[bool] = False  # for pytest, which goes by the name
    kind: ClassVar[str] = "tested-unit"
    paper_symbols = {"failure_rate": "λ", "period": "τ", "first_test": "θ"}

    failure_rate: NonNegative = Field(description="Rate of hidden failures")
    period: Positive = Field(description="Time from the start of one test to that of the next")
    first_test: NonNegative | None = Field(
        None, description="When the first test starts; by default after one period"
    )
    test_duration: NonNegative = Field(0.0, description="How long a test takes")
    available_during_test: StrictBool = Field(
        True, description="If false, a working unit counts as down while it is tested"
    )
    failure_rate_in_test: NonNegative | None = Field(
        None, description="Rate of failures during a test; by default failure_rate"
    )
    test_failure_probability: Probability = Field(
        0.0, description="That a working unit fails as a test starts"
    )
    detection_probability: Probability = Field(
        1.0, description="That a test finds a failure, old or new, as it ends"
    )
    repair: Duration = Field(
        default_factory=lambda: Fixed(0), description="Law of the repair time; by default none"
    )
    restart_failure_probability: Probability = Field(
        0.0, description="That a repair ends in a hidden failure"
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.test_duration > self.period:
            raise PlacedError(
                ["test_duration"],
                f"must not exceed the period, {self.period:g}. Are both in the same unit?",
            )
        plan = self.plan
        spans = {"failure_rate": self.period, "failure_rate_in_test": self.test_duration}
        for name, span in spans.items():
            if getattr(plan, name) * span > MOST_FAILURES:
                raise PlacedError(
                    [name],
                    f"is so high that a test comes after more than {MOST_FAILURES:,} mean lives. "
                    "Give failures per unit of time, and not the mean life.",
                )
        return self

    @cached_property
    def plan(self) -> TestPlan:
        """The parameters, with the defaults filled in."""
        given = {name: x for name, x in self if x is not None}
        given.setdefault("first_test", self.period)
        given.setdefault("failure_rate_in_test", self.failure_rate)
        return TestPlan(**given)

    @cached_property
    def _curves(self) -> ProofTests:
        return ProofTests(self.plan)

    def describe_measures(self) -> dict[str, Measure]:
        return {
            "availability": STANDARD_MEASURES["availability"],
            "unavailability": Measure("probability", "The probability of failure on demand", "U"),
            "failures": STANDARD_MEASURES["failures"],
            "tests": Measure("frequency", "Tests that start", "W_t"),
            "repairs": Measure("frequency", "Repairs that start", "W_r"),
            "reliability": STANDARD_MEASURES["reliability"],
            "unreliability": UNRELIABILITY,
        }

    def get(self, name: str) -> float:
        if name in ("first_test", "failure_rate_in_test"):
            return getattr(self.plan, name)
        return super().get(name)

    def find_delays(self) -> tuple[float, ...]:
        own = (self.period, self.plan.first_test, self.test_duration, *self.repair.delays)
        return tuple(sorted({d for d in own if d}))

    def impulse_sources(self, names: Collection[str]) -> list[Calendar | tuple[Model, list[str]]]:
        first = (self.plan.first_test,)
        starts = {"tests": first, "repairs": (*first, self.test_duration)}
        starts |= {"failures": first} if self.test_failure_probability else {}
        return [Calendar(starts[name], self.period) for name in names if name in starts]

    def own_curves(self, request: Request) -> Answer:
        horizon = float(request.t.max(initial=0))
        return request.answer(
            lambda rate: self._curves.rows(request.t, rate),
            floors={
                "availability": 1.0,
                "reliability": 1.0,
                "failures": FLOOR * self.failure_rate,
            },
            impulses=self._curves.impulses(horizon),
            breaks=self._curves.breaks(horizon),
        )

    def limit_cycle(self) -> LimitCycle:
        return self._curves.limit.cycle

    def steady_state(self) -> dict[str, float]:
        means, ever = self._curves.limit.means, self._curves.ever_failing
        others = {"availability": 1 - means["unavailability"], "reliability": 1 - ever}
        steady = means | others | {"unreliability": ever}
        return {name: steady[name] for name in self.describe_measures()}

    def indices(self) -> dict[str, float]:
        """`mttf`, and in the long run `mtbf`, `mean_up_time` and `mean_down_time`."""
        spells = cycle_indices(self.steady_state(), self._curves.limit.stops)
        return {"mttf": self._curves.mttf, **spells}

    def process(self) -> TestedProcess:
        """Failures at a rate, and tests by the calendar."""
        return TestedProcess(self.plan)
