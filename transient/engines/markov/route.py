"""When a diagram is solved in the time domain, and when through its transforms."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from transient.core.errors import InputError
from transient.core.validation import PlacedError
from transient.engines.answers import Answer, Impulses, Request
from transient.engines.diagram.graph import MAX_RENEWAL_STATES, Graph
from transient.engines.markov.timetable import (
    MAX_PHASE_STATES,
    OutOfReach,
    find_timetable,
    has_rates_alone,
)

if TYPE_CHECKING:
    from transient.engines.markov.diagram import InTime

_Found = TypeVar("_Found")

# Up to so many states, elimination for each s is as quick as the sparse methods.
_FEW_STATES = 40
# Up to so many, it can take over from a timetable.
_FEW_TIMED_STATES = 300
_MISSED = (
    "The rounding of so many steps exceeds `tol` for some curve. Ask for a larger one or a shorter "
    "horizon, or leave out a measure that is vanishingly small."
)


class Route:
    """The engines of this package for one diagram. Where they give None, its transforms serve."""

    def __init__(self, graph: Graph) -> None:
        self._graph, size = graph, len(graph.states)
        self._timetable = find_timetable(graph)
        self.large = size > _FEW_STATES and bool(self._timetable or has_rates_alone(graph))
        """Whether the engines are to be preferred for everything."""
        most = _FEW_TIMED_STATES if self._timetable else MAX_RENEWAL_STATES
        self.alone = self.large and size > most
        """Whether the transforms are out of the question."""
        if size > MAX_RENEWAL_STATES and not self.large:
            raise PlacedError(
                ["states"],
                f"{size:,} are more than the limit of {MAX_RENEWAL_STATES:,} for a diagram with "
                "such clocks. More are allowed with rates and Erlang clocks alone, and "
                f"{MAX_PHASE_STATES:,} under a fixed clock that every state has. Or merge like "
                "states, as by counting the failed units instead of naming them.",
            )
        self._engines: dict[bool, InTime] = {}

    def answer(self, request: Request) -> Answer | None:
        """The curves that `solve` asks for. A method that it names is used if it can be."""
        if not (self.large or self._timetable) or (request.method != "auto" and not self.alone):
            return None
        answer = self._attempt(lambda: self._answer(request))
        if answer is None or not answer.message:
            return answer
        return replace(answer, message=_MISSED) if self.alone else None

    def long_run(self, ending: bool) -> tuple[float, float, dict[str, float]] | None:
        """As `MarkovRenewal.long_run`, for the process that ends at its first failure or not."""
        return self._attempt(lambda: self._engine(ending).long_run) if self.large else None

    def transforms(self, s: np.ndarray, ending: bool) -> dict[str, np.ndarray] | None:
        """Each measure's transform, by one sparse solution for each s."""
        values = [complex(x) for x in s.flat]
        single = len(values) == 1 and values[0].real > 0 and not values[0].imag
        if self._timetable and not single or not (self.alone or self.large and single):
            return None
        if s.real.min() <= 0:
            raise InputError("method: the transforms of so large a diagram need Re s > 0.")
        found = self._attempt(lambda: [self._engine(ending).transform(x) for x in values])
        if found is None:
            return None
        return {name: np.reshape([x[name] for x in found], s.shape) for name in found[0]}

    def _answer(self, request: Request) -> Answer:
        t, wanted = request.t, {*request.names, *request.rewards}
        first = wanted & {"reliability", "unreliability"} - {*self._graph.sets, *self._graph.counts}
        engines = [self._engine(True)] if first else []
        engines += [self._engine(False)] if wanted - first else []

        def rows(discount: float) -> dict[str, np.ndarray]:
            return {k: x for engine in engines for k, x in engine.curves(t, discount).items()}

        breaks, masses = engines[-1].impulses(float(t.max(initial=0)))
        impulses = {
            name: Impulses(breaks[mass > 0], mass[mass > 0])
            for name, mass in masses.items()
            if name in self._graph.counts
        }
        return request.answer(rows, impulses=impulses, breaks=breaks, method="auto")

    def _engine(self, ending: bool) -> InTime:
        from transient.engines.markov.diagram import InTime

        if ending not in self._engines:
            graph = self._graph.until("failures") if ending else self._graph
            self._engines[ending] = InTime(graph, self._timetable, ending)
        return self._engines[ending]

    def _attempt(self, work: Callable[[], _Found]) -> _Found | None:
        try:
            return work()
        except OutOfReach as error:
            if not self.alone:
                return None
            raise InputError(
                f"this diagram cannot be solved, because {error}. Merge like states, take out the "
                "fastest transitions, or simulate."
            ) from None
