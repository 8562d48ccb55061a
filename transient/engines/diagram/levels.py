"""A diagram's renewal equations, at rising levels of accuracy if some laws are approximated."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from inversion.point import Point
from transient.core.errors import InputError
from transient.core.split import Split
from transient.engines.diagram.graph import MAX_RENEWAL_STATES, Graph
from transient.engines.diagram.renewal import MarkovRenewal, plain_kernel
from transient.engines.diagram.simplify import bypass_instants, exact_stages, with_rates
from transient.engines.diagram.stages import ERRORS, Stages, is_smooth, stages_of

if TYPE_CHECKING:
    from transient.engines.diagram.ages import Layout

# Exact stages leave no choice of a lower level, and are allowed so many times the work.
_EXACT_ROOM = 3
_BELOW = "\0"
"""Before a measure's name, for its negative weights."""


class Level(NamedTuple):
    """A choice among the levels, which are the positions in `ERRORS`."""

    ceiling: int = len(ERRORS) - 1
    below: int = 0
    """How far below the ceiling, or below the finest level that is within reach."""


class Levels:
    """The ways to solve one graph."""

    def __init__(self, graph: Graph) -> None:
        if len(graph.states) > MAX_RENEWAL_STATES:
            raise InputError(
                f"a diagram of more than {MAX_RENEWAL_STATES:,} states is solved in the time "
                "domain, in double precision. Leave `method` and `digits` out."
            )
        # The kernel adds only what is positive, so weights of both signs make two measures.
        self._signed = [name for name, weights in graph.sets.items() if weights.min() < 0]
        if self._signed:
            sets = {name: np.maximum(weights, 0) for name, weights in graph.sets.items()}
            sets |= {_BELOW + name: np.maximum(-graph.sets[name], 0) for name in self._signed}
            graph = replace(graph, sets=sets)
        self._graph = graph if graph.plain else with_rates(graph)
        self._renewals: dict[int, MarkovRenewal] = {}

    @cached_property
    def _layout(self) -> Layout | None:
        if self._graph.plain:
            return None
        if self._graph.weight.dtype == object:
            raise InputError(
                "digits: clocks that overlap, pause or start with an age are solved in double "
                "precision only. Leave `digits` out."
            )
        from transient.engines.diagram.staging import choose_layout

        return choose_layout(bypass_instants(self._graph))

    @cached_property
    def approximated(self) -> dict[str, bool]:
        """The clocks whose stages are not exact, and whether each has corners."""
        layout, graph = self._layout, self._graph
        return {
            graph.clocks[c]: not is_smooth(graph.laws[c])
            for c in (layout.staged if layout else ())
            if layout and (c in layout.minimal or not exact_stages(graph.laws[c]))
        }

    @cached_property
    def capped(self) -> bool:
        """Whether stages stop the ageing of a clock that minimal repairs can age without bound."""
        if (layout := self._layout) is None:
            return False
        staged = layout.minimal.intersection(layout.staged)
        return any(_greatest_age(layout, clock) == math.inf for clock in staged)

    @cached_property
    def finest(self) -> int:
        """The highest level that is within the limits of work."""
        if self._layout is None:
            return len(ERRORS) - 1
        from transient.engines.diagram.staging import work

        for level in reversed(range(1, len(ERRORS))):
            if work(self._layout, level) <= (1 if self.approximated else _EXACT_ROOM):
                return level
        raise InputError(
            "clocks: so many of them overlap, in so many states, that even a rough solution is out "
            "of reach. Use `simulate`, which runs the exact process; or give rates to the "
            "durations whose shape matters least."
        )

    def at(self, point: Point, level: Level) -> tuple[Any, dict[str, Split]]:
        """As `MarkovRenewal.at`."""
        lasting, found = self.renewal(level).at(point)
        for name in self._signed:
            found[name] += found.pop(_BELOW + name) * -1
        return lasting, found

    def long_run(self, level: Level) -> tuple[float, float, dict[str, float]]:
        """As `MarkovRenewal.long_run`."""
        lasting, lifetime, found = self.renewal(level).long_run
        found = dict(found)
        for name in self._signed:
            found[name] -= found.pop(_BELOW + name)
        return lasting, lifetime, found

    def delays(self, level: Level) -> set[float]:
        """Those that the transforms ask for."""
        if self._layout is None:
            return {d for law in self._graph.laws for d in law.delays}
        return self.renewal(level).delays

    def renewal(self, choice: Level) -> MarkovRenewal:
        """The equations at a level."""
        level = (
            min(choice.ceiling, self.finest) - choice.below if self.approximated else self.finest
        )
        if level not in self._renewals:
            if (layout := self._layout) is None:
                kernel = plain_kernel(self._graph)
            else:
                from transient.engines.diagram.overlap import Assembly

                stages = {clock: self._stages(layout, clock, level) for clock in layout.staged}
                kernel = Assembly(layout, stages, ERRORS[level] * bool(self.approximated)).kernel()
            self._renewals[level] = MarkovRenewal(kernel)
        return self._renewals[level]

    def _stages(self, layout: Layout, clock: int, level: int) -> Stages:
        law, age = self._graph.laws[clock], float(self._graph.ages[clock])
        if law.cdf(0.0):
            raise InputError(
                f"clocks.{self._graph.clocks[clock]}: it can fire at once, and starts while "
                "another clock runs. Let a transition of that chance bypass it, or use `simulate`."
            )
        oldest = age + _greatest_age(layout, clock) if clock in layout.minimal else None
        return stages_of(law, level, age, oldest)


def _greatest_age(layout: Layout, clock: int) -> float:
    """The least bound among the clocks that run whenever this one does, and outlast its age."""
    graph, keeps, bound = layout.graph, layout.keeps, math.inf
    for other, law in enumerate(graph.laws):
        beside = (graph.has[:, other] >= graph.has[:, clock]).all()
        outlasts = (keeps[:, other] >= keeps[:, clock]).all() and other not in layout.minimal
        if beside and outlasts and law.mean and (end := law.pieces()[-1].end) is not None:
            bound = min(bound, math.fsum(end))
    return bound
