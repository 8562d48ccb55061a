"""The user's own model, declared as states, rates and clocks."""

from __future__ import annotations

import difflib
import math
from collections.abc import Collection, Mapping
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from inversion.point import Point, is_precise
from transient.core.errors import InputError, suggest
from transient.core.parameters import Number, to_number
from transient.core.split import Split
from transient.core.validation import PlacedError
from transient.engines.diagram.amounts import Clock, used_names
from transient.engines.diagram.graph import Graph, resolve
from transient.engines.diagram.renewal import MarkovRenewal
from transient.engines.diagram.transition import Name, Names, Transition
from transient.engines.histories.chain import Chain, Move
from transient.laws import Law
from transient.models.base import STANDARD_MEASURES, Measure, Model

__all__ = ["StateDiagram", "Transition"]


class StateDiagram(Model):
    """Your own system: states, exponential rates, and at most one clock of any law per state.

    A clock keeps running while rate transitions move between states that have it. It starts afresh
    after it fires, and on entry from a state with another clock or none. Each set of states under
    `measures` is a measure, and so is each event that transitions count. Any further key is a
    named number for use in rates, probabilities and clocks.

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
    start: Name | None = Field(None, description="The state at t = 0; by default the first.")
    transitions: tuple[Transition, ...] = Field(
        description="Tables of from, to, a rate or a clock with its probability, and counts."
    )
    clocks: dict[Name, Clock] = Field({}, description="The law of each clock, by name.")
    measures: dict[Name, Names] = Field({}, description="The states of each measure, by name.")
    parameters: dict[str, Number] = Field(
        {},
        description="Named numbers for rates, probabilities and clocks; each may also be a key.",
    )

    def __init__(self, /, **values: Any) -> None:
        fields = type(self).model_fields
        extra = {key: values.pop(key) for key in list(values) if key not in fields}
        named = values.get("parameters", {})
        if extra and isinstance(named, Mapping):
            numbers = {key: _named_number(key, value, named) for key, value in extra.items()}
            values["parameters"] = {**named, **numbers}
        super().__init__(**values)

    @model_validator(mode="after")
    def _check(self) -> Self:
        used = used_names([{x.amount for x in self.transitions}, *self.clocks.values()])
        fields = list(type(self).model_fields)
        for name in self.parameters:
            if name in fields:
                raise PlacedError(["parameters", name], "is a key of the diagram. Rename it.")
            if name not in used and difflib.get_close_matches(name.casefold(), fields, cutoff=0.7):
                raise PlacedError([name], f"unknown parameter. {suggest(name, fields)}")
        _ = self.graph
        return self

    @cached_property
    def graph(self) -> Graph:
        """The diagram in numbers."""
        return resolve(self)

    def spec(self) -> dict[str, Any]:
        given = super().spec()
        return {**given.pop("parameters", {}), **given}

    def numeric_parameters(self) -> dict[str, float]:
        found = super().numeric_parameters().items()
        return {**self.parameters, **{k: v for k, v in found if not k.startswith("parameters.")}}

    def get(self, name: str) -> float:
        return super().get(name.removeprefix("parameters."))

    def replace(self, changes: Mapping[str, Any]) -> Self:
        return super().replace(
            {f"parameters.{k}" if k in self.parameters else k: v for k, v in changes.items()}
        )

    def laws(self) -> list[Law]:
        return list(self.graph.laws)

    def describe_measures(self) -> dict[str, Measure]:
        graph = self.graph
        found = {
            name: Measure("probability", f"The probability of '{name}'.") for name in graph.sets
        }
        found |= {name: Measure("frequency", f"'{name}' per unit time.") for name in graph.counts}
        if self._fails:
            found["reliability"] = STANDARD_MEASURES["reliability"]
        for name, standard in STANDARD_MEASURES.items():
            if name in found and found[name].kind == standard.kind:
                found[name] = standard
        return found

    def evaluate(self, point: Point, names: Collection[str]) -> dict[str, Split]:
        precision = point.s.context.prec if is_precise(point.s) else 0
        found: dict[str, Split] = {}
        first = self._fails and "reliability" in names
        if len(names) > first:
            found = self._renewal(False, precision).at(point)[1]
        if first:
            found["reliability"] = Split(0, self._renewal(True, precision).at(point)[0])
        return found

    def steady_state(self) -> dict[str, float]:
        averages = self._renewal(False).long_run[2]
        found = {k: min(v, 1.0) if k in self.graph.sets else v for k, v in averages.items()}
        return {**found, "reliability": self._renewal(True).long_run[0]} if self._fails else found

    def indices(self) -> dict[str, float]:
        return {"mttf": self._renewal(True).long_run[1]} if self._fails else {}

    def process(self) -> Chain:
        graph = self.graph
        moves = [
            Move(
                graph.states[source],
                graph.states[graph.target[i]],
                float(graph.weight[i]),
                [event for event, times in graph.counts.items() for _ in range(int(times[i]))],
                str(graph.clock_of[source]) if graph.timed[i] else None,
            )
            for i, source in enumerate(graph.source)
        ]
        clocks = {str(i): law for i, law in enumerate(graph.laws)}
        sets = {
            name: [graph.states[i] for i in np.flatnonzero(x)] for name, x in graph.sets.items()
        }
        return Chain(graph.states[graph.start], moves, clocks, sets)

    @property
    def cost(self) -> float:
        """Beyond 50 µs, counted as less than it is: a large diagram is worth a longer wait."""
        cost = sum(self._renewal(ending).cost for ending in {False, self._fails})
        return min(cost, math.sqrt(50 * cost))

    @property
    def resolution(self) -> float:
        return 100 * self._renewal(False).floor

    @property
    def domain(self) -> float:
        return self._renewal(False).domain

    @property
    def _fails(self) -> bool:
        return "failures" in self.graph.counts

    @cached_property
    def _renewals(self) -> dict[tuple[bool, int], MarkovRenewal]:
        return {}

    def _renewal(self, ending: bool, precision: int = 0) -> MarkovRenewal:
        """The process, ended or not by its first failure, in doubles or with this many bits."""
        if (ending, precision) not in self._renewals:
            graph = resolve(self, precise=True) if precision else self.graph
            self._renewals[ending, precision] = MarkovRenewal(
                graph.until("failures") if ending else graph
            )
        return self._renewals[ending, precision]


def _named_number(key: str, value: Any, named: Mapping[str, Any]) -> float:
    """The value of a key that is not one of the diagram's own."""
    if key in named:
        raise PlacedError([key], "is given twice, on its own and under parameters. Remove one.")
    try:
        return to_number(value)
    except InputError as error:
        fields = list(StateDiagram.model_fields)
        if isinstance(value, Mapping | list | tuple) or difflib.get_close_matches(
            key.casefold(), fields
        ):
            raise PlacedError([key], f"unknown parameter. {suggest(key, fields)}") from None
        raise PlacedError.within([key], error) from None
