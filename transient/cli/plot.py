"""`transient plot`: redraw the figures of a saved result."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from pathlib import Path

from transient.cli.flags import figure_flags
from transient.cli.output import exit_status, figure_options, tell_written


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("result", metavar="RESULT", help="a result.json from `transient run --out`")
    add("--out", metavar="DIR", help="the folder for the figures (default: the result's)")
    figure_flags(parser, optional=False)


def run(args: Namespace) -> int:
    from transient.study.reopen import load_result

    solution = load_result(args.result)
    from transient.plotting import save_figures

    source = Path(args.result)
    folder = args.out or (source if source.is_dir() else source.parent)
    tell_written(save_figures(solution, folder, **figure_options(args)))
    return exit_status(solution.converged, solution.message)
