"""`transient simulate`: a study's measures by simulation, beside the inverted ones."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace

from transient.cli.flags import measure_flag, study_flags, whole, worker_flags
from transient.cli.output import exit_status, open_study, tell
from transient.cli.saving import deliver


def add_arguments(parser: ArgumentParser) -> None:
    add = study_flags(parser, writes="the result and figure")
    add("--runs", type=whole(2), default=10_000, metavar="N", help="default: %(default)s")
    add("--seed", type=whole(0), default=0, metavar="N", help="default: %(default)s")
    measure_flag(parser)
    worker_flags(parser)


def run(args: Namespace) -> int:
    from transient.core.parallel import dask_executor
    from transient.engines.structure.decision import TooLarge
    from transient.simulation.result import solvable

    study = open_study(args)
    chosen = {} if args.measure is None else {"measures": args.measure}
    with dask_executor(args.scheduler) as executor:
        simulation = study.simulate(
            runs=args.runs,
            seed=args.seed,
            workers=args.workers,
            executor=executor,
            progress=True,
            **chosen,
        )
    if not (exact := solvable(study.model, simulation)) and not study.rewards:
        deliver(args, simulation, {})
        return 0
    try:
        solution = study.solve(measures=exact)
    except TooLarge:
        tell("the system is too large to be solved, so there is nothing to compare with.")
        deliver(args, simulation, {})
        return 0
    comparison = simulation.compare(solution)
    if args.json and not comparison.agree:
        tell(comparison.verdict)
    deliver(args, comparison, {"simulation": comparison.plot})
    return exit_status(solution.converged, solution.message)
