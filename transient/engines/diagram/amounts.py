"""Numbers and laws that may be arithmetic in a diagram's named parameters."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import BeforeValidator, PlainValidator

from transient.core.errors import InputError, canonical
from transient.core.expressions import parse
from transient.core.parameters import to_number
from transient.core.validation import inside
from transient.laws import Law, to_law


def _to_amount(value: Any) -> float | str:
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
    return isinstance(value, str) and isinstance(_to_amount(value), str)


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


Amount = Annotated[float | str, BeforeValidator(_to_amount)]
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


def law_of(clock: Law | dict[str, Any], parameters: Mapping[str, Any]) -> Law:
    """A clock's law, with the parameters put in."""
    if isinstance(clock, Law):
        return clock
    table = dict(clock)
    for key in table.keys() - {"law"}:
        with inside(key):
            table[key] = evaluate(table[key], parameters)
    return to_law(table)
