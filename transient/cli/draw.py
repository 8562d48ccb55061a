"""`transient draw`: a model's state diagram, block diagram or fault tree."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from pathlib import Path

from transient.cli.flags import FORMATS, model_flags, size_flags
from transient.cli.output import open_study, tell, tell_written


def add_arguments(parser: ArgumentParser) -> None:
    model_flags(parser, writes="the figure, TikZ and Graphviz text (default: here)")
    size_flags(parser)


def run(args: Namespace) -> int:
    study = open_study(args)
    from transient.plotting.drawing import TooLarge, draw

    drawing, folder = draw(study, width=args.width or "double"), args.out or "."
    try:
        tell_written(drawing.save_folder(folder, args.formats or FORMATS))
    except TooLarge as error:  # the Graphviz text is written first
        tell(f"there is no figure: {error}")
        tell_written([Path(folder, "diagram.dot")])
    return 0
