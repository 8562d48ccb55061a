"""How a bare transition is held: one with two states and a rate, and nothing else.

A large diagram has millions of them. A pydantic model's dict takes longer to fill, read and free
than the diagram takes to solve, so a bare transition waits in three slots until a field is asked
for. The diagram reads the slots. `Transition.__init__` fills them for every transition.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from pydantic import BaseModel

from transient.core.parameters import Parameters


class Arrow(Parameters):
    """The slots of a transition: its states, as text or whole numbers, and a bare one's rate."""

    __slots__ = ("_source", "_to", "_rate")

    def _fill(self, fields: dict[str, Any], given: set[str]) -> None:
        """Set checked fields, as `BaseModel.model_construct` does, in a tenth of its time."""
        _set_given(self, given)
        _set_extra(self, None)
        _set_private(self, None)
        _set_fields(self, fields)

    def _unpack(self, source: str | int, to: str | int, rate: float | str) -> None:
        raise NotImplementedError

    if not TYPE_CHECKING:  # or the type checker would allow any attribute

        @property
        def __dict__(self) -> dict[str, Any]:
            """Pydantic reads the fields here."""
            if not _fields(self) and (slots := _slots(self)):
                self._unpack(*slots)
            return _fields(self)

        @__dict__.setter
        def __dict__(self, fields: dict[str, Any]) -> None:
            _set_fields(self, fields)

        def __getattr__(self, name: str) -> Any:
            if not _fields(self) and self.__dict__:
                return getattr(self, name)
            return super().__getattr__(name)


def columns(transitions: Sequence[Any]) -> list[list[Any]]:
    """The sources, the targets and the rates. A transition that is not bare has the rate None."""
    try:
        return [list(map(slot.__get__, transitions)) for slot in _SLOTS]
    except AttributeError:  # pydantic has made some of them, as it does for a copy
        rows = [_slots(x) or (x.source, x.to, None) for x in transitions]
        return [[row[i] for row in rows] for i in range(len(_SLOTS))]


def amounts_of(transitions: Sequence[Any]) -> list[float | str]:
    """The `amount` of each."""
    rates = zip(transitions, columns(transitions)[-1], strict=True)
    return [x.amount if rate is None else rate for x, rate in rates]


def _slots(arrow: Arrow) -> list[Any]:
    try:
        return [slot.__get__(arrow) for slot in _SLOTS]
    except AttributeError:
        return []


_SLOTS = [vars(Arrow)[name] for name in Arrow.__slots__]
set_source, set_to, set_rate = (slot.__set__ for slot in _SLOTS)
_fields = vars(BaseModel)["__dict__"].__get__
_set_fields, _set_given, _set_extra, _set_private = (
    vars(BaseModel)[slot].__set__
    for slot in (
        "__dict__",
        "__pydantic_fields_set__",
        "__pydantic_extra__",
        "__pydantic_private__",
    )
)
