"""The values that a sweep gives each parameter."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from transient.core.errors import InputError
from transient.models.base import Model
from transient.solving.objectives import dotted, read_number, read_parameter

MOST_POINTS = 1_000_000


def read_grid(model: Model, vary: Any) -> dict[str, list[float]]:
    """The values by dotted name, from a user's `vary`."""
    entries = dotted(vary, "{'repair.mean': [1, 2, 5]}")
    grid = {name: _values(model, name, given) for name, given in entries.items()}
    if math.prod(map(len, grid.values())) > MOST_POINTS:
        raise InputError(f"vary: a sweep takes at most {MOST_POINTS:,} points. Give fewer values.")
    return grid


def _values(model: Model, name: str, given: Any) -> list[float]:
    place = f"vary.{name}"
    whole = isinstance(read_parameter(model, "vary", name), int)
    if isinstance(given, str):
        given = _spaced(place, given, whole) if ":" in given else given.split(",")
    elif not isinstance(given, Iterable) or getattr(given, "ndim", 1) == 0:
        given = [given]
    values = [read_number(place, x) for x in itertools.islice(given, MOST_POINTS + 1)]
    if not values:
        raise InputError(f"{place}: has no values. Give a list, or text such as '1:10:4'.")
    return list(dict.fromkeys(int(x) if whole and x.is_integer() else x for x in values))


def _spaced(place: str, text: str, whole: bool) -> list[float]:
    parts = [part.strip() for part in text.split(":")]
    log = len(parts) == 4 and parts.pop().casefold() == "log"
    if text.count(":") != 2 + log:
        raise InputError(f"{place}: expected LOW:HIGH:COUNT or LOW:HIGH:COUNT:log, not '{text}'.")
    low, high, count = (read_number(place, part) for part in parts)
    if not (count.is_integer() and 1 <= count <= MOST_POINTS):
        raise InputError(
            f"{place}: COUNT is the number of values, from 1 to {MOST_POINTS:,}, not {parts[2]}."
        )
    if log and min(low, high) <= 0:
        raise InputError(f"{place}: a log scale needs LOW and HIGH greater than 0.")
    if not math.isfinite(high - low):
        raise InputError(f"{place}: the range from {low:g} to {high:g} is too wide. Narrow it.")
    values = (np.geomspace if log else np.linspace)(low, high, int(count)).tolist()
    return [round(x) if whole else x if x in (low, high) else float(f"{x:.15g}") for x in values]
