"""`transient plot`: redraw the figures of a saved result."""

from __future__ import annotations

from argparse import Namespace
from pathlib import Path

from transient.cli.output import exit_status, figure_options, tell_written
from transient.study.reopen import load_result


def run(args: Namespace) -> int:
    solution = load_result(args.result)
    from transient.plotting import save_figures

    source = Path(args.result)
    folder = args.out or (source if source.is_dir() else source.parent)
    tell_written(save_figures(solution, folder, **figure_options(args)))
    return exit_status(solution.converged, solution.message)
