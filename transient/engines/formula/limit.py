"""A steady state found from a transform."""

from typing import NamedTuple


class Limit(NamedTuple):
    """A steady state, with the reason to doubt it if there is one."""

    value: float
    doubt: str = ""
