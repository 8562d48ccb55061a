"""A local search in all the continuous variables at once, which stays between the teeth."""

from __future__ import annotations

import math

import numpy as np
from scipy.optimize import minimize

from transient.core.muting import muted
from transient.optimization.problem import Problem, Trial, best
from transient.optimization.teeth import ON, PAST, Saw
from transient.optimization.variables import Values

# A constraint that is missed by more than this share was not missed by rounding.
_NEAR_MISS = 1e-5
# A variable near 0 is measured in at least this share of its range.
_LEAST_UNIT = 1e-3
# So many of the nearest teeth become constraints.
_MOST_WALLS = 60
# A coordinate this near its bound is put on it.
_ON_BOUND = 1e-13
# Stands for a figure that is missing or infinite; the others are of order 1.
_PENALTY = 1e6
# Between close teeth, a difference takes a step this many times shorter.
_SHORTER = 30


def polish(problem: Problem, saw: Saw, start: Trial, scales: np.ndarray) -> Trial:
    """The best candidate that SLSQP meets from `start`.

    `scales` holds the typical variation of the score, and then of each margin.
    """
    if not math.isfinite(start.score):
        return start
    local = _Local(problem, saw, start, scales)
    u = np.zeros(len(problem.axes))
    # SLSQP ends within rounding of an active constraint, on either side. Aim a little inside.

    for clearance in problem.effort.clearances:
        u = local.descend(u, clearance)
        if not -_NEAR_MISS < local.trial(u).margin < 0:
            break
    return best(local.met)


class _Local:
    """The problem in coordinates u that are 0 at the start, and of order 1."""

    def __init__(self, problem: Problem, saw: Saw, start: Trial, scales: np.ndarray) -> None:
        self.problem, self.saw, self.start, self.scales = problem, saw, start, scales
        self.met = [start]
        self.variables = [problem.variables[i] for i in problem.axes]
        self.origin = np.array([start.x[i] for i in problem.axes])
        low, high = np.array([(v.low, v.high) for v in self.variables]).T
        # The teeth stay straight if the variables that move them stay linear.
        wide = np.array([v.wide for v in self.variables])
        self.logs = wide & ~np.isin(problem.axes, saw.axes)
        self.unit = np.minimum(high - low, np.where(self.origin, np.abs(self.origin), np.inf))
        self.unit = np.where(wide, self.unit, np.maximum(self.unit, _LEAST_UNIT * (high - low)))
        with np.errstate(all="ignore"):
            ends = np.array([low, high])
            self.bounds = np.where(
                self.logs, np.log(ends / self.origin), (ends - self.origin) / self.unit
            )
        overshoot = saw.overshoot(start.x)
        self.walls = np.argsort(np.abs(overshoot))[:_MOST_WALLS]
        self.sides = np.where(overshoot[self.walls] > ON, 1.0, -1.0)
        self.effort = problem.effort

    def values(self, u: np.ndarray) -> Values:
        x = list(self.start.x)
        with np.errstate(over="ignore"):
            place = np.where(self.logs, self.origin * np.exp(u), self.origin + self.unit * u)
        for n, (i, variable) in enumerate(zip(self.problem.axes, self.variables, strict=True)):
            near = np.abs(u[n] - self.bounds[:, n]) <= _ON_BOUND
            x[i] = (
                variable.low if near[0] else variable.high if near[1] else variable.clip(place[n])
            )
        return tuple(x)

    def trial(self, u: np.ndarray) -> Trial:
        if not np.isfinite(u).all():
            return self.start
        self.met.append(self.problem(self.values(u)))
        return self.met[-1]

    def figures(self, u: np.ndarray) -> np.ndarray:
        """The gain in score, then the margins, each on its own scale."""
        trial = self.trial(u)
        raw = np.array([trial.score - self.start.score, *trial.margins]) / self.scales
        return np.nan_to_num(raw, nan=-_PENALTY, neginf=-_PENALTY, posinf=_PENALTY)

    def slopes(self, u: np.ndarray) -> np.ndarray:
        """The derivatives [figure, variable], by differences that cross no tooth and no bound."""
        cell = self.saw.cell(self.values(u))
        columns = []
        near = u + self.effort.step * np.r_[-np.eye(len(u)), np.eye(len(u))]
        if self.problem.terms.horizon:
            self.problem.prefetch(self.values(v) for v in near if self._within(v, cell))
        for direction in np.eye(len(u)):
            column = np.zeros(len(self.scales))
            for step in (self.effort.step, self.effort.step / _SHORTER):
                ends = [
                    v for v in (u - step * direction, u + step * direction) if self._in(v, cell)
                ]
                if ends:
                    a, b = ends if len(ends) == 2 else (u, ends[0])
                    column = (self.figures(b) - self.figures(a)) / ((b - a) @ direction)
                    break
            columns.append(column)
        return np.transpose(columns)

    def descend(self, u: np.ndarray, clearance: float) -> np.ndarray:
        """Where SLSQP ends, asked for margins of at least `clearance`."""
        constraints = []
        if self.problem.constraints:
            margins = {"fun": lambda u: self.figures(u)[1:] - clearance}
            constraints.append({"type": "ineq", **margins, "jac": lambda u: self.slopes(u)[1:]})
        if len(self.walls):
            constraints.append({"type": "ineq", "fun": self._room})

        with muted(RuntimeWarning, "Values in x were outside bounds"):
            result = minimize(
                lambda u: -self.figures(u)[0],
                u,
                jac=lambda u: -self.slopes(u)[0],
                method="SLSQP",
                bounds=self.bounds.T,
                constraints=constraints,
                options={"ftol": self.effort.gain, "maxiter": self.effort.iterations},
            )
        return result.x if np.isfinite(result.x).all() else u

    def _room(self, u: np.ndarray) -> np.ndarray:
        return self.sides * self.saw.overshoot(self.values(u))[self.walls] - PAST

    def _in(self, u: np.ndarray, cell: bytes) -> bool:
        return self._within(u, cell) and not self.trial(u).failed

    def _within(self, u: np.ndarray, cell: bytes) -> bool:
        bounded = ((self.bounds[0] <= u) & (u <= self.bounds[1])).all()
        return bool(bounded) and self.saw.cell(self.values(u)) == cell
