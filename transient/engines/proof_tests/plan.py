"""The parameters of a tested unit, as the engine reads them."""

from __future__ import annotations

from dataclasses import dataclass, field

from transient.laws import Fixed, Law


@dataclass(frozen=True)
class TestPlan:
    """See `TestedUnit`, which checks the values."""

    failure_rate: float
    period: float
    first_test: float
    failure_rate_in_test: float
    test_duration: float = 0.0
    available_during_test: bool = True
    test_failure_probability: float = 0.0
    detection_probability: float = 1.0
    repair: Law = field(default_factory=lambda: Fixed(0))
    restart_failure_probability: float = 0.0
