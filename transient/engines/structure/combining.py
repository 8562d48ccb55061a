"""A system's curves from those of its components. docs/models/system.md derives them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from inversion.result import EPS, FLOOR
from transient.engines.answers import (
    ERROR,
    TOTAL,
    VALUE,
    Answer,
    Impulses,
    Request,
    complement,
)
from transient.engines.structure.components import (
    CARRIED,
    DEAR,
    SHARE,
    Component,
    Fitted,
    start_together,
)
from transient.engines.structure.decision import decide
from transient.engines.structure.gates import Structure
from transient.engines.structure.trace import LEFT, Samples, Trace, merged

METHOD = "decision diagram"
_AT_ONCE = 1 << 20  # components times cases whose inputs are held together
_CHEAP = 10 * DEAR  # evaluations of all the components
_MOST_SOLVES = 5  # of a dear component, to refine its trace
# If the components' errors add up to too much, they are asked for this share of the tolerance,
_TIGHTER = 1e-3
# but for no less than this.
_TIGHTEST = 1e-13
_AFTER_ZERO = 1e-40  # of the horizon: where a power of t has reached its limit at 0
# The least size of `failures`, as a share of U times the sum of the W_i: what rounding acts on.
_CANCELLED = 1e-4


class Assembly:
    """Structures over the same components: the system's under "", and each subsystem's.

    Args:
        structures: By the prefix of their measures and components, such as "train1.".
        components: By their full names.
        joined: The class that makes one model of several, for `start_together`.
    """

    def __init__(
        self, structures: Mapping[str, Structure], components: Mapping[str, Component], joined: Any
    ) -> None:
        self.structures, self.components, self.joined = structures, components, joined

    def members(self, prefix: str) -> list[Component]:
        """The component behind each variable of a structure's diagram."""
        return [self.components[prefix + name] for name in self.structures[prefix].components]

    def owner(self, measure: str) -> tuple[str, str]:
        """The prefix of a measure's structure or component, and its name there."""
        cuts = [i + 1 for i, letter in enumerate(measure) if letter == "."]
        for cut in reversed(cuts):
            component = self.components.get(measure[: cut - 1])
            own = component and measure[cut:] in (*component.described, *CARRIED, "availability")
            if own or measure[:cut] in self.structures:
                return measure[:cut], measure[cut:]
        return "", measure

    def answer(self, request: Request) -> Answer:
        """The measures and the profit."""
        best, floors = _Solve(self, request, request.tol).refined()
        excess = best.excess(request.t, request.tol, floors)
        tighter = max(_TIGHTER * request.tol, _TIGHTEST)
        # Dear solves are repeated only for the values: new traces would cost several each.
        values = replace(best, curves={k: x * [[1], [1], [1], [0]] for k, x in best.curves.items()})
        worth = best.evaluations < _CHEAP or values.excess(request.t, request.tol, floors) > 1
        if 1 < excess < request.tol / tighter and best.evaluations and worth and not best.message:
            second, floors = _Solve(self, request, tighter).refined()
            less = second.excess(request.t, request.tol, floors)
            if less < excess:  # its components may have missed a tolerance that was not the user's
                best, excess = replace(second, message=""), less
        if excess <= 1 or best.message:
            return best
        message = (
            "The errors of the components and of the quadrature add up to "
            f"{excess * request.tol:.0e} of some curve's size. Ask for a larger `tol`, or for a "
            "shorter horizon."
        )
        return replace(best, message=message)


