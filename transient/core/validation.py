"""One plain message, with the place, the cause and the mend, from pydantic's list of errors."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from pydantic import BaseModel, ValidationError

from transient.core.errors import InputError, suggest

_EXPECTED = {
    "dict_type": "a table",
    "model_type": "a table",
    "list_type": "a list",
    "tuple_type": "a list",
    "string_type": "text in quotes",
    "bool_type": "true or false",
    "bool_parsing": "true or false",
}


class PlacedError(InputError):
    """Bad input at a dotted place, which grows as the error passes outward."""

    def __init__(self, place: Iterable[str], cause: str) -> None:
        self.place, self.cause = tuple(place), cause
        super().__init__(f"{'.'.join(self.place)}: {cause}" if self.place else cause)

    def __reduce__(self) -> tuple[Any, ...]:
        return PlacedError, (self.place, self.cause)

    @staticmethod
    def within(place: Iterable[str], error: Exception) -> PlacedError:
        """The same error, seen from the outside of `place`."""
        if isinstance(error, PlacedError):
            return PlacedError((*place, *error.place), error.cause)
        return PlacedError(place, str(error))


def explain(error: ValidationError, owner: type[BaseModel], values: Any) -> PlacedError:
    """The most telling of the errors found in the `values` given to `owner`."""
    # A misspelt key is both unknown and missing; the unknown one is the news.
    rank = {"extra_forbidden": 0, "value_error": 1, "missing": 3}
    problems = sorted(error.errors(include_url=False), key=lambda e: rank.get(e["type"], 2))
    first = problems[0]
    kind, context = first["type"], first.get("ctx", {})
    place = _place(first["loc"], values)
    fields = {field.alias or name: field for name, field in owner.model_fields.items()}
    if kind == "value_error":
        return PlacedError.within(place, context["error"])
    if kind == "extra_forbidden":
        hint = suggest(place[-1], fields) if len(first["loc"]) == 1 else "Remove it."
        return PlacedError(place, f"unknown parameter. {hint}")
    if kind == "missing":
        key = str(first["loc"][-1])
        about = fields[key].description if key in fields else None
        others = [str(problem["loc"][-1]) for problem in problems[1:]]
        return PlacedError(
            (*_place(first["loc"][:-1], values), key),
            "is missing. Add it"
            + (f": {about[0].lower()}{about[1:].rstrip('.')}." if about else ".")
            + (f" Also missing: {', '.join(others)}." if others else ""),
        )
    given = f"{first['input']!r:.60}"
    if kind == "literal_error":
        return PlacedError(place, f"must be {context['expected']}, not {given}.")
    if kind in _EXPECTED:
        return PlacedError(place, f"must be {_EXPECTED[kind]}, not {given}.")
    return PlacedError(place, f"{first['msg'].replace('Input should', 'must')}; got {given}.")


def _place(location: Iterable[str | int], values: Any) -> list[str]:
    """The keys on the way to an error. A list's item goes by its name, or its position from 1."""
    place = []
    for step in location:
        if isinstance(values, Mapping) and step in values:
            values = values[step]
            place.append(str(step))
        elif isinstance(values, list | tuple) and isinstance(step, int) and step < len(values):
            values = values[step]
            name = values.get("name") if isinstance(values, Mapping) else None
            place.append(name if name and isinstance(name, str) else str(step + 1))
        elif not place:  # further in, a step that is not in the input labels a union's member
            place.append(str(step))
    return place


@contextmanager
def inside(*place: str) -> Iterator[None]:
    """Put these keys before the place of any InputError."""
    try:
        yield
    except InputError as error:
        raise PlacedError.within(place, error) from None
