"""`transient mission`: the chance of working throughout [t, t + x]."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace

from transient.cli.distribution import METHOD_KEYS, finish, method_flags
from transient.cli.flags import positive, study_flags
from transient.cli.output import open_study


def add_arguments(parser: ArgumentParser) -> None:
    add = study_flags(parser, writes="the curve and figure")
    add("--length", type=positive, metavar="X", help="of the mission, in place of the study's")
    method_flags(parser)


def run(args: Namespace) -> int:
    keys = ("length", *METHOD_KEYS)
    given = {key: value for key in keys if (value := getattr(args, key)) is not None}
    return finish(args, open_study(args).interval_reliability(**given))
