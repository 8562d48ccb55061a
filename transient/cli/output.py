"""What the commands share: opening the study, printing, and the exit status."""

from __future__ import annotations

import os
import sys
from argparse import Namespace
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from transient.core.errors import InputError, naming
from transient.io.files import to_json
from transient.io.tables import printable

if TYPE_CHECKING:
    from transient.study import Study


def open_study(args: Namespace) -> Study:
    """The study that the command line names, with its `--set` changes."""
    from transient.study import load

    if args.out is not None and Path(args.out).exists() and not Path(args.out).is_dir():
        raise InputError(f"--out: '{args.out}' is a file. Give a folder.")
    study = load(args.study, encoding=args.encoding)
    changes = {}
    for item in args.set:
        name, equals, value = (part.strip() for part in item.partition("="))
        if not equals:
            raise InputError(f"--set: expected NAME=VALUE, as in repair.mean=4, not '{item}'.")
        changes[name] = _value(value)
    with naming("--set"):
        study = study.replace(changes) if changes else study
    if getattr(args, "max_evaluations", None):
        study = replace(study, solver=study.solver | {"max_evaluations": args.max_evaluations})
    if study.fits and args.command != "run":  # whose summary reports them
        from transient.fitting.records import fits_table

        tell(str(fits_table(study.fits)))
    return study


def show(result: Any, as_json: bool = False) -> None:
    """Print a result on standard output: its tables, or its `to_dict()` as strict JSON."""
    if as_json:
        sys.stdout.write(to_json(result.to_dict()))
    elif sys.stdout.isatty():
        from rich.console import Console

        Console().print(result, crop=False)
    else:
        text = str(result)
        print(text if "utf" in (sys.stdout.encoding or "utf").lower() else text.replace("─", "-"))
    sys.stdout.flush()


def tell(message: str) -> None:
    """Print a message on standard error. If that is closed, the command goes on without it."""
    if sys.stderr is None:
        return
    try:
        print("transient:", "\n".join(map(printable, message.split("\n"))), file=sys.stderr)
    except OSError:  # Python flushes it again on exit, which must not fail too
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stderr.fileno())


def tell_written(paths: Iterable[Path]) -> None:
    """Say which files of one folder were written."""
    suffixes: dict[Path, list[str]] = {}
    for path in paths:
        suffixes.setdefault(path.with_suffix(""), []).append(path.suffix[1:])
    names = [f"{stem.name}.{'/'.join(kinds)}" for stem, kinds in suffixes.items()]
    if names:
        tell(f"wrote {', '.join(names)} in {next(iter(suffixes)).parent}")


def figure_options(args: Namespace) -> dict[str, Any]:
    """Those of `width`, `formats` and `band` that the command line gives."""
    given = {"width": args.width, "formats": args.formats, "band": args.band}
    return {name: value for name, value in given.items() if value is not None}


def exit_status(converged: bool, message: str) -> int:
    """0, or 3 with the reason on standard error."""
    if not converged:
        tell(f"not converged: {message}")
    return 0 if converged else 3


def _value(text: str) -> Any:
    """A number if the text is one; a fraction stays text, as in a study file."""
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return text
