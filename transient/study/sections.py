"""The tables of a study file that say what to compute, such as [time] and [solver]."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, model_validator

from inversion.api import METHODS, MOST_DIGITS, MOST_EVALUATIONS, check_request
from transient.core.errors import InputError, unknown
from transient.core.parameters import Count, NonNegative, Number, Parameters, Positive, to_number
from transient.core.validation import PlacedError, inside

MOST_TIMES = 1_000_000
LATEST = 1e100


def _listed(value: Any) -> list[Any]:
    values = value if isinstance(value, list) else [value]
    if not 0 < len(values) <= MOST_TIMES:
        raise InputError(f"must hold from 1 to {MOST_TIMES:,} times, not {len(values):,}.")
    return values


def _spacing(value: Any) -> Any:
    name = value.strip().casefold() if isinstance(value, str) else value
    return "log" if name == "logarithmic" else name


class Time(Parameters):
    """A grid from `start` to `end`, or the times `at`."""

    start: NonNegative | None = None
    end: Positive | None = None
    points: Count = 1001
    spacing: Annotated[Literal["linear", "log"], BeforeValidator(_spacing)] = "linear"
    at: Annotated[list[NonNegative], BeforeValidator(_listed)] | None = None
    unit: str | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        grid = [key for key in ("end", "start", "points", "spacing") if key in self.spec()]
        if grid and self.at is not None:
            raise InputError(f"give either `at` or `{grid[0]}`, not both.")
        if max(self.at or [self.end or 0]) > LATEST:
            raise PlacedError(["at" if self.at else "end"], f"must be at most {LATEST:g}.")
        if not grid:
            return self
        if self.end is None:
            raise PlacedError(["end"], "is missing. Add it: the last time.")
        if not 2 <= self.points <= MOST_TIMES:
            raise PlacedError(["points"], f"must be from 2 to {MOST_TIMES:,}, not {self.points:,}.")
        if self.start is not None and self.start >= self.end:
            raise PlacedError(["start"], f"must be less than `end`, which is {self.end:g}.")
        if self.spacing == "log" and self.start == 0:
            raise PlacedError(["start"], "must be greater than 0 for log spacing.")
        return self

    def times(self) -> np.ndarray | None:
        """The times; None if the table gives only the unit."""
        if self.end is None:
            return None if self.at is None else np.array(self.at)
        if self.spacing == "log":
            return np.geomspace(self.start or self.end / 10_000, self.end, self.points)
        # Dividing last keeps round times round: 0.3 and not 0.30000000000000004.
        steps, start = np.arange(self.points), self.start or 0.0
        times = (start * steps[::-1] + self.end * steps) / (self.points - 1)
        times[[0, -1]] = start, self.end
        return times


class Solver(Parameters):
    """How to invert."""

    method: str = "auto"
    tol: Positive | None = None
    digits: Count | None = None
    max_evaluations: Count | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        try:
            check_request(0, self.method, None, None)
        except ValueError:
            raise PlacedError.within(["method"], unknown("method", self.method, METHODS)) from None
        if (self.tol or 0) >= 1:
            raise PlacedError(["tol"], f"must be less than 1, such as 1e-9, not {self.tol:g}.")
        if (self.digits or 0) > MOST_DIGITS:
            raise PlacedError(["digits"], f"must be at most {MOST_DIGITS}, not {self.digits}.")
        if (self.max_evaluations or 0) > MOST_EVALUATIONS:
            raise PlacedError(["max_evaluations"], f"must be at most {MOST_EVALUATIONS:,}.")
        return self


def _dotted(table: Any) -> Any:
    """TOML reads an unquoted `repair.mean` as a table in a table; join the names again."""
    if not isinstance(table, Mapping):
        return table
    flat: dict[str, Any] = {}
    for key, value in table.items():
        with inside(key):
            if isinstance(value, Mapping):
                flat |= {f"{key}.{inner}": item for inner, item in _dotted(value).items()}
            else:
                flat[key] = [_bound(x) for x in value] if isinstance(value, list) else _bound(value)
    return flat


def _bound(value: Any) -> float:
    number = to_number(value)
    return value if isinstance(value, int) else number


_ByName = Annotated[dict[str, Any], BeforeValidator(_dotted)]


class Goal(Parameters):
    """What to optimise. `transient.optimize` checks it against the model."""

    maximize: str | None = None
    minimize: str | None = None
    horizon: Positive | None = None
    vary: _ByName
    at_least: _ByName | None = None
    at_most: _ByName | None = None


_Numbers = Annotated[list[Number], BeforeValidator(lambda x: x if isinstance(x, list) else [x])]


class _Routed(Parameters):
    """The choice between an exact route and simulation."""

    method: str | None = None
    tol: Positive | None = None
    runs: Count | None = None
    seed: int | None = None


class Total(_Routed):
    """Whose distribution to find. `transient.distribution` checks it against the model."""

    of: str | None = None
    horizon: Positive | None = None
    at: _Numbers | None = None
    target: Number | None = None
    confidence: Positive | None = None
    quantiles: _Numbers | None = None


class Mission(_Routed):
    """The interval that the system must work throughout."""

    length: Positive | None = None


SECTIONS: dict[str, type[Parameters]] = {
    "time": Time,
    "solver": Solver,
    "optimize": Goal,
    "distribution": Total,
    "mission": Mission,
}
"""The class that checks each table, by the table's name in the file."""
