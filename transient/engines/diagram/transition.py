"""One arrow of a state diagram, as the user declares it."""

from __future__ import annotations

import numbers
from collections.abc import Callable, Mapping
from functools import cache, lru_cache
from math import isfinite
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, PlainValidator, StrictBool, TypeAdapter

from transient.core.errors import InputError
from transient.engines.diagram.amounts import Amount, to_amount
from transient.engines.diagram.bare import Arrow, set_rate, set_source, set_to

# So many names are remembered. Those of a large diagram recur in dozens of transitions.
_KNOWN_NAMES = 1 << 16


@lru_cache(_KNOWN_NAMES)
def _joined(parts: tuple[Any, ...]) -> str:
    return ",".join(map(to_name, parts))


def to_name(value: Any) -> str:
    """A name from text, from a whole number, or from a tuple of them: (1, 0) is "1,0"."""
    if type(value) is str and value.strip():
        return value
    if type(value) is int:
        return str(value)
    if isinstance(value, tuple) and value:
        try:
            return _joined(value)
        except TypeError:  # it holds a list, which cannot be looked up
            return _joined.__wrapped__(value)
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


class Transition(Arrow):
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
        # Pydantic takes 20 times as long as these two ways. What is unusual or wrong is left to it.
        try:
            if (
                len(ends) == 2
                and len(values) == 1
                and "rate" in values
                and type(self) is Transition
            ):
                (source, to), rate = ends, values["rate"]
                if type(rate) is not float or not isfinite(rate):
                    rate = _to_amount(rate)
                if not type(source) is type(to) is int:
                    source, to = to_name(source), to_name(to)
            else:
                fields, given = _usual_fields(type(self), ends, values)
                source, to, rate = fields["source"], fields["to"], None
                self._fill(fields, given)
        except (InputError, KeyError):
            self._validate(ends, values)
            source, to, rate = self.source, self.to, None
        set_source(self, source)
        set_to(self, to)
        set_rate(self, rate)

    def _unpack(self, source: str | int, to: str | int, rate: float | str) -> None:
        blank, given = _blank(Transition, 2, "rate")
        self._fill({**blank, "source": str(source), "to": str(to), "rate": rate}, given)

    def _validate(self, ends: tuple[Any, ...], values: dict[str, Any]) -> None:
        keys = ("from", "to")
        if len(ends) > 2 or not values.keys().isdisjoint(keys[: len(ends)]):
            raise InputError('give two states, once each: Transition("up", "down", rate=0.1).')
        super().__init__(**dict(zip(keys, ends, strict=False)), **values)

    def model_post_init(self, context: Any, /) -> None:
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

    @property
    def label(self) -> str:
        return f"the transition from '{self.source}' to '{self.to}'"

    @property
    def amount(self) -> float | str:
        """The rate, or the probability of a transition on a clock."""
        given = self.rate if self.clock is None else self.probability
        return 1.0 if given is None else given


def _to_amount(value: Any) -> float | str:
    if isinstance(value, float) and isfinite(value):
        return float(value)
    return _known_amount(value) if type(value) in (str, int) else to_amount(value)


def _to_names(value: Any) -> tuple[str, ...]:
    if type(value) is str:
        return (to_name(value),)
    if type(value) not in (list, tuple):
        raise KeyError
    return tuple(map(to_name, value))


def _usual_fields(
    kind: type, ends: tuple[Any, ...], values: dict[str, Any]
) -> tuple[dict[str, Any], set[str]]:
    """The checked fields, and the names of those given. Unusual keys raise KeyError."""
    fields, given = _blank(kind, len(ends), *values)
    fields = fields.copy()
    for key, value in values.items():
        name, read = _READERS[key]
        fields[name] = read(value)
    if ends:
        fields["source"], fields["to"] = to_name(ends[0]), to_name(ends[1])
    return fields, given


@lru_cache(maxsize=256)
def _blank(kind: type, ends: int, *keys: str) -> tuple[dict[str, Any], set[str]]:
    """The default fields, and the names of those given, if these keys are a usual set."""
    if kind is not Transition:  # a subclass may have fields and checks of its own
        raise KeyError
    named = {"from", "to"}.intersection(keys)
    usual = ({"rate"}, {"clock"}, {"clock", "probability"})
    if (ends, len(named)) not in ((2, 0), (0, 2)) or {*keys} - {*named, "counts"} not in usual:
        raise KeyError
    fields = {name: field.default for name, field in Transition.model_fields.items()}
    return {**fields, "source": "", "to": ""}, {"source", "to", *keys} - {"from"}


_known_amount = lru_cache(maxsize=4096)(to_amount)
_READERS: dict[str, tuple[str, Callable[[Any], Any]]] = {
    "from": ("source", to_name),
    "to": ("to", to_name),
    "rate": ("rate", _to_amount),
    "clock": ("clock", to_name),
    "probability": ("probability", _to_amount),
    "counts": ("counts", _to_names),
}
