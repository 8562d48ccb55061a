"""Validated, immutable parameters, reached by dotted names such as "repair.mean"."""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterator, Mapping
from functools import cache
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, ValidationError

from inversion.api import check_request
from inversion.point import is_precise
from transient.core.errors import InputError, unknown
from transient.core.validation import PlacedError, explain


def to_number(value: Any) -> float:
    """A finite float from a number, or from text such as "0.5" or "1/2470"."""
    try:
        if isinstance(value, str):
            top, slash, bottom = value.partition("/")
            number = float(top) / float(bottom) if slash else float(top)
        elif (
            type(value) in (float, int)
            or _is_number(value)
            or (hasattr(value, "item") and _is_number(value.item()))
        ):
            number = float(value)
        else:
            raise TypeError
    except ZeroDivisionError:
        raise InputError(f"{value!r} divides by zero. Give a finite number.") from None
    except OverflowError:
        number = math.inf
    except (TypeError, ValueError):
        raise InputError(
            f'{value!r:.60} is not a number. Write one as 0.5, 1e-4 or "1/2470".'
        ) from None
    if not math.isfinite(number):
        raise InputError(f"must be a finite number, not {number}.")
    return number


def to_times(
    t: ArrayLike,
    method: str = "auto",
    tol: float | None = None,
    digits: int | None = None,
    max_evaluations: int | None = None,
) -> np.ndarray:
    """The times as an array, once they and the inverter's settings are known to be valid."""
    try:
        return check_request(t, method, tol, digits, max_evaluations)[0]
    except ValueError as error:
        raise InputError(str(error)) from None


def _to_count(value: Any) -> int:
    number = to_number(value)
    if number < 1 or not number.is_integer():
        raise InputError(f"must be a whole number, 1 or more, not {number:g}.")
    return int(number)


def _within(low: float, high: float, words: str) -> AfterValidator:
    def check(number: float) -> float:
        if not low <= number <= high:
            raise InputError(f"must be {words}, not {number:.15g}.")
        return number

    return AfterValidator(check)


Number = Annotated[float, BeforeValidator(to_number)]
Positive = Annotated[Number, _within(math.ulp(0.0), math.inf, "greater than 0")]
NonNegative = Annotated[Number, _within(0.0, math.inf, "0 or more")]
Probability = Annotated[Number, _within(0.0, 1.0, "a probability, from 0 to 1")]
Count = Annotated[int, BeforeValidator(_to_count)]


class Parameters(BaseModel):
    """Named values, checked once and then frozen. A field's alias, if any, is its public name."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", defer_build=True, arbitrary_types_allowed=True
    )

    alternatives: ClassVar[tuple[tuple[str, ...], ...]] = ()
    """Groups of names that say the same thing, as mean and rate: replacing one drops the others."""

    def __init__(self, /, **values: Any) -> None:
        try:
            super().__init__(**values)
        except ValidationError as error:
            raise explain(error, type(self), values) from None

    def spec(self) -> dict[str, Any]:
        """The given parameters as nested plain data, as in a study file."""
        return {key: _plain(value) for key, value in self._given().items()}

    def numeric_parameters(self) -> dict[str, float]:
        """Every number that can be varied, by dotted name."""
        return dict(_numbers(self._members(), ""))

    def get(self, name: str) -> float:
        """The number with this dotted name."""
        known = self.numeric_parameters()
        if name in known:
            return known[name]
        for key, member in _owners(self._members(), ""):
            if name.startswith(key):
                try:
                    return member.get(name.removeprefix(key))
                except InputError:
                    break
        if any(name in group for group in self.alternatives):
            derived = getattr(self, name, None)
            if _is_number(derived):
                return derived  # type: ignore[return-value]
        raise unknown("numeric parameter", name, known)

    def replace(self, changes: Mapping[str, Any]) -> Self:
        """A validated copy, with new values for the given dotted names."""
        members, given = self._members(), self._given()
        try:
            changed = _change(members, changes)
        except _NoSuchName as missing:
            names = [*self.numeric_parameters(), *members]
            raise _NoSuchName(missing.name, dict.fromkeys(names)) from None
        for group in self.alternatives:
            if not changed.keys().isdisjoint(group):
                given = {key: value for key, value in given.items() if key not in group}
        return type(self)(**{**given, **changed})

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """As `replace`. Pydantic's own checks nothing, and keeps the old values' cached tables."""
        copy = super().model_copy(deep=deep)
        if not update:
            return copy
        public = _public_names(type(self))
        return copy.replace({public.get(name, name): value for name, value in update.items()})

    def copy(self, *, update: Any = None, deep: bool = False) -> Self:  # type: ignore[override]
        """Pydantic's older name for `model_copy`."""
        return self.model_copy(update=update, deep=deep)

    def precise(self) -> Self:
        """A copy that holds every float as an mpmath number."""
        fields = {name: _precise(getattr(self, name)) for name in type(self).model_fields}
        copy = self.model_construct(self.model_fields_set, **fields)  # no cached property carries
        if self.__pydantic_private__ is not None:
            object.__setattr__(copy, "__pydantic_private__", dict(self.__pydantic_private__))
        copy.__dict__.update(fields)
        return copy

    def __getstate__(self) -> dict[Any, Any]:
        """Leave cached properties out of a pickle."""
        fields = {name: getattr(self, name) for name in type(self).model_fields}
        return {**super().__getstate__(), "__dict__": fields}

    def __setstate__(self, state: dict[Any, Any]) -> None:
        """Give their defaults to the fields that an older version's pickle lacks."""
        super().__setstate__(state)
        for name, field in type(self).model_fields.items():
            if name not in self.__dict__:
                self.__dict__[name] = field.get_default(call_default_factory=True)

    def _members(self) -> dict[str, Any]:
        return {public: getattr(self, name) for name, public in _public_names(type(self)).items()}

    def _given(self) -> dict[str, Any]:
        given, names = self.model_fields_set, _public_names(type(self))
        values = ((names[name], getattr(self, name)) for name in names if name in given)
        return {public: value for public, value in values if value is not None}


