"""The user's own model, declared as states, rates and clocks."""

from __future__ import annotations

import copy
import difflib
import math
import re
from collections.abc import Collection, Iterable, Mapping
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import Field, ValidationInfo, field_validator, model_validator

from inversion.point import Point, is_precise
from transient.core.errors import InputError, suggest
from transient.core.parameters import to_number
from transient.core.split import Split
from transient.core.validation import PlacedError
from transient.engines.answers import Answer, Request
from transient.engines.diagram.amounts import Amount, Clock, named_numbers, to_amount, used_names
from transient.engines.diagram.bare import amounts_of
from transient.engines.diagram.bounds import Staged
from transient.engines.diagram.graph import Graph, resolve
from transient.engines.diagram.history import chain_of
from transient.engines.diagram.levels import Level, Levels
from transient.engines.diagram.matrix import RateMatrix, Transitions, by_position
from transient.engines.diagram.renewal import MarkovRenewal
from transient.engines.diagram.rules import Moves, explore
from transient.engines.diagram.spells import counting_stops, uncounted_failures
from transient.engines.diagram.transition import (
    Ages,
    Members,
    Name,
    Names,
    Start,
    Transition,
    to_name,
)
from transient.engines.histories.chain import Chain
from transient.engines.markov.route import Route
from transient.laws import Law
from transient.models.base import STANDARD_MEASURES, UNRELIABILITY, Measure, Model, cycle_indices

__all__ = ["StateDiagram", "Transition"]

_ALSO_NUMBERS = ("resume", "start_age")
"""Keys that diagrams of version 0.1.0 may use for named numbers."""


