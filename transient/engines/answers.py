"""What `solve` asks of a model that gives its own curves, and what it gets back."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from inversion.auto.jumps import ON_JUMP
from inversion.result import EPS, FLOOR, TINY

VALUE, ERROR, TOTAL, TOTAL_ERROR = range(4)
"""The rows of a curve."""


class Impulses(NamedTuple):
    """The Dirac impulses of one measure, in order of time."""

    times: np.ndarray = np.empty(0)
    masses: np.ndarray = np.empty(0)

    def total(self, t: np.ndarray, discount_rate: float = 0.0) -> np.ndarray:
        """The mass in [0, t]."""
        worth = np.cumsum(np.r_[0.0, self.masses * np.exp(-discount_rate * self.times)])
        return worth[np.searchsorted(self.times, t * (1 + ON_JUMP), "right")]


@dataclass(frozen=True)
class Answer:
    """Some measures at some times."""

    curves: dict[str, np.ndarray]
    """For each measure [row, time]: the value, its error, the cumulative and its error."""
    profit: np.ndarray | None = None
    """[2, time]: the discounted sum of the rewards, and its error."""
    impulses: dict[str, Impulses] = field(default_factory=dict)
    breaks: np.ndarray = field(default_factory=lambda: np.empty(0))
    message: str = ""
    """If the tolerance was missed: why, and what to try."""
    method: str = "closed form"
    evaluations: int = 0

    def relative_error(self, name: str) -> float:
        """That of a measure's cumulative, and so of its impulses."""
        total, error = np.abs(self.curves[name][TOTAL:]).max(axis=1, initial=0)
        return float(error / (total or 1.0))

    def excess(self, t: np.ndarray, tol: float, floors: Mapping[str, float]) -> float:
        """The largest error, as a multiple of what the tolerance allows.

        A curve's size is its largest value, but no less than its floor, nor than `FLOOR` times
        its mean.
        """
        horizon, pairs = float(t.max(initial=0)), []
        for name, rows in self.curves.items():
            mean = np.abs(rows[TOTAL]).max(initial=0) / (horizon or 1.0)
            floor = floors.get(name, 0.0)
            pairs += [
                (rows[:TOTAL], max(FLOOR * mean, floor)),
                (rows[TOTAL:], floor * (horizon or 1)),
            ]
        if self.profit is not None:
            pairs.append((self.profit, 0.0))
        worst = 0.0
        for (value, error), floor in pairs:
            finite = ~np.isinf(value)
            size = np.abs(value[finite]).max(initial=floor)
            ratio = error[finite].max(initial=0) / (tol * size + TINY)
            worst = max(worst, np.inf if np.isnan(ratio) else ratio)
        return float(worst)


@dataclass(frozen=True)
class Request:
    """The arguments of `solve`, and the way to solve another model by the same method."""

    t: np.ndarray
    """One axis."""
    names: list[str]
    rewards: Mapping[str, float]
    discount_rate: float
    tol: float
    method: str
    solver: Callable[[Any, Request], Answer]

    def solve(self, model: Any, **changes: Any) -> Answer:
        """The answer of another model to this request, with some of its fields changed."""
        return self.solver(model, replace(self, **changes))

    def profit(self, totals: Callable[[str], np.ndarray]) -> np.ndarray | None:
        """The profit and its error, from each measure's discounted total and error."""
        parts = [totals(name) * [[r], [abs(r)]] for name, r in self.rewards.items()]
        return np.sum(parts, axis=0) if parts else None

    def answer(
        self,
        rows: Callable[[float], Mapping[str, np.ndarray]],
        floors: Mapping[str, float] | None = None,
        **fields: Any,
    ) -> Answer:
        """The answer of a closed form, which gives every measure's rows at a discount rate."""
        plain = rows(0.0)
        valued = rows(self.discount_rate) if self.rewards and self.discount_rate else plain
        profit = self.profit(lambda name: valued[name][TOTAL:])
        answer = Answer({name: plain[name] for name in self.names}, profit, **fields)
        if answer.excess(self.t, self.tol, floors or {}) <= 1:
            return answer
        message = "Rounding in the closed form exceeds `tol`. Ask for a larger one."
        return replace(answer, message=message)


def complement(rows: np.ndarray, t: np.ndarray, discount_rate: float = 0.0) -> np.ndarray:
    """The rows of 1 - p, from those of a probability p."""
    whole = -np.expm1(-discount_rate * t) / discount_rate if discount_rate else t
    errors = rows[ERROR] + EPS, rows[TOTAL_ERROR] + EPS * whole
    return np.array([1 - rows[VALUE], errors[0], whole - rows[TOTAL], errors[1]])
