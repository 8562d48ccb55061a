"""`transient importance`: how much each component of a system matters."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from functools import partial

from transient.cli.flags import study_flags, whole
from transient.cli.output import exit_status, open_study
from transient.cli.saving import deliver


def add_arguments(parser: ArgumentParser) -> None:
    add = study_flags(parser, writes="the tables and a figure of each measure")
    add("--cut-sets", type=whole(0), default=10, metavar="N", help="how many (default: 10)")


def run(args: Namespace) -> int:
    result = open_study(args).importance(cut_sets=args.cut_sets)
    names = result.measures if result.unavailability.any() else result.measures[:1]
    deliver(args, result, {x.replace("_", "-"): partial(result.plot, x) for x in names})
    return exit_status(result.converged, result.message)
