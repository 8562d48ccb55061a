"""Delivering a result: on standard output, and in the --out folder."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from transient.cli.flags import FORMATS
from transient.cli.output import show, tell_written
from transient.io.result import BaseResult


def deliver(args: Namespace, result: BaseResult, figures: Mapping[str, Callable[..., Any]]) -> None:
    """Print a result and, with --out, save it and its figures.

    Each figure is given by its file's stem and a function of `width` that draws it.
    """
    try:
        show(result, args.json)
    finally:  # a reader that closes the pipe early must not cost the files
        if args.out is not None:
            written = result.save_folder(args.out)
            for stem, draw in () if args.no_figures else figures.items():
                from transient.plotting.style import close, save

                figure = draw(width=args.width or "single").figure
                kinds = args.formats or FORMATS
                written += [save(figure, Path(args.out, f"{stem}.{kind}")) for kind in kinds]
                close(figure)
            tell_written(written)
