"""One arrow of a state diagram, as the user declares it."""

from __future__ import annotations

import numbers
from collections.abc import Mapping
from functools import cache
from typing import Annotated, Any, Self

from pydantic import (
    BeforeValidator,
    Field,
    PlainValidator,
    StrictBool,
    TypeAdapter,
    model_validator,
)

from transient.core.errors import InputError
from transient.core.parameters import Parameters
from transient.engines.diagram.amounts import Amount


def to_name(value: Any) -> str:
    """A name from text, from a whole number, or from a tuple of them: (1, 0) is "1,0"."""
    if isinstance(value, tuple) and value:
        return ",".join(map(to_name, value))
    if isinstance(value, numbers.Integral) and not isinstance(value, bool):
        return str(int(value))
    if not isinstance(value, str) or not value.strip():
        raise InputError(f"a name must be text in quotes or a whole number, not {value!r:.60}.")
    return value


Name = Annotated[str, BeforeValidator(to_name)]
Names = Annotated[tuple[Name, ...], BeforeValidator(lambda x: (x,) if isinstance(x, str) else x)]


def _table_or(other: Any) -> PlainValidator:
    """Read a table as an amount for each name, and anything else as the `other` type."""
    adapter = cache(lambda table: TypeAdapter(dict[Name, Amount] if table else other))
    return PlainValidator(lambda x: adapter(isinstance(x, Mapping)).validate_python(x))


Start = Annotated[str | dict[str, float | str], _table_or(Name)]
Ages = Annotated[float | str | dict[str, float | str], _table_or(Amount)]
Members = Annotated[tuple[str, ...] | dict[str, float | str], _table_or(Names)]


class Transition(Parameters):
    """A move between states, at a constant rate or when a clock fires.

    Examples:
        >>> from transient import Transition
        >>> Transition("up", "down", rate="2*lam", counts="failures").counts
        ('failures',)
    """

    source: Name = Field(alias="from", description="The state that it leaves.")
    to: Name = Field(description="The state that it enters.")
    rate: Amount | None = Field(None, description="A constant rate, or arithmetic in parameters.")
    clock: Name | None = Field(None, description="The clock whose firing it follows.")
    probability: Amount | None = Field(
        None, description="Its chance among the state's transitions on the clock; 1 by default."
    )
    counts: Names = Field((), description="The events that it counts.")
    restart: Names = Field((), description="Clocks that lose their age, running or paused.")
    minimal: StrictBool = Field(
        False, description="Whether the clock that fired keeps its age, as after a minimal repair."
    )

    def __init__(self, /, *ends: Any, **values: Any) -> None:
        keys = ("from", "to")
        if len(ends) > 2 or not values.keys().isdisjoint(keys[: len(ends)]):
            raise InputError('give two states, once each: Transition("up", "down", rate=0.1).')
        super().__init__(**dict(zip(keys, ends, strict=False)), **values)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.rate is None) == (self.clock is None):
            has = "neither a rate nor" if self.rate is None else "both a rate and"
            raise InputError(f"{self.label} has {has} a clock. Give exactly one.")
        if self.clock is None and self.probability is not None:
            raise InputError(
                f"{self.label} has a probability but no clock. Multiply its rate by the "
                'probability instead, as in rate = "0.9*lam".'
            )
        if self.minimal and (self.clock is None or self.clock in self.restart):
            why = "has no clock" if self.clock is None else f"restarts '{self.clock}'"
            raise InputError(
                f"{self.label} is minimal, which keeps the age of the clock that fired, but it "
                f"{why}. Remove `minimal`."
            )
        return self

    @property
    def label(self) -> str:
        return f"the transition from '{self.source}' to '{self.to}'"

    @property
    def amount(self) -> float | str:
        """The rate, or the probability of a transition on a clock."""
        given = self.rate if self.clock is None else self.probability
        return 1.0 if given is None else given
