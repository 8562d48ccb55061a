"""`transient models`: the catalogue, and one model from its own declaration."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace

from transient.cli.output import show


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", metavar="NAME", help="a model's name")


def run(args: Namespace) -> int:
    from transient.cli.catalogue import Description, overview
    from transient.models import find_model

    show(overview() if args.name is None else Description(find_model(args.name)))
    return 0
