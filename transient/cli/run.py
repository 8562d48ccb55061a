"""`transient run`: solve a study."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace

from transient.cli.flags import fraction, measure_flag, study_flags, whole
from transient.cli.output import exit_status, figure_options, open_study, show, tell, tell_written


def add_arguments(parser: ArgumentParser) -> None:
    add = study_flags(parser, writes="curves.csv, summary.tex, result.json and the figures")
    add("--method", help="auto, talbot, stehfest or dehoog, in place of the study's")
    add("--tol", type=fraction, help="the relative tolerance, in place of the study's")
    add("--digits", type=whole(1), metavar="N", help="work in mpmath to N digits")
    measure_flag(parser)


def run(args: Namespace) -> int:
    given = {"method": args.method, "tol": args.tol, "digits": args.digits}
    given["measures"] = args.measure
    solution = open_study(args).solve(**{k: v for k, v in given.items() if v is not None})
    try:
        show(solution, args.json)
    finally:  # a reader that closes the pipe early must not cost the files
        status = exit_status(solution.converged, solution.message)
        if args.out is not None:
            written = solution.save_folder(args.out)
            if not solution.t.any():
                tell("there is no figure, since the study has no time after 0.")
            elif not args.no_figures:
                from transient.plotting import save_figures

                written += save_figures(solution, args.out, **figure_options(args))
            tell_written(written)
    return status