class StateDiagram(Model):
    """Your own system: states, exponential rates, and clocks of any law.

    A state has the clocks of its transitions. After a move, a clock keeps running if both states
    have it and it did not fire; otherwise it starts afresh. `restart`, `minimal` and `resume`
    change that. Each entry of `measures` is a measure, and so is each event that transitions
    count. Any further key is a named number, for use in arithmetic.

    Examples:
        >>> from transient import Fixed, StateDiagram, Transition
        >>> unit = StateDiagram(
        ...     states=["up", "down"],
        ...     transitions=[
        ...         Transition("up", "down", rate="lam", counts="failures"),
        ...         Transition("down", "up", clock="repair"),
        ...     ],
        ...     clocks={"repair": Fixed(25)},
        ...     measures={"availability": ["up"]},
        ...     lam=0.01,
        ... )
        >>> print(f"{unit.steady_state()['availability']:g}")  # 100 / (100 + 25)
        0.8
    """

    kind: ClassVar[str] = "state-diagram"

    states: Names = Field(description="The names of the states.")
    start: Start | None = Field(
        None, description="The state at t = 0, or a probability for each; by default the first."
    )
    start_age: Ages | None = Field(
        None, description="How long the start state's clocks have run: one age, or one for each."
    )
    transitions: Transitions = Field(
        description="Tables of from, to, a rate or a clock with its probability, and counts."
    )
    clocks: dict[Name, Clock] = Field({}, description="The law of each clock, by name.")
    resume: Names = Field((), description="Clocks that keep their age while they do not run.")
    measures: dict[Name, Members] = Field(
        {}, description="The states of each measure, or a weight for each state, by name."
    )
    parameters: dict[str, Amount] = Field(
        {},
        description="Named numbers for rates, probabilities and clocks; each may also be a key.",
    )

    def __init__(self, /, **values: Any) -> None:
        fields = type(self).model_fields.keys() - _taken_as_numbers(values)
        extra = {key: values.pop(key) for key in list(values) if key not in fields}
        named = values.get("parameters", {})
        if extra and isinstance(named, Mapping):
            numbers = {
                key: _named_number(key, value, named, {*named, *extra})
                for key, value in extra.items()
            }
            values["parameters"] = {**named, **numbers}
        super().__init__(**values)

    @classmethod
    def from_generator(
        cls,
        generator: Any,
        *,
        measures: Mapping[str, Any] | None = None,
        start: Any = None,
        counts: Mapping[str, Any] | None = None,
        states: Iterable[Any] | None = None,
    ) -> Self:
        """The diagram of a Markov chain, from its generator matrix.

        Args:
            generator: The rates [from, to], as a SciPy sparse matrix or an array. Each row sums to
                0, or the diagonal is left 0.
            measures: As usual; or for each measure an array with a bool or a float weight for
                every state.
            start: As usual; or an array with a float probability for every state.
            counts: For each event a matrix of the same shape, nonzero where a transition counts it.
            states: Their names; by default 0, 1, 2 and so on.

        Examples:
            >>> from transient import StateDiagram
            >>> rates = [[-1, 1], [4, -4]]
            >>> unit = StateDiagram.from_generator(rates, measures={"availability": [0]})
            >>> print(f"{unit.steady_state()['availability']:g}")
            0.8
        """
        for key, table in (("measures", measures), ("counts", counts)):
            if table is not None and not isinstance(table, Mapping):
                raise InputError(f"{key}: expected a dict, with an entry for each name.")
        matrix, size = RateMatrix.of_generator(generator, counts or {})
        names = list(map(to_name, range(size) if states is None else states))
        if len(names) != size:
            raise InputError(f"states: the generator has {size:,} rows, not {len(names):,}.")
        return cls(
            states=names,
            transitions=matrix,
            start=by_position(start, names, "start"),
            measures={
                k: by_position(x, names, f"measures.{k}") for k, x in (measures or {}).items()
            },
        )

    @classmethod
    def from_moves(
        cls, start: Any, moves: Moves, measures: Mapping[str, Any] | None = None, **values: Any
    ) -> Self:
        """The diagram of all the states that a rule reaches from its start.

        Args:
            start: The state at t = 0, or a dict of states with their probabilities. A state is
                any value that can be a key of a dict, such as a tuple.
            moves: From a state, yields each move as a pair: the next state, and a rate or a dict
                of a transition's other keys.
            measures: For each, a function of the state that gives True, False or a weight.
            values: `clocks`, `resume`, `start_age` and named numbers, as usual.

        Examples:
            >>> from transient import Fixed, StateDiagram
            >>> def moves(failed):
            ...     if failed < 3:
            ...         yield failed + 1, f"{3 - failed}*lam"
            ...     if failed:
            ...         yield failed - 1, {"clock": "repair"}
            >>> works = {"availability": lambda failed: failed < 2}
            >>> pumps = StateDiagram.from_moves(
            ...     0, moves, works, clocks={"repair": Fixed(8)}, lam=0.01
            ... )
            >>> pumps.states
            ('0', '1', '2', '3')
        """
        if measures is not None and not isinstance(measures, Mapping):
            raise InputError("measures: expected a dict, with a function of the state for each.")
        if given := values.keys() & {"states", "transitions"}:
            raise InputError(f"{min(given)}: they follow from the moves. Leave them out.")
        return cls(**explore(start, moves, measures or {}), **values)

    @field_validator("transitions")
    @classmethod
    def _name_the_states(cls, given: Any, info: ValidationInfo) -> Any:
        return given.among(info.data.get("states", ())) if isinstance(given, RateMatrix) else given

    @model_validator(mode="after")
    def _check(self) -> Self:
        tables = [self.start, *self.measures.values(), self.parameters, self.start_age]
        amounts: list[Any] = [list(x.values()) for x in tables if isinstance(x, Mapping)]
        listed = self.transitions if self.parameters and isinstance(self.transitions, tuple) else ()
        amounts += [[self.start_age], list(set(amounts_of(listed)))]
        used = used_names([*amounts, *self.clocks.values()]) if self.parameters else ()
        keys = list(type(self).model_fields)
        fields = [key for key in keys if key not in _ALSO_NUMBERS]
        for name in self.parameters:
            if name in fields:
                raise PlacedError(["parameters", name], "is a key of the diagram. Rename it.")
            if (
                name not in used
                and name not in keys
                and difflib.get_close_matches(name.casefold(), fields, cutoff=0.7)
            ):
                raise PlacedError([name], f"unknown parameter. {suggest(name, keys)}")
        _ = self._route
        return self

    @cached_property
    def graph(self) -> Graph:
        """The diagram in numbers."""
        return resolve(self)

    def spec(self) -> dict[str, Any]:
        given = super().spec()
        if isinstance(self.transitions, RateMatrix):
            given["transitions"] = self.transitions.spec()
        return {**given.pop("parameters", {}), **given}

    def numeric_parameters(self) -> dict[str, float]:
        found = super().numeric_parameters().items()
        free = {k: v for k, v in self.parameters.items() if not isinstance(v, str)}
        return {**free, **{k: v for k, v in found if not k.startswith("parameters.")}}

    def get(self, name: str) -> float:
        name = name.removeprefix("parameters.")
        if name in self.parameters:
            return named_numbers(self.parameters)[name]
        return super().get(name)

    def replace(self, changes: Mapping[str, Any]) -> Self:
        return super().replace(
            {f"parameters.{k}" if k in self.parameters else k: v for k, v in changes.items()}
        )

    def laws(self) -> list[Law]:
        return list(self.graph.laws)

    def describe_measures(self) -> dict[str, Measure]:
        graph = self.graph
        found = {
            name: Measure("probability", f"The probability of '{name}'.")
            if members.dtype == bool
            else Measure("other", f"The mean of '{name}'.")
            for name, members in graph.sets.items()
        }
        found |= {name: Measure("frequency", f"'{name}' per unit time.") for name in graph.counts}
        if self._fails:
            found["reliability"] = STANDARD_MEASURES["reliability"]
            found.setdefault("unreliability", UNRELIABILITY)
        for name, standard in STANDARD_MEASURES.items():
            if name in found and found[name].kind == standard.kind:
                found[name] = standard
        return found

    def evaluate(self, point: Point, names: Collection[str]) -> dict[str, Split]:
        precision = point.s.context.prec if is_precise(point.s) else 0
        found: dict[str, Split] = {}
        first = self._first_failure.intersection(names)
        if len(names) > len(first):
            found = self._sparse(point, False)
            found = found or self._levels(False, precision).at(point, self._level)[1]
        if first:
            if not (ending := self._sparse(point, True)):
                lasting, ended = self._levels(True, precision).at(point, self._level)
                failed = ended["failures"].total / point.s
                ending = {"reliability": Split(0, lasting), "unreliability": Split(0, failed)}
            found |= {name: ending[name] for name in first}
        return found

    def own_curves(self, request: Request) -> Answer | None:
        if self.graph.plain:
            return self._route.answer(request)
        first = self._first_failure
        asked = {name in first for name in (*request.names, *request.rewards)}
        staged = self._staged(asked)
        return staged.answer(request) if staged else None

    def steady_state(self) -> dict[str, float]:
        found = dict(self._long_run(False)[2])
        for name, weights in self.graph.sets.items():
            found[name] = min(max(found[name], float(weights.min())), float(weights.max()))
        found |= {name: max(found[name], 0.0) for name in self.graph.counts}
        if self._fails:
            lasting, _, _ = self._long_run(True)
            found = {**found, "reliability": lasting}
            found.setdefault("unreliability", 1 - lasting)
        return found

    def indices(self) -> dict[str, float]:
        steady, graph, stops = self.steady_state(), self.graph, None
        if not self._fails:
            steady.pop("failures", None)  # a set of states may have that name
        if "availability" in graph.sets:
            stops = self._stops.long_run(self._level) if self._stops else steady.get("failures", 0)
        found = {"mttf": self._long_run(True)[1]} if self._fails else {}
        cycle = cycle_indices(steady, stops).items()
        return found | {name: x for name, x in cycle if name not in steady}

    def long_run_errors(self) -> dict[str, float]:
        staged = self._staged({False, self._fails})
        return staged.long_run_errors() if staged else {}

    def notes(self) -> list[str]:
        return uncounted_failures(self.graph)

    def find_delays(self) -> tuple[float, ...]:
        if self.graph.plain:
            return super().find_delays()
        both = (self._levels(ending).delays(self._level) for ending in {False, self._fails})
        return tuple(sorted(set().union(*both)))

    def inner_error(self, horizon: float) -> float:
        if self.graph.plain:
            return 0.0
        return max(self._renewal(ending).defect for ending in {False, self._fails})

    def process(self) -> Chain:
        return chain_of(self.graph)

    @property
    def cost(self) -> float:
        """Beyond 50 µs, or 5 with several clocks, counted as less: it is worth a longer wait."""
        if self._route.large:  # a guess, which spares planning an elimination that may not come
            cost = len(self.states) ** 2 / 100
        else:
            cost = sum(self._renewal(ending).cost for ending in {False, self._fails})
        return min(cost, math.sqrt((50 if self.graph.plain else 5) * cost))

    @property
    def resolution(self) -> float:
        return 0.0 if self._route.large else 100 * self._renewal(False).floor

    @property
    def domain(self) -> float:
        return (
            -math.inf
            if self._route.large
            else max(self._renewal(x).domain for x in {False, self._fails})
        )

    @property
    def separable(self) -> bool:
        return not self._route.alone

    @property
    def _fails(self) -> bool:
        return "failures" in self.graph.counts

    @property
    def _first_failure(self) -> set[str]:
        """The measures of the process that ends at its first failure."""
        if not self._fails:
            return set()
        return {"reliability", "unreliability"} - {*self.graph.sets, *self.graph.counts}

    @cached_property
    def _stops(self) -> _Stops | None:
        graph = counting_stops(self.graph)
        return None if graph is None else _Stops(graph)

    @cached_property
    def _route(self) -> Route:
        return Route(self.graph)

    def _long_run(self, ending: bool) -> tuple[float, float, dict[str, float]]:
        return self._route.long_run(ending) or self._levels(ending).long_run(self._level)

    def _sparse(self, point: Point, ending: bool) -> dict[str, Split]:
        """The transforms by sparse solutions, if the diagram is large and this point allows."""
        if not self._route.large or is_precise(point.s) or point.free:
            return {}
        found = self._route.transforms(np.asarray(point.s), ending) or {}
        return {name: Split(0, values) for name, values in found.items()}

    @cached_property
    def _level(self) -> Level:
        """How finely laws are approximated, if any must be. Only `_at` sets another."""
        return Level()

    def _at(self, level: Level) -> Self:
        """A copy that shares what has been computed, and is simply inverted."""
        _ = self._solved, "availability" in self.graph.sets and self._stops
        made = copy.copy(self)
        made.__dict__.update(_level=level, _is_copy=True)
        return made

    def _staged(self, endings: Iterable[bool]) -> Staged | None:
        """What bounds the error of these processes, if they approximate some law."""
        if self.graph.plain or "_is_copy" in self.__dict__:
            return None
        rough = [levels for levels in map(self._levels, endings) if levels.approximated]
        clocks = {name: x for levels in rough for name, x in levels.approximated.items()}
        if not rough:
            return None
        return Staged(self._at, clocks, max(x.finest for x in rough), any(x.capped for x in rough))

    @cached_property
    def _solved(self) -> dict[tuple[bool, int], Levels]:
        return {}

    def _levels(self, ending: bool, precision: int = 0) -> Levels:
        """The process, ended or not by its first failure, in doubles or with this many bits."""
        if (ending, precision) not in self._solved:
            graph = resolve(self, precise=True) if precision else self.graph
            self._solved[ending, precision] = Levels(graph.until("failures") if ending else graph)
        return self._solved[ending, precision]

    def _renewal(self, ending: bool) -> MarkovRenewal:
        return self._levels(ending).renewal(self._level)


