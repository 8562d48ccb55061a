"""`transient derive`: a model's transforms and steady state in symbols."""

from __future__ import annotations

import sys
from argparse import ArgumentParser, Namespace
from dataclasses import replace
from pathlib import Path

from transient.cli.flags import model_flags
from transient.cli.output import open_study, tell_written
from transient.core.errors import unknown
from transient.io.files import to_json, write_whole


def add_arguments(parser: ArgumentParser) -> None:
    add = model_flags(parser, writes="the formulas as text and LaTeX")
    add("--measure", action="append", metavar="NAME", help="derive only this; may be repeated")
    add = parser.add_mutually_exclusive_group().add_argument
    add("--formula", action="store_true", help="print a whole `formula` study")
    add("--latex", action="store_true", help="print a LaTeX document")
    add("--json", action="store_true", help="print strict JSON and nothing else")


def run(args: Namespace) -> int:
    from transient.symbolic import derive

    study = open_study(args)
    for name in args.measure or ():
        if name not in study.model.describe_measures():
            raise unknown("measure", name, study.model.describe_measures())
    if args.measure:
        study = replace(study, measures=args.measure, rewards=study.rewards if args.formula else {})
    found = derive(study)
    if args.formula or args.latex:
        text = found.to_formula() if args.formula else found.to_latex(document=True)
    else:
        text = to_json(found.to_dict()) if args.json else f"{found}\n"
    if args.out is not None:  # first, since a reader may close the pipe early
        written = found.save_folder(args.out)
        written += [write_whole(Path(args.out, "formula.toml"), text)] if args.formula else []
        tell_written(written)
    if (args.formula or args.latex) and hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(encoding="utf-8")  # it is a file, whatever the terminal shows
    sys.stdout.write(text)
    return 0
