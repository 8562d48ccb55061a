"""One distinct component of a system, with what has been computed of it."""

from __future__ import annotations

import threading
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from transient.engines.answers import (
    TOTAL,
    Answer,
    Impulses,
    Request,
    complement,
)
from transient.engines.structure.cycles import LimitCycle, find_limit_cycle
from transient.engines.structure.trace import SAMPLES, Sampler, Samples, Trace, merged, sample_times

CARRIED = ("unavailability", "failures")
"""The two curves that a system takes from a component."""
SHARE = 0.05
"""Of the system's tolerance, for one trace."""
# The first panels of an inverted curve, as shares of the horizon: even ones, and graded ones for
# a power of t, which leave 4^-14 = 4e-9 of the horizon to the first.
_FIRST_EDGES = np.r_[np.arange(1, 8) / 8, 4.0 ** -np.arange(2, 15)]
DEAR = 200_000
"""Evaluations of a transform: such a solve is repeated only if the system needs it."""
_TOGETHER = 24  # components in one inversion
_NO_MONEY: dict[str, Any] = {"rewards": {}, "discount_rate": 0.0}
_SLIVER = 1e-4  # the narrowest panels, up to this share of the horizon,
_LOOSER = 1e3  # are solved to so many times the tolerance,
_LOOSEST = 1e-3  # or to this
_REUSED = 4  # a trace serves horizons down to this part of its own


@dataclass(frozen=True)
class Fitted:
    """A component's two curves over a horizon."""

    trace: Trace
    tol: float
    source: Answer
    """The solve that gave its breaks and impulses."""


class _Kept(threading.local):
    """A component's last curves. Each thread has its own, as each may ask for another horizon."""

    fitted: Fitted | None = None
    last: tuple[np.ndarray, float, Answer] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return _Kept, ()


class Component:
    """A model, and its last curves. Like components share one, and so do the steps of a search.

    The model has `availability` or `unavailability`.
    """

    def __init__(self, model: Any) -> None:
        self.model, self.inverted = model, model.has_transforms
        self.described = model.describe_measures()
        self._kept = _Kept()

    @property
    def fitted(self) -> Fitted | None:
        return self._kept.fitted

    @cached_property
    def steady(self) -> dict[str, float]:
        """The long-run average of each measure."""
        steady = self.model.steady_state()
        either = {"availability": "unavailability", "unavailability": "availability"}
        derived = {name: 1 - steady[other] for name, other in either.items() if other in steady}
        return {"failures": 0.0} | derived | steady

    @cached_property
    def steady_errors(self) -> dict[str, float]:
        """Of the long-run averages and indices; empty if they are exact."""
        errors = self.model.long_run_errors()
        state = errors.get("unavailability", errors.get("availability"))
        return errors and {"availability": state, "unavailability": state, "failures": 0.0} | errors

    @cached_property
    def indices(self) -> dict[str, float]:
        return self.model.indices()

    @cached_property
    def limit_cycle(self) -> LimitCycle | None:
        """The periodic curves that it approaches, if they are not constant."""
        if not self.inverted:
            return self.model.limit_cycle()
        return find_limit_cycle(self.model, self._asked(CARRIED))

    def answer(self, request: Request, t: np.ndarray, names: Collection[str] = ()) -> Answer:
        """The carried curves, and any others that are named."""
        asked = self._asked([*CARRIED, *names])
        return _completed(request.solve(self.model, t=t, names=asked, **_NO_MONEY), t)

    def discounted(self, request: Request, name: str) -> np.ndarray:
        """A measure's discounted total and its error."""
        own = name if name in self.described else self._asked([])[0]
        totals = request.solve(self.model, names=[], rewards={own: 1.0}).profit
        assert totals is not None
        if own == name:
            return totals
        return complement(np.r_[totals, totals], request.t, request.discount_rate)[TOTAL:]

    def _asked(self, names: Collection[str]) -> list[str]:
        """The model's own measures for these. The first says whether it is up or down."""
        state = "unavailability" if "unavailability" in self.described else "availability"
        return [name for name in dict.fromkeys([state, *names]) if name in self.described]

    def prepare(self, request: Request, names: Collection[str]) -> Answer:
        """The curves at the request's times. `fitted` then covers them."""
        t, horizon = request.t, float(request.t.max(initial=0))
        covered = self._covers(request)
        answer = self._remembered(request, names) or self.answer(request, t, names)
        self._kept.last = t.copy(), request.tol, answer
        if not covered:
            edges = merged([answer.breaks, _FIRST_EDGES * horizon * self.inverted], horizon)
            trace = Trace.on(edges, self._sampler(request, answer))
            self._kept.fitted = Fitted(trace, request.tol, answer)
        if horizon and self.fitted and self.fitted.source.evaluations < DEAR:
            sample = self._refiner(request, self.fitted)
            trace = self.fitted.trace.resolved(sample, SHARE * request.tol)
            self._kept.fitted = replace(self.fitted, trace=trace)
        return answer

    def refine(self, request: Request) -> bool:
        """Spend one more solve on the trace; False if it needs none."""
        assert self.fitted is not None
        sample = self._refiner(request, self.fitted)
        if finer := self.fitted.trace.refined(sample, SHARE * request.tol):
            self._kept.fitted = replace(self.fitted, trace=finer)
        return finer is not None

    def _remembered(self, request: Request, names: Collection[str]) -> Answer | None:
        if self._kept.last is None:
            return None
        t, tol, answer = self._kept.last
        same = tol <= request.tol and np.array_equal(t, request.t)
        return answer if same and set(names) <= set(answer.curves) else None

    def _covers(self, request: Request) -> bool:
        horizon = float(request.t.max(initial=0))
        held = self.fitted.trace.high[-1] if self.fitted and self.fitted.tol <= request.tol else 0
        return not horizon or horizon <= held <= _REUSED * horizon

    def _sampler(self, request: Request, source: Answer) -> Sampler:
        return lambda t: _samples(self.answer(request, t), t, source)

    def _refiner(self, request: Request, fitted: Fitted) -> Sampler:
        """A sampler that asks less of the narrowest panels, which add little to a total.

        They lie just after breaks, where the inverter would spend its whole budget on `tol`.
        """
        strict = self._sampler(request, fitted.source)
        if not (fitted.source.evaluations and len(fitted.source.breaks)):
            return strict
        loose = self._sampler(
            replace(request, tol=min(_LOOSER * request.tol, _LOOSEST)), fitted.source
        )

        def sample(t: np.ndarray) -> Samples:
            width = np.ptp(t.reshape(-1, SAMPLES), axis=1)
            order, narrow = np.argsort(width), np.zeros(len(width), bool)
            narrow[order] = np.cumsum(width[order]) <= _SLIVER * fitted.trace.high[-1]
            rows, narrow = np.empty((4, len(t), len(CARRIED))), np.repeat(narrow, SAMPLES)
            for which, sampler in ((narrow, loose), (~narrow, strict)):
                if which.any():
                    rows[:, which] = sampler(t[which])
            return Samples(*rows)

        return sample