class _Solve:
    """One request, with the components solved to one tolerance."""

    def __init__(self, assembly: Assembly, request: Request, tol: float) -> None:
        self.assembly, self.request, self.inner = assembly, request, replace(request, tol=tol)
        self.owners = {name: assembly.owner(name) for name in [*request.names, *request.rewards]}
        self.prefixes = {p for p, _ in self.owners.values() if p in assembly.structures}
        self.traced = dict.fromkeys(x for p in sorted(self.prefixes) for x in assembly.members(p))
        own: dict[Component, list[str]] = defaultdict(list, {x: [] for x in self.traced})
        for prefix, name in self.owners.values():
            if prefix not in self.prefixes:
                own[assembly.components[prefix[:-1]]].append(name)
        for prefix in self.prefixes:  # a tree that is too large is refused before any solve
            decide(assembly.structures[prefix])
        start_together(self.inner, {x: own[x] for x in self.traced}, assembly.joined)
        self.answers = {
            x: x.prepare(self.inner, names)
            if x in self.traced
            else x.answer(self.inner, request.t, names)
            for x, names in own.items()
        }

    def refined(self) -> tuple[Answer, dict[str, float]]:
        """The answer and its curves' floors, with more solves of the components while they help."""
        for solves_left in range(_MOST_SOLVES, -1, -1):
            answer, floors = self._answer()
            excess = answer.excess(self.request.t, self.request.tol, floors)
            if excess <= 1 or answer.message or not solves_left or not self.request.t.any():
                break
            if not [x for x in self.traced if x.refine(self.inner)]:
                break
        return answer, floors

    def _answer(self) -> tuple[Answer, dict[str, float]]:
        request, components = self.request, self.assembly.components
        systems = {prefix: _Curves(self, prefix) for prefix in self.prefixes}
        curves, impulses, floors = {}, {}, {}
        for measure, (prefix, name) in self.owners.items():
            if system := systems.get(prefix):
                curves[measure], floors[measure] = system.rows(name, 0.0), system.floor(name)
                impulses[measure] = system.impulses[0] if name == "failures" else Impulses()
            else:
                own = self.answers[components[prefix[:-1]]]
                curves[measure], floors[measure] = own.curves[name], np.inf  # it has been judged
                impulses[measure] = own.impulses.get(name, Impulses())

        def discounted(measure: str) -> np.ndarray:
            prefix, name = self.owners[measure]
            if not request.discount_rate:
                return curves[measure][TOTAL:]
            if prefix in systems:
                return systems[prefix].rows(name, request.discount_rate)[TOTAL:]
            return components[prefix[:-1]].discounted(self.inner, name)

        missed = (
            f"{k}: {x.message}"
            for k, v in components.items()
            if (x := self.answers.get(v)) and x.message
        )
        horizon = float(request.t.max(initial=0))
        breaks = merged([x.breaks for x in self.answers.values()], 2 * horizon or 1.0)[1:-1]
        answer = Answer(
            curves={name: curves[name] for name in request.names},
            profit=request.profit(discounted),
            impulses=impulses,
            breaks=breaks,
            message=next(missed, ""),
            method=METHOD,
            evaluations=sum(x.evaluations for x in self.answers.values()),
        )
        return answer, floors


