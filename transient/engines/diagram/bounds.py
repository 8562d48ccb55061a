"""The error that staged clocks bring, from solving at two levels of accuracy.

For smooth laws each level is about a hundred times as accurate as the last, so the difference is
the error of the rougher solution, and bounds that of the finer.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from transient.engines.answers import Answer, Request
from transient.engines.diagram.levels import Level
from transient.engines.diagram.stages import ERRORS

# A level's error in a transform, times this, is what it is expected to bring to a curve.
_CURVE_FACTOR = 30
# With corners the error falls only as a power of the number of stages, which grows by half from
# level to level. At the power 3/4 the finer error is then three times the difference.
_CORNER_FACTOR = 3
# With corners the levels are also compared at these multiples of so many of the times, since at a
# jump that both smooth over they agree with each other and not with the truth.
_NEARBY, _MOST_NEARBY = np.array([0.9, 0.97, 0.99, 0.997]), 50
# Such a curve is not inverted more finely than this, which its stages could not repay.
_CORNER_TOL = 1e-7
# A long-run figure may differ between the levels by this many times `tol`: the gain of one level.
_LEVEL_GAIN = 100
# A long-run figure that moves by this share with the greatest age followed is not known at all.
_UNSETTLED = 1e-3


class Staged(NamedTuple):
    """A diagram in which some laws are approximated."""

    at: Callable[[Level], Any]
    """The model at one level."""
    clocks: Mapping[str, bool]
    """Those whose laws are approximated, and whether each has corners."""
    finest: int
    capped: bool
    """Whether the levels differ in the greatest age that they follow."""

    @property
    def _factor(self) -> int:
        return _CORNER_FACTOR if any(self.clocks.values()) else 1

    def long_run_errors(self) -> dict[str, float]:
        """Of each steady state and index."""
        fine, rough = (self._figures(Level(below=below)) for below in (0, 1))
        errors = {}
        for name, x in fine.items():
            gap = 0.0 if x == rough[name] else abs(x - rough[name])
            unknown = self.capped and gap > _UNSETTLED * abs(x)
            errors[name] = math.inf if unknown else self._factor * gap
        return errors

    def answer(self, request: Request) -> Answer:
        """The curves, with the approximation inside their errors."""
        enough = (i + 1 for i, error in enumerate(ERRORS) if _CURVE_FACTOR * error <= request.tol)
        first = self.finest if self._factor > 1 else min(next(enough, self.finest), self.finest)
        for ceiling in dict.fromkeys([first, self.finest]):
            answer = self._compared(request, ceiling)
            if (excess := answer.excess(request.t, request.tol, {})) <= 1 or answer.message:
                break
        if excess > 1 and (self._factor > 1 or not answer.message):
            return replace(answer, message=self._advice("some curve", excess * request.tol))
        figures, errors = self._figures(Level()), self.long_run_errors()
        measures = self.at(Level()).describe_measures()
        for name, error in errors.items():
            size = np.abs(answer.curves[name][0]).max(initial=0) if name in answer.curves else 0
            share = error / max(abs(figures[name]), size, 1e-300) if error < math.inf else 1.0
            shown = name in answer.curves or name not in measures
            if shown and share > _LEVEL_GAIN * request.tol and not answer.message:
                return replace(answer, message=self._advice(f"the long-run {name}", share))
        return answer

    def _figures(self, level: Level) -> dict[str, float]:
        model = self.at(level)
        return model.steady_state() | model.indices()

    def _compared(self, request: Request, ceiling: int) -> Answer:
        t, tol = request.t, request.tol
        if self._factor > 1:
            some = np.unique(t)[:: -max(1, len(t) // _MOST_NEARBY)]
            t, tol = np.append(t, np.outer(some, _NEARBY)), max(tol, _CORNER_TOL)
        fine, rough = (request.solve(self.at(Level(ceiling, x)), t=t, tol=tol) for x in (0, 1))

        def widened(rows: np.ndarray, others: np.ndarray) -> np.ndarray:
            """Pairs of rows, a value and its error. The difference changes sign, so its largest."""
            finite = np.isfinite(rows[::2]) & np.isfinite(others[::2])
            gap = np.subtract(rows[::2], others[::2], out=np.zeros(finite.shape), where=finite)
            rows = rows.copy()
            rows[1::2] += self._factor * np.abs(gap).max(axis=1, keepdims=True, initial=0)
            return rows[:, : len(request.t)]

        profit = fine.profit
        return replace(
            fine,
            curves={name: widened(rows, rough.curves[name]) for name, rows in fine.curves.items()},
            profit=None
            if profit is None or rough.profit is None
            else widened(profit, rough.profit),
        )

    def _advice(self, what: str, share: float) -> str:
        names = ", ".join(f"'{name}'" for name in self.clocks)
        why = "a law with corners converges slowly" if self._factor > 1 else "more are out of reach"
        return (
            f"The clock{'s' * (len(self.clocks) > 1)} {names} had to be replaced by stages, and "
            f"{why}: {what} is good to only {share:.0e} of its size. Ask for a larger `tol`, or "
            "check it with `simulate`, which runs the exact process."
        )
