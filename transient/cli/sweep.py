"""`transient sweep`: a grid of studies."""

from __future__ import annotations

import math
from argparse import ArgumentParser, Namespace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from transient.cli.flags import measure_flag, positive, study_flags, worker_flags
from transient.cli.output import open_study, tell
from transient.cli.saving import deliver
from transient.core.errors import InputError

if TYPE_CHECKING:
    from transient.study import Study
    from transient.sweeping import Sweep

CHECKPOINT = "checkpoint.jsonl"
MOST_CURVE_ROWS = 200_000


def add_arguments(parser: ArgumentParser) -> None:
    add = study_flags(parser, writes="the table and figure")
    add(
        "--vary",
        action="append",
        required=True,
        metavar="NAME=LOW:HIGH:COUNT",
        help="also LOW:HIGH:COUNT:log, or a list as in 1,2,5; repeat it for a grid",
    )
    measure_flag(parser)
    add("--horizon", type=positive, metavar="T", help="also give the totals over [0, T]")
    add("--long-run", action="store_true", help="leave out the curves at the study's times")
    add("--plot", metavar="NAME", help="the measure, index or profit to draw")
    add("--resume", action="store_true", help="keep the finished rows in the --out folder")
    worker_flags(parser)


def run(args: Namespace) -> int:
    from transient.core.parallel import dask_executor
    from transient.solving.objectives import Terms
    from transient.sweeping import SweepInterrupted
    from transient.sweeping.grid import read_grid

    study = open_study(args)
    if args.resume and args.out is None:
        raise InputError("--resume: needs --out, the folder of the sweep to resume.")
    grid = read_grid(study.model, _vary(args.vary))
    measures = args.measure or study.measures
    if args.plot:
        name = args.plot.removesuffix(".total")
        Terms(study.rewards).check_name(study.model, "--plot", name)
        timed = args.horizon or (study.t is not None and not args.long_run)
        if name != args.plot and (not timed or name in study.model.indices()):
            raise InputError(f"--plot: there is no total of {name} here. Did you mean '{name}'?")
        measures = measures and [*measures, name]
    try:
        with dask_executor(args.scheduler) as executor:
            result = study.sweep(
                grid,
                **_times(args, study, math.prod(map(len, grid.values()))),
                **{key: value for key, value in study.solver.items() if key != "digits"},
                measures=measures,
                unit=study.unit,
                workers=args.workers,
                executor=executor,
                checkpoint=args.out and Path(args.out) / CHECKPOINT,
                resume=args.resume,
                progress=True,
            )
    except SweepInterrupted as interruption:
        _deliver(args, interruption.sweep)
        mend = "Add --resume to the same command" if args.out else "With --out it could be made"
        tell(f"interrupted. {mend} to go on from here.")
        return 130
    if args.resume:
        tell(f"resumed with {result.resumed:,} finished rows.")
    _deliver(args, result)
    if not result.converged:
        tell(result.message)
    return 0 if result.converged else 3


def _vary(items: list[str]) -> dict[str, str]:
    vary = {}
    for item in items:
        name, equals, values = (part.strip() for part in item.partition("="))
        if not equals:
            raise InputError(f"--vary: expected NAME=LOW:HIGH:COUNT, not '{item}'.")
        if name in vary:
            raise InputError(f"--vary: '{name}' is given twice. List its values once, as 1,2,5.")
        vary[name] = values
    return vary


def _times(args: Namespace, study: Study, points: int) -> dict[str, Any]:
    """The curves are kept only where they are delivered, and are few enough to read."""
    if args.long_run or study.t is None:
        return {"horizon": args.horizon}
    horizon = args.horizon or float(study.t.max()) or None
    wanted = horizon and study.t.any() and (args.out or args.json)
    if wanted and points * study.t.size > MOST_CURVE_ROWS:
        tell(f"the curves would take over {MOST_CURVE_ROWS:,} rows, so only their totals are kept.")
        wanted = False
    return {"horizon": horizon, "t": study.t if wanted else None}


def _deliver(args: Namespace, result: Sweep) -> None:
    varied = sum(len(values) > 1 for values in result.grid.values())
    figures = {}
    wanted = args.out is not None and not args.no_figures
    if wanted and result.complete and any(row.values for row in result.rows):
        if varied > 2:
            tell("a figure takes at most two varied parameters, so there is none.")
        else:
            figures["sweep"] = partial(
                result.plot, args.plot, kind="map" if varied == 2 else "lines"
            )
        if varied <= 1 and result.t is not None and result.job.curves:
            name = args.plot if args.plot in result.job.curves else None
            figures["sweep-curves"] = partial(result.plot, name, kind="curves")
    deliver(args, result, figures)
