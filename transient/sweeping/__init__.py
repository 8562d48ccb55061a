"""A grid of studies: `sweep`."""

from __future__ import annotations

import dataclasses
import itertools
import warnings
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from contextlib import closing
from typing import Any

from numpy.typing import ArrayLike

from inversion import AccuracyWarning
from transient.core.errors import InputError
from transient.core.parallel import run_tasks
from transient.core.parameters import to_times
from transient.io.files import PathLike
from transient.models.base import Model
from transient.solving.objectives import Terms
from transient.sweeping.checkpoint import open_checkpoint
from transient.sweeping.grid import read_grid
from transient.sweeping.job import Job, Row
from transient.sweeping.result import Sweep, SweepInterrupted

__all__ = ["Row", "Sweep", "SweepInterrupted", "sweep"]

MOST_CURVE_VALUES = 50_000_000


def sweep(
    model: Model,
    vary: Mapping[str, Any],
    *,
    t: ArrayLike | None = None,
    horizon: float | None = None,
    measures: Iterable[str] | None = None,
    rewards: Mapping[str, float] | None = None,
    discount_rate: float = 0.0,
    method: str = "auto",
    tol: float | None = None,
    max_evaluations: int | None = None,
    unit: str | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    checkpoint: PathLike | None = None,
    resume: bool = True,
    progress: bool = False,
) -> Sweep:
    """The long-run figures, and optionally totals and curves, at every point of a grid.

    A point that fails says why in its row, and loses no other.

    Args:
        model: The system. It supplies every parameter that is not varied.
        vary: For each dotted name, its values, or text: "LOW:HIGH:COUNT", "LOW:HIGH:COUNT:log".
        t: Times at which to keep each point's curves.
        horizon: Also give the totals over [0, horizon]; by default the last of `t`.
        measures: The measures and indices to compute; by default all.
        rewards, discount_rate, method, tol, max_evaluations, unit: As for `solve`.
        workers: The number of processes; by default every core, if the work is worth it.
        executor: Any `concurrent.futures.Executor`, in place of those processes.
        checkpoint: A file that receives each row as it is finished.
        resume: Whether to keep the rows that the checkpoint already holds.
        progress: Show a progress bar in a terminal or a notebook.

    Raises:
        SweepInterrupted: On Ctrl-C. It is a KeyboardInterrupt that holds the finished rows.
        ChildProcessError, ConnectionError: If a worker dies, or a Dask scheduler is lost.

    Warns:
        AccuracyWarning: If some point missed the tolerance.
        SerialWarning: If the workers cannot start, load the model, or agree with this process.

    Examples:
        >>> from transient import Exponential, RepairableUnit, sweep
        >>> unit = RepairableUnit(life=Exponential(mean=4), repair=Exponential(mean=1))
        >>> sweep(unit, {"repair.mean": [1, 4, 12]})["availability"].round(6).tolist()
        [0.8, 0.5, 0.25]
    """
    terms = Terms.checked(
        model,
        rewards,
        horizon,
        discount_rate,
        method=method,
        tol=tol,
        max_evaluations=max_evaluations,
    )
    job = _plan(model, terms, t, measures)
    grid = read_grid(model, vary)
    points = list(itertools.product(*grid.values()))
    if job.t is not None and len(points) * len(job.curves) * len(job.t) > MOST_CURVE_VALUES:
        raise InputError(
            f"t: the curves would hold more than {MOST_CURVE_VALUES:,} values. "
            "Ask for fewer times, measures or points."
        )
    with open_checkpoint(checkpoint, job, list(grid), resume) as (rows, record):
        tasks = [dict(zip(grid, point, strict=True)) for point in points if point not in rows]

        def finished() -> Sweep:
            done = [rows[point] for point in points if point in rows]
            return Sweep(grid, done, len(points) - len(tasks), job, unit)

        title = "Sweeping" if progress else None
        results = run_tasks(
            job, tasks, workers=workers, executor=executor, progress=title, recheck="some"
        )
        try:
            with closing(results):
                for _, row in results:
                    record(row)
                    rows[tuple(row.parameters.values())] = row
        except KeyboardInterrupt:
            raise SweepInterrupted(finished()) from None
        except (ChildProcessError, ConnectionError) as error:
            if checkpoint is None:
                raise
            kept = f"The {len(rows):,} finished rows are in '{checkpoint}'; resume from there"
            raise type(error)(f"{error}. {kept}") from error
    result = finished()
    if any(row.status == "not converged" for row in result.rows):
        warnings.warn(result.message, AccuracyWarning, stacklevel=2)
    return result


def _plan(model: Model, terms: Terms, t: ArrayLike | None, names: Iterable[str] | None) -> Job:
    times = to_times(0.0 if t is None else t, **terms.solver).ravel()
    if t is not None:
        if not times.any():
            raise InputError("t: needs a time greater than 0.")
        terms = dataclasses.replace(terms, horizon=terms.horizon or float(times.max()))
    described = model.describe_measures()
    if names is None:
        names = [*model.usual_measures(), *model.indices()]
    chosen = [names] if isinstance(names, str) else names
    chosen = list(dict.fromkeys(terms.check_name(model, "measures", name) for name in chosen))
    chosen = [name for name in chosen if not terms.is_profit(name)]
    if not chosen and not terms.rewards:
        raise InputError("measures: nothing to compute. Name a measure, or give rewards.")
    measures = [name for name in chosen if name in described]
    indices = [name for name in chosen if name not in described]
    return Job(model, measures, indices, terms, None if t is None else times)
