"""`transient simulate`: a study's measures by simulation, beside the inverted ones."""

from __future__ import annotations

from argparse import Namespace
from pathlib import Path

from transient.cli.output import exit_status, figure_options, open_study, show, tell, tell_written
from transient.core.parallel import dask_executor
from transient.io.files import to_json, write_whole
from transient.simulation import Comparison


def run(args: Namespace) -> int:
    study = open_study(args)
    chosen = {} if args.measure is None else {"measures": args.measure}
    with dask_executor(args.scheduler) as executor:
        simulation = study.simulate(
            runs=args.runs,
            seed=args.seed,
            unit=study.unit,
            workers=args.workers,
            executor=executor,
            progress=True,
            **chosen,
        )
    solution = study.solve(**chosen)
    comparison = simulation.compare(solution)
    try:
        show(comparison, args.json)
    finally:  # a reader that closes the pipe early must not cost the files
        if args.json and not comparison.agree:
            tell(comparison.verdict)
        status = exit_status(solution.converged, solution.message)
        if args.out is not None:
            tell_written(_save(comparison, args))
    return status


def _save(comparison: Comparison, args: Namespace) -> list[Path]:
    written = [Path(args.out, "simulation.csv"), Path(args.out, "simulation.json")]
    comparison.simulation.curves().to_csv(written[0])
    write_whole(written[1], to_json(comparison.to_dict()))
    if not args.no_figures:
        from transient.plotting import style

        options = figure_options(args)
        axes = comparison.plot(width=options.get("width", "single"))
        for kind in options.get("formats", style.FORMATS):
            written.append(style.save(axes, Path(args.out, f"simulation.{kind}")))
        style.close(axes.figure)
    return written
