"""`transient optimize`: the best policy."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace

from transient.cli.flags import positive, study_flags, worker_flags
from transient.cli.output import exit_status, open_study, tell
from transient.cli.saving import deliver


def add_arguments(parser: ArgumentParser) -> None:
    add = study_flags(parser, writes="the result and figure")
    add("--horizon", type=positive, metavar="T", help="optimise the total over [0, T]")
    worker_flags(parser)


def run(args: Namespace) -> int:
    from transient.core.parallel import dask_executor

    study = open_study(args)
    options = {"horizon": args.horizon} if args.horizon else {}
    options |= {k: study.solver[k] for k in ("tol", "max_evaluations") if k in study.solver}
    with dask_executor(args.scheduler) as executor:
        optimum = study.optimize(progress=True, workers=args.workers, executor=executor, **options)
    drawable = sum(v.low < v.high for v in optimum.problem.variables) > 0
    figures = {"objective": lambda **size: optimum.plot(progress=True, **size)} if drawable else {}
    deliver(args, optimum, figures)
    if not optimum.found:
        tell("nothing is feasible. Ease a constraint, or widen a range.")
        return 3
    return exit_status(optimum.converged, optimum.message)
