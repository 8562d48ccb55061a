"""The leaf of a fault tree: a probability that is constant, or a formula in time."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field, PlainValidator, model_validator

from inversion.result import EPS, FLOOR
from transient.core.errors import InputError
from transient.core.parameters import Number, to_number
from transient.core.validation import inside
from transient.engines.answers import Answer, Request, complement
from transient.engines.histories.process import Process
from transient.engines.open_psa import expressions
from transient.engines.open_psa.expressions import Expression
from transient.engines.open_psa.history import event_process
from transient.engines.structure.components import SHARE
from transient.engines.structure.trace import Samples, Trace, merged
from transient.models.base import STANDARD_MEASURES, Measure
from transient.models.time_domain import TimeDomain

_ROUNDING = 8 * EPS  # of a formula, relative
_FOR_EVER = np.array([1, math.pi]) * 1e90  # two times at which a formula has reached any limit
_SETTLED = 1e-12  # their relative difference
_FIRST_EDGES = 4.0 ** -np.arange(1, 12)  # of the horizon


def _to_formula(value: Any) -> float | str:
    return value if isinstance(value, str) else to_number(value)


class BasicEvent(TimeDomain):
    """An event of a fault tree, whose probability is a number or a formula in the time t.

    A formula may use the operators of Open-PSA, such as exponential(rate, t),
    GLM(on_demand, rate, repair_rate, t) and Weibull(scale, shape, start, t).

    Examples:
        >>> from transient import BasicEvent, solve
        >>> event = BasicEvent(probability="exponential(rate, t)", parameters={"rate": 1e-4})
        >>> print(f"{solve(event, 100)['unavailability'].value:.6f}")  # 1 - exp(-0.01)
        0.009950
    """

    kind: ClassVar[str] = "basic-event"

    probability: Annotated[Any, PlainValidator(_to_formula)] = Field(
        description="That the event has happened: a number, or a formula in t"
    )
    parameters: dict[str, Number] = Field({}, description="Named numbers for the formula")

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._sample(np.zeros(1))
        return self

    @cached_property
    def expression(self) -> Expression:
        """The probability, with its constants worked out."""
        if not isinstance(self.probability, str):
            return self.probability
        with inside("probability"):
            return expressions.parse(self.probability, self.parameters)

    @cached_property
    def _operators(self) -> set[str]:
        return {x.name for x in expressions.calls(self.expression)}

    def describe_measures(self) -> dict[str, Measure]:
        names = ["availability", "unavailability"]
        names += ["failures"] * self._operators.isdisjoint(expressions.JUMPING)
        return {name: STANDARD_MEASURES[name] for name in names}

    def _sample(self, t: np.ndarray) -> Samples:
        q = expressions.probability(self.expression, t)
        if (outside := ~((q >= -_ROUNDING) & (q <= 1 + _ROUNDING))).any():
            when = f" at t = {t[outside][0]:g}" if isinstance(self.probability, str) else ""
            with inside("probability"):
                raise InputError(f"must be from 0 to 1, but is {q[outside][0]:g}{when}.")
        steady = self._operators & expressions.JUMPING or isinstance(self.expression, float)
        values = np.column_stack(
            [q, 0 * t if steady else expressions.frequency(self.expression, t)]
        )
        errors = _ROUNDING * np.where(np.isinf(values), 0, values)
        errors[:, 0] += EPS * ("sub" in self._operators)
        return Samples(values, errors)

    def own_curves(self, request: Request) -> Answer:
        t, horizon = request.t, float(request.t.max(initial=0))
        breaks, values = expressions.breaks(self.expression), np.array(self._sample(t)[:2])
        if horizon:
            # A formula that has long reached its limit must still be seen to rise.
            early = horizon * _FIRST_EDGES * bool(self._operators)
            trace = Trace.on(merged([breaks, early], horizon), self._sample)
            trace = trace.resolved(self._sample, SHARE**2 * request.tol)

        def rows(rate: float) -> dict[str, np.ndarray]:
            both = np.r_[
                values, trace.discounted(rate).total(t) if horizon else np.zeros(values.shape)
            ]
            down, failures = both[..., 0], both[..., 1]
            if not (rate or "GLM" in self._operators) and self._rises:
                failures[2] = down[0] - self._sample(np.zeros(1)).value[0, 0]
                failures[3] = 2 * down[1] + EPS * down[0]
            up = complement(down, t, rate)
            return {"availability": up, "unavailability": down, "failures": failures}

        return request.answer(rows, {"availability": FLOOR}, breaks=breaks[breaks <= horizon])

    @property
    def _rises(self) -> bool:
        """Whether it is a multiple of one law, so that its rise is its count of failures."""
        laws = [x for x in expressions.calls(self.expression) if x.name != "mul"]
        plain = all(x.arguments[-1] == expressions.TIME for x in laws)
        return plain and [x.name for x in laws] in (["exponential"], ["Weibull"])

    def steady_state(self) -> dict[str, float]:
        """NaN where the formula has no limit."""
        parts = expressions.probability, expressions.frequency
        q, w = (
            float(a) if abs(a - b) <= _SETTLED * abs(a) < math.inf else math.nan
            for a, b in (part(self.expression, _FOR_EVER).tolist() for part in parts)
        )
        q = q if 0 <= q <= 1 else math.nan
        steady = {"availability": 1 - q, "unavailability": q, "failures": w + 0 * q}
        return {name: steady[name] for name in self.describe_measures()}

    def process(self) -> Process:
        """The event is there from the start, happens once, or is a GLM unit."""
        return event_process(self.expression)