@cache
def _public_names(kind: type[Parameters]) -> dict[str, str]:
    return {name: field.alias or name for name, field in kind.model_fields.items()}


class _NoSuchName(InputError):
    """A dotted name that leads nowhere."""

    def __init__(self, name: str, valid: Any = ()) -> None:
        super().__init__(*unknown("parameter", name, valid).args)
        self.name = name

    def __reduce__(self) -> tuple[Any, ...]:
        return InputError, self.args


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool) or is_precise(value)


def _plain(value: Any) -> Any:
    if isinstance(value, Parameters):
        return value.spec()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value


def _precise(value: Any) -> Any:
    if isinstance(value, float):
        import mpmath

        return mpmath.mpf(value)
    if isinstance(value, Parameters):
        return value.precise()
    if isinstance(value, Mapping):
        return {key: _precise(item) for key, item in value.items()}
    if type(value) in (list, tuple):
        return type(value)(_precise(item) for item in value)
    return value


def _is_named(value: Any) -> bool:
    """Whether this is a list of components, which go by their own names and not by the list's."""
    return (
        isinstance(value, list | tuple)
        and len(value) > 0
        and all(isinstance(x, Parameters) and getattr(x, "name", None) for x in value)
    )


def _items(value: Any) -> dict[str, Any] | None:
    """The contents of a table by key, of components by name, or of a list by position from 1."""
    if isinstance(value, Mapping):
        return dict(value)
    if _is_named(value):
        return {item.name: item for item in value}
    if isinstance(value, list | tuple):
        return {str(position): item for position, item in enumerate(value, 1)}
    return None


def _leaves(members: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for key, value in members.items():
        items = _items(value)
        if items is None:
            yield f"{prefix}{key}", value
        else:
            yield from _leaves(items, prefix if _is_named(value) else f"{prefix}{key}.")


def _owners(members: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, Parameters]]:
    return ((f"{k}.", v) for k, v in _leaves(members, prefix) if isinstance(v, Parameters))


def _numbers(members: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, float]]:
    for key, value in _leaves(members, prefix):
        if isinstance(value, Parameters):
            yield from ((f"{key}.{k}", v) for k, v in value.numeric_parameters().items())
        elif _is_number(value):
            yield key, value


def _route(members: Mapping[str, Any], name: str) -> tuple[str, str]:
    """The member that a dotted name lies in, and the rest of the name."""
    for key in members:
        if name.startswith(f"{key}."):
            return key, name.removeprefix(f"{key}.")
    for key, value in members.items():
        if _is_named(value) and any(f"{name}.".startswith(f"{x.name}.") for x in value):
            return key, name
    raise _NoSuchName(name)


def _change(members: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """The new values of those members that the changes touch."""
    changed = {name: value for name, value in changes.items() if name in members}
    inner: dict[str, dict[str, Any]] = {}
    for name in (name for name in changes if name not in members):
        key, rest = _route(members, str(name))
        inner.setdefault(key, {})[rest] = changes[name]
    for key, nested in inner.items():
        value = changed.get(key, members[key])
        place = () if _is_named(value) else (key,)
        try:
            changed[key] = _replaced(value, nested)
        except _NoSuchName as missing:
            raise _NoSuchName(".".join((*place, missing.name))) from None
        except InputError as error:
            raise PlacedError.within(place, error) from None
    return changed


def _replaced(value: Any, changes: Mapping[str, Any]) -> Any:
    if isinstance(value, Parameters):
        return value.replace(changes)
    items = _items(value)
    if items is None:
        raise _NoSuchName(next(iter(changes)))
    items.update(_change(items, changes))
    return items if isinstance(value, Mapping) else list(items.values())