class _Stops:
    """The frequency of the one event of a graph, by the engine that suits it."""

    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self._route = Route(graph)

    @cached_property
    def _levels(self) -> Levels:
        return Levels(self._graph)

    def long_run(self, level: Level) -> float:
        return (self._route.long_run(False) or self._levels.long_run(level))[2]["stops"]


def _taken_as_numbers(values: Mapping[str, Any]) -> set[str]:
    """Which of `_ALSO_NUMBERS` are named numbers here: given as one, and used in arithmetic."""
    given = {key for key in _ALSO_NUMBERS if isinstance(values.get(key), int | float)}
    if not given:
        return given
    text = repr([values.get("transitions"), values.get("clocks")])
    return {key for key in given if key == "resume" or re.search(rf"\b{key}\b", text)}


def _named_number(key: str, value: Any, named: Mapping[str, Any], known: set[str]) -> float | str:
    """The value of a key that is not one of the diagram's own."""
    if key in named:
        raise PlacedError([key], "is given twice, on its own and under parameters. Remove one.")
    try:
        if isinstance(value, str) and used_names(to_amount(value)) <= known:
            return to_amount(value)
        return to_number(value)
    except InputError as error:
        fields = list(StateDiagram.model_fields)
        if isinstance(value, Mapping | list | tuple) or difflib.get_close_matches(
            key.casefold(), fields
        ):
            raise PlacedError([key], f"unknown parameter. {suggest(key, fields)}") from None
        if isinstance(value, str) and not value.isidentifier():
            return value  # arithmetic, whose fault is named when it is read
        raise PlacedError.within([key], error) from None
