"""A diagram's transitions, taken from a generator matrix and kept in arrays."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from importlib import import_module
from typing import Annotated, Any

import numpy as np
from pydantic import GetPydanticSchema
from pydantic_core import core_schema

from transient.core.errors import InputError
from transient.core.validation import PlacedError
from transient.engines.diagram.transition import Transition, to_name

# A diagonal entry may differ by this share from minus the sum of its row's rates.
_SUM_TOLERANCE = 1e-9
_COLUMNS = ("from", "to", "rate")


@dataclass(frozen=True, eq=False)
class RateMatrix:
    """Transitions at constant rates, with the states by position from 0.

    It can be read as a row of `Transition`s, each of which is made when it is asked for.
    """

    source: np.ndarray
    target: np.ndarray
    rate: np.ndarray
    counts: dict[str, np.ndarray]
    """For each event, how many times each transition counts it."""
    states: Sequence[str] = ()

    @classmethod
    def of_generator(cls, generator: Any, counts: Mapping[str, Any]) -> tuple[RateMatrix, int]:
        """The transitions of a generator, and the number of its states."""
        matrix = _to_matrix(generator, "generator")
        diagonal, entries = matrix.diagonal(), matrix.tocoo()
        moves = (entries.row != entries.col) & (entries.data != 0)
        source, target = entries.row[moves].astype(int), entries.col[moves].astype(int)
        rate = entries.data[moves]
        _check_rates(source, target, rate, "generator")
        leaving = np.bincount(source, rate, len(diagonal))
        wrong = ~(np.abs(diagonal + leaving) <= _SUM_TOLERANCE * leaving)
        if diagonal.any() and wrong.any():
            row = int(np.argmax(wrong))
            raise InputError(
                f"generator: row {row} sums to {diagonal[row] + leaving[row]:.6g}. Each row must "
                "sum to 0, or the whole diagonal be 0. If the columns do, pass the transpose."
            )
        counted = {}
        for event, marks in counts.items():
            marks = _to_matrix(marks, f"counts.{event}")
            if marks.shape != matrix.shape:
                raise InputError(f"counts.{event}: must have the generator's shape.")
            chosen = marks[source, target] != 0 if len(rate) else rate
            counted[to_name(event)] = np.asarray(chosen, int).ravel()
        return cls(source, target, rate, counted), len(diagonal)

    @classmethod
    def of_columns(cls, table: Mapping[str, Any]) -> RateMatrix:
        """From what `spec` gives."""
        try:
            source, target, rate = (np.array(table[key], float) for key in _COLUMNS)
            marked = {to_name(k): np.array(x, float) for k, x in table.get("counts", {}).items()}
            whole = np.concatenate([source, target, *marked.values()])
            sound = rate.ndim == 1 and source.shape == target.shape == rate.shape
            sound &= bool(((whole == whole.round()) & (whole >= 0) & (whole < 2**31)).all())
            sound &= all((x < len(rate)).all() for x in marked.values())
        except (KeyError, TypeError, ValueError, AttributeError, OverflowError):
            sound = False
        if not sound or table.keys() - {*_COLUMNS, "counts"}:
            raise InputError(
                "expected a list of transitions, or three equally long lists: `from` and `to`, "
                "which hold positions of states from 0, and `rate`."
            )
        source, target = source.astype(int), target.astype(int)
        _check_rates(source, target, rate, "rate")
        counts = {k: np.bincount(x.astype(int), minlength=len(rate)) for k, x in marked.items()}
        return cls(source, target, rate, counts)

    def spec(self) -> dict[str, Any]:
        """The columns as lists. An event has the positions of the transitions that count it."""
        arrays = self.source, self.target, self.rate
        table = {key: x.tolist() for key, x in zip(_COLUMNS, arrays, strict=True)}
        places = np.arange(len(self))
        counts = {event: places.repeat(times).tolist() for event, times in self.counts.items()}
        return {**table, "counts": counts} if counts else table

    def among(self, states: Sequence[str]) -> RateMatrix:
        """With the names of the states."""
        return replace(self, states=states)

    def arrows(self, size: int, precise: bool) -> dict[str, np.ndarray]:
        """The fields `source`, `target` and `weight` of a graph with so many states."""
        if (last := max(self.source.max(initial=0), self.target.max(initial=0))) >= size:
            raise PlacedError(
                ["transitions"], f"there is no state at position {last}: they are 0 to {size - 1}."
            )
        rate = self.rate
        if precise:
            rate = np.array(list(map(import_module("mpmath").mpf, rate.tolist())), object)
        return {"source": self.source, "target": self.target, "weight": rate}

    def __len__(self) -> int:
        return len(self.rate)

    def __getitem__(self, i: int) -> Transition:
        ends = self.states[self.source[i]], self.states[self.target[i]]
        counts = [event for event, times in self.counts.items() for _ in range(times[i])]
        return Transition(*ends, rate=self.rate[i], counts=counts)

    def __iter__(self) -> Iterator[Transition]:
        return map(self.__getitem__, range(len(self)))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, RateMatrix) and self.spec() == other.spec()

    def __repr__(self) -> str:
        return f"<{len(self):,} transitions at constant rates>"


def _listed_or_columns(given: Any, listed: Any) -> Any:
    if isinstance(given, Mapping) and isinstance(given.get("rate"), list):
        return RateMatrix.of_columns(given)
    return given if isinstance(given, RateMatrix) else listed(given)


Transitions = Annotated[
    tuple[Transition, ...] | RateMatrix,
    GetPydanticSchema(
        lambda _, schema_of: core_schema.no_info_wrap_validator_function(
            _listed_or_columns, schema_of(tuple[Transition, ...])
        )
    ),
]


def by_position(values: Any, states: Sequence[str], place: str) -> Any:
    """A start or a measure by the states' names, if it is an array with an entry for each state."""
    if not isinstance(values, np.ndarray):
        return values
    if values.dtype.kind not in "bf":
        return values.tolist()
    if values.shape != (len(states),):
        raise InputError(f"{place}: expected one entry for each of the {len(states):,} states.")
    names = [states[i] for i in np.flatnonzero(values).tolist()]
    return names if values.dtype == bool else dict(zip(names, values[values != 0], strict=True))


def _to_matrix(given: Any, place: str) -> Any:
    from scipy import sparse

    try:
        matrix = sparse.csr_array(given if sparse.issparse(given) else np.asarray(given))
        if matrix.dtype.kind != "c" and matrix.ndim == 2 and matrix.shape[0] == matrix.shape[1]:
            matrix = matrix.astype(float)
            matrix.sum_duplicates()
            return matrix
    except (TypeError, ValueError):
        pass
    raise InputError(f"{place}: expected a square matrix of real numbers, sparse or dense.")


def _check_rates(source: np.ndarray, target: np.ndarray, rate: np.ndarray, place: str) -> None:
    if (wrong := ~((rate >= 0) & (rate < np.inf))).any():
        i = int(np.argmax(wrong))
        raise InputError(
            f"{place}: the rate from state {source[i]} to {target[i]} is {rate[i]:g}. It must be "
            "a finite number, 0 or more."
        )
