"""Writing the result of an optimisation, a sweep or a sensitivity study in the --out folder."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from transient.cli.output import tell_written
from transient.cli.parser import FORMATS
from transient.io.files import to_json, write_whole
from transient.io.tables import Table


def save_result(
    args: Namespace,
    name: str,
    result: Any,
    tables: Mapping[str, Table],
    figures: Mapping[str, Callable[..., Any]],
) -> None:
    """Write NAME.json, each table as CSV, and each figure, drawn by its function of `width`."""
    if args.out is None:
        return
    folder = Path(args.out)
    written = [write_whole(folder / f"{name}.json", to_json(result.to_dict()))]
    for stem, table in tables.items():
        written.append(folder / f"{stem}.csv")
        table.to_csv(written[-1])
    for stem, draw in () if args.no_figures else figures.items():
        from transient.plotting.style import save

        ax = draw(width=args.width or "single")
        written += [save(ax, folder / f"{stem}.{kind}") for kind in args.formats or FORMATS]
    tell_written(written)
