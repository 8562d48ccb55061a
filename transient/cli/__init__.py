"""The `transient` command. Each subcommand is a module here, loaded only when it is called."""

from __future__ import annotations

import atexit
import gc
import io
import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module

from transient.core.errors import InputError


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    if arguments is None:
        # Collecting garbage during the imports and at exit would take a sixth of a short run.
        gc.set_threshold(200_000)
        atexit.register(gc.freeze)
    sys.stdout = sys.stdout or io.TextIOWrapper(io.BytesIO())  # it is None if it was closed
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        status = _dispatch(arguments)
        sys.stdout.flush()
    except KeyboardInterrupt:
        print("transient: interrupted.", file=sys.stderr)
        return 130
    except BrokenPipeError:
        # Python flushes standard output again on exit, which must not fail too.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except InputError as error:
        return _fail(str(error), 2)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        return _fail(f"{place}{error.strerror or error}.", 1)
    except MemoryError:
        return _fail("out of memory. Ask for fewer times or measures.", 1)
    return status


def _dispatch(arguments: Sequence[str] | None) -> int:
    from transient.cli.parser import build_parser

    parser = build_parser()
    args = parser.parse_args(arguments)
    if args.command is None:
        parser.print_help()
        return 2
    from inversion import AccuracyWarning
    from transient.cli.output import tell
    from transient.core.muting import muted

    usual = warnings.showwarning
    warnings.showwarning = lambda message, *_, **__: tell(f"warning: {message}")
    try:
        with muted(AccuracyWarning):  # `exit_status` reports it
            return int(import_module(f"transient.cli.{args.command}").run(args))
    finally:
        warnings.showwarning = usual


def _fail(message: str, status: int) -> int:
    from transient.cli.output import tell

    tell(f"error: {message}")
    return status
