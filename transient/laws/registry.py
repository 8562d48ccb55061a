"""Laws by name, and the field types that accept a law in any of its forms."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import PlainValidator

from transient.core.errors import InputError, canonical, choose, suggest
from transient.core.validation import PlacedError, inside
from transient.laws.base import Distribution, Law
from transient.laws.from_scipy.frozen import ScipyDistribution, is_scipy
from transient.laws.from_scipy.law import ScipyLaw

LAWS: dict[str, type[Distribution]] = {}
"""By `kind`. The package's __init__.py fills it, since a law may hold other laws."""
_EXAMPLE = '{ law = "gamma", shape = 2.5, mean = 5 }'


def find_law(name: Any) -> type[Distribution]:
    """The class with this name, in any letter case and with or without hyphens."""
    return LAWS[choose("law", name, LAWS)]


def build_law(table: Mapping[str, Any]) -> Distribution:
    """The law, or the normal reading, that a study file's table describes."""
    values = {str(key): value for key, value in table.items()}
    if "law" not in values:
        raise PlacedError(("law",), f"is missing. Name the law, as in {_EXAMPLE}.")
    with inside("law"):
        family = find_law(values.pop("law"))
    if "shift" in values and issubclass(family, Law) and family.kind != "shifted":
        shift = values.pop("shift")
        return LAWS["shifted"](family(**values), shift)
    return family(**values)


def to_law(value: Any) -> Law:
    """A duration's law from a Law, a table, or a frozen continuous scipy.stats law."""
    law = build_law(value) if isinstance(value, Mapping) else to_reading(value)
    if type(law) is ScipyDistribution:
        return ScipyLaw(law.frozen)
    if not isinstance(law, Law):
        raise InputError(
            "this law takes values below 0, so it cannot be a duration. "
            "Use a gamma or lognormal law with the same mean and spread."
        )
    return law


def to_reading(value: Any) -> Distribution:
    """As `to_law`, but values below 0 are allowed."""
    if isinstance(value, Distribution):
        return value
    if isinstance(value, Mapping):
        is_plain_scipy = canonical(value.get("law")) == "scipy" and "shift" not in value
        return ScipyDistribution(**value) if is_plain_scipy else build_law(value)
    if hasattr(value, "as_law"):  # a degradation model stands for its time to the limit
        return value.as_law()
    if is_scipy(value):
        return ScipyDistribution(value)
    raise InputError(f"expected a law, as in {_EXAMPLE}, not {value!r:.60}.{_mend(value)}")


def _mend(value: Any) -> str:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return (
            f' Write {{ law = "fixed", value = {value} }} '
            f'or {{ law = "exponential", mean = {value} }}.'
        )
    return f" {suggest(value, LAWS)}" if isinstance(value, str) else ""


Duration = Annotated[Law, PlainValidator(to_law)]
Reading = Annotated[Any, PlainValidator(to_reading)]