def start_together(request: Request, wanted: Mapping[Component, list[str]], joined: Any) -> None:
    """One inversion for the asked times and the first panels of the components that have no breaks.

    `joined` is the class of models side by side. If it misses, `prepare` solves each alone.
    """
    due = [x for x in wanted if not x._covers(request) and joined.takes(x.model)]
    if not due:
        return
    t, horizon, count = request.t, float(request.t.max()), len(request.t)
    edges = merged([_FIRST_EDGES * horizon], horizon)
    times = sample_times(edges[:-1], edges[1:]).ravel()
    for group in (due[i : i + _TOGETHER] for i in range(0, len(due), _TOGETHER)):
        asked = [x._asked([*CARRIED, *wanted[x]]) for x in group]
        names = [f"{i}.{name}" for i, own in enumerate(asked) for name in own]
        model = joined(parts=[x.model for x in group])
        both = request.solve(model, t=np.r_[t, times], names=names, **_NO_MONEY)
        if both.message:
            continue
        answers, later = [], []
        for i, own in enumerate(asked):
            pulses = {name: both.impulses[f"{i}.{name}"] for name in own}
            curves = {name: both.curves[f"{i}.{name}"] for name in own}
            curves = _completed(Answer(curves), np.r_[t, times]).curves
            early = {name: rows[:, :count] for name, rows in curves.items()}
            share = both.evaluations // len(group)
            answers.append(replace(both, curves=early, impulses=pulses, evaluations=share))
            later += [curves[name][:, count:] for name in CARRIED]
        trace = Trace.of(edges[:-1], edges[1:], Samples(*np.stack(later, axis=-1)), horizon)
        for i, (x, answer) in enumerate(zip(group, answers, strict=True)):
            if not answer.impulses.get("failures", Impulses()).times.size:
                x._kept.fitted = Fitted(trace.curves(slice(2 * i, 2 * i + 2)), request.tol, answer)
                x._kept.last = t.copy(), request.tol, answer


def _completed(answer: Answer, t: np.ndarray) -> Answer:
    """With both `availability` and `unavailability`, and no failures if the model counts none."""
    curves = {"failures": np.zeros((4, len(t)))} | answer.curves
    for name, other in (("unavailability", "availability"), ("availability", "unavailability")):
        if name not in curves:
            curves[name] = complement(curves[other], t)
    return replace(answer, curves=curves)


def _samples(answer: Answer, t: np.ndarray, source: Answer) -> Samples:
    """The carried curves. Their totals leave out the impulses that `source` lists."""
    rows = np.stack([answer.curves[name] for name in CARRIED], axis=-1)
    rows[TOTAL, :, 1] -= source.impulses.get("failures", Impulses()).total(t)
    return Samples(*rows)
