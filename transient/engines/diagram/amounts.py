"""Numbers and laws that may be arithmetic in a diagram's named parameters."""

from __future__ import annotations

import math
from collections.abc import Mapping
from graphlib import CycleError, TopologicalSorter
from typing import Annotated, Any

from pydantic import BeforeValidator, PlainValidator

from transient.core.errors import InputError, canonical
from transient.core.expressions import parse
from transient.core.parameters import to_number
from transient.core.validation import PlacedError, inside
from transient.laws import Law, to_law


def to_amount(value: Any) -> float | str:
    """A number, or arithmetic that stays as text until the parameters are known."""
    try:
        return to_number(value)
    except InputError:
        if not isinstance(value, str):
            raise
    parse(value)
    return value


def _is_arithmetic(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return any(map(_is_arithmetic, value))
    return isinstance(value, str) and isinstance(to_amount(value), str)


def _to_clock(value: Any) -> Law | dict[str, Any]:
    """A law, or its table if that holds arithmetic."""
    if not isinstance(value, Mapping) or "data" in value:
        return to_law(value)
    if canonical(value.get("law", "")) in ("", "scipy"):  # its text is not arithmetic
        return to_law(value)
    table = dict(value)
    for key in table.keys() - {"law"}:
        with inside(key):
            if _is_arithmetic(table[key]):
                return table
    return to_law(table)


Amount = Annotated[float | str, BeforeValidator(to_amount)]
Clock = Annotated[Law | dict[str, Any], PlainValidator(_to_clock)]


def used_names(amount: Any) -> frozenset[str]:
    """The parameters that an amount, a clock or a collection of them refers to."""
    if isinstance(amount, Mapping):
        amount = [value for key, value in amount.items() if key != "law"]
    if isinstance(amount, list | tuple | set):
        return frozenset().union(*map(used_names, amount))
    return parse(amount).names if isinstance(amount, str) else frozenset()


def evaluate(amount: Any, parameters: Mapping[str, Any]) -> Any:
    """The value of an amount, or of a list of them."""
    if isinstance(amount, list | tuple):
        return [evaluate(item, parameters) for item in amount]
    return parse(amount).evaluate(parameters) if isinstance(amount, str) else amount


def real_number(amount: Any, parameters: Mapping[str, Any]) -> Any:
    """The value of an amount that must be real and finite."""
    value = evaluate(amount, parameters)
    if value.imag or not math.isfinite(value.real):
        raise InputError(f"must be a finite real number, not '{amount}' = {value}.")
    return value.real


def named_numbers(parameters: Mapping[str, Any]) -> dict[str, Any]:
    """The value of each named number, some of which are arithmetic in the others."""
    needs = {name: used_names(x) & parameters.keys() for name, x in parameters.items()}
    try:
        order = list(TopologicalSorter(needs).static_order())
    except CycleError as error:
        circle = error.args[1][::-1]
        raise PlacedError(
            circle[:1], f"is defined by itself ({' -> '.join(circle)}). Give one of these a number."
        ) from None
    values = dict(parameters)
    for name in order:
        with inside(name):
            values[name] = real_number(parameters[name], values)
    return values


def law_of(clock: Law | dict[str, Any], parameters: Mapping[str, Any]) -> Law:
    """A clock's law, with the parameters put in."""
    if isinstance(clock, Law):
        return clock
    table = dict(clock)
    for key in table.keys() - {"law"}:
        with inside(key):
            table[key] = evaluate(table[key], parameters)
    return to_law(table)
