"""Between the inverter's columns and a model's `Answer`.

The columns are the measures, then their cumulatives, then the profit if there are rewards.
"""

from __future__ import annotations

import numpy as np

from inversion import Result
from transient.engines.answers import TOTAL, Answer, Impulses

OWN_METHODS = ("closed form", "decision diagram")
"""What a solution's `method` is when its model gave the curves."""


def to_result(answer: Answer, names: list[str], shape: tuple[int, ...]) -> Result:
    """An answer as the inverter would give it, at times of this shape."""
    columns = [answer.curves[name][:TOTAL] for name in names]
    columns += [answer.curves[name][TOTAL:] for name in names]
    columns += [] if answer.profit is None else [answer.profit]
    value, error = np.stack(columns, axis=-1).reshape(2, *shape, len(columns))
    pulsed = {i: answer.impulses[name] for i, name in enumerate(names) if name in answer.impulses}
    times = np.unique(np.concatenate([[], *(impulses.times for impulses in pulsed.values())]))
    masses = np.zeros((len(times), len(columns)))
    for i, impulses in pulsed.items():
        np.add.at(masses[:, i], np.searchsorted(times, impulses.times), impulses.masses)
    return Result(
        value=value,
        error=error,
        converged=not answer.message,
        impulses=list(zip(times.tolist(), masses, strict=True)),
        method=answer.method,
        evaluations=answer.evaluations,
        message=answer.message,
        breaks=answer.breaks,
    )


def to_answer(result: Result, names: list[str]) -> Answer:
    """The inverter's result at a flat array of times, by measure."""
    columns, count = np.array([result.value.T, result.error.T]).swapaxes(0, 1), len(names)
    times = np.array([at for at, _ in result.impulses])
    masses = np.reshape([mass for _, mass in result.impulses], (len(times), len(columns))).T
    return Answer(
        curves={name: np.r_[columns[i], columns[count + i]] for i, name in enumerate(names)},
        profit=columns[-1] if len(columns) > 2 * count else None,
        impulses={
            name: Impulses(times[mass != 0], mass[mass != 0])
            for name, mass in zip(names, masses, strict=False)
        },
        breaks=result.breaks,
        message="" if result.converged else result.message,
        method=result.method,
        evaluations=result.evaluations,
    )