class _Curves:
    """The curves of one structure."""

    def __init__(self, solve: _Solve, prefix: str) -> None:
        self.request, self.t = solve.inner, solve.request.t
        self.horizon = float(self.t.max(initial=0))
        self.diagram = decide(solve.assembly.structures[prefix])
        members = solve.assembly.members(prefix)
        number = {x: i for i, x in enumerate(dict.fromkeys(members))}
        self.distinct, self.variables = list(number), [number[x] for x in members]
        self.answers = [solve.answers[x] for x in self.distinct]

    def rows(self, name: str, discount_rate: float) -> np.ndarray:
        """One of the three measures."""
        if name == "availability":
            return complement(self.rows("unavailability", discount_rate), self.t, discount_rate)
        column = CARRIED.index(name)
        totals = np.zeros((2, len(self.t)))
        if self.horizon:
            totals += self.trace.discounted(discount_rate).total(self.t)[..., column]
        if name == "failures":
            totals += [part.total(self.t, discount_rate) for part in self.impulses]
        return np.r_[self.values[column::2], totals]

    def floor(self, name: str) -> float:
        """The least size that a measure's errors are judged against."""
        if name == "unavailability":
            return FLOOR * float(self.trace.coefficients[:, 0, 0].max()) if self.horizon else 0.0
        if name == "availability":  # its mean, since it is known as 1 - U
            down = self.trace.total(np.array([self.horizon]))[0, 0, 0] if self.horizon else 0.0
            return max(FLOOR, 1 - float(down) / (self.horizon or 1.0))
        rates = [np.nan_to_num(x.curves[name][VALUE], posinf=0) for x in self.answers]
        return _CANCELLED * float((sum(rates) * self.values[0]).max(initial=0))

    def _combine(self, inputs: np.ndarray) -> np.ndarray:
        """`Decisions.combine`, from inputs for each distinct component."""
        step = max(_AT_ONCE // max(len(self.variables), 1), 1)
        parts = (inputs[self.variables, :, i : i + step] for i in range(0, inputs.shape[2], step))
        return np.concatenate([np.empty((4, 0)), *map(self.diagram.combine, parts)], axis=1)

    @staticmethod
    def _inputs(answers: list[Answer], count: int) -> np.ndarray:
        rows = [
            [x.curves[name][row] for row in (VALUE, ERROR) for name in CARRIED] for x in answers
        ]
        return np.reshape(rows, (len(answers), 4, count))

    @cached_property
    def values(self) -> np.ndarray:
        """[U, W, error of U, error of W][time]."""
        inputs = self._inputs(self.answers, len(self.t))
        infinite = np.isinf(inputs[:, 1])
        inputs[:, 1::2] = np.where(infinite[:, None], 0, inputs[:, 1::2])
        values = self._combine(inputs)
        if (poles := np.flatnonzero(infinite.any(axis=0))).size:
            # Where B_i is 0 as W_i is infinite, their product is the limit from the right.
            after = self.t[poles] / LEFT + _AFTER_ZERO * (self.horizon or 1.0)
            later = [x.answer(self.request, after) for x in self.distinct]
            limit = self._combine(self._inputs(later, len(poles)))
            inputs[:, 1] = infinite
            weight = self._combine(inputs[..., poles])
            critical = np.abs(weight[1]) > weight[3]
            values[1, poles] = np.where(critical, np.copysign(np.inf, weight[1]), limit[1])
            values[3, poles] = np.where(critical, 0, limit[3])
        return values

    @cached_property
    def _fitted(self) -> list[Fitted]:
        return [x.fitted for x in self.distinct if x.fitted is not None]

    @cached_property
    def _traces(self) -> list[tuple[list[int], Trace]]:
        """Those of the distinct components, joined where they have the same panels."""
        alike = defaultdict(list)
        for i, fitted in enumerate(self._fitted):
            alike[fitted.trace.edges.tobytes()].append(i)
        return [(own, Trace.beside([self._fitted[i].trace for i in own])) for own in alike.values()]

    def _traced_inputs(self, t: np.ndarray) -> np.ndarray:
        inputs = np.empty((len(self.distinct), 4, len(t)))
        for own, trace in self._traces:
            value, error = (x.T.reshape(len(own), 2, -1) for x in trace.at(t)[:2] if x is not None)
            inputs[own, :2], inputs[own, 2:] = value, error
        return inputs

    @cached_property
    def trace(self) -> Trace:
        """U and W on panels that end at every component's edges."""

        def sample(t: np.ndarray) -> Samples:
            step = _AT_ONCE // max(len(self.distinct), 1) + 1
            parts = (self._traced_inputs(t[i : i + step]) for i in range(0, len(t), step))
            rows = np.concatenate([self._combine(inputs) for inputs in parts], axis=1).T
            return Samples(rows[:, :2], rows[:, 2:])

        edges = merged([x.trace.low for x in self._fitted], self.horizon)
        return Trace.on(edges, sample).resolved(sample, SHARE * self.request.tol)

    @cached_property
    def impulses(self) -> tuple[Impulses, Impulses]:
        """Those of `failures`, and their errors.

        The failures at an instant act together on the state just before it, so the mass is
        U(q + m) - U(q). For one component that is B_i m_i.
        """
        own = [x.impulses.get("failures", Impulses()) for x in self.answers]
        if not (len(self.t) and any(len(x.times) for x in own)):
            return Impulses(), Impulses()
        times = merged([x.times for x in own], 2 * self.horizon or 1.0)[:-1]
        inputs = np.zeros((len(own), 4, len(times)))
        if self.horizon:
            inputs = self._traced_inputs(times * LEFT)
        else:
            inputs[..., :1] = self._inputs(self.answers, len(self.t))[..., :1]
        inputs[:, 1::2] = 0
        for rows, answer, (at, masses) in zip(inputs, self.answers, own, strict=True):
            np.add.at(rows[1], np.searchsorted(times, at), masses)
            rows[3] = rows[1] * answer.relative_error("failures")
        inputs[:, 0, 0] = np.maximum(inputs[:, 0, 0] - inputs[:, 1, 0], 0)  # before t = 0
        before = self._combine(inputs)
        inputs[:, 0] += inputs[:, 1]
        after = self._combine(inputs)
        masses, errors = after[0] - before[0], np.maximum(before[3], after[3])
        errors += EPS * (inputs[:, 1] != 0).any(axis=0) * np.sqrt(len(self.variables)) * after[0]
        return Impulses(times[masses != 0], masses[masses != 0]), Impulses(times, errors)
