"""`transient example`: print a commented study to start from."""

from __future__ import annotations

import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

from transient.cli.output import show
from transient.core.errors import choose
from transient.io.tables import Table


def examples() -> dict[str, Path]:
    """The packaged studies by name. Each model has one under its own name."""
    folder = Path(__file__).parent.parent / "examples"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "name", nargs="?", metavar="NAME", help="a model's name; without it, list the examples"
    )


def run(args: Namespace) -> int:
    known = examples()
    if args.name is None:
        rows = [[name, _subject(path)] for name, path in known.items()]
        note = "Start from one with `transient example NAME > study.toml`."
        show(Table("Examples", ["name", "subject"], rows, [note]))
        return 0
    path = known[choose("example", args.name.removesuffix(".toml"), known)]
    sys.stdout.flush()
    sys.stdout.buffer.write(path.read_bytes())  # UTF-8, whatever the terminal's encoding
    return 0


def _subject(path: Path) -> str:
    """The first sentence of the opening comment."""
    opening = path.read_text(encoding="utf-8").split("\n\n")[0]
    words = " ".join(line.lstrip("# ") for line in opening.splitlines() if line.startswith("#"))
    return words.split(". ")[0].rstrip(". ")
